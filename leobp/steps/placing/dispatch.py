"""Posing a draft's problems, and sending them to the workers."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.seeds import satellite_seed
from leobp.jobs.workers import Workers
from leobp.placement.problem import Problem
from leobp.placement.solvers.interface import Solver, Start
from leobp.scenario.schema import Scenario
from leobp.steps.decision import Decision
from leobp.steps.placing.draft import Draft
from leobp.steps.placing.job import PlaceJob, Standing
from leobp.world.visibility import Sky


def _standing(last: Decision, satellite: int, users: Ints) -> Standing | None:
    """The satellite's last plan, if that was valid and for just these users."""
    plan = last.plans.get(satellite)
    if plan is None or plan.extra or not np.array_equal(users, last.users.get(satellite, ())):
        return None
    return Standing(last.beam[users], plan.greedy_beams)


@dataclass(frozen=True)
class Dispatcher:
    """For one solver."""

    solver: Solver
    scenario: Scenario
    workers: Workers

    @property
    def is_stable(self) -> bool:
        return self.scenario.planning.stable and self.solver.takes_start

    def _problems(self, sky: Sky, users: dict[int, Ints]) -> Iterable[Problem]:
        problems = sky.world.problems(users, sky.start_s, sky.end_s)
        if not self.solver.on_grid or not users:
            return problems
        attitudes = sky.world.attitudes(np.array(list(users)), sky.start_s)
        return (replace(problem, attitude=attitude) for problem, attitude in zip(problems, attitudes, strict=True))

    def _job(self, draft: Draft, satellite: int, problem: Problem, last: Decision) -> PlaceJob:
        planning = self.scenario.planning
        users = draft.waiting[satellite]
        on_change = planning.replan == "on-change"
        return PlaceJob(
            problem=problem,
            solver=self.solver,
            seed=satellite_seed(self.scenario.seed, draft.slots.start, draft.sky.world.fleet.ids[satellite]),
            start=Start(last.beams_on(satellite, users), planning.moves_per_beam) if self.is_stable else None,
            min_saving=planning.min_saving if on_change else None,
            standing=_standing(last, satellite, users) if on_change else None,
            has_radio=self.scenario.radio is not None,
        )

    def begin(self, draft: Draft, count: int, last: Decision, alone: bool = True) -> None:
        """See that the jobs of so many of the busiest waiting satellites are under way."""
        users = {
            satellite: draft.waiting[satellite] for satellite in draft.busiest(count) if satellite not in draft.tasks
        }
        problems = self._problems(draft.sky, users)
        jobs = [self._job(draft, satellite, problem, last) for satellite, problem in zip(users, problems, strict=True)]
        draft.tasks |= zip(users, self.workers.submit(jobs, alone), strict=True)
