"""The columns of a run folder's tables, and their CSV form. docs/run-folder.md describes each."""

import csv
import hashlib
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from leobp.common.errors import InputError
from leobp.radio.causes import CAUSES

FORMAT_VERSION = 3


def _columns(*groups: tuple[str, str]) -> dict[str, str]:
    return {name: dtype for dtype, names in groups for name in names.split()}


# The pandas type of each column. `Int64` may be empty.
_FORMAT_1 = {
    "slots": _columns(
        ("str", "solver satellite"),
        ("int64", "slot"),
        ("str", "time"),
        ("float64", "sat_lat_deg sat_lon_deg sat_alt_km"),
        ("int64", "users served_users edges beams lower_bound"),
        ("bool", "feasible"),
        ("int64", "violations"),
        ("str", "solved_by"),
        ("Int64", "qubits_full qubits_reduced"),
        ("int64", "broken_beams reassigned_users handovers"),
        ("float64", "solve_s min_elevation_deg max_elevation_deg checked_s"),
        ("Int64", "plan_slot"),
        ("str", "variant sampler"),
        ("Int64", "physical_qubits chain_length"),
        ("float64", "chain_break_fraction"),
        ("Int64", "qpu_calls"),
        ("float64", "qpu_s"),
        ("str", "note"),
    ),
    "totals": _columns(
        ("str", "solver"),
        ("int64", "slot"),
        ("str", "time"),
        ("int64", "satellites users served_users unseen_users beams lower_bound"),
        ("bool", "feasible"),
        ("int64", "broken_beams reassigned_users handovers"),
        ("float64", "solve_s"),
    ),
    "events": _columns(("str", "time event satellite solver detail")),
}
UNMET = [f"unmet_by_{cause}_mbps" for cause in CAUSES]
_RADIO = (
    ("float64", "delivered_mbps delivered_bound_mbps"),
    ("Int64", "starved_users"),
    ("float64", "pfd_dbw_m2_mhz pfd_margin_db"),
)
_LINKS_AND_POWER = (("Int64", "linked_users"), ("float64", "rf_power_w"))
RADIO_COLUMNS = [*_columns(*_RADIO, *_LINKS_AND_POWER), *UNMET]
_ADDED_IN_2 = {
    "slots": _columns(("str", "failed_constraints"), ("float64", "demand_mbps"), *_RADIO),
    "totals": _columns(
        ("int64", "present_users dropped_users"),
        ("float64", "demand_mbps served_mbps"),
        *_RADIO,
        ("float64", " ".join(UNMET[:4])),
    ),
}
_ADDED_IN_3 = {
    "slots": _columns(*_LINKS_AND_POWER),
    "totals": _columns(("float64", "unmet_by_terminal_mbps"), *_LINKS_AND_POWER, ("int64", "beams_per_satellite_max")),
}
_FORMAT_2 = {table: columns | _ADDED_IN_2.get(table, {}) for table, columns in _FORMAT_1.items()}
CSV_TABLES = {table: columns | _ADDED_IN_3.get(table, {}) for table, columns in _FORMAT_2.items()}
_KEYS = [("solver", pa.string()), ("satellite", pa.string()), ("slot", pa.int64())]
PARQUET_TABLES = {
    "assignments": pa.schema([*_KEYS, ("user", pa.string()), ("beam", pa.int64()), ("served", pa.bool_())]),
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
_OF_A_LINK = ("snr_db", "sinr_db", "peak_mbps", "airtime", "demand_mbps", "delivered_mbps")
RADIO_TABLES = {
    "schedule": pa.schema([*_KEYS, ("beam", pa.int64()), ("hop", pa.int64()), ("channel", pa.int64())]),
    "links": pa.schema(
        [*_KEYS, ("user", pa.string()), *((name, pa.float64()) for name in _OF_A_LINK), ("limited_by", pa.string())]
    ),
}
PARQUET_TABLES |= RADIO_TABLES
_ADDED_TO_PARQUET = {"assignments": ["served"]}
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_ROWS_AT_ONCE = 50_000


def stored_columns(table: str, version: int) -> list[str]:
    """The columns that a folder of that format has on disk."""
    if table in CSV_TABLES:
        return list((_FORMAT_1, _FORMAT_2, CSV_TABLES)[version - 1][table])
    return [name for name in PARQUET_TABLES[table].names if version > 1 or name not in _ADDED_TO_PARQUET.get(table, [])]


def as_text(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula, so it gets an apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(rows)
    return out.getvalue()


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    return _lines(map(as_text, row) for row in rows)


def csv_rows(table: str, columns: Mapping[str, Any], count: int) -> str:
    """So many lines of a table. Each column is an array, a list, or one value for all lines."""

    def cells(name: str) -> Iterable[Any]:
        values = columns[name].tolist() if isinstance(columns[name], np.ndarray) else columns[name]
        if CSV_TABLES[table][name] == "float64" and isinstance(values, list):
            return (None if value != value else value for value in values)
        if not isinstance(values, list):
            return repeat(None if values != values else as_text(values), count)
        return map(as_text, values) if CSV_TABLES[table][name] == "str" else values

    return _lines(zip(*map(cells, CSV_TABLES[table]), strict=True))


def csv_header(table: str, version: int = FORMAT_VERSION) -> str:
    return csv_text([stored_columns(table, version)])


def csv_digest(path: Path) -> str:
    """Of the cells, so that other line ends or quotes make no difference."""
    digest = hashlib.sha256()
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
        for row in csv.reader(stream):
            digest.update("\0".join([*row, ""]).encode())
    return digest.hexdigest()


def _typed(frame: pd.DataFrame, table: str, version: int) -> pd.DataFrame:
    if missing := [name for name in stored_columns(table, version) if name not in frame]:
        raise ValueError(f"it has no column {missing[0]!r}")
    for name, dtype in CSV_TABLES[table].items():
        if name not in frame:
            frame[name] = pd.Series(index=frame.index, dtype={"str": "object", "int64": "Int64"}.get(dtype, dtype))
    frame["time"] = pd.to_datetime(frame["time"], format="ISO8601", utc=True).dt.as_unit("us")
    for name in {"detail", "note"} & set(frame):
        frame[name] = frame[name].str.replace(r"^'('*[=+\-@\t\r])", r"\1", regex=True)
    return frame.set_index("time")


def read_parts(table: str, source: Path | IO[str], version: int = FORMAT_VERSION) -> Iterator[pd.DataFrame]:
    """A CSV table with its types, indexed by time, in at least one part. Columns of a later format are empty."""
    dtypes: Any = CSV_TABLES[table]
    try:
        with pd.read_csv(source, dtype=dtypes, keep_default_na=False, na_values=[""], chunksize=_ROWS_AT_ONCE) as parts:
            yield from (_typed(part, table, version) for part in parts)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{source} is missing or damaged ({error}); copy the run folder again.") from None


def read_table(table: str, source: Path | IO[str], version: int = FORMAT_VERSION) -> pd.DataFrame:
    return pd.concat(read_parts(table, source, version))
