"""A decision in the making. Satellites are planned from the busiest, and a full one passes users on to others."""

import heapq
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leobp.association.reachability import closed_rows
from leobp.association.scores import second_choices
from leobp.placement.planning.decision import Decision, SatellitePlan
from leobp.placement.planning.job import Placed
from leobp.placement.problem import Statistics
from leobp.placement.together import Settled
from leobp.runtime.arrays import NONE, Bools, Ints, groups
from leobp.runtime.workers import Task
from leobp.world.visibility import Visibility


class _Turn(NamedTuple):
    """An entry of the queue. It is out of date once its satellite is planned, or is given more users."""

    minus_users: int
    satellite: int


class Draft:
    """A decision under construction, with a queue of the satellites that still need a plan."""

    def __init__(self, slots: range, visibility: Visibility, association: Ints) -> None:
        self.slots = slots
        self.visibility = visibility
        self.association = association  # as it was before any user was passed on
        self.decision = Decision(slots.start, association.copy(), np.full(len(association), NONE), {})

        self.waiting = groups(association)  # the users of each satellite that has no plan for them yet
        self.satellites = len(self.waiting)
        self.tasks: dict[int, Task[Placed | None]] = {}  # of the waiting satellites whose jobs are under way
        self._planned: dict[int, Ints] = {}  # the users of each other satellite
        self._is_full = np.zeros(len(visibility.satellites), bool)  # for each satellite in `visibility`
        self._queue = sorted(_Turn(-len(users), satellite) for satellite, users in self.waiting.items())

    @cached_property
    def _has_no_path(self) -> Bools:
        return closed_rows(self.visibility, self.association)

    def _is_current(self, turn: _Turn) -> bool:
        return len(self.waiting.get(turn.satellite, ())) == -turn.minus_users

    def busiest(self, count: int) -> list[int]:
        """Return `count` of the waiting satellites, those with the most users first."""
        while not self._is_current(self._queue[0]):
            heapq.heappop(self._queue)
        if count == 1:
            return [self._queue[0].satellite]
        return [turn.satellite for turn in heapq.nsmallest(count, filter(self._is_current, self._queue))]

    def settle(self, users: dict[int, Ints], settled: Settled, solve_s: float) -> None:
        """Enter the plans that presolve found for some of these satellites. They share its time."""
        self.decision.beam[np.concatenate(list(users.values()))] = settled.beam
        statistics = Statistics("presolve")
        each_s = solve_s / len(users)

        found = zip(users, settled.is_settled.tolist(), settled.beams.tolist(), settled.edges.tolist(), strict=True)
        for satellite, is_settled, beams, edges in found:
            if is_settled:
                self._planned[satellite] = self.waiting.pop(satellite)
                plan = SatellitePlan(self.decision.slot, statistics, each_s, lower_bound=beams, edges=edges)
                self.decision.plans[satellite] = plan

    def finish(self, satellite: int, last: Decision) -> None:
        """Wait for a satellite's job, and enter its plan."""
        users = self.waiting.pop(satellite)
        self._planned[satellite] = users

        placed = self.tasks.pop(satellite)()
        if placed is None:
            self.decision.beam[users] = last.beam[users]
            self.decision.plans[satellite] = last.plans[satellite]
        else:
            self._enter(satellite, users, placed)

        if self._has_run_out_of_beams(users):
            self._pass_on(satellite, users[self.decision.beam[users] < 0])

    def _enter(self, satellite: int, users: Ints, placed: Placed) -> None:
        plan = placed.plan
        solve_s = placed.solve_s
        statistics = plan.statistics
        if earlier := self.decision.plans.get(satellite):  # it was planned before others passed users on to it
            solve_s += earlier.solve_s
            statistics = statistics.after(earlier.statistics)

        self.decision.beam[users] = plan.assignment
        self.decision.plans[satellite] = SatellitePlan(
            slot=self.decision.slot,
            statistics=statistics,
            solve_s=solve_s,
            lower_bound=plan.lower_bound,
            extra=tuple((int(users[user]), beam) for user, beam in plan.extra),
            greedy_beams=placed.greedy_beams,
            edges=placed.edges,
        )

    def _has_run_out_of_beams(self, users: Ints) -> bool:
        max_beams = self.visibility.world.beams.max_beams
        beams = self.decision.beam[users]
        if max_beams is None or beams.min() >= 0:
            return False
        return len(np.unique(beams[beams >= 0])) >= max_beams

    def _pass_on(self, satellite: int, left_out: Ints) -> None:
        """Give the users that a full satellite left out to others with room, which must then be planned anew."""
        self._is_full[np.searchsorted(self.visibility.satellites, satellite)] = True
        takers = groups(second_choices(self.visibility, left_out, self._is_full | self._has_no_path))

        for other, indices in takers.items():
            newcomers = left_out[indices]
            self.decision.satellite[newcomers] = other
            own = self.waiting.get(other, self._planned.get(other, np.empty(0, np.int64)))
            self.waiting[other] = np.union1d(own, newcomers)
            self.tasks.pop(other, None)
            heapq.heappush(self._queue, _Turn(-len(self.waiting[other]), other))

        if takers:  # its bound and its edges were those of more users than it keeps
            self.decision.plans[satellite] = replace(self.decision.plans[satellite], lower_bound=None, edges=None)
