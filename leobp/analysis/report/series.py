"""The time series of the report."""

from typing import Any

import numpy as np
import pandas as pd

from leobp.analysis.report.packing import evenly
from leobp.results.folder import Folder
from leobp.runtime.arrays import Ints

_MOST_POINTS = 6_000  # for all solvers together
_UNMET = "unmet by "
_OF_PLANS = [
    *("users", "unserved", "beams", "lower_bound", "feasible", "broken_beams", "reassigned_users", "handovers"),
    *("lowest", "highest", "qubits_full", "qubits_reduced", "solve_s"),
    *("delivered_bound_mbps", "delay_ms", "feeder_changes"),
]
_OPTIONAL = ["demand_mbps", "delivered_mbps", "delivered_bound_mbps", "delay_ms", "feeder_changes"]


def _merged(rows: pd.DataFrame) -> pd.DataFrame:
    """Merge the rows of each slot's satellites into one."""
    groups = rows.groupby(["solver", "slot"])
    elevations = groups.agg(lowest=("lowest", "min"), highest=("highest", "max"))
    return elevations.join(groups[["qubits_full", "qubits_reduced"]].sum(min_count=1))


def _per_slot(folder: Folder) -> pd.DataFrame:
    # A slot's rows may lie in two parts, so the parts are merged once more.
    names = {"min_elevation_deg": "lowest", "max_elevation_deg": "highest"}
    parts = [_merged(part.rename(columns=names)) for part in folder.parts("slots")]
    rows = folder.totals.reset_index().join(_merged(pd.concat(parts).reset_index()), on=["solver", "slot"])

    rows["users"] += rows["dropped_users"].fillna(0).astype(int)
    rows["unserved"] = rows["users"] - rows["served_users"]
    return rows


def service_by_slot(folder: Folder, solver: str, slots: Ints) -> pd.DataFrame:
    """Return a solver's account at some slots, summed over all users, with the demand that each cause leaves unmet."""
    account = folder.account[folder.account["solver"] == solver].reset_index(drop=True)
    account = account.assign(with_service=account["users"] - account["out_users"])
    sums = account.groupby("slot")[["with_service", "demand_mbps", "delivered_mbps"]].sum(min_count=1)
    unmet = account[account["unmet_mbps"] > 0].pivot(index="slot", columns="cause", values="unmet_mbps")
    sums = sums.join(unmet.add_prefix(_UNMET).reindex(sums.index).fillna(0))

    # A row of the account lasts until the next one, unless everybody has left by then.
    rows = sums.reindex(slots, method="ffill")
    ends_s = (account["slot"] * folder.slot_s + account["seconds"]).groupby(account["slot"]).first()
    is_covered = ends_s.reindex(slots, method="ffill") > (slots + 1e-6) * folder.slot_s
    applies = [name for name in sums if sums[name].notna().any()]
    rows.loc[~is_covered, applies] = 0
    return rows


def _columns(folder: Folder, solver: str, rows: pd.DataFrame, slots: Ints) -> dict[str, Any]:
    """Return one solver's series. The figures of plans are null while no satellite is in view."""
    of_plans = rows[rows["solver"] == solver].set_index("slot").reindex(slots)[_OF_PLANS].astype(float)
    table = of_plans.join(service_by_slot(folder, solver, slots).astype(float))
    table["time"] = folder.times(slots).astype("int64") / 1e3

    unused = [name for name in _OPTIONAL if table[name].isna().all()]
    columns = {}
    for name in table.columns.drop(unused):
        columns[name] = [None if np.isnan(value) else round(value, 3) for value in table[name].tolist()]
    return columns


def _slots_to_draw(folder: Folder, in_view: Ints) -> Ints:
    """Return the slots with a satellite in view, and the first and last of each time without one."""
    if folder.follows_one_satellite and not folder.has_radio:  # the wait for the pass would only crowd it into a corner
        edges = in_view[:-1] + 1
    else:
        edges = np.concatenate([in_view - 1, in_view + 1, [0, folder.slots_done - 1]])
    return np.union1d(in_view, edges[(edges >= 0) & (edges < folder.slots_done)])


def series_data(folder: Folder) -> tuple[list[dict[str, Any]], list[str]]:
    """Return the columns for each solver, and a sentence if they were thinned."""
    rows = _per_slot(folder)
    in_view = np.unique(rows["slot"].to_numpy())
    slots = _slots_to_draw(folder, in_view)

    most_slots = _MOST_POINTS // len(folder.solvers)
    if folder.has_radio:  # which doubles the columns
        most_slots //= 2
    # The slots without a satellite come first, or a line would join two passes.
    gaps = evenly(np.setdiff1d(slots, in_view), max(most_slots // 2, most_slots - len(in_view)))
    shown = np.union1d(gaps, evenly(in_view, most_slots - len(gaps)))

    notes = []
    if len(shown) < len(slots):
        notes.append(
            f"The time series are thinned to {len(shown):,} of the {len(slots):,} slots; the figures above count all."
        )
    return [_columns(folder, solver, rows, shown) for solver in folder.solvers], notes
