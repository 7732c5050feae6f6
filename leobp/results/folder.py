"""Reading a run folder, from its journal while it is incomplete. `opening.open_folder` makes one of these."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from leobp.backhaul.topology import Backhaul
from leobp.engine.columns import Rows
from leobp.engine.slot import Slot
from leobp.engine.sums import TimeWindow
from leobp.placement.slot_beams import Assignments
from leobp.radio.physics import Physics
from leobp.radio.settings import Radio
from leobp.results.csv_files import csv_text, read_parts
from leobp.results.journal import StoredRecord, read_journal
from leobp.results.manifest import COMPLETE, Manifest
from leobp.results.saved_inputs import saved_world
from leobp.results.summary import by_solver
from leobp.results.tables import CSV_TABLES, JOURNAL, PARQUET_TABLES, parquet_tables, schema_of, stored_columns
from leobp.runtime.arrays import NONE, Bools, Ints, run_starts
from leobp.runtime.errors import InputError, suggestion
from leobp.world.passes import find_passes
from leobp.world.world import World, microseconds

_TEXT_AT_ONCE = 4_000_000
_NO_RADIO = "no radio. Add 'radio: {}'"

Slots = Sequence[int] | None  # those that are wanted; None for all


@dataclass(frozen=True)
class RecordedPlan:
    """It holds one solver's recorded assignments of a slot. A satellite or user that the run does not have is NONE."""

    solver: str
    slot: int
    rows: Assignments
    served: Bools  # of each row


def _places(column: pa.ChunkedArray, known: pa.Array) -> Ints:
    places: Ints = pc.fill_null(pc.index_in(column, known), NONE).to_numpy().astype(np.int64)
    return places


def _in_full(part: pa.Table, schema: pa.Schema) -> pa.Table:
    """Return the rows with every column of the schema. One that they lack is null."""
    columns = [part[name] if name in part.column_names else pa.nulls(len(part)) for name in schema.names]
    return pa.table(columns, schema.names).cast(schema)


