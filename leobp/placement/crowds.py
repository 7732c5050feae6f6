"""Problems whose graph would not fit in memory. docs/method.md explains the steps.

Most of a crowd goes into full beams that are narrow by construction. The solver gets the rest.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leobp.placement.bound.groups import cell_keys
from leobp.placement.core.loads import worth_of, worthiest_beams
from leobp.placement.core.ordering import kd_tree_order
from leobp.placement.problem import Plan, Problem, Statistics, own_margins_deg, placed_after, renumbered
from leobp.runtime.arrays import NONE, Ints, rank_in_run
from leobp.runtime.sets import starts_of
from leobp.world.geometry.cones import group_members, smallest_cones
from leobp.world.geometry.earth import angle_deg

# Solves a part of the crowd, given the last beams of its users if there are any.
Solve = Callable[[Problem, Ints | None], Plan]

_LEFT_FOR_THE_SOLVER = 12_000


def _cells(problem: Problem, side: float) -> Ints:
    """Number the cubes, of this share of the angle limit, that the users are in at the middle instant."""
    assert problem.directions is not None
    at_the_middle = problem.directions[len(problem.directions) // 2]
    _, cell = np.unique(cell_keys(at_the_middle, side, problem.pair_limit_deg), return_inverse=True)
    return cell


def _ranks_in_cells(problem: Problem, cell: Ints) -> Ints:
    """Return each user's rank within its cell, in an order that keeps neighbours together."""
    assert problem.directions is not None
    order = kd_tree_order(problem.directions[0])
    order = order[np.argsort(cell[order], kind="stable")]
    rank = np.empty_like(cell)
    rank[order] = rank_in_run(cell[order])
    return rank


def _full_and_narrow(problem: Problem, beam: Ints) -> Ints:
    """Keep the beams that are full and so narrow that either rule holds. The other users get NONE."""
    assert problem.directions is not None
    if beam.max() < 0:
        return beam

    _, members, start = group_members(beam)
    sizes = np.diff(start)
    radius_deg = np.max([smallest_cones(directions, members, start)[1] for directions in problem.directions], axis=0)
    radius_deg += np.maximum.reduceat(own_margins_deg(problem)[members], start[:-1])
    is_good = (sizes == problem.seats) & (radius_deg <= problem.pair_limit_deg / 2)

    result = np.full(problem.size, NONE)
    result[members] = np.repeat(np.where(is_good, np.cumsum(is_good) - 1, NONE), sizes)
    return result


def _peel_full_beams(problem: Problem) -> Ints:
    """Form full beams of neighbours in each cell. An even sample of each cell stays, to fill beams at its edges."""
    seats = problem.seats
    cell = _cells(problem, side=0.5)
    sizes = np.bincount(cell)

    # Each cell that could fill a beam leaves a few beams' worth to the solver.
    spare_beams = min(_LEFT_FOR_THE_SOLVER // max(int(np.sum(sizes >= seats)), 1) // seats, 3)
    taken = np.maximum(sizes // seats - spare_beams, 0) * seats

    # A user is taken where its cell's quota, spread evenly over the ranks, goes up by one.
    rank = _ranks_in_cells(problem, cell)
    taken_before = rank * taken[cell] // sizes[cell]
    is_taken = (rank + 1) * taken[cell] // sizes[cell] > taken_before
    beam = (starts_of(taken)[cell] + taken_before) // seats
    return _full_and_narrow(problem, np.where(is_taken, beam, NONE))


def _solve_in_bundles(problem: Problem, solve: Solve) -> Plan:
    """Solve with close users merged, and a margin for their spread. It suits a capacity that few beams reach."""
    assert problem.directions is not None
    bundle_size = problem.seats
    if problem.seats < problem.size:
        bundle_size = min(math.ceil(problem.size / _LEFT_FOR_THE_SOLVER), problem.seats)

    cell = _cells(problem, side=0.04)
    keys = cell * problem.size + _ranks_in_cells(problem, cell) // bundle_size
    _, leader, bundle = np.unique(keys, return_index=True, return_inverse=True)

    spread_deg = angle_deg(problem.directions, problem.directions[:, leader[bundle]]).max(axis=0)
    margins_deg = np.zeros(len(leader))
    np.maximum.at(margins_deg, bundle, spread_deg + own_margins_deg(problem))

    # A bundle's users are its demand, and the seats are the capacity for that.
    bundled = replace(
        problem.part(leader),
        user_margins_deg=margins_deg,
        capacity=len(leader),
        demand_mbps=np.bincount(bundle).astype(float),
        capacity_mbps=problem.seats,
    )
    plan = solve(bundled, None)
    return Plan(plan.assignment[bundle], 0, plan.statistics)


def _solve_in_tiles(problem: Problem, solve: Solve, before: Ints | None) -> Plan:
    """Solve one compact tile at a time. Unequal demands have to be packed, so the solver must see every user."""
    assert problem.directions is not None
    halvings = math.ceil(math.log2(problem.size / _LEFT_FOR_THE_SOLVER))
    tiles = np.array_split(kd_tree_order(problem.directions[0]), 1 << halvings)

    beam = np.full(problem.size, NONE)
    for users in tiles:
        plan = solve(replace(problem.part(users), max_beams=None), None if before is None else before[users])
        beam[users] = placed_after(plan.assignment, beam.max() + 1)

    if problem.max_beams is not None:
        beam = worthiest_beams(beam, worth_of(problem.demand_mbps, problem.size), problem.max_beams)
    return Plan(renumbered(beam), 0, replace(plan.statistics, note=f"a crowd: solved in {len(tiles)} parts"))


def _fix_full_beams(problem: Problem, before: Ints | None) -> Ints:
    """Keep the last plan's full and narrow beams, and form more if the rest is still crowded."""
    beam = np.full(problem.size, NONE) if before is None else _full_and_narrow(problem, before)
    users = np.flatnonzero(beam < 0)
    rest = problem.part(users)
    if rest.crowded:
        beam[users] = placed_after(_peel_full_beams(rest), beam.max() + 1)
    return beam


def crowd_plan(problem: Problem, solve: Solve, before: Ints | None = None) -> Plan:
    """Return a plan for a crowded problem. Its `lower_bound` is left at 0."""
    chooses_by_demand = problem.max_beams and worth_of(problem.demand_mbps, problem.size).max() > 1
    if problem.loads is not None or chooses_by_demand:
        return _solve_in_tiles(problem, solve, before)

    beam = _fix_full_beams(problem, before)
    fixed = int(beam.max()) + 1
    note = f"a crowd: {fixed} full beams were fixed first"
    users = np.flatnonzero(beam < 0)

    limit = problem.max_beams
    if limit is not None and fixed >= limit:
        beam[beam >= limit] = NONE
        return Plan(renumbered(beam), 0, Statistics("presolve", note=note))
    if not len(users):
        return Plan(renumbered(beam), 0, Statistics("presolve", note=note))

    rest = replace(problem.part(users), max_beams=None if limit is None else limit - fixed)
    plan = _solve_in_bundles(rest, solve) if rest.crowded else solve(rest, None if before is None else before[users])
    beam[users] = placed_after(plan.assignment, fixed)
    extra = tuple((int(users[user]), other + fixed) for user, other in plan.extra)
    if plan.statistics.note:
        note += f"; {plan.statistics.note}"
    return Plan(beam if extra else renumbered(beam), 0, replace(plan.statistics, note=note), extra)
