"""One satellite's work in one slot. A job holds all that it needs, so it gives the same result anywhere."""

import time
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from leobp.common.arrays import NONE, Ints
from leobp.placement.anneal.compaction import compacted
from leobp.placement.checker import keeps_margins
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.solvers.baselines import greedy_count, quick_bound, strong_bound
from leobp.placement.solvers.interface import Anneal, Baseline, Exact, Solver, Start
from leobp.simulation.decision import ERROR

T_co = TypeVar("T_co", covariant=True)


class Sized(Protocol):
    @property
    def size(self) -> int: ...


class Job(Protocol[T_co]):
    @property
    def problem(self) -> Sized: ...

    @property
    def solver(self) -> Solver | None: ...

    def run(self) -> T_co: ...

    def warm_up(self) -> None:
        """Load the code that it needs, so that no `solve_s` includes that."""


def _scatter(max_beams: int | None = None) -> Problem:
    scatter = np.random.default_rng(0).uniform(-0.06, 0.06, (150, 2))
    return Problem(directions=np.column_stack([scatter, np.ones(len(scatter))]), max_beams=max_beams)


@cache
def _warm_up_bound() -> None:
    strong_bound(_scatter())


@cache
def _warm_up(name: str, short: bool, stable: bool) -> None:
    problem = _scatter(10 if short else None)
    solver = Anneal(effort=0.01) if name == "anneal" else Baseline.model_validate({"name": name})
    plan = solver.solve(problem, 0)
    if stable:
        solver.solve(problem, 0, Start(plan.assignment, 1.0))


class Standing(NamedTuple):
    """The last plan for the same users, which `replan: on-change` keeps if it can."""

    beams: Ints
    greedy_beams: int


class Placed(NamedTuple):
    plan: Plan
    solve_s: float
    edges: int | None  # None for a problem with margins
    greedy_beams: int


@dataclass(frozen=True)
class PlaceJob:
    """Its result is None if the standing plan is valid for this time too, and no new one would save enough."""

    problem: Problem
    solver: Solver
    seed: tuple[int, ...]
    start: Start | None = None
    min_saving: float | None = None  # with `replan: on-change`
    standing: Standing | None = None
    tight: bool = False  # with a radio, users near the axes get more

    def warm_up(self) -> None:
        name: str = self.solver.name if isinstance(self.solver, Baseline) else "greedy"
        name = "anneal" if isinstance(self.solver, Anneal | Exact) else name
        _warm_up(name, self.problem.max_beams is not None, self.start is not None)

    def _solve(self, problem: Problem) -> Plan:
        seed = int(np.random.SeedSequence(self.seed).generate_state(1)[0])
        try:
            plan = self.solver.solve(problem, seed, self.start)
            if self.tight and self.start is None and isinstance(self.solver, Anneal | Exact) and not problem.crowded:
                return replace(plan, assignment=compacted(problem, plan.assignment, plan.assignment >= 0))
            return plan
        except MemoryError:
            raise
        except Exception as error:  # one slot's failure must not end the run
            statistics = Statistics(ERROR, note=f"{type(error).__name__}: {error}"[:500])
            return Plan(np.full(problem.size, NONE), quick_bound(problem), statistics)

    def run(self) -> Placed | None:
        problem, began = copy(self.problem), time.perf_counter()  # the graph goes with the copy
        greedy_beams = 0 if self.min_saving is None else greedy_count(problem)
        if self.standing and self.min_saving and keeps_margins(problem, self.standing.beams):
            before = self.standing.greedy_beams
            if before - greedy_beams < self.min_saving * before:
                return None
        plan = self._solve(problem)
        solve_s = time.perf_counter() - began
        return Placed(plan, solve_s, None if problem.has_margins else problem.edges, greedy_beams)


class Measured(NamedTuple):
    edges: int
    lower_bound: int


@dataclass(frozen=True)
class BoundJob:
    """For users that no solver has measured, or proved a strong bound for."""

    problem: Problem
    prove: bool
    solver: None = None

    def warm_up(self) -> None:
        if self.prove:
            _warm_up_bound()

    def run(self) -> Measured:
        problem = copy(self.problem)
        return Measured(problem.edges, strong_bound(problem) if self.prove else 0)
