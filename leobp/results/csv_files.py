"""Writing and reading the CSV tables."""

import csv
import hashlib
import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from leobp.results.tables import CSV_TABLES, JOURNAL
from leobp.runtime.errors import InputError
from leobp.runtime.times import iso
from leobp.world.world import World

# A spreadsheet would run text that begins like this, so such text gets an apostrophe in front.
_FORMULA = r"'*[=+\-@\t\r]"
_IS_FORMULA = re.compile(_FORMULA)
_ROWS_AT_ONCE = 50_000


class TimeFormat:
    """Times are as short as they can be, and have the same form throughout a table."""

    def __init__(self, world: World) -> None:
        self._world = world
        grain_us = math.gcd(world.start.microsecond, world.slot_us(1))  # every slot begins on a multiple of it
        self._of_events = "microseconds" if grain_us % 1_000 else "milliseconds"
        self._of_slots = self._of_events if grain_us % 1_000_000 else "seconds"
        self.of_event = lru_cache(maxsize=64)(self._of_event)  # thousands of events share a slot's first instant

    def of_slot(self, slot: int) -> str:
        return iso(self._world.instant(self._world.slot_us(slot)), self._of_slots)

    def _of_event(self, time_us: int) -> str:
        return iso(self._world.instant(time_us), self._of_events)


def _defused(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _IS_FORMULA.match(cell) else cell


def _none_for_nan(cell: Any) -> Any:
    return None if isinstance(cell, float) and math.isnan(cell) else cell


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(rows)
    return out.getvalue()


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    return _lines(map(_defused, row) for row in rows)


def _cells(column: Any, dtype: str, count: int) -> Iterable[Any]:
    values = column.tolist() if isinstance(column, np.ndarray | np.generic) else column
    if not isinstance(values, list):
        return repeat(_defused(_none_for_nan(values)), count)
    if dtype == "float64":
        return map(_none_for_nan, values)
    return map(_defused, values) if dtype == "str" else values


def csv_rows(table: str, columns: Mapping[str, Any], count: int, metrics: Sequence[str] = ()) -> str:
    """Return so many lines of a table. Each column is an array, a list, or one value; a missing one is empty."""
    dtypes = CSV_TABLES[table] | dict.fromkeys(metrics, "float64")
    return _lines(zip(*(_cells(columns.get(name), dtype, count) for name, dtype in dtypes.items()), strict=True))


def padded(lines: str, columns: int) -> str:
    """Fill these lines up with empty cells. A metric may have added columns since they were written."""
    return _lines(row + [""] * (columns - len(row)) for row in csv.reader(io.StringIO(lines)))


def csv_digest(path: Path) -> str:
    """Return a checksum of the cells, so that other line ends or quotes make no difference."""
    digest = hashlib.sha256()
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        for row in csv.reader(stream):
            digest.update("\0".join([*row, ""]).encode())
    return digest.hexdigest()


def _completed(frame: pd.DataFrame, table: str, required: Sequence[str]) -> pd.DataFrame:
    if missing := [name for name in required if name not in frame]:
        raise ValueError(f"it has no column {missing[0]!r}")

    may_be_empty = {"str": "object", "int64": "Int64"}
    for name, dtype in CSV_TABLES[table].items():
        if name not in frame:
            frame[name] = pd.Series(index=frame.index, dtype=may_be_empty.get(dtype, dtype))

    for name in {"detail", "note"} & set(frame):
        frame[name] = frame[name].str.replace(f"^'({_FORMULA})", r"\1", regex=True)
    frame["time"] = pd.to_datetime(frame["time"], format="ISO8601", utc=True).dt.as_unit("us")
    return frame.set_index("time")


def read_parts(table: str, source: Path | IO[str], required: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield a table with its types, indexed by time, in at least one part. It must have the required columns."""
    dtypes: Any = CSV_TABLES[table]
    try:
        with pd.read_csv(source, dtype=dtypes, keep_default_na=False, na_values=[""], chunksize=_ROWS_AT_ONCE) as parts:
            for part in parts:
                yield _completed(part, table, required)
    except (OSError, ValueError, TypeError) as error:
        name = source if isinstance(source, Path) else f"The run's {JOURNAL}"
        raise InputError(f"{name} is missing or damaged ({error}); copy the run folder again.") from None
