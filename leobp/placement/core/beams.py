"""A plan under construction: beams as linked lists of vertices, every one of them valid."""

from typing import NamedTuple

import numpy as np

from leobp.placement.core.bits import add, discard
from leobp.placement.problem import Problem, own_margins_deg
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner

# An axis is computed from two users on the rim; this keeps them inside in spite of rounding.
_RIM_SLACK = 1e-11


# The columns of `Cones.rim`.
COSINE, SINE, SQUARED_CHORD = range(3)


class Beams(NamedTuple):
    capacity: int

    # Of each vertex.
    of: Ints  # its beam, or NONE
    following: Ints  # the next in its beam, or NONE
    preceding: Ints
    load: Ints

    # Of each beam.
    head: Ints  # its first vertex, or NONE
    size: Ints
    carried: Ints  # its load

    ids: Ints  # beam numbers, those in use first
    index_of: Ints  # the inverse of `ids`
    used: Ints  # one entry: the number of beams in use

    # Sets of vertices. One bit for each beam lets a graph row find the beams around it.
    served: Ints
    heads: Ints
    open_heads: Ints  # of the beams with a free seat

    staying: Ints  # scratch


class Cones(NamedTuple):
    """The geometry for the cone rule. Under the pairwise rule it has no instants."""

    points: Floats  # (vertices, instants, 3)
    axis: Floats  # (beams, instants, 3)
    trial: Floats  # (instants, 3): the axes found by the latest trial
    plane: Floats  # (4, vertices): scratch
    rim: Floats  # (vertices, 3): each one's greatest angle from an axis


def _rims(problem: Problem) -> Floats:
    angle = np.radians(np.maximum(problem.half_angle_deg - own_margins_deg(problem)[problem.graph.user], 0))
    return np.column_stack([np.cos(angle), np.sin(angle), (2 * np.sin(angle / 2) + _RIM_SLACK) ** 2])


def _no_cones(problem: Problem) -> Cones:
    points = np.empty((problem.size, 0, 3))
    rim = np.empty((0, 3))
    if problem.rule == "cone" and problem.directions is not None:
        points = np.ascontiguousarray(problem.directions[:, problem.graph.user].transpose(1, 0, 2))
        rim = _rims(problem)

    instants = points.shape[1]
    return Cones(
        points=points,
        axis=np.zeros((problem.size + 1, instants, 3)),
        trial=np.zeros((instants, 3)),
        plane=np.empty((4, problem.size)),
        rim=rim,
    )


def no_beams(problem: Problem) -> tuple[Beams, Cones]:
    # One beam more than users, so that there is always an unused one. A few large arrays are quicker to make than many.
    room = problem.size + 1
    of, following, preceding, head = np.full((4, room), NONE, np.int64)
    size, carried, staying = np.zeros((3, room), np.int64)
    served, heads, open_heads = np.zeros((3, (problem.size + 63) >> 6), np.int64)

    beams = Beams(
        capacity=problem.seats,
        of=of[: problem.size],
        following=following,
        preceding=preceding,
        load=problem.vertex_loads,
        head=head,
        size=size,
        carried=carried,
        ids=np.arange(room),
        index_of=np.arange(room),
        used=np.zeros(1, np.int64),
        served=served,
        heads=heads,
        open_heads=open_heads,
        staying=staying,
    )
    return beams, _no_cones(problem)


def by_user(problem: Problem, beam_of_vertex: Ints) -> Ints:
    """Reorder an array with an entry for each vertex into one with an entry for each user."""
    assignment = np.empty(problem.size, np.int64)
    assignment[problem.graph.user] = beam_of_vertex
    return assignment


@inner
def _move_id(beams: Beams, beam: int, index: int) -> None:
    """Swap a beam with the one at this index of `ids`."""
    other = beams.ids[index]
    before = beams.index_of[beam]
    beams.ids[index] = beam
    beams.index_of[beam] = index
    beams.ids[before] = other
    beams.index_of[other] = before


@inner
def unused_beam(beams: Beams) -> int:
    """Return the beam that was closed last, or a new one."""
    return beams.ids[beams.used[0]]  # type: ignore[no-any-return]


@inner
def attach(beams: Beams, vertex: int, beam: int) -> None:
    """Link the vertex into the beam as its new head, without checking that it fits."""
    first = beams.head[beam]
    if first < 0:
        _move_id(beams, beam, beams.used[0])
        beams.used[0] += 1
    else:
        beams.preceding[first] = vertex
        discard(beams.heads, first)
        discard(beams.open_heads, first)

    beams.of[vertex] = beam
    beams.following[vertex] = first
    beams.preceding[vertex] = NONE
    beams.head[beam] = vertex
    beams.size[beam] += 1
    beams.carried[beam] += beams.load[vertex]

    add(beams.served, vertex)
    add(beams.heads, vertex)
    if beams.size[beam] < beams.capacity:
        add(beams.open_heads, vertex)


@inner
def detach(beams: Beams, vertex: int) -> None:
    beam = beams.of[vertex]
    before = beams.preceding[vertex]
    after = beams.following[vertex]
    if before < 0:
        beams.head[beam] = after
    else:
        beams.following[before] = after
    if after >= 0:
        beams.preceding[after] = before

    beams.of[vertex] = NONE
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
