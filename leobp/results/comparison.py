"""What changed between two runs, slot by slot."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from leobp.common.errors import InputError, suggestion
from leobp.results.folder import Folder

_KEYS = ["slot", "solver", "satellite"]
_COUNTS = (
    "users", "served_users", "edges", "beams", "lower_bound", "feasible", "violations", "qubits_full",
    "qubits_reduced", "broken_beams", "reassigned_users", "handovers",
)  # fmt: skip
# Counts must be equal. Positions may differ by about ten metres, as library versions do.
DEFAULT_TOLERANCES = dict.fromkeys(_COUNTS, 0.0) | {"sat_lat_deg": 1e-4, "sat_lon_deg": 1e-4, "sat_alt_km": 1e-2}
DEFAULT_TOLERANCES |= {"min_elevation_deg": 2.5e-3, "max_elevation_deg": 2.5e-3, "checked_s": 1e-6, "plan_slot": 0.0}
DEFAULT_TOLERANCES |= {"demand_mbps": 1e-3, "delivered_mbps": 1e-3, "delivered_bound_mbps": 1e-3, "starved_users": 0.0}
# These belong to no satellite, so they are compared in totals.csv.
_OF_TOTALS = ("present_users", "dropped_users", "unseen_users")
DEFAULT_TOLERANCES |= dict.fromkeys(_OF_TOTALS, 0.0)


def _tolerance(column: str, given: float | str) -> tuple[float, float]:
    """An absolute amount, and a share of the first run's value."""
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
    return (0.0, amount / 100) if text.endswith("%") else (amount, 0.0)


def differences(first: Folder, second: Folder, tolerances: Mapping[str, float | str]) -> pd.DataFrame:
    allowed = {column: _tolerance(column, given) for column, given in {**DEFAULT_TOLERANCES, **tolerances}.items()}
    of_slots = {column: room for column, room in allowed.items() if column not in _OF_TOTALS}
    # Format 1 counted dropped users as unseen.
    comparable = _OF_TOTALS if (first.version == 1) == (second.version == 1) or not first.world.hold else ()
    totals = [folder.totals.assign(satellite="all") for folder in (first, second)]
    of_totals = _changes(totals, {column: allowed[column] for column in comparable}) if comparable else []
    # A slot that has rows in slots.csv is reported as missing there.
    unplanned = {(row.slot, row.solver) for side in totals for row in side[side["users"] == 0].itertuples()}
    found = _changes([first.slots, second.slots], of_slots)
    for part in of_totals:
        keys = zip(part["slot"], part["solver"], part["column"], strict=True)
        found.append(part[np.array([c not in ("row", "time") or (s, n) in unplanned for s, n, c in keys], bool)])
    return pd.concat(found).sort_values(_KEYS, kind="stable", ignore_index=True)


def _changes(tables: list[pd.DataFrame], allowed: dict[str, tuple[float, float]]) -> list[pd.DataFrame]:
    sides = (table.reset_index()[[*_KEYS, "time", *allowed]] for table in tables)
    rows = next(sides).merge(next(sides), "outer", _KEYS, suffixes=("_a", "_b"), indicator=True)
    both, found = rows["_merge"] == "both", []

    def note(which: "pd.Series[bool]", column: str, a: Any, b: Any, beyond: Any) -> None:
        found.append(
            rows[_KEYS].assign(column=column, a=a, b=b, beyond=beyond)[which].astype({"a": object, "b": object})
        )

    presence = {True: "present", False: "missing"}
    note(~both, "row", rows["time_a"].notna().map(presence), rows["time_b"].notna().map(presence), True)
    note(both & (rows["time_a"] != rows["time_b"]), "time", rows["time_a"], rows["time_b"], True)
    for column, (amount, share) in allowed.items():
        a, b = (rows[f"{column}_{side}"].astype("Float64").astype(float) for side in "ab")
        change = (((b - a + 180) % 360 - 180) if column == "sat_lon_deg" else b - a).abs()
        change = change.mask(a.isna() != b.isna(), math.inf)
        note(both & (change > 0), column, a, b, change > amount + share * a.abs().fillna(0) + 1e-12)
    return found
