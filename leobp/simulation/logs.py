"""What has happened since the last slot went to disk: events, and the planners' decisions."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from leobp.placement.planning.decision import Decision
from leobp.results.csv_files import TimeFormat, csv_text
from leobp.world.world import World


class _Entry(NamedTuple):
    time_us: int
    event: str
    satellite: str | None
    solver: str | None
    detail: str


class EventLog:
    def __init__(self, world: World) -> None:
        self.errors = 0  # of solvers, over the whole run
        self._ids = world.fleet.ids
        self._end_us = world.slot_us(world.slots)
        self._times = TimeFormat(world)
        self._entries: list[_Entry] = []

    def add(self, time_us: float, event: str, satellite: int | None, solver: str | None, detail: str) -> None:
        if time_us > self._end_us:  # a plan can arrive after the run has ended
            return
        if satellite is None and len(self._ids) == 1:
            satellite = 0
        if event == "error":
            self.errors += 1
        name = None if satellite is None else self._ids[satellite]
        self._entries.append(_Entry(int(time_us), event, name, solver, detail))

    def drain(self) -> str:
        """Return the new lines of events.csv, and forget them."""
        entries = sorted(self._entries, key=lambda entry: entry.time_us)
        self._entries = []
        return csv_text((self._times.of_event(entry.time_us), *entry[1:]) for entry in entries)


class Decided(NamedTuple):
    decision: Decision | None  # None if the last plans stand
    is_replayed: bool


class DecisionLog:
    """A resumed run replays the decisions that were taken before, so it takes the same course."""

    def __init__(self, earlier: Iterator[Any]) -> None:
        self._earlier = earlier
        self._new: list[Any] = []

    def replay_or(self, decide: Callable[[], Decision | None]) -> Decided:
        try:
            logged = next(self._earlier)
        except StopIteration:
            decision = decide()
            self._new.append(None if decision is None else decision.as_json())
            return Decided(decision, is_replayed=False)
        return Decided(None if logged is None else Decision.from_json(logged), is_replayed=True)

    def drain(self) -> list[Any]:
        """Return the new decisions for the journal, and forget them."""
        new = self._new
        self._new = []
        return new
