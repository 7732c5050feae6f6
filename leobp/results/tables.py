"""The columns of a run folder's tables, and their CSV form. docs/run-folder.md describes each."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import IO, Any, get_args

import pandas as pd
import pyarrow as pa

from leobp.errors import InputError


@dataclass(frozen=True)
class SlotRow:
    solver: str
    satellite: str
    slot: int
    time: str
    sat_lat_deg: float
    sat_lon_deg: float
    sat_alt_km: float
    users: int
    served_users: int
    edges: int
    beams: int
    lower_bound: int
    feasible: bool
    violations: int
    solved_by: str
    qubits_full: int | None
    qubits_reduced: int | None
    broken_beams: int
    reassigned_users: int
    handovers: int
    solve_s: float
    min_elevation_deg: float
    max_elevation_deg: float
    checked_s: float
    plan_slot: int | None
    variant: str | None
    sampler: str | None
    physical_qubits: int | None
    chain_length: int | None
    chain_break_fraction: float | None
    qpu_calls: int | None
    qpu_s: float | None
    note: str | None


@dataclass(frozen=True)
class TotalRow:
    """One solver's slot, summed over the satellites."""

    solver: str
    slot: int
    time: str
    satellites: int
    users: int
    served_users: int
    unseen_users: int
    beams: int
    lower_bound: int
    feasible: bool
    broken_beams: int
    reassigned_users: int
    handovers: int
    solve_s: float


@dataclass(frozen=True)
class EventRow:
    time: str
    event: str
    satellite: str | None
    solver: str | None
    detail: str


CSV_TABLES: dict[str, Any] = {"slots": SlotRow, "totals": TotalRow, "events": EventRow}
_KEYS = [("solver", pa.string()), ("satellite", pa.string()), ("slot", pa.int64())]
PARQUET_TABLES = {
    "assignments": pa.schema([*_KEYS, ("user", pa.string()), ("beam", pa.int64())]),
    "beams": pa.schema(
        [
            *_KEYS,
            ("beam", pa.int64()),
            ("users", pa.int64()),
            ("lat_deg", pa.float64()),
            ("lon_deg", pa.float64()),
            ("radius_deg", pa.float64()),
            ("broken", pa.bool_()),
        ]
    ),
}
_DTYPES = {str: ("str", "str"), int: ("int64", "Int64"), float: ("float64", "float64"), bool: ("bool", "boolean")}
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def as_text(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula, so it gets an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows([as_text(cell) for cell in row] for row in rows)
    return out.getvalue()


def csv_rows(rows: Iterable[Any]) -> str:
    return csv_text(vars(row).values() for row in rows)


def csv_header(table: str) -> str:
    return csv_text([[field.name for field in fields(CSV_TABLES[table])]])


def read_table(table: str, source: Path | IO[str]) -> pd.DataFrame:
    """A CSV table with its types, indexed by time."""
    dtypes: dict[Any, Any] = {}
    for field in fields(CSV_TABLES[table]):
        optional = get_args(field.type)
        dtypes[field.name] = _DTYPES[optional[0] if optional else field.type][bool(optional)]  # type: ignore[index]
    try:
        frame = pd.read_csv(source, dtype=dtypes, keep_default_na=False, na_values=[""])
        if missing := [name for name in dtypes if name not in frame]:
            raise ValueError(f"it has no column {missing[0]!r}")
        frame["time"] = pd.to_datetime(frame["time"], format="ISO8601", utc=True).dt.as_unit("us")
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{source} is missing or damaged ({error}); copy the run folder again.") from None
    for name in {"detail", "note"} & set(dtypes):
        frame[name] = frame[name].str.replace(r"^'('*[=+\-@\t\r])", r"\1", regex=True)
    return frame.set_index("time")
