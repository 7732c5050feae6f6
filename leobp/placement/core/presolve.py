"""Reductions that keep the optimum under the capacity. docs/method.md proves each of them."""

from dataclasses import dataclass

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.compiled import inner, kernel
from leobp.placement.core.admission import admit, fits
from leobp.placement.core.beams import Beams, Cones, detach, no_beams, unused_beam
from leobp.placement.core.bits import count_ones, discard, empty_set, has
from leobp.placement.core.construction import by_degree
from leobp.placement.core.graph import (
    Graph,
    clear_row,
    components,
    count_neighbours,
    everyone,
    neighbours,
    spread_row,
)
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem

# Each round is a pass over the graph; later rounds remove very few users.
_MOST_ROUNDS = 12
# Keeps a round cheap when the capacity is no limit.
_MOST_NEIGHBOURS = 512


@dataclass(frozen=True)
class Presolved:
    """The optimum is `fixed_beams` plus the optimum of each component of what is left."""

    left: Ints  # the set of vertices still to place
    component: Ints  # of each vertex left, or -1
    fixed: Ints  # the beam of each vertex that has its final one, or -1
    fixed_beams: int
    followers: Ints  # (vertex, host) in the order of removal: it will join its host's beam

    def by_degree(self, graph: Graph) -> Ints:
        """The vertices left, lowest degree first."""
        order = by_degree(graph)
        return order[self.component[order] >= 0]

    def beams_per_component(self, beams: Beams) -> Ints:
        """How many beams each component takes in a plan for the vertices left."""
        return np.bincount(self.component[beams.head[beams.ids[: beams.used[0]]]])

    def merge(self, beam_of_vertex: Ints) -> Ints:
        """Extend a plan for the vertices left to all of them."""
        merged = np.where(self.component >= 0, beam_of_vertex + self.fixed_beams, self.fixed)
        for vertex, host in self.followers[::-1].tolist():
            merged[vertex] = merged[host]
        return merged


@inner
def _shared(graph: Graph, vertex: int, near: Ints, left: Ints) -> int:
    count = 0
    for entry in range(graph.start[vertex], graph.start[vertex + 1]):
        word = graph.word[entry]
        count += count_ones(graph.bits[entry] & near[word] & left[word])
    return count


@kernel
def _drop_followers(graph: Graph, capacity: int, load: Ints, left: Ints, followers: Ints, count: int) -> int:
    """Remove each vertex that fits every beam its host can be in, and finds room there."""
    size = len(graph.degree)
    near, found = empty_set(size), np.empty(size, np.int64)
    for host in range(size):
        if not has(left, host):
            continue
        around = count_neighbours(graph, host, left)
        if around > min(capacity, _MOST_NEIGHBOURS):
            continue
        total = 0
        for index in range(neighbours(graph, host, left, found)):
            total += load[found[index]]
        spread_row(graph, host, near)
        for index in range(around if total <= ROOM else 0):
            vertex = found[index]
            if vertex != host and _shared(graph, vertex, near, left) == around:
                discard(left, vertex)
                followers[count, 0], followers[count, 1] = vertex, host
                count, around = count + 1, around - 1
        clear_row(graph, host, near)
    return count


@kernel
def _fix_alone(beams: Beams, cones: Cones, left: Ints, vertices: Ints) -> None:
    for vertex in vertices:
        admit(beams, cones, vertex, unused_beam(beams))
        discard(left, vertex)


@kernel
def _fix_neighbourhoods(graph: Graph, beams: Beams, cones: Cones, left: Ints) -> int:
    """Make a beam of each whole neighbourhood that fits into one."""
    size = len(graph.degree)
    near, found, ones = empty_set(size), np.empty(size, np.int64), np.ones(size)
    removed = 0
    for host in range(size):
        if not has(left, host):
            continue
        if count_neighbours(graph, host, left) > min(beams.capacity, _MOST_NEIGHBOURS):
            continue
        count, beam = neighbours(graph, host, left, found), unused_beam(beams)
        for index in range(count):
            vertex = found[index]
            spread_row(graph, vertex, near)
            welcome = index == 0 or fits(beams, cones, near, ones, vertex, beam)
            clear_row(graph, vertex, near)
            if not welcome:
                break
            admit(beams, cones, vertex, beam)
        if beams.size[beam] == count:
            for index in range(count):
                discard(left, found[index])
            removed += count
        else:
            while beams.size[beam]:
                detach(beams, beams.head[beam])
    return removed


@kernel
def _fix_cliques(graph: Graph, beams: Beams, cones: Cones, left: Ints, component: Ints) -> None:
    """Cut each complete component into full beams and a remainder, if only the seats limit them."""
    size = len(graph.degree)
    members, complete = np.zeros(size, np.int64), np.ones(size, np.bool_)
    for vertex in range(size):
        if component[vertex] >= 0:
            members[component[vertex]] += 1
    for vertex in range(size):
        part = component[vertex]
        heavy = beams.load[vertex] > ROOM // beams.capacity
        if part >= 0 and (heavy or count_neighbours(graph, vertex, left) < members[part]):
            complete[part] = False
    filling = np.full(size, -1, np.int64)
    for vertex in range(size):
        part = component[vertex]
        if part >= 0 and complete[part]:
            if filling[part] < 0 or beams.size[filling[part]] == beams.capacity:
                filling[part] = unused_beam(beams)
            admit(beams, cones, vertex, filling[part])
            discard(left, vertex)


def presolve(problem: Problem) -> Presolved:
    graph = problem.graph
    beams, cones = no_beams(problem)
    left = everyone(graph)
    followers, count = np.empty((problem.size, 2), np.int64), 0
    if problem.loads is not None:
        _fix_alone(beams, cones, left, np.flatnonzero(beams.load > ROOM))
    for _ in range(_MOST_ROUNDS):
        before = count
        fixed = _fix_neighbourhoods(graph, beams, cones, left)
        if not left.any():
            return Presolved(left, np.full(problem.size, -1), beams.of, int(beams.used[0]), followers[:count])
        if problem.rule == "pairwise":
            count = _drop_followers(graph, beams.capacity, beams.load, left, followers, count)
        if not fixed and count == before:
            break
    if problem.rule == "pairwise":
        _fix_cliques(graph, beams, cones, left, components(graph, left))
    return Presolved(left, components(graph, left), beams.of, int(beams.used[0]), followers[:count])
