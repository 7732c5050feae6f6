"""Checking a run folder: its decisions go through the stages again, and every column must come out as recorded."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from leobp.engine.causes import CAUSES
from leobp.engine.columns import USUAL_TOLERANCE, Column, Rows, row_count, rows_of
from leobp.engine.slot import Slot
from leobp.engine.stage import InvalidDecisionError, Recorded, columns_of, run_stages
from leobp.features import stages_of
from leobp.placement.parts import Plans
from leobp.results.folder import Folder
from leobp.results.replay import Reader, replayed_account
from leobp.results.tables import COLUMNS, file_of
from leobp.results.verify_events import EventCheck
from leobp.runtime.arrays import Bools
from leobp.world.geometry.polygons import near
from leobp.world.passes import Passes, find_passes
from leobp.world.visibility import VisibilityCache

NOT_RECOMPUTED = (
    "timings, how each plan was found (solved_by, note, and the columns on qubits and samplers), the warnings, "
    "your own metrics, and the proofs of the bounds, which are only held against the plan and the schedule"
)


class Findings(NamedTuple):
    plans: int
    infeasible: int  # and recorded as such, which is a result and no fault
    faults: list[str]


def _numbers_differ(recorded: Any, found: Any, tolerance: float = USUAL_TOLERANCE, wraps: bool = False) -> Bools:
    """Return where two columns differ. An empty cell equals only another, and a longitude `wraps` around."""
    recorded = np.asarray(recorded, float)
    found = np.asarray(found, float)
    change = near(recorded - found) if wraps else recorded - found
    is_close = np.abs(change) <= tolerance + 1e-9 * np.abs(found)
    differ: Bools = ~is_close & ~(np.isnan(recorded) & np.isnan(found))
    return differ


def _cells_differ(column: Column, recorded: Any, found: Any) -> Bools:
    if column.kind == "str":
        return np.asarray(recorded, object) != np.asarray(found, object)  # type: ignore[no-any-return]
    return _numbers_differ(recorded, found, column.tolerance, wraps=column.name.endswith("lon_deg"))


class _SlotCheck:
    """It goes through the slots in order, and keeps what each solver's next slot needs."""

    def __init__(self, folder: Folder, passes: Passes) -> None:
        self.plans = 0
        self.infeasible = 0
        self.events = EventCheck(folder, passes)

        self._folder = folder
        self._world = folder.world
        self._stages = stages_of(VisibilityCache(self._world, passes))
        self._reader = Reader(folder, self._world)
        self._previous: dict[str, Slot] = {}

        # The account is drawn up from the other tables, and is checked once those are known to be sound.
        self._columns = [column for column in columns_of(self._stages) if column.table != "account"]
        self._tables = [
            table for table in dict.fromkeys(each.table for each in self._columns) if folder.stored_columns(table)
        ]

    def _shown(self, column: Column, cell: Any) -> Any:
        names = {"satellite": self._world.fleet.ids, "user": self._world.users.ids, "cause": CAUSES}.get(column.kind)
        if names is None:
            return cell
        return names[cell] if cell >= 0 else "empty or unknown"

    def _where(self, table: str, found: Rows, row: int) -> str:
        """Name a row by its user or its satellite."""
        for key in ("user", "satellite"):
            if key in found:
                return f"{file_of(table)}, {key} {self._shown(COLUMNS[table][key], found[key][row])}"
        return "totals.csv is not the sum of its parts" if table == "totals" else file_of(table)

    def _table_faults(self, slot: Slot, table: str, recorded: Mapping[str, Any], found: Rows) -> Iterator[str]:
        count = row_count(found) if found else 0
        if len(recorded["slot"]) != count:
            yield f"{file_of(table)} has {len(recorded['slot']):,} rows for it, and should have {count:,}"
            return

        start = np.datetime64(slot.time.replace(tzinfo=None))
        for time in recorded["time"][recorded["time"].astype("datetime64[us]") != start] if "time" in recorded else ():
            yield f"in {file_of(table)}, time is recorded as {time}, which is not the start of this slot"

        for name, column in COLUMNS[table].items():
            if name in recorded and name not in ("solver", "slot", "time") and count:
                true = np.broadcast_to(np.asarray(found.get(name)), count)  # a stage that is off leaves it empty
                wrong = np.flatnonzero(_cells_differ(column, recorded[name], true))
                for row in wrong[: None if table == "slots" else 1].tolist():
                    cells = [self._shown(column, each[row]) for each in (recorded[name], true)]
                    yield f"{self._where(table, found, row)}: {name} is recorded as {cells[0]}, but is {cells[1]}"

    def _solver_faults(self, slot: Slot, recorded: Recorded) -> Iterator[str]:
        try:
            run_stages(self._stages, [slot], [recorded])
        except InvalidDecisionError as error:
            self.events.excuse(slot)
            yield from error.faults
            return

        found = self._folder.expected_tables(slot, rows_of(slot, self._columns))
        for table in self._tables:
            yield from self._table_faults(slot, table, recorded[table], found[table])

        self.events.expect(slot, chain.from_iterable(stage.events(slot) for stage in self._stages), found["slots"])
        self.plans += len(found["slots"]["feasible"])
        self.infeasible += int(np.sum(~found["slots"]["feasible"]))

    def faults_of(self, number: int) -> Iterator[str]:
        for table in self._tables:
            solvers = self._reader.table(table).rows_of(number)["solver"]
            if pc.any(pc.invert(pc.is_in(solvers, pa.array(self._folder.solvers)))).as_py():
                yield f"{file_of(table)} has rows of no recorded solver in slot {number}"

        for solver in self._folder.solvers:
            slot = Slot(self._world, number, solver, self._previous.pop(solver, None))
            for fault in self._solver_faults(slot, self._reader.recorded(number, solver)):
                yield f"slot {number}, {solver}: {fault}"
            if slot.get(Plans):  # or its users are not even known
                self._previous[solver] = slot.outline()
        yield from self.events.faults_of(number)

    def last_faults(self) -> Iterator[str]:
        for table in self._tables:
            if self._reader.table(table).has_stray_rows:
                yield f"{file_of(table)} has rows of no recorded slot"
            if not self._reader.table(table).is_spent:
                yield f"{file_of(table)} has rows after the last slot"
        yield from self.events.last_faults()


