"""Constrained k-means on a valid plan: users move to nearer centroids, while every beam stays valid.

That adds no beams. Compact beams last longer, and their users lie nearer to the axis.
"""

import numpy as np

from leobp.placement.anneal.chains import WAITING, Search, begin, eject, new_search, seat, undo
from leobp.placement.core.admission import fits
from leobp.placement.core.beams import by_user
from leobp.placement.core.construction import adopt
from leobp.placement.core.graph import clear_row, neighbours, spread_row
from leobp.placement.problem import Problem, renumbered
from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.world.geometry.vectors import row_of, squared_distance

_PASSES = 8
_RELUCTANCE = 0.98  # a user moves only to a centre that is clearly nearer, or the passes would never settle


@inner
def _away(points: Floats, vertex: int, centres: Floats, beam: int) -> float:
    return squared_distance(row_of(points, vertex), row_of(centres, beam))


@inner
def _centre(search: Search, points: Floats, centres: Floats, beam: int) -> None:
    centres[beam] = 0.0
    member = search.beams.head[beam]
    while member >= 0:
        for axis in range(3):
            centres[beam, axis] += points[member, axis] / search.beams.size[beam]
        member = search.beams.following[member]


@inner
def _try_to_join(search: Search, vertex: int, beam: int) -> bool:
    """Add the vertex to the beam if it fits, and return whether it did."""
    spread_row(search.graph, vertex, search.near)
    welcome = search.beams.size[beam] == 0 or fits(search.beams, search.cones, search.near, search.weight, vertex, beam)
    clear_row(search.graph, vertex, search.near)
    if welcome:
        seat(search, vertex, beam)
    return welcome


@inner
def _exchange(search: Search, vertex: int, beam: int, partner: int) -> bool:
    """Move the vertex to the beam, and any partner to the vertex's old beam. Return whether both fitted."""
    own = search.beams.of[vertex]
    begin(search)
    eject(search, vertex)
    if partner >= 0:
        eject(search, partner)

    done = _try_to_join(search, vertex, beam) and (partner < 0 or _try_to_join(search, partner, own))
    if not done:
        undo(search)
    search.counters[WAITING] = 0
    return done


@inner
def _partner(search: Search, points: Floats, centres: Floats, free: Bools, own: int, beam: int, gain: float) -> int:
    """Return the free member of `beam` that loses least by moving to `own`, or NONE if all lose over `gain`."""
    best = NONE
    least_loss = gain
    member = search.beams.head[beam]
    while member >= 0:
        loss = _away(points, member, centres, own) - _away(points, member, centres, beam)
        if free[member] and loss < least_loss:
            best = member
            least_loss = loss
        member = search.beams.following[member]
    return best


@kernel
def _compact(search: Search, points: Floats, centres: Floats, free: Bools) -> int:
    """Make one pass of k-means among valid plans, and return the number of moves."""
    beams = search.beams
    for beam in beams.ids[: beams.used[0]]:
        _centre(search, points, centres, beam)

    moves = 0
    for vertex in range(len(free)):
        if not free[vertex]:
            continue
        own = beams.of[vertex]
        for index in range(neighbours(search.graph, vertex, beams.heads, search.found)):
            beam = beams.of[search.found[index]]
            gain = _away(points, vertex, centres, own) * _RELUCTANCE - _away(points, vertex, centres, beam)
            if gain <= 0:
                continue

            # It goes alone if it can, and else in exchange.
            has_moved = beams.size[beam] < beams.capacity and _exchange(search, vertex, beam, NONE)
            if not has_moved:
                partner = _partner(search, points, centres, free, own, beam, gain)
                has_moved = partner >= 0 and _exchange(search, vertex, beam, partner)
            if has_moved:
                _centre(search, points, centres, own)
                _centre(search, points, centres, beam)
                moves += 1
                break
    return moves


def compact_beams(problem: Problem, assignment: Ints, free: Bools) -> Ints:
    """Exchange the `free` users among the beams of a valid plan."""
    free = free & (assignment >= 0)
    if problem.directions is None or not free.any():
        return assignment

    user = problem.graph.user
    search = new_search(problem, seed=0)
    adopt(problem.graph, search.beams, search.cones, np.arange(problem.size), renumbered(assignment)[user])
    if np.sum(search.beams.of >= 0) < np.sum(assignment >= 0):  # a cone so tight that it was not found again
        return assignment

    points = np.ascontiguousarray(problem.directions[-1, user])
    centres = np.empty((problem.size + 1, 3))
    for _ in range(_PASSES):
        moves = _compact(search, points, centres, free[user])
        if moves <= free.sum() / 100:
            break
    return by_user(problem, search.beams.of)
