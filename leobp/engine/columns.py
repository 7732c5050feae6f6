"""Declaring a column, once, beside the stage that fills it.

The writer, the summary, the screen, sizing, `verify`, `compare` and the reference page all read these declarations.
"""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from leobp.engine.slot import Slot
from leobp.engine.sums import Sums

Rows = dict[str, Any]  # some rows of a table, by column: an array or a list, or one value for all rows
# The first five are types of pandas: `Int64` may be empty, and `int64` may not. The others are indices while a run
# computes, with NONE for an empty cell. They are written as ids, as a number and as a cause's name.
Kind = Literal["int64", "Int64", "float64", "bool", "str", "satellite", "user", "number", "cause"]
Sum = Literal["sum", "mean", "max", "min", "all"]
Function = TypeVar("Function", bound=Callable[..., Any])

USUAL_TOLERANCE = 1e-5  # room for the rounding of the tables, and for another machine's last digits
_OVER_SATELLITES = {
    "sum": "Summed over the satellites.",
    "mean": "The mean of the satellites.",
    "max": "The most of any satellite.",
    "min": "The least of any satellite.",
    "all": "For all satellites.",
}


@dataclass(frozen=True)
class Column:
    """A column of a table of the run folder."""

    table: str
    name: str
    kind: Kind
    meaning: str
    values: Callable[[Slot], Any] | None  # gives a value for each row; None for the total of a column of slots.csv
    total: Sum | None = None  # how a column of slots.csv adds up over the satellites, into totals.csv
    decimals: int | None = None
    tolerance: float = USUAL_TOLERANCE  # within which `verify` must find it again
    drift: float | None = None  # that `compare` allows between two runs; None if it does not look at the column

    def rounded(self, values: Any) -> Any:
        if self.decimals is None or values is None:
            return values
        return np.round(values, self.decimals) if np.ndim(values) else round(float(values), self.decimals)

    def over_satellites(self, values: Any) -> Any:
        """Add up one slot's values. Empty cells do not count, and the total of nothing but empty cells is empty."""
        if values is None:
            return None
        cells = np.asarray(values, float)
        known = cells[~np.isnan(cells)]
        if self.total == "all":
            return bool(known.all())
        if not len(known) and (len(cells) or self.total != "sum"):
            return None

        total = float(getattr(np, str(self.total))(known))
        return self.rounded(total) if self.kind == "float64" else int(total)


@dataclass(frozen=True)
class Figure:
    """A column of a run's summary."""

    name: str
    meaning: str
    values: Callable[[Sums], "pd.Series[Any] | None"]  # by group; None if the run has no such figure
    label: str | None = None  # on the screen, with its unit; None if it is not shown there
    form: str = ",.4g"
    rank: int = 100  # the screen shows the lowest first
    is_cost: bool = False  # less is better, so "=" in a goal means at most

    @property
    def is_share(self) -> bool:
        return self.form.endswith("%")


def _meaning(function: Callable[..., Any]) -> str:
    return " ".join((inspect.getdoc(function) or "").split())


def figure_over_time(name: str, meaning: str, how: Sum, **shown: Any) -> Figure:
    """Return the figure that adds up a column of totals.csv over the slots with a satellite in view."""

    def values(sums: Sums) -> "pd.Series[Any] | None":
        if not sums.has(name):
            return None
        return sums.mean(name) if how == "mean" else sums.of_slots(name, how)

    return Figure(
        name,
        f"The {how} of this column of totals.csv, over the time in which some user sees a satellite. {meaning}",
        values,
        **shown,
    )


@dataclass
class Columns:
    """The tables, columns and figures that one stage declares."""

    tables: dict[str, str] = field(default_factory=dict)  # what a row of each stands for
    columns: list[Column] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)

    def table(self, name: str, meaning: str) -> None:
        """Declare a table. Each of its rows also gets the solver and the slot."""
        self.tables[name] = meaning

    def add(self, column: Column) -> None:
        if column.total == "mean" and column.kind != "float64":
            raise ValueError(f"The mean of {column.name} is no whole number; declare the column as float64.")
        self.columns.append(column)
        if column.total:
            meaning = f"{_OVER_SATELLITES[column.total]} {column.meaning}"
            self.columns.append(replace(column, table="totals", meaning=meaning, values=None, drift=None))

    def column(
        self,
        table: str,
        kind: Kind,
        *,
        name: str | None = None,
        over_time: Sum | None = None,
        label: str | None = None,
        form: str = ",.4g",
        is_cost: bool = False,
        **options: Any,
    ) -> Callable[[Function], Function]:
        """Declare the function below as a column. Its docstring is the column's meaning, and its name ends in the unit.

        Args:
            table: `"slots"`, `"totals"` or another table.
            kind: The type of its cells.
            name: By default the function's.
            over_time: How it adds up into the figure of the same name in the summary, for which `size` takes goals.
            label: The figure's title on the screen, under `--verbose`.
            form: The figure's format. One that ends in "%" makes it a share.
            is_cost: Whether less of the figure is better.
            options: Further fields of `Column`, such as `total` and `tolerance`.
        """

        def declare(function: Function) -> Function:
            own_name = name or function.__name__
            self.add(Column(table, own_name, kind, _meaning(function), function, **options))
            if over_time:
                shown = {"label": label, "form": form, "is_cost": is_cost}
                self.figures.append(figure_over_time(own_name, _meaning(function), over_time, **shown))
            return function

        return declare

    def figure(self, name: str | None = None, **shown: Any) -> Callable[[Function], Function]:
        """Declare the function below as a figure of the summary. `shown` are further fields of `Figure`."""

        def declare(function: Function) -> Function:
            self.figures.append(Figure(name or function.__name__, _meaning(function), function, **shown))
            return function

        return declare


def rows_of(slot: Slot, columns: Iterable[Column]) -> dict[str, Rows]:
    """Compute a finished slot's rows, by table. The totals have one value in each column."""
    tables: dict[str, Rows] = {}
    for column in columns:
        rows = tables.setdefault(column.table, {})
        if column.values:
            rows[column.name] = column.rounded(column.values(slot))
        else:
            rows[column.name] = column.over_satellites(tables["slots"][column.name])
    return tables


def row_count(rows: Rows) -> int:
    """Return the number of rows, which the first column with several values gives."""
    return next((len(values) for values in rows.values() if isinstance(values, list | np.ndarray)), 1)
