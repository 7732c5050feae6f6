"""What has happened since the last slot went to disk."""

import math
from collections.abc import Iterator
from typing import Any

from leobp.common.times import iso
from leobp.results.tables import csv_text
from leobp.simulation.decision import Decision
from leobp.world.world import World


class Log:
    """Events and decisions. A resumed run replays the old decisions, so it takes the same course."""

    def __init__(self, world: World, earlier_decisions: Iterator[Any]) -> None:
        self._world, self._earlier = world, earlier_decisions
        self._events: list[tuple[int, str, int | None, str | None, str]] = []
        self._decisions: list[Any] = []
        self.errors = 0
        grain_us = math.gcd(world.start.microsecond, world.slot_us(1))  # every slot begins on a multiple of it
        self._timespec = "microseconds" if grain_us % 1000 else "milliseconds"
        self._slot_timespec = self._timespec if grain_us % 1_000_000 else "seconds"

    def event(self, time_us: float, event: str, satellite: int | None, solver: str | None, detail: str) -> None:
        if time_us <= self._world.slot_us(self._world.slots):
            self.errors += event == "error"
            only = 0 if len(self._world.fleet.ids) == 1 else None
            self._events.append((int(time_us), event, only if satellite is None else satellite, solver, detail))

    def recall(self) -> tuple[bool, Decision | None]:
        """Whether the next decision was taken before the run was interrupted, and what it was."""
        for values in self._earlier:
            return True, None if values is None else Decision.from_json(values)
        return False, None

    def decided(self, decision: Decision | None) -> None:
        self._decisions.append(None if decision is None else decision.as_json())

    def slot_time(self, slot: int) -> str:
        """As short as it can be, and in the same form for every slot."""
        return iso(self._world.instant(self._world.slot_us(slot)), self._slot_timespec)

    def drain(self) -> tuple[str, list[Any]]:
        """The new lines of events.csv, and the new decisions."""
        ids, rows = self._world.fleet.ids, []
        for time_us, event, satellite, solver, detail in sorted(self._events, key=lambda entry: entry[0]):
            time = iso(self._world.instant(time_us), self._timespec)
            rows.append((time, event, None if satellite is None else ids[satellite], solver, detail))
        decisions, self._events, self._decisions = self._decisions, [], []
        return csv_text(rows), decisions
