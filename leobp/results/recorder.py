"""From the finished slots of all solvers to the rows of the tables."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Real
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from leobp.account.stage import COLUMNS as OF_THE_ACCOUNT
from leobp.engine.causes import CAUSES
from leobp.engine.columns import Column, Rows, row_count, rows_of
from leobp.engine.slot import Slot
from leobp.results.csv_files import TimeFormat, csv_rows
from leobp.results.tables import COLUMNS, CSV_TABLES, FIGURES, PARQUET_TABLES
from leobp.runtime.plugins import Plugin, in_slot
from leobp.runtime.returned import described
from leobp.world.world import World

_METRIC_NAME = re.compile(r"[A-Za-z_][\w.\- ]{0,59}")


class Names:
    """The names that the tables have in place of the indices of satellites, users and causes."""

    def __init__(self, world: World) -> None:
        self._lists = {"satellite": world.fleet.ids, "user": world.users.ids, "cause": CAUSES}
        self._arrays: dict[str, pa.Array] = {}

    def __contains__(self, kind: str) -> bool:
        return kind in self._lists

    def array(self, kind: str) -> pa.Array:
        if kind not in self._arrays:
            self._arrays[kind] = pa.array(self._lists[kind], pa.string())
        return self._arrays[kind]

    def listed(self, kind: str, indices: Any) -> list[str | None]:
        return [self._lists[kind][index] if index >= 0 else None for index in indices.tolist()]


def set_totals(slot: Slot, totals: Mapping[str, Any]) -> None:
    """Give a slot its row of totals.csv, for a user's own code to read."""
    cells = {name: totals.get(name) for name in [*COLUMNS["totals"], *totals]}
    cells |= {"solver": slot.solver, "slot": slot.slot, "time": slot.time}
    slot.totals = MappingProxyType({name: math.nan if cell is None else cell for name, cell in cells.items()})


def _checked_metrics(metric: Plugin, given: object, taken: Iterable[str]) -> Iterator[tuple[str, float]]:
    if not isinstance(given, Mapping):
        raise metric.fault(f"gave {described(given)}; it must give a mapping from names to numbers")

    for name, value in given.items():
        if not isinstance(name, str) or not _METRIC_NAME.fullmatch(name):
            raise metric.fault(f"gave the name {name!r}; a column's name begins with a letter and has no commas")
        if name in taken or name in FIGURES:
            raise metric.fault(f"gave the name {name!r}, which another column or figure has; choose another")
        if value is not None and not isinstance(value, Real | np.bool_):
            raise metric.fault(f"gave {described(value)} for {name!r}; it must give a number, or None")
        yield name, math.nan if value is None else float(value)


class NewRows(NamedTuple):
    """The rows of one slot, for all solvers."""

    text: dict[str, str]  # the new lines of each CSV table but the events
    tables: dict[str, pa.Table]  # the new rows of each Parquet table


class Recorder:
    def __init__(
        self, world: World, columns: Sequence[Column] = (), metrics: Sequence[Plugin] = (), known: Sequence[str] = ()
    ) -> None:
        """`known` are the columns that the metrics have given before."""
        self.metric_names = list(known)
        self._columns = columns
        self._metrics = metrics
        self._times = TimeFormat(world)
        self._names = Names(world)

    def _measured(self, slot: Slot, totals: Rows) -> Rows:
        """Return the totals with what the user's own metrics add. Each metric sees those before it."""
        set_totals(slot, totals)
        for metric in self._metrics if slot.coverage.in_view.any() else ():
            with in_slot(slot.slot):
                totals = totals | dict(_checked_metrics(metric, metric.call(slot), slot.totals))
            vars(slot).pop("users", None)  # the metric may have edited the frame, so the next reader gets a new one
            set_totals(slot, totals)
        self.metric_names += [
            name for name in totals if name not in COLUMNS["totals"] and name not in self.metric_names
        ]
        return totals

    def _csv_lines(self, table: str, slot: Slot, rows: Rows) -> str:
        cells = rows | {"solver": slot.solver, "slot": slot.slot, "time": self._times.of_slot(slot.slot)}
        if table == "totals":
            return csv_rows(table, cells, int(slot.coverage.in_view.any()), self.metric_names)

        for name, column in COLUMNS[table].items():
            if column.kind in self._names and name in rows:
                cells[name] = self._names.listed(column.kind, rows[name])
        return csv_rows(table, cells, row_count(rows))

    def _arrow_column(self, column: Column, values: Any, count: int) -> pa.Array:
        kind = PARQUET_TABLES[column.table].field(column.name).type
        if not isinstance(values, list | np.ndarray):
            return pa.repeat(pa.scalar(values, kind), count)
        if column.kind not in self._names and column.kind != "number":
            return pa.array(values, kind, from_pandas=True)

        indices = pa.array(values, mask=np.asarray(values) < 0)
        return indices if column.kind == "number" else self._names.array(column.kind).take(indices)

    def _arrow_table(self, table: str, slot: Slot, rows: Rows) -> pa.Table:
        cells = rows | {"solver": slot.solver, "slot": slot.slot}
        count = row_count(rows)
        arrays = [self._arrow_column(column, cells.get(name), count) for name, column in COLUMNS[table].items()]
        return pa.table(arrays, schema=PARQUET_TABLES[table])

    def account_lines(self, slots: Iterable[Slot]) -> str:
        """Return the lines of account.csv alone."""
        return "".join(
            self._csv_lines("account", slot, rows_of(slot, OF_THE_ACCOUNT.columns)["account"]) for slot in slots
        )

    def record(self, slots: Sequence[Slot]) -> NewRows:
        """Compute the rows of each solver's slot, and give the slot its totals."""
        of_slots = [rows_of(slot, self._columns) for slot in slots]
        for slot, tables in zip(slots, of_slots, strict=True):
            tables["totals"] = self._measured(slot, tables["totals"])

        new = NewRows({}, {})
        for table in of_slots[0]:
            own = [(slot, tables[table]) for slot, tables in zip(slots, of_slots, strict=True)]
            if table in CSV_TABLES:
                new.text[table] = "".join(self._csv_lines(table, slot, rows) for slot, rows in own)
            else:
                new.tables[table] = pa.concat_tables(self._arrow_table(table, slot, rows) for slot, rows in own)
        return new
