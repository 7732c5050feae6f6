"""Checking events.csv against the passes and the recorded plans."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from leobp.engine.columns import Rows
from leobp.engine.slot import Slot
from leobp.engine.stage import Event
from leobp.features import stage_types
from leobp.placement.parts import Plans
from leobp.results.csv_files import csv_digest
from leobp.results.folder import Folder
from leobp.world.passes import RESOLUTION_S, Passes
from leobp.world.world import microseconds

_OF_THE_PLANNER = ("request", "superseded", "plan", "error", "in_force")
_OF_DECISIONS = [kind for stage in stage_types() for kind in stage.event_kinds]
_OF_SEARCHES = [kind for stage in stage_types() for kind in stage.search_event_kinds]
_FOR_EVER_MS = 2**62

Edges = dict[tuple[str, str], list[float]]  # the times of each satellite's rises, and of its sets


class _Entry(NamedTuple):
    time_ms: int  # since the start
    event: str
    solver: str
    satellite: str
    detail: str


class _Cursor:
    """It reads events.csv a piece at a time."""

    def __init__(self, parts: Iterator[pd.DataFrame]) -> None:
        self._parts = (part.tz_localize(None).reset_index() for part in parts)
        self._rest = self._arrays(next(self._parts))  # what is left of the part at hand

    @staticmethod
    def _arrays(frame: pd.DataFrame) -> Rows:
        return {str(name): cells.to_numpy() for name, cells in frame.items()}

    def up_to(self, last: np.datetime64) -> Rows:
        """Return the next rows, up to the first that is later than `last`."""
        taken = []
        while True:
            is_later = self._rest["time"] > last
            count = int(is_later.argmax()) if is_later.any() else len(is_later)
            taken.append({name: cells[:count] for name, cells in self._rest.items()})
            self._rest = {name: cells[count:] for name, cells in self._rest.items()}

            following = None if is_later.any() else next(self._parts, None)
            if following is None:
                return {name: np.concatenate([part[name] for part in taken]) for name in self._rest}
            self._rest = self._arrays(following)

    def is_spent(self) -> bool:
        return not len(self._rest["time"]) and not any(map(len, self._parts))


class EventCheck:
    """What each slot should have logged is set against what the table has, as the slots go by."""

    def __init__(self, folder: Folder, passes: Passes) -> None:
        self._folder = folder
        self._world = folder.world
        self._passes = passes
        self._checked = [kind for kind in _OF_DECISIONS if kind not in folder.unchecked_events]
        self._excused: set[tuple[str, int]] = set()  # a solver and a slot
        self._cursor = _Cursor(folder.parts("events"))
        self._start = np.datetime64(folder.world.start.replace(tzinfo=None))

        self._balance: Counter[_Entry] = Counter()  # expected less recorded
        self._recorded_edges: Edges = defaultdict(list)
        self._errors = 0

    def _name_of(self, satellite: int | None) -> str:
        """An event of the whole sky is that of the satellite, if there is only one."""
        if satellite is None:
            return "" if self._folder.constellation else self._world.fleet.ids[0]
        return self._world.fleet.ids[satellite]

    def expect(self, slot: Slot, events: Iterable[Event], satellites: Rows) -> None:
        """Enter the events of a slot. `satellites` are its rows of slots.csv, as they were computed afresh."""
        for time_us, event, satellite, detail in events:
            if event in self._checked:
                self._balance[_Entry(time_us // 1_000, event, slot.solver, self._name_of(satellite), detail)] += 1

        if not self._world.plans_each_slot or not slot[Plans].rows.is_first.all():
            return
        start_ms = self._world.slot_us(slot.slot) // 1_000
        for row, satellite in enumerate(satellites["satellite"].tolist()):
            if satellites["solved_by"][row] != "error":
                detail = f"for slot {slot.slot}: {satellites['beams'][row]} beams, {satellites['users'][row]} users"
                self._balance[_Entry(start_ms, "plan", slot.solver, self._name_of(satellite), detail)] += 1

    def excuse(self, slot: Slot) -> None:
        """Take a slot's events as they stand, since its decisions are at fault already."""
        self._excused.add((slot.solver, slot.slot))

    def _read_until(self, until_us: int) -> Iterator[str]:
        """Enter the recorded events, and name those that leobp would not write."""
        rows = self._cursor.up_to(self._start + np.timedelta64(until_us, "us"))
        times_us = ((rows["time"] - self._start) // np.timedelta64(1, "us")).tolist()
        texts = zip(rows["event"], rows["solver"], rows["satellite"], rows["detail"], strict=True)

        for time_us, cells in zip(times_us, texts, strict=True):
            event, solver, satellite, detail = (cell if isinstance(cell, str) else "" for cell in cells)
            if event == "error":
                self._errors += 1
            if event == "plan":  # without the solver's note
                detail = detail.partition(";")[0]

            if event in ("rise", "set"):
                self._recorded_edges[satellite, event].append(time_us / 1e6)
            elif event not in (*_OF_THE_PLANNER, *_OF_DECISIONS, *_OF_SEARCHES) or solver not in self._folder.solvers:
                yield f"events.csv has an event {event!r} of {solver!r}, which leobp does not write"
            elif event == "plan" or event in self._checked:
                self._balance[_Entry(time_us // 1_000, event, solver, satellite, detail)] -= 1

    def _settle(self, before_ms: int) -> Iterator[str]:
        for entry in [entry for entry in self._balance if entry.time_ms < before_ms]:
            missing = self._balance.pop(entry)
            if (entry.solver, entry.time_ms * 1_000 // microseconds(self._world.slot_s)) in self._excused:
                continue
            what = f"{entry.event} of {entry.solver} at {entry.time_ms / 1e3:g} s ({entry.detail})"
            # A plan that is replaced within a slot, or outlasts it, has events that no row accounts for.
            may_have_no_row = entry.event == "plan" or (
                entry.event == "breach" and self._world.planning.plans_arrive_late
            )
            if missing > 0:
                yield f"events.csv lacks the {what}"
            elif missing < 0 and not may_have_no_row:
                yield f"events.csv has a {what} that did not happen"

    def faults_of(self, slot: int) -> Iterator[str]:
        end_us = self._world.slot_us(slot + 1)
        yield from self._read_until(end_us)
        yield from self._settle(end_us // 1_000)

    def _pass_faults(self) -> Iterator[str]:
        true_edges: Edges = defaultdict(list)
        for event, times_s in (("rise", self._passes.rise_s), ("set", self._passes.set_s)):
            for satellite, time_s in zip(self._passes.satellite.tolist(), times_s.tolist(), strict=True):
                true_edges[self._world.fleet.ids[satellite], event].append(time_s)

        for name, event in sorted(true_edges.keys() | self._recorded_edges.keys()):
            recorded = self._recorded_edges[name, event]
            true = sorted(true_edges[name, event])
            if not self._folder.complete:
                true = true[: len(recorded)]
            if len(recorded) != len(true) or not np.allclose(recorded, true, rtol=0, atol=2 * RESOLUTION_S):
                yield f"events.csv: satellite {name} does not {event} at the recorded times"

    def last_faults(self) -> Iterator[str]:
        yield from self._read_until(microseconds(self._world.duration_s))
        yield from self._settle(_FOR_EVER_MS)
        if not self._cursor.is_spent():
            yield "events.csv has events after the end of the run"
        yield from self._pass_faults()

        folder = self._folder
        if not folder.complete:
            return
        if folder.manifest["solver_errors"] != self._errors:
            yield f"run.json: solver_errors is recorded as {folder.manifest['solver_errors']}, but is {self._errors}"
        # When a planner was busy cannot be told from the plans, so those events rest on this checksum.
        if folder.has_events_digest and csv_digest(folder.path / "events.csv") != folder.manifest.get("events_sha256"):
            yield "events.csv has changed since the run wrote it"
