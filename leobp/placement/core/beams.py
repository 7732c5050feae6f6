"""A plan under construction: beams as linked lists of vertices, every one of them valid."""

from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner
from leobp.placement.core.bits import add, discard
from leobp.placement.problem import Problem

# An axis is computed from two users on the rim; this keeps them inside in spite of rounding.
_RIM_SLACK = 1e-11


class Beams(NamedTuple):
    capacity: int
    of: Ints  # the beam of each vertex, or -1
    following: Ints
    preceding: Ints
    head: Ints  # the first vertex of each beam, or -1
    size: Ints
    ids: Ints  # beam numbers, those in use first
    place: Ints  # the inverse of `ids`
    used: Ints  # one entry: the number of beams in use
    served: Ints  # the set of vertices that have a beam
    heads: Ints  # the set of first vertices: one bit finds a beam from a graph row
    open_heads: Ints  # the same for beams with a free seat
    load: Ints  # of each vertex
    carried: Ints  # the load of each beam
    staying: Ints  # scratch


class Cones(NamedTuple):
    """The geometry for the cone rule. Under the pairwise rule it has no instants."""

    points: Floats  # (vertices, instants, 3)
    axis: Floats  # (beams, instants, 3)
    trial: Floats  # (instants, 3): the axes found by the latest trial
    plane: Floats  # (4, vertices): scratch
    rim: Floats  # (vertices, 3): the cosine, sine and squared chord of each one's greatest angle from an axis


def _rims(problem: Problem) -> Floats:
    own_deg = np.zeros(problem.size) if problem.user_margins_deg is None else np.asarray(problem.user_margins_deg)
    half = np.radians(np.maximum(problem.half_angle_deg - own_deg[problem.graph.user], 0))
    return np.column_stack([np.cos(half), np.sin(half), (2 * np.sin(half / 2) + _RIM_SLACK) ** 2])


def no_beams(problem: Problem) -> tuple[Beams, Cones]:
    size = problem.size
    of, following, preceding, head = np.full((4, size + 1), -1, np.int64)
    sizes, carried, staying = np.zeros((3, size + 1), np.int64)
    served, heads, open_heads = np.zeros((3, (size + 63) >> 6), np.int64)
    beams = Beams(
        problem.seats,
        of[:size],
        following,
        preceding,
        head,
        sizes,
        np.arange(size + 1),
        np.arange(size + 1),
        np.zeros(1, np.int64),
        served,
        heads,
        open_heads,
        problem.vertex_loads,
        carried,
        staying,
    )
    points = np.empty((size, 0, 3))
    if problem.rule == "cone" and problem.directions is not None:
        points = np.ascontiguousarray(problem.directions[:, problem.graph.user].transpose(1, 0, 2))
    instants = points.shape[1]
    return beams, Cones(
        points,
        np.zeros((size + 1, instants, 3)),
        np.zeros((instants, 3)),
        np.empty((4, size)),
        _rims(problem) if instants else np.empty((0, 3)),
    )


def by_user(problem: Problem, beam_of_vertex: Ints) -> Ints:
    assignment = np.empty(problem.size, np.int64)
    assignment[problem.graph.user] = beam_of_vertex
    return assignment


@inner
def _move_id(beams: Beams, beam: int, place: int) -> None:
    other, before = beams.ids[place], beams.place[beam]
    beams.ids[place], beams.place[beam] = beam, place
    beams.ids[before], beams.place[other] = other, before


@inner
def unused_beam(beams: Beams) -> int:
    """The beam that was closed last, or a new one."""
    return beams.ids[beams.used[0]]  # type: ignore[no-any-return]


@inner
def attach(beams: Beams, vertex: int, beam: int) -> None:
    first = beams.head[beam]
    if first < 0:
        _move_id(beams, beam, beams.used[0])
        beams.used[0] += 1
    else:
        beams.preceding[first] = vertex
        discard(beams.heads, first)
        discard(beams.open_heads, first)
    beams.of[vertex], beams.head[beam] = beam, vertex
    beams.following[vertex], beams.preceding[vertex] = first, -1
    beams.size[beam] += 1
    beams.carried[beam] += beams.load[vertex]
    add(beams.served, vertex)
    add(beams.heads, vertex)
    if beams.size[beam] < beams.capacity:
        add(beams.open_heads, vertex)


@inner
def detach(beams: Beams, vertex: int) -> None:
    beam, before, after = beams.of[vertex], beams.preceding[vertex], beams.following[vertex]
    if before < 0:
        beams.head[beam] = after
    else:
        beams.following[before] = after
    if after >= 0:
        beams.preceding[after] = before
    beams.of[vertex] = -1
    beams.size[beam] -= 1
    beams.carried[beam] -= beams.load[vertex]
    discard(beams.served, vertex)
    discard(beams.heads, vertex)
    discard(beams.open_heads, vertex)
    if beams.size[beam]:
        add(beams.heads, beams.head[beam])
        add(beams.open_heads, beams.head[beam])
    else:
        beams.used[0] -= 1
        _move_id(beams, beam, beams.used[0])
