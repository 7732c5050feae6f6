"""Checking events.csv against the passes and the recorded plans."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leobp.results.accounting import Account, Columns
from leobp.results.cursor import Cursor
from leobp.results.folder import Folder
from leobp.results.tables import csv_digest
from leobp.world.passes import RESOLUTION_S, Passes
from leobp.world.world import microseconds

_KINDS = ("rise", "set", "request", "superseded", "plan", "error", "in_force", "breach", "handover", "outage")


class _Entry(NamedTuple):
    time_ms: int  # since the start
    event: str
    solver: str
    satellite: str
    detail: str


class EventCheck:
    """What each slot should have logged is set against what the table has, as the slots go by."""

    def __init__(self, folder: Folder, passes: Passes) -> None:
        self._folder, self._world, self._passes = folder, folder.world, passes
        self._cursor, self._start = (
            Cursor(folder.parts("events")),
            np.datetime64(folder.world.start.replace(tzinfo=None)),
        )
        self._balance, self._errors = Counter[_Entry](), 0  # expected less recorded
        self._edges_s: dict[tuple[str, str], list[float]] = defaultdict(list)
        planning = folder.manifest["scenario"]["planning"]
        self._late = planning["latency_s"] > 0 and not self._world.hold
        self._kinds = {"handover", "breach", *(["outage"] if folder.version > 1 else [])}

    def expect(self, solver: str, account: Account, fresh_plans: Columns | None) -> None:
        """`fresh_plans` are the slot's rows of slots.csv, in a run that plans each slot for itself."""
        ids, slot = self._world.fleet.ids, account.service.slot
        for time_us, event, satellite, detail in account.events(self._folder.constellation):
            name = ids[satellite or 0] if satellite is not None or not self._folder.constellation else ""
            if event in self._kinds:
                self._balance[_Entry(time_us // 1_000, event, solver, name, detail)] += 1
        if fresh_plans is not None and not account.judgement.beams.rows.second.any():
            columns = (fresh_plans[name] for name in ("satellite", "solved_by"))
            for name, how, beams, users in zip(*columns, account.slots["beams"], account.slots["users"], strict=True):
                detail = f"for slot {slot}: {beams} beams, {users} users"
                self._balance[_Entry(self._world.slot_us(slot) // 1_000, "plan", solver, name, detail)] += (
                    how != "error"
                )

    def _take(self, until_us: int) -> Iterator[str]:
        rows = self._cursor.up_to("time", self._start + np.timedelta64(until_us, "us"))
        times_us = ((rows["time"] - self._start) // np.timedelta64(1, "us")).tolist()
        for time_us, *cells in zip(times_us, *(rows[name] for name in _Entry._fields[1:]), strict=True):
            event, solver, satellite, detail = (cell if isinstance(cell, str) else "" for cell in cells)
            self._errors += event == "error"
            if event in ("rise", "set"):
                self._edges_s[satellite, event].append(time_us / 1e6)
            elif event not in _KINDS or solver not in self._folder.solvers:
                yield f"events.csv has an event {event!r} of {solver!r}, which leobp does not write"
            elif event in self._kinds or event == "plan":
                detail = detail.partition(";")[0] if event == "plan" else detail
                self._balance[_Entry(time_us // 1_000, event, solver, satellite, detail)] -= 1

    def _settle(self, before_ms: int) -> Iterator[str]:
        for entry in [entry for entry in self._balance if entry.time_ms < before_ms]:
            missing = self._balance.pop(entry)
            # A plan that is replaced within a slot, or outlasts it, has events that no row accounts for.
            if missing > 0 or (missing < 0 and entry.event != "plan" and not (entry.event == "breach" and self._late)):
                what = f"{entry.event} of {entry.solver} at {entry.time_ms / 1e3:g} s ({entry.detail})"
                yield f"events.csv lacks the {what}" if missing > 0 else f"events.csv has a {what} that did not happen"

    def faults_of(self, slot: int) -> Iterator[str]:
        yield from self._take(self._world.slot_us(slot + 1))
        yield from self._settle(self._world.slot_us(slot + 1) // 1_000)

    def _pass_faults(self) -> Iterator[str]:
        world, passes, found = self._world, self._passes, defaultdict[tuple[str, str], list[float]](list)
        for event, times_s in (("rise", passes.rise_s), ("set", passes.set_s)):
            for satellite, time_s in zip(passes.satellite.tolist(), times_s.tolist(), strict=True):
                found[world.fleet.ids[satellite], event].append(time_s)
        for satellite, event in sorted(found.keys() | self._edges_s.keys()):
            recorded, true = self._edges_s[satellite, event], sorted(found[satellite, event])
            true = true if self._folder.complete else true[: len(recorded)]
            if len(recorded) != len(true) or not np.allclose(recorded, true, rtol=0, atol=2 * RESOLUTION_S):
                yield f"events.csv: satellite {satellite} does not {event} at the recorded times"

    def last_faults(self) -> Iterator[str]:
        folder, manifest = self._folder, self._folder.manifest
        yield from self._take(microseconds(self._world.duration_s))
        yield from self._settle(2**62)
        if not self._cursor.is_spent():
            yield "events.csv has events after the end of the run"
        yield from self._pass_faults()
        if folder.complete and manifest["solver_errors"] != self._errors:
            yield f"run.json: solver_errors is recorded as {manifest['solver_errors']}, but is {self._errors}"
        # When a planner was busy cannot be told from the plans, so those events rest on this checksum.
        if (
            folder.complete
            and folder.version > 1
            and csv_digest(folder.path / "events.csv") != manifest.get("events_sha256")
        ):
            yield "events.csv has changed since the run wrote it"
