"""The time series of the report."""

from typing import Any

import numpy as np
import pandas as pd

from leobp.report.packing import evenly
from leobp.results.folder import Folder
from leobp.results.tables import RADIO_COLUMNS

_MOST_POINTS = 6_000  # for all solvers together


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    groups = rows.groupby(["solver", "slot"])
    ends = groups.agg(lowest=("lowest", "min"), highest=("highest", "max"))
    return ends.join(groups[["qubits_full", "qubits_reduced"]].sum(min_count=1))


def _per_slot(folder: Folder) -> pd.DataFrame:
    names = {"min_elevation_deg": "lowest", "max_elevation_deg": "highest"}
    more = _merged(pd.concat(_merged(part.rename(columns=names)) for part in folder.parts("slots")).reset_index())
    rows = folder.totals.reset_index().join(more, on=["solver", "slot"])
    rows["time"] = rows["time"].astype("int64") / 1e3
    rows["users"] += rows["dropped_users"].fillna(0).astype(int)
    rows["unserved"] = rows["users"] - rows["served_users"]
    return rows


def series_data(folder: Folder) -> tuple[list[dict[str, Any]], list[str]]:
    """Columns for each solver, with a null between passes so that no line joins them."""
    rows, notes = _per_slot(folder), []
    slots = np.unique(rows["slot"].to_numpy())
    rows["stretch"] = np.cumsum(np.diff(slots, prepend=-2) > 1)[np.searchsorted(slots, rows["slot"].to_numpy())]
    if len(shown := evenly(slots, _MOST_POINTS // len(folder.solvers) // (1 + folder.has_radio))) < len(slots):
        notes.append(
            f"The time series are thinned to {len(shown):,} of the {len(slots):,} slots; the figures above count all."
        )
        rows = rows[rows["slot"].isin(shown)]
    series = []
    for solver in folder.solvers:
        own = rows[rows["solver"] == solver].drop(columns="solver").astype(float)
        gaps = own[own["stretch"].diff(-1) < 0][["time"]] + 1
        own = pd.concat([own, gaps]).sort_values("time").drop(columns="stretch")
        own = own.drop(
            columns=[name for name in ("demand_mbps", "served_mbps", *RADIO_COLUMNS) if own[name].isna().all()]
        )
        series.append({str(name): [None if np.isnan(v) else round(v, 3) for v in own[name].tolist()] for name in own})
    return series, notes
