"""Reading the tables of a run folder, from its journal while it is incomplete."""

import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from leobp.common.arrays import NONE, Bools, Ints
from leobp.common.errors import InputError, suggestion
from leobp.placement.problem import Problem
from leobp.radio.flux_limits import SystemSize
from leobp.radio.physics import Physics
from leobp.results.journal import Stored, read_journal
from leobp.results.judgement import Assignments
from leobp.results.manifest import COMPLETE, JOURNAL, read_manifest, saved_world
from leobp.results.migration.first_physics import OUTDATED, FirstPhysics
from leobp.results.tables import PARQUET_TABLES, RADIO_TABLES, csv_header, read_parts, stored_columns
from leobp.world.world import World, microseconds

_TEXT_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Recorded:
    """One solver's slot, as the folder has it. A satellite or user that the run does not have is NONE."""

    solver: str
    slot: int
    rows: Assignments
    served: Bools | None  # format 1 does not say

    def by_satellite(self) -> Iterator[tuple[int, Ints]]:
        """Each satellite with its users, in ascending order."""
        first = ~self.rows.second
        order = np.lexsort((self.rows.user[first], self.rows.satellite[first]))
        satellites, starts = np.unique(self.rows.satellite[first][order], return_index=True)
        return zip(satellites.tolist(), np.split(self.rows.user[first][order], starts[1:]), strict=False)


