"""Posing a draft's problems, and sending them to the workers."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from leobp.placement import warm_ups
from leobp.placement.planning.decision import Decision
from leobp.placement.planning.job import PlaceJob, Standing
from leobp.placement.posing import problems_of, side_by_side
from leobp.placement.problem import Problem, with_fields
from leobp.placement.solvers.interface import Solver, Start
from leobp.placement.together import presolve_together
from leobp.runtime.arrays import Ints
from leobp.runtime.seeds import satellite_seed
from leobp.runtime.workers import Workers
from leobp.scenario.schema import Scenario
from leobp.simulation.planning.draft import Draft
from leobp.world.visibility import Visibility

_MOST_USERS_TO_PRESOLVE_TOGETHER = 64  # of a satellite. Presolve seldom settles more.


def _standing(last: Decision, satellite: int, users: Ints) -> Standing | None:
    """Return the satellite's last plan, if that was valid and for just these users."""
    plan = last.plans.get(satellite)
    if plan is None or plan.extra or not np.array_equal(users, last.users.get(satellite, ())):
        return None
    return Standing(last.beam[users], plan.greedy_beams)


@dataclass(frozen=True)
class Dispatcher:
    """The dispatcher turns one solver's drafts into jobs, and submits them to the workers."""

    solver: Solver
    scenario: Scenario
    workers: Workers

    @property
    def is_stable(self) -> bool:
        return self.scenario.planning.stable and self.solver.takes_start

    @property
    def needs_last_plan(self) -> bool:
        """Whether a slot can be begun only when the last one is done."""
        has_a_cap = self.scenario.beams.max_beams is not None
        return self.is_stable or has_a_cap or self.scenario.planning.replan == "on-change"

    def draft(self, slots: range, visibility: Visibility, association: Ints) -> Draft:
        """Start a draft, and settle its small satellites at once where presolve can."""
        draft = Draft(slots, visibility, association)
        if warm_ups.searches(self.solver) and not self.needs_last_plan and visibility.start_s == visibility.end_s:
            self._settle_the_small(draft)
        return draft

    def _settle_the_small(self, draft: Draft) -> None:
        users = {
            satellite: own for satellite, own in draft.waiting.items() if len(own) <= _MOST_USERS_TO_PRESOLVE_TOGETHER
        }
        if len(users) < 2:
            return

        has_radio = self.scenario.radio is not None
        warm_ups.presolving()
        if has_radio:
            warm_ups.compaction()

        problem = side_by_side(draft.visibility.world, users, draft.visibility.start_s)
        began = time.perf_counter()
        settled = presolve_together(problem, np.array([len(own) for own in users.values()]), compact=has_radio)
        draft.settle(users, settled, time.perf_counter() - began)

    def _problems(self, visibility: Visibility, users: dict[int, Ints]) -> Iterable[Problem]:
        problems = problems_of(visibility.world, users, visibility.start_s, visibility.end_s)
        if not self.solver.on_grid or not users:
            return problems
        attitudes = visibility.world.attitudes(np.array(list(users)), visibility.start_s)
        return (replace(problem, attitude=attitude) for problem, attitude in zip(problems, attitudes, strict=True))

    def _job(self, draft: Draft, satellite: int, problem: Problem, last: Decision) -> PlaceJob:
        planning = self.scenario.planning
        users = draft.waiting[satellite]
        on_change = planning.replan == "on-change"
        satellite_id = draft.visibility.world.fleet.ids[satellite]
        seed = satellite_seed(self.scenario.seed, draft.slots.start, satellite_id)
        return PlaceJob(
            problem=with_fields(problem, seed=seed, satellites_in_slot=draft.satellites),
            solver=self.solver,
            seed=seed,
            slot=draft.slots.start,
            satellite_id=satellite_id,
            start=Start(last.beams_on(satellite, users), planning.moves_per_beam) if self.is_stable else None,
            min_saving=planning.min_saving if on_change else None,
            standing=_standing(last, satellite, users) if on_change else None,
            has_radio=self.scenario.radio is not None,
        )

    def begin(self, draft: Draft, count: int, last: Decision, alone: bool = True) -> None:
        """Submit the jobs of the `count` busiest waiting satellites, unless they are under way."""
        users = {
            satellite: draft.waiting[satellite] for satellite in draft.busiest(count) if satellite not in draft.tasks
        }
        problems = self._problems(draft.visibility, users)
        jobs = [self._job(draft, satellite, problem, last) for satellite, problem in zip(users, problems, strict=True)]
        draft.tasks |= zip(users, self.workers.submit(jobs, alone), strict=True)
