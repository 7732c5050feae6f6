"""Placing the beams of one satellite in one slot."""

import time
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from leobp.placement import warm_ups
from leobp.placement.anneal.compaction import compact_beams
from leobp.placement.checker import keeps_margins
from leobp.placement.planning.decision import ERROR
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.solvers.baselines import greedy_count, quick_bound
from leobp.placement.solvers.interface import Baseline, Solver, Start
from leobp.runtime.arrays import NONE, Ints
from leobp.runtime.errors import PluginError
from leobp.runtime.job import Needs, WarmUp
from leobp.runtime.plugins import in_slot

_LEAST_USERS_TO_WARM_UP = 30  # presolve settles fewer, and so needs only a few of the kernels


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
    """The job that solves one satellite's problem. It holds all that it needs, so any worker can run it."""

    problem: Problem
    solver: Solver
    seed: int
    slot: int
    satellite_id: str
    start: Start | None = None  # with `stable`
    min_saving: float | None = None  # with `replan: on-change`
    standing: Standing | None = None
    has_radio: bool = False

    @property
    def _compacts(self) -> bool:
        """Whether to compact the plan. With a radio, users near the axes get more; but a stable plan must stay."""
        return self.has_radio and self.start is None and warm_ups.searches(self.solver)

    @cached_property
    def needs(self) -> Needs:
        name = "anneal" if warm_ups.searches(self.solver) else "greedy"  # the samplers start from its plan
        if isinstance(self.solver, Baseline):
            name = self.solver.name

        needed: list[WarmUp] = [
            partial(warm_ups.solving, name, self.problem.max_beams is not None, self.start is not None)
        ]
        if self._compacts:
            needed.append(warm_ups.compaction)
        if self.problem.size < _LEAST_USERS_TO_WARM_UP:
            needed = []
        return Needs(self.problem.size, needed, compiled=self.solver.compiled, portable=self.solver.portable)

    def _stands(self, problem: Problem, greedy_beams: int) -> bool:
        """Return whether the standing plan is valid for this time too, and no new one would save enough."""
        if not self.standing or not self.min_saving or not keeps_margins(problem, self.standing.beams):
            return False
        saved_beams = self.standing.greedy_beams - greedy_beams
        return saved_beams < self.min_saving * self.standing.greedy_beams

    def _solve(self, problem: Problem) -> Plan:
        try:
            plan = self.solver.solve(problem, self.seed, self.start)
            if self._compacts and not problem.crowded:
                return replace(plan, assignment=compact_beams(problem, plan.assignment, plan.assignment >= 0))
            return plan
        except (MemoryError, PluginError):
            raise
        except Exception as error:  # one slot's failure must not end the run
            statistics = Statistics(ERROR, note=f"{type(error).__name__}: {error}"[:500])
            return Plan(np.full(problem.size, NONE), quick_bound(problem), statistics)

    def run(self) -> Placed | None:
        """Solve the problem, or return None if the standing plan is kept."""
        began = time.perf_counter()
        problem = copy(self.problem)  # its graph is freed with the copy
        greedy_beams = 0 if self.min_saving is None else greedy_count(problem)
        if self._stands(problem, greedy_beams):
            return None

        with in_slot(self.slot, self.satellite_id):
            plan = self._solve(problem)
        solve_s = time.perf_counter() - began
        return Placed(plan, solve_s, None if problem.has_margins else problem.edges, greedy_beams)
