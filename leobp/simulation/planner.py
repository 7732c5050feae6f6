"""The planner at the gateway: requests queue for it, and its plans take effect after a latency."""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

from leobp.scenario.schema import Planning
from leobp.simulation.decision import ERROR, Decision, Spell
from leobp.simulation.log import Log
from leobp.simulation.place import Placer
from leobp.world.world import microseconds

Process = Generator[simpy.Event, Any, None]


class Planner:
    """One for each solver, so that solvers side by side do not delay each other."""

    def __init__(self, env: simpy.Environment, placer: Placer, planning: Planning, log: Log, users: int) -> None:
        self.solver = placer.solver
        self._env, self._placer, self._log = env, placer, log
        self._planners, self._latency_us = simpy.Resource(env, planning.planners), microseconds(planning.latency_s)
        self._last = self._nothing = Decision.empty(users)
        self._waiting: tuple[range, range] | None = None
        self._timeline: list[tuple[int, Decision]] = []  # each decision, from when it is in force

    def request(self, slots: range, stretch: range) -> None:
        """Ask for a plan. Only the newest request waits: a plan for an older one would be staler still."""
        if self._waiting is None:
            self._env.process(self._serve())
        else:
            self._say("superseded", None, f"the request for slot {self._waiting[0].start} gives way")
            self._say("request", None, f"for slot {slots.start}; the planner is busy")
        self._waiting = (slots, stretch)

    def _serve(self) -> Process:
        with self._planners.request() as turn:
            assert self._waiting is not None
            if queued := not turn.triggered:
                self._say("request", None, f"for slot {self._waiting[0].start}; the planner is busy")
            yield turn
            (slots, stretch), self._waiting = self._waiting, None
            if (decision := self._decide(slots, stretch)) is None:
                return
            if not queued:
                self._say("request", None, f"for slot {slots.start}")
            yield self._env.timeout(self._latency_us)
        self._announce(decision)
        self._timeline.append((int(self._env.now), decision))

    def _decide(self, slots: range, stretch: range) -> Decision | None:
        if self._last.slot not in stretch:
            self._last = self._nothing
        known, decision = self._log.recall()
        if not known:
            decision = self._placer.decide(slots, stretch, self._last)
            self._log.decided(decision)
        if decision is not None:
            self._last = decision
            for plan in decision.plans.values():
                if known and plan.slot == decision.slot:
                    self.solver.charge(plan.statistics)
        return decision

    def _announce(self, decision: Decision) -> None:
        for satellite, plan in sorted(decision.plans.items()):
            if plan.slot != decision.slot:
                continue
            beams = decision.beam[decision.users.get(satellite, [])]
            detail = f"for slot {plan.slot}: {np.count_nonzero(np.bincount(beams + 1)[1:])} beams, {len(beams)} users"
            if plan.statistics.solved_by == ERROR:
                self._say("error", satellite, f"in slot {plan.slot}: {plan.statistics.note}")
            else:
                self._say("plan", satellite, "; ".join(filter(None, [detail, plan.statistics.note])))
        self._say("in_force", None, f"the plan for slot {decision.slot}")

    def _say(self, event: str, satellite: int | None, detail: str) -> None:
        self._log.event(self._env.now, event, satellite, self.solver.title, detail)

    def in_force(self, start_us: int, end_us: int, stretch: range) -> list[Spell]:
        """The decisions in force between two times, each with its beginning and end. Older ones are forgotten.

        No plan outlives the stretch of slots that it was made in.
        """
        while len(self._timeline) > 1 and self._timeline[1][0] <= start_us:
            del self._timeline[0]
        entries = [(max(since, start_us), d) for since, d in self._timeline if since < end_us and d.slot in stretch]
        if not entries or entries[0][0] > start_us:
            entries.insert(0, (start_us, self._nothing))
        ends = [since for since, _ in entries[1:]] + [end_us]
        return [Spell(since, until, decision) for (since, decision), until in zip(entries, ends, strict=True)]