def _places(column: pa.ChunkedArray, known: pa.Array) -> Ints:
    return pc.fill_null(pc.index_in(column, known), NONE).to_numpy().astype(np.int64)  # type: ignore[no-any-return]


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.manifest = path, read_manifest(path)
        self.complete: bool = self.manifest["status"] == COMPLETE
        self.version: int = self.manifest["format_version"]
        self.solvers: list[str] = self.manifest["solvers"]
        self.slot_s: float = self.manifest["scenario"]["time"]["slot_s"]
        self.constellation: bool = self.manifest["inputs"]["satellites"] > 1
        self.has_radio = bool(self.manifest["scenario"].get("radio"))
        self.advice: list[str] | None = None  # kept here by advice.py, since it takes trials
        if not self.complete and not (path / JOURNAL).is_file():
            raise InputError(f"{path} is incomplete and has lost its {JOURNAL}; copy the run folder again.")
        # A run that is still going keeps appending; all tables here end at the same slot.
        self._journal_bytes = 0 if self.complete else (path / JOURNAL).stat().st_size

    def _records(self) -> Iterator[Stored]:
        if not (self.path / JOURNAL).exists():
            raise InputError(f"The run in {self.path} has finished since it was opened; open it again.")
        return read_journal(self.path / JOURNAL, self._journal_bytes)

    def parts(self, table: str) -> Iterator[pd.DataFrame]:
        """The rows of a CSV table, some at a time."""
        if self.complete:
            yield from read_parts(table, self.path / f"{table}.csv", self.version)
            return
        text = header = csv_header(table, self.version)
        for record in self._records():
            if len(text) > _TEXT_AT_ONCE and record.text.get(table):
                yield from read_parts(table, io.StringIO(text), self.version)
                text = header
            text += record.text.get(table, "")
        yield from read_parts(table, io.StringIO(text), self.version)

    @cached_property
    def slots(self) -> pd.DataFrame:
        return pd.concat(self.parts("slots"))

    @cached_property
    def totals(self) -> pd.DataFrame:
        totals = pd.concat(self.parts("totals"))
        if self.version == 1:  # it counts the users that `hold` dropped among the unseen
            totals["present_users"] = totals["users"] + totals["unseen_users"]
            if not self.manifest["scenario"]["planning"]["hold"]:
                totals["dropped_users"] = 0
        return totals

    @cached_property
    def events(self) -> pd.DataFrame:
        return pd.concat(self.parts("events"))

    @cached_property
    def world(self) -> World:
        return saved_world(self.path, self.manifest)

    @property
    def _has_first_physics(self) -> bool:
        return self.has_radio and self.manifest.get("radio_physics", 1) == 1

    @property
    def warnings(self) -> list[str]:
        """Those that the run recorded, and one if its physics has been corrected since."""
        return [*self.manifest["warnings"], *([OUTDATED] if self._has_first_physics else [])]

    def physics(self) -> Physics:
        """That with which the run's radio was computed."""
        assert self.world.radio is not None
        inputs = self.manifest["inputs"]
        size = SystemSize(inputs["satellites"], inputs.get("most_satellites_in_view"))
        revision = FirstPhysics if self._has_first_physics else Physics
        return revision(self.world.radio, size, len(self.world.users.ids), self.world.users.moving)

    @cached_property
    def satellite_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.world.fleet.ids)}

    @cached_property
    def slots_done(self) -> int:
        """The slots of the window, or those up to the last that an incomplete run recorded."""
        if self.complete:
            return -(-microseconds(self.manifest["duration_s"]) // microseconds(self.slot_s))
        return int(self.totals["slot"].to_numpy().max(initial=-1)) + 1

    def _stored(self, table: str, slots: Sequence[int] | None) -> Iterator[pa.Table]:
        names = stored_columns(table, self.version)
        if not self.complete:
            parts = (record.table(table) for record in self._records() if slots is None or record.slot in slots)
            yield from (part.select(names) for part in parts if part is not None)
            return
        with pyarrow.parquet.ParquetFile(self.path / f"{table}.parquet") as file:  # Windows cannot replace an open file
            at = file.schema_arrow.names.index("slot")
            for group in range(file.num_row_groups):
                span = file.metadata.row_group(group).column(at).statistics
                if slots is None or not (span and span.has_min_max) or any(span.min <= s <= span.max for s in slots):
                    yield file.read_row_group(group, names, use_threads=False).select(names)

    def slot_by_slot(self, table: str, slots: Sequence[int] | None = None) -> Iterator[pa.Table]:
        """The rows of a Parquet table, in a part for each slot. Columns of a later format are null."""
        schema = PARQUET_TABLES[table]
        if table in RADIO_TABLES and not self.has_radio:
            raise InputError(
                f"This run has no {table}, since its scenario has no radio. Add 'radio: {{}}' and run it again."
            )
        try:
            parts = (
                pa.table(
                    [part[n] if n in part.column_names else pa.nulls(len(part)) for n in schema.names], schema.names
                )
                for part in self._stored(table, slots)
            )
            for part in _by_slot(part.cast(schema) for part in parts):
                if slots is None or part["slot"][0].as_py() in slots:
                    yield part
        except (OSError, pa.ArrowException, KeyError, ValueError) as error:
            path = self.path / f"{table}.parquet"
            raise InputError(f"{path} is missing or damaged ({error}); copy the run folder again.") from None

    def frame(self, table: str, slots: Sequence[int] | None = None) -> pd.DataFrame:
        whole = pa.concat_tables([PARQUET_TABLES[table].empty_table(), *self.slot_by_slot(table, slots)])
        frame: pd.DataFrame = whole.to_pandas()
        if table == "assignments":
            frame = frame.astype({"beam": "Int64", "served": "boolean" if self.version == 1 else "bool"})
        return frame.set_index(self.times(frame["slot"].to_numpy()))

    def times(self, slots: Ints) -> pd.DatetimeIndex:
        since = pd.to_timedelta(slots * microseconds(self.slot_s), unit="us")
        return pd.DatetimeIndex(pd.Timestamp(self.manifest["start"]) + since, name="time").as_unit("us")

    def plans(self, slots: Sequence[int] | None = None) -> Iterator[Recorded]:
        """Every solver's plans in the order of the slots, without holding them all in memory."""
        users, satellites = (pa.array(ids, pa.string()) for ids in (self.world.users.ids, self.world.fleet.ids))
        for part in self.slot_by_slot("assignments", slots):
            beams = pc.fill_null(part["beam"], NONE).to_numpy()
            columns = (_places(part["satellite"], satellites), _places(part["user"], users), beams)
            served = pc.fill_null(part["served"], False).to_numpy()
            for solver in pc.unique(part["solver"]).to_pylist():
                own = pc.fill_null(pc.equal(part["solver"], solver), True).to_numpy()
                satellite, user, beam = (column[own] for column in columns)
                rows = Assignments(satellite, user, beam, self.settings(solver).get("name") == "grid")
                yield Recorded(solver, part["slot"][0].as_py(), rows, served[own] if self.version > 1 else None)

    def settings(self, solver: str) -> dict[str, Any]:
        """Of a solver, as the scenario has them."""
        return dict(zip(self.solvers, self.manifest["scenario"]["solvers"], strict=False)).get(solver, {})  # type: ignore[no-any-return]

    def solver(self, name: str | None) -> str:
        if name is not None and name not in self.solvers:
            raise InputError(
                f"This run has no solver {name!r}; it has {', '.join(self.solvers)}.{suggestion(name, self.solvers)}"
            )
        return name or self.solvers[0]

    def plan(self, slot: int, solver: str | None) -> Recorded:
        name, known = self.solver(solver), self.totals["slot"].to_numpy()[self.totals["users"] > 0]
        found = [plan for plan in self.plans([slot]) if plan.solver == name] if slot in known else []
        if not found:
            hint = f"its slots with users lie between {known.min()} and {known.max()}" if len(known) else "it has none"
            raise InputError(f"This run has no users in slot {slot!r}; {hint}.")
        return found[0]

    def problem(self, slot: int, satellite: str | int | None, solver: str | None) -> Problem:
        users = {self.world.fleet.ids[index]: own for index, own in self.plan(slot, solver).by_satellite()}
        name = next(iter(users)) if satellite is None and len(users) == 1 else str(satellite)
        if name not in users:
            raise InputError(
                f"Name one of the satellites of slot {slot} with satellite=: {', '.join(list(users)[:20])}."
            )
        posed = self.world.problem(self.satellite_index[name], users[name], *self.world.window_s(slot))
        attitude = self.world.attitudes(np.array([self.satellite_index[name]]), self.world.window_s(slot)[0])[0]
        return replace(posed, labels=tuple(self.world.users.ids[u] for u in users[name].tolist()), attitude=attitude)


def _by_slot(parts: Iterable[pa.Table]) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    for part in filter(len, parts):
        edges = [0, *(np.flatnonzero(np.diff(part["slot"].to_numpy())) + 1).tolist(), len(part)]
        for piece in (part.slice(edges[at], edges[at + 1] - edges[at]) for at in range(len(edges) - 1)):
            if waiting and waiting[0]["slot"][0] != piece["slot"][0]:
                yield pa.concat_tables(waiting)
                waiting = []
            waiting.append(piece)
    if waiting:
        yield pa.concat_tables(waiting)
