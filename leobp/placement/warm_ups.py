"""The warm-ups of the kernels. A first run shares them among the cores; each job does its own before it is timed."""

from dataclasses import replace
from functools import cache

import numpy as np

from leobp.placement.anneal.chains import new_search
from leobp.placement.anneal.compaction import compact_beams
from leobp.placement.anneal.moves import anneal
from leobp.placement.anneal.shortage import within_limit
from leobp.placement.anneal.stable import economise, repair_plan
from leobp.placement.bound.cover import cover_of, exact_cliques
from leobp.placement.bound.weights import certify, first_weights, improve
from leobp.placement.checker import check
from leobp.placement.core.graph import everyone
from leobp.placement.core.presolve import presolve
from leobp.placement.problem import Problem
from leobp.placement.solvers.baselines import best_fit_assignment, greedy_assignment, quick_bound, strong_bound
from leobp.placement.solvers.interface import Anneal, Baseline, Exact, Solver, Start
from leobp.world.geometry.cones import smallest_cones

_RING_USERS = 5


def _ring() -> Problem:
    """Return five users of whom only neighbours may share a beam, which no presolve settles."""
    turn = np.arange(_RING_USERS) * 2 * np.pi / _RING_USERS
    return Problem(directions=np.column_stack([np.cos(turn), np.sin(turn), np.full(_RING_USERS, 35.0)]))


def _scatter(max_beams: int | None = None) -> Problem:
    """Return a problem with enough users to take a solver through all its stages."""
    offsets = np.random.default_rng(0).uniform(-0.06, 0.06, (150, 2))
    return Problem(directions=np.column_stack([offsets, np.ones(len(offsets))]), max_beams=max_beams)


# These share few helpers, so processes can compile them side by side.


@cache
def construction() -> None:
    greedy_assignment(_ring())
    best_fit_assignment(_ring())


@cache
def annealing_moves() -> None:
    construction()
    anneal(new_search(_ring(), 0), np.zeros(_RING_USERS, np.int64), np.zeros(1, np.int64), 0, 1.0)


@cache
def stable_moves() -> None:
    search = repair_plan(_ring(), np.arange(_RING_USERS), 1.0, 0)
    economise(search, np.zeros(_RING_USERS, np.int64), np.zeros(1, np.int64), 0, 1.0)


@cache
def shortage_moves() -> None:
    within_limit(replace(_ring(), max_beams=1), np.arange(_RING_USERS), effort=0.01)


@cache
def compaction() -> None:
    compact_beams(_ring(), np.arange(_RING_USERS) // 2, np.ones(_RING_USERS, bool))


@cache
def bound_weights() -> None:
    problem = _ring()
    found = exact_cliques(problem, np.arange(_RING_USERS), everyone(problem.graph), 1_000)
    assert found is not None
    cover = cover_of(found[0].size, found[1], _RING_USERS)
    weights = first_weights(cover)
    improve(cover, weights, 1, 9)
    certify(cover, weights.best)


@cache
def presolving() -> None:
    presolve(_ring())
    quick_bound(_ring())


@cache
def checking() -> None:
    check(_ring(), np.arange(_RING_USERS))


@cache
def cones() -> None:
    smallest_cones(np.eye(3), np.arange(1), np.arange(2))


# These take a whole solver through its stages.


@cache
def bounding() -> None:
    strong_bound(_scatter())


@cache
def solving(name: str, short_of_beams: bool, stable: bool) -> None:
    problem = _scatter(10 if short_of_beams else None)
    solver = Anneal(effort=0.01) if name == "anneal" else Baseline.model_validate({"name": name})
    plan = solver.solve(problem, 0)
    if stable:
        solver.solve(problem, 0, Start(plan.assignment, 1.0))


def searches(solver: Solver) -> bool:
    """Return whether the solver uses the kernels of `anneal`."""
    return isinstance(solver, Anneal | Exact)