def _account_faults(folder: Folder, slots_up: list[int]) -> Iterator[str]:
    recorded = folder.account
    found = replayed_account(folder, slots_up)
    keys = ["solver", "slot", "cause"]
    if not recorded[keys].fillna("").astype(str).equals(found[keys].fillna("").astype(str)):
        yield "account.csv lists other slots or causes than the plans and links give"
        return

    for name in found.columns.drop(keys).intersection(folder.stored_columns("account")):
        for row in np.flatnonzero(_numbers_differ(recorded[name], found[name])).tolist():
            where = f"slot {found['slot'].iloc[row]}, {found['solver'].iloc[row]}: in account.csv"
            yield f"{where}, {name} is recorded as {recorded[name].iloc[row]}, but is {found[name].iloc[row]}"


def _manifest_faults(folder: Folder) -> Iterator[str]:
    if folder.manifest["inputs"]["users"] != len(folder.world.users.ids):
        yield "run.json: the number of users is not that of inputs/users.parquet"
    if not folder.complete:
        return

    summary = folder.manifest.get("summary")
    for solver, figures in folder.expected_summary().to_dict("index").items():
        recorded = summary.get(solver) if isinstance(summary, dict) else None
        for name, figure in figures.items():
            value = recorded.get(name) if isinstance(recorded, dict) else "nothing"
            true = None if pd.isna(figure) or np.isinf(figure) else figure  # as JSON has it
            tolerance = COLUMNS["totals"][name].tolerance if name in COLUMNS["totals"] else USUAL_TOLERANCE
            if not isinstance(value, int | float | None) or _numbers_differ(value, true, tolerance):
                yield f"run.json: {name} of {solver} in the summary is recorded as {value}, but is {true}"


def verify(folder: Folder) -> Findings:
    world = folder.world
    passes = find_passes(world.fleet, world.users, world.beams.min_elevation_deg, world.duration_s)
    slots_up = list(chain.from_iterable(passes.stretches(world.slot_s, folder.slots_done)))

    check = _SlotCheck(folder, passes)
    faults = [fault for slot in slots_up for fault in check.faults_of(slot)]
    faults += check.last_faults()
    if folder.stores_account and not faults:
        faults += _account_faults(folder, slots_up)
    faults += _manifest_faults(folder)
    return Findings(check.plans, check.infeasible, faults)
