"""The totals of a run of an earlier format, with what that format did not count found from its other tables."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from leobp.results.folder import Folder
from leobp.results.service import services

_KEYS = ["solver", "slot"]
_ADDED_IN_3 = ("beams_per_satellite_max", "link_availability", "rf_power_w", "unmet_by_terminal")
# By format. Format 1 took the share served over slots, and not over user-seconds.
NOT_IN_SUMMARY = {1: ("served_share", "coverage", "availability", *_ADDED_IN_3), 2: _ADDED_IN_3}


def starved_share_of_format_2(folder: Folder, solver: str) -> float:
    """It left out the dropped users."""
    rows = folder.totals[folder.totals["solver"] == solver]
    length_s = np.minimum(folder.slot_s, folder.manifest["duration_s"] - rows["slot"] * folder.slot_s)
    user_s = (rows["users"] * length_s).sum()
    return float((rows["starved_users"] * length_s).sum() / user_s) if user_s else np.nan


def _with_dropped_users(folder: Folder, totals: pd.DataFrame) -> pd.DataFrame:
    """Format 1 counted dropped users as unseen, and those in broken beams as served."""
    if not folder.world.hold and totals["feasible"].all():
        return totals

    counts = [
        (plan.solver, plan.slot, service.served.sum(), service.dropped.sum())
        for plan, service in services(folder)
        if service.in_view.any()
    ]
    found = pd.DataFrame(counts, columns=[*_KEYS, "served_users", "dropped_users"])
    rows = found.merge(totals.drop(columns=["served_users", "dropped_users"]), "left").fillna({"users": 0})
    return rows.set_index(folder.times(rows["slot"].to_numpy(np.int64)))


def _for_each_row(totals: pd.DataFrame, values: "pd.Series[float] | dict[tuple[str, int], int]") -> "np.ndarray":
    """Values by solver and slot, in the order of the totals; 0 where there is none."""
    rows = zip(totals["solver"], totals["slot"], strict=True)
    return np.array([values.get(row, 0) for row in rows], np.int64)


def _linked_users(folder: Folder) -> dict[tuple[str, int], int]:
    counts = {}
    for links in folder.slot_by_slot("links"):
        linked = links.filter(pc.greater(links["delivered_mbps"], 0))
        for entry in pc.value_counts(linked["solver"]).to_pylist():
            counts[entry["values"], links["slot"][0].as_py()] = entry["counts"]
    return counts


def _most_carriers(folder: Folder) -> dict[tuple[str, int], int]:
    """Of any satellite in any hop."""
    most = {}
    for schedule in folder.slot_by_slot("schedule"):
        in_each_hop = schedule.group_by([*_KEYS, "satellite", "hop"]).aggregate([([], "count_all")])
        for entry in in_each_hop.group_by(_KEYS).aggregate([("count_all", "max")]).to_pylist():
            most[entry["solver"], entry["slot"]] = entry["count_all_max"]
    return most


def _dropped_users_who_ask(folder: Folder) -> dict[tuple[str, int], int]:
    world = folder.world
    return {
        (plan.solver, plan.slot): int(np.sum(service.dropped & (world.asked_mbps(world.span_s(plan.slot)[0]) > 0)))
        for plan, service in services(folder)
    }


def current_totals(folder: Folder) -> pd.DataFrame:
    """The totals as the present format has them."""
    totals = folder.totals
    if folder.version >= 3:
        return totals
    if folder.version == 1:
        totals = _with_dropped_users(folder, totals)

    most_beams = pd.concat(part.groupby(_KEYS)["beams"].max() for part in folder.parts("slots"))
    totals = totals.assign(beams_per_satellite_max=_for_each_row(totals, most_beams.groupby(_KEYS).max()))

    if radio := folder.world.radio:
        totals["linked_users"] = _for_each_row(totals, _linked_users(folder))
        totals["rf_power_w"] = _for_each_row(totals, _most_carriers(folder)) * radio.carrier_power_w
        if totals["dropped_users"].any():
            totals["starved_users"] += _for_each_row(totals, _dropped_users_who_ask(folder))
    return totals
