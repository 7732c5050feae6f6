"""Reductions that keep the optimum under the capacity. docs/method.md proves each of them."""

from dataclasses import dataclass

import numpy as np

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
from leobp.runtime.arrays import NONE, Ints
from leobp.runtime.compiled import inner, kernel

# Each round is a pass over the graph; later rounds remove very few users.
_MOST_ROUNDS = 12
# Keeps a round cheap when the capacity is no limit.
_MOST_NEIGHBOURS = 512


@dataclass(frozen=True)
class Presolved:
    """A reduced problem, whose optimum is `fixed_beams` plus the optimum of each component that is left."""

    left: Ints  # the set of vertices still to place
    component: Ints  # of each vertex left, or -1
    fixed: Ints  # the beam of each vertex that has its final one, or -1
    fixed_beams: int
    followers: Ints  # (vertex, host) in the order of removal: it will join its host's beam

    def by_degree(self, graph: Graph) -> Ints:
        """Return the vertices left, lowest degree first."""
        order = by_degree(graph)
        return order[self.component[order] >= 0]

    def beams_per_component(self, beams: Beams) -> Ints:
        """Count the beams of each component in a plan for the vertices left."""
        in_use = beams.ids[: beams.used[0]]
        return np.bincount(self.component[beams.head[in_use]])

    def vertices_of(self, component: int) -> Ints:
        return np.flatnonzero(self.component == component)

    def merge(self, beam_of_vertex: Ints) -> Ints:
        """Extend a plan for the vertices left to all of them."""
        merged = np.where(self.component >= 0, beam_of_vertex + self.fixed_beams, self.fixed)
        for vertex, host in self.followers[::-1].tolist():
            merged[vertex] = merged[host]
        return merged


@inner
def _common_neighbours(graph: Graph, vertex: int, near: Ints, left: Ints) -> int:
    count = 0
    for entry in range(graph.start[vertex], graph.start[vertex + 1]):
        word = graph.word[entry]
        count += count_ones(graph.bits[entry] & near[word] & left[word])
    return count


@kernel
def _drop_followers(graph: Graph, capacity: int, load: Ints, left: Ints, followers: Ints, count: int) -> int:
    """Remove each vertex that fits every beam its host can be in, and finds room there."""
    size = len(graph.degree)
    near = empty_set(size)
    found = np.empty(size, np.int64)

    for host in range(size):
        if not has(left, host):
            continue
        around = count_neighbours(graph, host, left)
        if around > min(capacity, _MOST_NEIGHBOURS):
            continue

        total = 0
        for index in range(neighbours(graph, host, left, found)):
            total += load[found[index]]
        if total > ROOM:
            continue

        spread_row(graph, host, near)
        for vertex in found[:around]:
            if vertex != host and _common_neighbours(graph, vertex, near, left) == around:
                discard(left, vertex)
                around -= 1
                followers[count, 0] = vertex
                followers[count, 1] = host
                count += 1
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
    near = empty_set(size)
    found = np.empty(size, np.int64)
    equal_weights = np.ones(size)

    removed = 0
    for host in range(size):
        if not has(left, host):
            continue
        if count_neighbours(graph, host, left) > min(beams.capacity, _MOST_NEIGHBOURS):
            continue

        count = neighbours(graph, host, left, found)
        beam = unused_beam(beams)
        for index in range(count):
            vertex = found[index]
            spread_row(graph, vertex, near)
            welcome = index == 0 or fits(beams, cones, near, equal_weights, vertex, beam)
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
    members = np.zeros(size, np.int64)
    for vertex in range(size):
        if component[vertex] >= 0:
            members[component[vertex]] += 1

    complete = np.ones(size, np.bool_)
    for vertex in range(size):
        part = component[vertex]
        is_heavy = beams.load[vertex] > ROOM // beams.capacity
        if part >= 0 and (is_heavy or count_neighbours(graph, vertex, left) < members[part]):
            complete[part] = False

    filling = np.full(size, NONE, np.int64)  # the beam that each component is filling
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
    if problem.loads is not None:
        _fix_alone(beams, cones, left, np.flatnonzero(beams.load > ROOM))

    followers = np.empty((problem.size, 2), np.int64)
    dropped = 0
    for _ in range(_MOST_ROUNDS):
        fixed = _fix_neighbourhoods(graph, beams, cones, left)
        if not left.any():
            no_components = np.full(problem.size, NONE)
            return Presolved(left, no_components, beams.of, int(beams.used[0]), followers[:dropped])

        dropped_before = dropped
        if problem.rule == "pairwise":
            dropped = _drop_followers(graph, beams.capacity, beams.load, left, followers, dropped)
        if not fixed and dropped == dropped_before:
            break

    if problem.rule == "pairwise":
        _fix_cliques(graph, beams, cones, left, components(graph, left))
    return Presolved(left, components(graph, left), beams.of, int(beams.used[0]), followers[:dropped])
