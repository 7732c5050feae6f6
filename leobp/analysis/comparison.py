"""What changed between two runs, slot by slot."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from leobp.results.folder import Folder
from leobp.results.tables import COLUMNS
from leobp.runtime.errors import InputError, suggestion

_KEYS = ["slot", "solver", "satellite"]
# Each column declares how far it may drift. Counts must be equal, and positions may differ as library versions do.
_OF_SATELLITES = {name: column.drift for name, column in COLUMNS["slots"].items() if column.drift is not None}
_OF_TOTALS = {name: column.drift for name, column in COLUMNS["totals"].items() if column.drift is not None}
DEFAULT_TOLERANCES = _OF_SATELLITES | _OF_TOTALS


class _Tolerance(NamedTuple):
    amount: float
    share: float  # of the first run's value


def _tolerance(column: str, given: float | str) -> _Tolerance:
    if column not in DEFAULT_TOLERANCES:
        hint = suggestion(column, DEFAULT_TOLERANCES) or f" Choose from {', '.join(DEFAULT_TOLERANCES)}."
        raise InputError(f"There is no compared column {column!r}.{hint}")

    text = str(given).strip()
    try:
        amount = math.inf if text == "any" else float(text.removesuffix("%"))
    except ValueError:
        amount = math.nan
    if not amount >= 0:
        raise InputError(f"The tolerance of {column} is {given!r}; give a number, a share such as 2%, or 'any'.")
    return _Tolerance(0.0, amount / 100) if text.endswith("%") else _Tolerance(amount, 0.0)


def _changes(first: pd.DataFrame, second: pd.DataFrame, allowed: dict[str, _Tolerance]) -> Iterator[pd.DataFrame]:
    """Yield the rows that only one table has, then those whose times differ, and then a frame for each column."""
    columns = [*_KEYS, "time", *allowed]
    rows = first.reset_index()[columns].merge(second.reset_index()[columns], "outer", _KEYS, suffixes=("_a", "_b"))
    in_a = rows["time_a"].notna()
    in_b = rows["time_b"].notna()
    in_both = in_a & in_b

    def found(which: "pd.Series[bool]", column: str, a: Any, b: Any, beyond: Any) -> pd.DataFrame:
        return rows[_KEYS].assign(column=column, a=a, b=b, beyond=beyond)[which].astype({"a": object, "b": object})

    presence = {True: "present", False: "missing"}
    yield found(~in_both, "row", in_a.map(presence), in_b.map(presence), True)
    yield found(in_both & (rows["time_a"] != rows["time_b"]), "time", rows["time_a"], rows["time_b"], True)

    for column, tolerance in allowed.items():
        a = rows[f"{column}_a"].astype("Float64").astype(float)
        b = rows[f"{column}_b"].astype("Float64").astype(float)
        change = (b - a + 180) % 360 - 180 if column == "sat_lon_deg" else b - a
        change = change.abs().mask(a.isna() != b.isna(), math.inf)
        most = tolerance.amount + tolerance.share * a.abs().fillna(0) + 1e-12
        yield found(in_both & (change > 0), column, a, b, change > most)


def _changes_of_totals(first: Folder, second: Folder, allowed: dict[str, _Tolerance]) -> Iterator[pd.DataFrame]:
    totals = [folder.totals.assign(satellite="all") for folder in (first, second)]
    unplanned = {(row.slot, row.solver) for table in totals for row in table[table["users"] == 0].itertuples()}

    for part in _changes(totals[0], totals[1], allowed):
        # A missing row or another time is reported once: here only for a slot that has no rows in slots.csv.
        is_unplanned = np.array([key in unplanned for key in zip(part["slot"], part["solver"], strict=True)], bool)
        yield part[is_unplanned | ~part["column"].isin(["row", "time"]).to_numpy()]


def differences(first: Folder, second: Folder, tolerances: Mapping[str, float | str]) -> pd.DataFrame:
    allowed = {column: _tolerance(column, given) for column, given in {**DEFAULT_TOLERANCES, **tolerances}.items()}
    of_totals = {column: allowed.pop(column) for column in _OF_TOTALS}

    found = list(_changes(first.slots, second.slots, allowed))
    if first.counts_dropped_users == second.counts_dropped_users:
        found += _changes_of_totals(first, second, of_totals)
    return pd.concat(found).sort_values(_KEYS, kind="stable", ignore_index=True)
