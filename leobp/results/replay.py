"""Going through a recorded run again, slot by slot, with its rows in the form in which the stages gave them."""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from leobp.account.service import slots_between_passes
from leobp.engine.slot import Slot
from leobp.engine.stage import InvalidDecisionError, Recorded
from leobp.features import stages_of
from leobp.placement.slot_beams import AimPoints, SlotBeams
from leobp.results.csv_files import csv_text, read_parts
from leobp.results.folder import Folder, Slots
from leobp.results.recorder import Names, Recorder
from leobp.results.tables import COLUMNS, CSV_TABLES, schema_of
from leobp.runtime.arrays import NONE, Floats
from leobp.runtime.errors import InputError
from leobp.world.visibility import VisibilityCache
from leobp.world.world import World

_UNKNOWN = -2  # the index of a name that the run does not have


class _Rows(Mapping[str, Any]):
    """One solver's rows of one slot. A column is converted when it is first read."""

    def __init__(self, table: str, part: pa.Table, solver: str, names: Names) -> None:
        self._table = table
        self._part = part
        self._names = names
        self._is_own = pc.equal(part["solver"], solver)
        self._converted: dict[str, Any] = {}

    def __iter__(self) -> Iterator[str]:
        yield from self._part.column_names

    def __len__(self) -> int:
        return len(self._part.column_names)

    def __contains__(self, name: object) -> bool:
        return name in self._part.column_names

    def _convert(self, name: str) -> Any:
        cells = self._part[name].filter(self._is_own)
        kind = COLUMNS[self._table][name].kind
        if kind in self._names:
            indices = pc.fill_null(pc.index_in(cells, self._names.array(kind)), _UNKNOWN)
            cells = pc.if_else(pc.is_null(cells), NONE, indices.cast(pa.int64()))
        return (pc.fill_null(cells, NONE) if kind == "number" else cells).to_numpy()

    def __getitem__(self, name: str) -> Any:
        if name not in self._converted:
            self._converted[name] = self._convert(name)
        return self._converted[name]


class _TableInStep:
    """A table that is read along with the slots."""

    def __init__(self, folder: Folder, table: str, slots: Slots) -> None:
        self.has_stray_rows = False  # of a slot that was not asked for
        self._stored = [name for name in folder.stored_columns(table) if name in COLUMNS[table]]
        self._nothing = schema_of(table).empty_table().select(self._stored)
        self._parts = folder.slot_by_slot(table, slots)
        self._next = next(self._parts, None)
        self._slot: int | None = None
        self._current = self._nothing

    @property
    def is_spent(self) -> bool:
        return self._next is None

    def rows_of(self, slot: int) -> pa.Table:
        """Return the rows of all solvers. The slots must be asked for in ascending order."""
        if slot != self._slot:
            self._slot = slot
            self._current = self._nothing
            while self._next is not None and (its_slot := self._next["slot"][0].as_py() or 0) <= slot:
                if its_slot == slot:
                    self._current = self._next.select(self._stored)
                else:
                    self.has_stray_rows = True
                self._next = next(self._parts, None)
        return self._current


class _ReadOnUse(dict[str, _Rows]):
    def __init__(self, read: Callable[[str], _Rows]) -> None:
        self._read = read

    def __missing__(self, table: str) -> _Rows:
        self[table] = self._read(table)
        return self[table]


class Reader:
    """It reads a folder's tables side by side. A table is opened only when a stage asks for it."""

    def __init__(self, folder: Folder, world: World, slots: Slots = None) -> None:
        """The rows name users and satellites by their indices in `world`."""
        self._names = Names(world)
        self._folder = folder
        self._slots = slots
        self._tables: dict[str, _TableInStep] = {}

    def table(self, name: str) -> _TableInStep:
        if name not in self._tables:
            self._tables[name] = _TableInStep(self._folder, name, self._slots)
        return self._tables[name]

    def recorded(self, slot: int, solver: str) -> Recorded:
        return _ReadOnUse(lambda table: _Rows(table, self.table(table).rows_of(slot), solver, self._names))


def restored_slots(folder: Folder, slots_up: Iterable[int] | None = None) -> Iterator[Slot]:
    """Yield each solver's slots over the whole window, in the order of time, with what was delivered in them.

    `slots_up` are those with a satellite up, if the caller knows them already.
    """
    world = folder.world
    stages = stages_of(VisibilityCache(world))
    reader = Reader(folder, world)
    previous: dict[str, Slot] = {}

    next_slot = 0
    for number in folder.slots_up() if slots_up is None else slots_up:
        yield from slots_between_passes(world, folder.solvers, range(next_slot, number))
        next_slot = number + 1
        for solver in folder.solvers:
            slot = Slot(world, number, solver, previous.get(solver))
            recorded = reader.recorded(number, solver)
            try:
                for stage in stages:
                    stage.restore(slot, recorded)
            except InvalidDecisionError as error:
                damage = f"in slot {number}, {error.faults[0]}"
                raise InputError(f"{folder.path} is damaged: {damage}. Copy the run folder again.") from None
            previous[solver] = slot.outline()
            yield slot
    yield from slots_between_passes(world, folder.solvers, range(next_slot, folder.slots_done))


def replayed_account(folder: Folder, slots_up: Iterable[int] | None = None) -> pd.DataFrame:
    """Return the table of account.csv, as it follows from the other tables."""
    columns = list(CSV_TABLES["account"])
    text = csv_text([columns]) + Recorder(folder.world).account_lines(restored_slots(folder, slots_up))
    return pd.concat(read_parts("account", io.StringIO(text), columns))


def recorded_axes(folder: Folder, slot: int, solver: str, beams: SlotBeams) -> Floats:
    """Return the axes of a slot's beams. Only with a radio do they differ from those that the users give."""
    if not folder.has_radio or not len(beams.host):
        return beams.axes
    rows = folder.frame("beams", [slot])
    rows = rows[rows["solver"] == solver]
    return AimPoints(rows["lat_deg"].to_numpy(), rows["lon_deg"].to_numpy()).axes(beams)
