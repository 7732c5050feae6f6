"""The time series of the report."""

from typing import Any

import numpy as np
import pandas as pd

from leobp.report.packing import evenly
from leobp.results.folder import Folder
from leobp.results.tables import BACKHAUL_COLUMNS, RADIO_COLUMNS

_MOST_POINTS = 6_000  # for all solvers together


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    """Over the satellites of each slot."""
    groups = rows.groupby(["solver", "slot"])
    elevations = groups.agg(lowest=("lowest", "min"), highest=("highest", "max"))
    return elevations.join(groups[["qubits_full", "qubits_reduced"]].sum(min_count=1))


def _per_slot(folder: Folder) -> pd.DataFrame:
    # A slot's rows may lie in two parts, so the parts are merged once more.
    names = {"min_elevation_deg": "lowest", "max_elevation_deg": "highest"}
    parts = [_merged(part.rename(columns=names)) for part in folder.parts("slots")]
    rows = folder.totals.reset_index().join(_merged(pd.concat(parts).reset_index()), on=["solver", "slot"])

    rows["time"] = rows["time"].astype("int64") / 1e3
    rows["users"] += rows["dropped_users"].fillna(0).astype(int)
    rows["unserved"] = rows["users"] - rows["served_users"]
    return rows


def _columns(rows: pd.DataFrame) -> dict[str, Any]:
    """Of one solver, with a null between stretches so that no line joins them."""
    rows = rows.drop(columns="solver").astype(float)
    ends_a_stretch = rows["stretch"].diff(-1) < 0
    gaps = rows[ends_a_stretch][["time"]] + 1
    rows = pd.concat([rows, gaps]).sort_values("time")

    unused = [
        name
        for name in ("demand_mbps", "served_mbps", *RADIO_COLUMNS, *BACKHAUL_COLUMNS[1:])
        if rows[name].isna().all()
    ]
    columns = {}
    for name in rows.columns.drop(["stretch", *unused]):
        columns[name] = [None if np.isnan(value) else round(value, 3) for value in rows[name].tolist()]
    return columns


def series_data(folder: Folder) -> tuple[list[dict[str, Any]], list[str]]:
    """Columns for each solver, and a sentence if they were thinned."""
    rows = _per_slot(folder)
    slots, place = np.unique(rows["slot"].to_numpy(), return_inverse=True)
    begins_a_stretch = np.diff(slots, prepend=-2) > 1
    rows["stretch"] = np.cumsum(begins_a_stretch)[place]

    most_slots = _MOST_POINTS // len(folder.solvers)
    if folder.has_radio:  # which doubles the columns
        most_slots //= 2
    shown = evenly(slots, most_slots)

    notes = []
    if len(shown) < len(slots):
        rows = rows[rows["slot"].isin(shown)]
        notes.append(
            f"The time series are thinned to {len(shown):,} of the {len(slots):,} slots; the figures above count all."
        )
    return [_columns(rows[rows["solver"] == solver]) for solver in folder.solvers], notes
