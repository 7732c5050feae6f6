"""Problems whose graph would not fit in memory. docs/method.md explains the steps.

Most of a crowd goes into full beams that are narrow by construction. The solver gets the rest.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from leobp.common.arrays import NONE, Bools, Floats, Ints
from leobp.geometry.cones import group_members, smallest_cones
from leobp.geometry.earth import angle_deg
from leobp.placement.bound.groups import cell_keys
from leobp.placement.core.loads import worth_of
from leobp.placement.core.proximity import spatial_order
from leobp.placement.problem import Plan, Problem, Statistics, renumbered

# Solves a part of the crowd, given the last beams of its users if there are any.
Solve = Callable[[Problem, Ints | None], Plan]

_LEFT_FOR_THE_SOLVER = 12_000


def _cells(problem: Problem, share: float) -> Ints:
    """Number the cubes, of this share of the angle limit, that the users are in at the middle instant."""
    assert problem.directions is not None
    side = share * max(math.radians(problem.pair_limit_deg), 1e-9)
    return np.unique(cell_keys(problem.directions[len(problem.directions) // 2], side), return_inverse=True)[1]


def _seats(group: Ints, order: Ints) -> Ints:
    """Each user's place within its group, when they line up in this order."""
    order, sizes, seat = order[np.argsort(group[order], kind="stable")], np.bincount(group), np.empty_like(group)
    seat[order] = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[group[order]]
    return seat


def _own_margins(problem: Problem) -> Floats:
    return np.zeros(problem.size) if problem.user_margins_deg is None else np.asarray(problem.user_margins_deg)


def _full_and_narrow(problem: Problem, beam: Ints) -> Ints:
    """The beams that are full, and within a cone so small that either rule holds; NONE for the other users."""
    assert problem.directions is not None
    if beam.max() < 0:
        return beam
    _, members, start = group_members(beam)
    radius_deg = np.max([smallest_cones(seen, members, start)[1] for seen in problem.directions], axis=0)
    radius_deg += np.maximum.reduceat(_own_margins(problem)[members], start[:-1])
    good: Bools = (np.diff(start) == problem.seats) & (radius_deg <= problem.pair_limit_deg / 2)
    result = np.full(problem.size, NONE)
    result[members] = np.repeat(np.where(good, np.cumsum(good) - 1, NONE), np.diff(start))
    return result


def _peeled(problem: Problem) -> Ints:
    """Full beams of neighbours in each cell. An even sample of every cell stays, to fill the beams at its edges."""
    assert problem.directions is not None
    cell, order = _cells(problem, 0.5), spatial_order(problem.directions[0])
    sizes, room = np.bincount(cell), problem.seats
    spare = _LEFT_FOR_THE_SOLVER // max(int(np.sum(sizes >= room)), 1) // room
    taken = np.maximum(sizes // room - min(spare, 3), 0) * room
    seat = _seats(cell, order)
    rank = seat * taken[cell] // sizes[cell]
    chosen = (seat + 1) * taken[cell] // sizes[cell] > rank
    return _full_and_narrow(problem, np.where(chosen, ((np.cumsum(taken) - taken)[cell] + rank) // room, NONE))


def _in_bundles(problem: Problem, solve: Solve) -> Plan:
    """For a capacity so large that few beams are full: close users go as one, with a margin for their spread."""
    assert problem.directions is not None
    room, order = problem.seats, spatial_order(problem.directions[0])
    size = room if room == problem.size else min(math.ceil(problem.size / _LEFT_FOR_THE_SOLVER), room)
    cell = _cells(problem, 0.04)
    _, leader, bundle = np.unique(cell * problem.size + _seats(cell, order) // size, True, True)
    spread_deg = angle_deg(problem.directions, problem.directions[:, leader[bundle]]).max(axis=0)
    margins_deg = np.zeros(len(leader))
    np.maximum.at(margins_deg, bundle, spread_deg + _own_margins(problem))
    # A bundle's users are its demand, and the seats are the capacity for that.
    limits: dict[str, Any] = {"capacity": len(leader), "demand_mbps": np.bincount(bundle), "capacity_mbps": room}
    plan = solve(replace(problem.part(leader), user_margins_deg=margins_deg, **limits), None)
    return Plan(plan.assignment[bundle], 0, plan.statistics)


def _in_tiles(problem: Problem, solve: Solve, before: Ints | None) -> Plan:
    """Unequal demands have to be packed, so the solver gets every user, one compact part at a time."""
    assert problem.directions is not None
    order, beam = spatial_order(problem.directions[0]), np.full(problem.size, NONE)
    tiles = np.array_split(order, 1 << math.ceil(math.log2(problem.size / _LEFT_FOR_THE_SOLVER)))
    for users in tiles:
        plan = solve(replace(problem.part(users), max_beams=None), None if before is None else before[users])
        beam[users] = np.where(plan.assignment < 0, NONE, plan.assignment + beam.max() + 1)
    if problem.max_beams is not None:
        worth = np.bincount(beam[beam >= 0], worth_of(problem.demand_mbps, problem.size)[beam >= 0])
        beam[np.isin(beam, np.argsort(-worth, kind="stable")[problem.max_beams :])] = NONE
    return Plan(renumbered(beam), 0, replace(plan.statistics, note=f"a crowd: solved in {len(tiles)} parts"))


def crowd_plan(problem: Problem, solve: Solve, before: Ints | None = None) -> Plan:
    """A plan without a bound. The last plan's beams stay as they are while they are full and narrow."""
    by_demand = problem.max_beams and worth_of(problem.demand_mbps, problem.size).max() > 1
    if problem.loads is not None or by_demand:
        return _in_tiles(problem, solve, before)
    beam = np.full(problem.size, NONE) if before is None else _full_and_narrow(problem, before)
    if (rest := problem.part(users := np.flatnonzero(beam < 0))).crowded:
        beam[users] = np.where((more := _peeled(rest)) < 0, NONE, more + beam.max() + 1)
    fixed, limit, statistics = int(beam.max()) + 1, problem.max_beams, Statistics("presolve")
    users, extra = np.flatnonzero(beam < 0), tuple[tuple[int, int], ...]()
    if limit is not None and fixed >= limit:
        beam[beam >= limit] = NONE
    elif len(users):
        rest = replace(problem.part(users), max_beams=limit and limit - fixed)
        plan = _in_bundles(rest, solve) if rest.crowded else solve(rest, None if before is None else before[users])
        beam[users], statistics = np.where(plan.assignment < 0, NONE, plan.assignment + fixed), plan.statistics
        extra = tuple((int(users[user]), other + fixed) for user, other in plan.extra)
    note = "; ".join(filter(None, [f"a crowd: {fixed} full beams were fixed first", statistics.note]))
    return Plan(beam if extra else renumbered(beam), 0, replace(statistics, note=note), extra)