def _regrouped_by_slot(parts: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """A part may hold several slots, and a slot may go on in the next part."""
    pieces: list[pa.Table] = []  # of one slot
    for part in parts:
        for first, end in pairwise(run_starts(part["slot"].to_numpy()).tolist()):
            piece = part.slice(first, end - first)
            if pieces and pieces[0]["slot"][0] != piece["slot"][0]:
                yield pa.concat_tables(pieces)
                pieces = []
            pieces.append(piece)
    if pieces:
        yield pa.concat_tables(pieces)


class Folder:
    """It reads a run folder of the present format. Earlier formats have subclasses, in `migration`."""

    record_type = StoredRecord
    physics_type = Physics
    unchecked_events: tuple[str, ...] = ()  # the kinds that it logged by other rules than today's
    has_events_digest = True
    stores_account = True
    stores_advice = True
    counts_dropped_users = True

    def __init__(self, path: Path, manifest: Manifest) -> None:
        self.path = path
        self._take(manifest)
        if not self.complete and not (path / JOURNAL).is_file():
            raise InputError(f"{path} is incomplete and has lost its {JOURNAL}; copy the run folder again.")
        # A run that is still going keeps appending; all tables here end at the same slot.
        self._journal_bytes = 0 if self.complete else (path / JOURNAL).stat().st_size

    def _take(self, manifest: Manifest) -> None:
        self.manifest = manifest
        self.scenario: dict[str, Any] = manifest["scenario"]
        self.complete: bool = manifest["status"] == COMPLETE
        self.solvers: list[str] = manifest["solvers"]
        self.slot_s: float = self.scenario["time"]["slot_s"]
        self.constellation: bool = manifest["inputs"]["satellites"] > 1
        self.has_radio = bool(self.scenario.get("radio"))
        self.has_gateways = bool(self.scenario.get("gateways"))
        self._has_table_files = self.complete  # or else its rows are read from its journal

    # What the run was.

    @cached_property
    def world(self) -> World:
        return saved_world(self.path, self.manifest, self.physics_type)

    @property
    def has_a_path(self) -> bool:
        """Whether the run is on disk. One that is not is written there when its `path` is read."""
        return True

    @property
    def radio(self) -> Radio | None:
        return self.world.get(Radio)

    @property
    def backhaul(self) -> Backhaul | None:
        return self.world.get(Backhaul)

    @property
    def follows_one_satellite(self) -> bool:
        """Whether the run flies a single moving satellite. Such a run does not ask about the time without it."""
        return not self.constellation and not self.scenario["satellites"]["fixed"]

    @property
    def warnings(self) -> list[str]:
        return [*self.manifest["warnings"], *self.caveats]

    @property
    def caveats(self) -> list[str]:
        """What a reader must know of figures that leobp would now compute differently."""
        return []

    def solver(self, name: str | None) -> str:
        """Return the solver of that name, or by default the first."""
        if name is not None and name not in self.solvers:
            known = ", ".join(self.solvers)
            raise InputError(f"This run has no solver {name!r}; it has {known}.{suggestion(name, self.solvers)}")
        return name or self.solvers[0]

    def settings(self, solver: str) -> dict[str, Any]:
        """Return a solver's settings, as the scenario has them."""
        by_name: dict[str, dict[str, Any]] = dict(zip(self.solvers, self.scenario["solvers"], strict=False))
        return by_name.get(solver, {})

    @cached_property
    def slots_done(self) -> int:
        """The slots of the window, or those up to the last that an incomplete run recorded."""
        if self.complete:
            return math.ceil(microseconds(self.manifest["duration_s"]) / microseconds(self.slot_s))
        return int(self.totals["slot"].to_numpy().max(initial=-1)) + 1

    @cached_property
    def window(self) -> TimeWindow:
        if self.scenario["users"]["replay_from"]:
            return TimeWindow.of(self.world, self.slots_done)
        duration_s = self.manifest["duration_s"]
        done_s = min(self.slots_done * self.slot_s, duration_s)
        return TimeWindow(self.slot_s, duration_s, done_s, self.manifest["inputs"]["users"] * done_s)

    @property
    def share_in_view(self) -> float:
        """The share of the window in which some user sees a satellite."""
        return float(self.window.lengths_s(self.totals.drop_duplicates("slot")).sum() / self.window.done_s)

    def times(self, slots: Ints) -> pd.DatetimeIndex:
        since_start = pd.to_timedelta(slots * microseconds(self.slot_s), unit="us")
        return pd.DatetimeIndex(pd.Timestamp(str(self.manifest["start"])) + since_start, name="time").as_unit("us")

    # The tables, as they are stored.

    def stored_columns(self, table: str) -> list[str]:
        return stored_columns(self.manifest, table)

    def _records(self) -> Iterator[StoredRecord]:
        if not (self.path / JOURNAL).exists():
            raise InputError(f"The run in {self.path} has finished since it was opened; open it again.")
        return read_journal(self.path / JOURNAL, self._journal_bytes, self.record_type)

    def journalled_slots(self) -> int:
        """Count the slots that an incomplete run has simulated, as its progress does."""
        return sum(record.slot is not None for record in self._records())

    def parts(self, table: str) -> Iterator[pd.DataFrame]:
        """Yield the rows of a CSV table, some at a time."""
        columns = self.stored_columns(table)
        if self._has_table_files:
            yield from read_parts(table, self.path / f"{table}.csv", columns)
            return

        header = csv_text([columns])
        text = header
        for record in self._records():
            lines = record.text.get(table, "")
            if lines and len(text) > _TEXT_AT_ONCE:
                yield from read_parts(table, io.StringIO(text), columns)
                text = header
            text += lines
        yield from read_parts(table, io.StringIO(text), columns)

    @cached_property
    def slots(self) -> pd.DataFrame:
        return pd.concat(self.parts("slots"))

    @cached_property
    def totals(self) -> pd.DataFrame:
        return pd.concat(self.parts("totals"))

    @cached_property
    def events(self) -> pd.DataFrame:
        return pd.concat(self.parts("events"))

    @cached_property
    def account(self) -> pd.DataFrame:
        account = pd.concat(self.parts("account"))
        return account[account["slot"] < self.slots_done]  # an incomplete run ends with its last totals

    def _journal_parts(self, table: str, slots: Slots) -> Iterator[pa.Table]:
        for record in self._records():
            part = record.table(table) if slots is None or record.slot in slots else None
            if part is not None:
                yield part

    def _file_parts(self, table: str, slots: Slots) -> Iterator[pa.Table]:
        """Yield the groups of rows that may hold these slots."""
        with pyarrow.parquet.ParquetFile(self.path / f"{table}.parquet") as file:  # Windows cannot replace an open file
            slot_column = file.schema_arrow.names.index("slot")
            for group in range(file.num_row_groups):
                span = file.metadata.row_group(group).column(slot_column).statistics
                is_known = span and span.has_min_max
                if slots is None or not is_known or any(span.min <= slot <= span.max for slot in slots):
                    yield file.read_row_group(group, self.stored_columns(table), use_threads=False)

    def _csv_parts(self, table: str) -> Iterator[pa.Table]:
        schema = schema_of(table)
        for part in self.parts(table):
            times = pa.array(np.datetime_as_string(part.index.tz_localize(None).to_numpy()), pa.string())  # type: ignore[attr-defined]
            cells = pa.Table.from_pandas(part, preserve_index=False).append_column("time", times)
            yield _in_full(cells, schema)

    def _parquet_parts(self, table: str, slots: Slots) -> Iterator[pa.Table]:
        if table not in ("assignments", "beams") and table not in parquet_tables(self.world):
            lacking = {"backhaul": "no gateways. Add some", "links": _NO_RADIO, "schedule": _NO_RADIO}
            why = f", since its scenario has {lacking[table]} and run it again" if table in lacking else ""
            raise InputError(f"This run has no {table}{why}.")

        stored = self._file_parts(table, slots) if self._has_table_files else self._journal_parts(table, slots)
        return (_in_full(part.select(self.stored_columns(table)), PARQUET_TABLES[table]) for part in stored)

    def slot_by_slot(self, table: str, slots: Slots = None) -> Iterator[pa.Table]:
        """Yield the rows of a table, in a part for each slot."""
        parts = self._csv_parts(table) if table in CSV_TABLES else self._parquet_parts(table, slots)
        try:
            for part in _regrouped_by_slot(parts):
                if slots is None or part["slot"][0].as_py() in slots:
                    yield part
        except InputError:
            raise
        except (OSError, pa.ArrowException, KeyError, ValueError) as error:
            path = self.path / f"{table}.parquet"
            raise InputError(f"{path} is missing or damaged ({error}); copy the run folder again.") from None

    def frame(self, table: str, slots: Slots = None) -> pd.DataFrame:
        """Return a Parquet table, indexed by time."""
        whole = pa.concat_tables([PARQUET_TABLES[table].empty_table(), *self.slot_by_slot(table, slots)])
        frame: pd.DataFrame = whole.to_pandas()
        if table == "assignments":
            frame = frame.astype({"beam": "Int64", "served": "boolean" if whole["served"].null_count else "bool"})
        return frame.set_index(self.times(frame["slot"].to_numpy()))

    def plans(self, slots: Slots = None) -> Iterator[RecordedPlan]:
        """Yield every solver's plans in the order of the slots, without holding them all in memory."""
        user_ids = pa.array(self.world.users.ids, pa.string())
        satellite_ids = pa.array(self.world.fleet.ids, pa.string())

        for part in self.slot_by_slot("assignments", slots):
            satellite = _places(part["satellite"], satellite_ids)
            user = _places(part["user"], user_ids)
            beam = pc.fill_null(part["beam"], NONE).to_numpy()
            served = pc.fill_null(part["served"], False).to_numpy()

            for solver in pc.unique(part["solver"]).to_pylist():
                own = pc.fill_null(pc.equal(part["solver"], solver), True).to_numpy()
                rows = Assignments(satellite[own], user[own], beam[own], self.settings(solver).get("name") == "grid")
                yield RecordedPlan(solver, part["slot"][0].as_py(), rows, served[own])

    def plan(self, slot: int, solver: str | None) -> RecordedPlan:
        name = self.solver(solver)
        planned = self.totals["slot"].to_numpy()[self.totals["users"] > 0]
        if slot in planned:
            for plan in self.plans([slot]):
                if plan.solver == name:
                    return plan

        hint = (
            f"its slots with users lie between {planned.min()} and {planned.max()}" if len(planned) else "it has none"
        )
        raise InputError(f"This run has no users in slot {slot!r}; {hint}.")

    # The figures, as the present format counts them.

    @property
    def current_totals(self) -> pd.DataFrame:
        return self.totals

    def slots_up(self) -> list[int]:
        """Return the slots in which some satellite may be above a user's mask."""
        if self.world.beams.gso_avoidance_deg:  # a slot has no totals if the arc hides every satellite
            return self._slots_of_passes()
        slots: list[int] = np.unique(self.totals["slot"].to_numpy()).tolist()
        return slots

    def _slots_of_passes(self) -> list[int]:
        world = self.world
        passes = find_passes(world.fleet, world.users, world.beams.min_elevation_deg, world.duration_s)
        return [slot for stretch in passes.stretches(world.slot_s, self.slots_done) for slot in stretch]

    @cached_property
    def summary(self) -> pd.DataFrame:
        return by_solver(self.current_totals, self.account, self.window, self.manifest)

    # For `verify`: what this folder should hold, given what was computed afresh.

    def expected_tables(self, slot: Slot, tables: dict[str, Rows]) -> dict[str, Rows]:
        """Return the rows as this format wrote them. A slot in which nobody sees a satellite has no totals."""
        return tables if slot.coverage.in_view.any() else tables | {"totals": {}}

    def expected_summary(self) -> pd.DataFrame:
        return self.summary
