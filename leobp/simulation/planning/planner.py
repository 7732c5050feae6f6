"""The planner at the gateway: requests queue for it, and its plans take effect after a latency."""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
import simpy

from leobp.placement.planning.decision import ERROR, Decision, Period, Request
from leobp.placement.solvers.interface import Solver
from leobp.scenario.schema import Planning
from leobp.simulation.logs import DecisionLog, EventLog
from leobp.world.world import microseconds

Process = Generator[simpy.Event, Any, None]
# Makes a decision, given the last one. It gives None if the last one stands.
Plan = Callable[[Decision], Decision | None]


class _Waiting(NamedTuple):
    request: Request
    plan: Plan


class _Arrival(NamedTuple):
    time_us: int
    decision: Decision


class Planner:
    """The queue of one solver's requests. Each solver has its own, so that they do not delay each other."""

    def __init__(
        self,
        env: simpy.Environment,
        solver: Solver,
        planning: Planning,
        events: EventLog,
        decisions: DecisionLog,
        users: int,
    ) -> None:
        self._env = env
        self._solver = solver
        self._events = events
        self._decisions = decisions
        self._planners = simpy.Resource(env, planning.planners)
        self._latency_us = microseconds(planning.latency_s)

        self._nothing = Decision.empty(users)
        self._last = self._nothing
        self._waiting: _Waiting | None = None
        self._arrivals: list[_Arrival] = []

    def _log(self, event: str, detail: str, satellite: int | None = None) -> None:
        self._events.add(self._env.now, event, satellite, self._solver.title, detail)

    def request(self, request: Request, plan: Plan) -> None:
        """Queue a request in place of any that still waits, since a plan for that one would be staler still."""
        if self._waiting is None:
            self._env.process(self._serve())
        else:
            self._log("superseded", f"the request for slot {self._waiting.request.slots.start} gives way")
            self._log("request", f"for slot {request.slots.start}; the planner is busy")
        self._waiting = _Waiting(request, plan)

    def _serve(self) -> Process:
        """Wait for a free planner, plan for whichever request waits by then, and keep it busy for the latency."""
        with self._planners.request() as turn:
            assert self._waiting is not None
            had_to_queue = not turn.triggered
            if had_to_queue:
                self._log("request", f"for slot {self._waiting.request.slots.start}; the planner is busy")
            yield turn

            request, plan = self._waiting
            self._waiting = None
            decision = self._decide(request, plan)
            if decision is None:
                return
            if not had_to_queue:
                self._log("request", f"for slot {request.slots.start}")
            yield self._env.timeout(self._latency_us)

        self._announce(decision)
        self._arrivals.append(_Arrival(int(self._env.now), decision))

    def last_decision_in(self, stretch: range) -> Decision:
        """Return the latest decision, or an empty one. None counts after a time without any satellite."""
        return self._last if self._last.slot in stretch else self._nothing

    def _decide(self, request: Request, plan: Plan) -> Decision | None:
        last = self.last_decision_in(request.stretch)
        decision, is_replayed = self._decisions.replay_or(lambda: plan(last))
        if decision is None:
            return None
        if is_replayed:  # what it spent of a QPU's quota still counts
            for own in decision.fresh_plans.values():
                self._solver.charge(own.statistics)
        self._last = decision
        return decision

    def _announce(self, decision: Decision) -> None:
        for satellite, plan in sorted(decision.fresh_plans.items()):
            note = plan.statistics.note
            if plan.statistics.solved_by == ERROR:
                self._log("error", f"in slot {plan.slot}: {note}", satellite)
                continue

            beam = decision.beam[decision.users.get(satellite, [])]
            beams = np.count_nonzero(np.bincount(beam[beam >= 0]))
            detail = f"for slot {plan.slot}: {beams} beams, {len(beam)} users"
            self._log("plan", f"{detail}; {note}" if note else detail, satellite)
        self._log("in_force", f"the plan for slot {decision.slot}")

    def forget_before(self, time_us: int) -> None:
        """Drop the decisions that had been replaced by then."""
        while len(self._arrivals) > 1 and self._arrivals[1].time_us <= time_us:
            del self._arrivals[0]

    def periods(self, start_us: int, end_us: int, stretch: range) -> list[Period]:
        """Return the decisions in force between two times. No plan outlives a time without any satellite."""
        self.forget_before(start_us)
        arrivals = [
            _Arrival(max(time_us, start_us), decision)
            for time_us, decision in self._arrivals
            if time_us < end_us and decision.slot in stretch
        ]
        if not arrivals or arrivals[0].time_us > start_us:
            arrivals.insert(0, _Arrival(start_us, self._nothing))

        ends_us = [arrival.time_us for arrival in arrivals[1:]] + [end_us]
        return [Period(own.time_us, until_us, own.decision) for own, until_us in zip(arrivals, ends_us, strict=True)]
