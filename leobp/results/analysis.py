"""Frames that answer questions about a run. docs/analysis.md describes their columns."""

from collections import Counter

import numpy as np
import pandas as pd

from leobp.common.errors import InputError
from leobp.results.folder import Folder
from leobp.results.migration.totals import current_totals
from leobp.results.summary import Window, by_solver, summarise
from leobp.world.pass_table import cut_by_window
from leobp.world.passes import RESOLUTION_S

_OF_A_PASS = (
    "solver", "satellite", "slot", "users", "served_users", "beams", "lower_bound", "feasible", "broken_beams",
    "reassigned_users", "handovers", "solve_s", "max_elevation_deg", "demand_mbps", "delivered_mbps",
    "delivered_bound_mbps", "starved_users", "pfd_dbw_m2_mhz", "pfd_margin_db", "linked_users", "rf_power_w",
)  # fmt: skip


def window(folder: Folder) -> Window:
    manifest = folder.manifest
    if manifest["scenario"]["users"]["replay_from"]:
        return Window.of(folder.world, folder.slots_done)
    done_s = min(folder.slots_done * folder.slot_s, manifest["duration_s"])
    return Window(folder.slot_s, manifest["duration_s"], manifest["inputs"]["users"] * done_s)


def summary(folder: Folder) -> pd.DataFrame:
    return by_solver(current_totals(folder), folder.solvers, window(folder))


def failed_constraints(folder: Folder) -> dict[str, str]:
    """For each solver that has infeasible plans, the constraints that they fail."""
    counts: dict[str, Counter[str]] = {}
    for part in () if folder.totals["feasible"].all() else folder.parts("slots"):
        for solver, text in part[["solver", "failed_constraints"]].dropna().itertuples(index=False):
            counts.setdefault(solver, Counter()).update(item.partition(":")[0] for item in text.split("; "))
    return {
        solver: ", ".join(f"{count:,} with {name}" for name, count in own.most_common())
        for solver, own in counts.items()
    }


def pass_times(folder: Folder) -> pd.DataFrame:
    """The satellite, name, rise and set of each pass. An incomplete run may lack the last sets."""
    events = pd.concat(part[part["event"].isin(["rise", "set"])] for part in folder.parts("events")).reset_index()
    events["turn"] = events.groupby(["satellite", "event"]).cumcount()
    rises, sets = (events[events["event"] == kind].rename(columns={"time": kind}) for kind in ("rise", "set"))
    table = rises.merge(
        sets[["satellite", "turn", "set", "detail"]], "left", ["satellite", "turn"], suffixes=("", "_set")
    )
    early, late = table["detail"].str.endswith(" is up at the start"), table["detail_set"].fillna("").astype(str)
    table["cut"] = list(map(cut_by_window, early, late.str.endswith(" is still up at the end")))
    table["name"] = table["detail"].str.removesuffix(" is up at the start")
    return table[["satellite", "name", "rise", "set", "cut"]].rename_axis("pass")


def _with_passes(rows: pd.DataFrame, times: pd.DataFrame, by: str | None) -> pd.DataFrame:
    starts = times.reset_index()[["pass", "rise", *([by] if by else [])]]
    starts["time"] = (starts.pop("rise") - pd.Timedelta(seconds=RESOLUTION_S)).dt.as_unit("us")
    return pd.merge_asof(rows.reset_index(), starts, on="time", by=by)


def passes(folder: Folder) -> pd.DataFrame:
    times = pass_times(folder)
    rows = _with_passes(pd.concat(part[list(_OF_A_PASS)] for part in folder.parts("slots")), times, "satellite")
    rows["beams_per_satellite_max"] = rows["beams"]
    # A dropped user belongs to no satellite, so only the pass of a lone one can answer for it.
    counted = rows if folder.constellation else _with_passes(current_totals(folder), times, None)
    index = pd.MultiIndex.from_product([times.index, folder.solvers], names=["pass", "solver"])
    table = times.reindex(index, level="pass").join(summarise(counted, index, window(folder)))
    peaks = rows.groupby(["pass", "solver"]).agg(
        users_max=("users", "max"), max_elevation_deg=("max_elevation_deg", "max")
    )
    return table.join(peaks).astype({"users_max": "Int64"})


def beam_lifetimes(folder: Folder) -> pd.DataFrame:
    keys = ["solver", "satellite", "beam"]
    beams = folder.frame("beams").reset_index().sort_values([*keys, "slot"], ignore_index=True)
    # A number that falls out of use for a slot belongs to another beam when it comes back.
    life = (beams.groupby(keys)["slot"].diff() != 1).cumsum()
    table = beams.groupby(life).agg(
        **{key: (key, "first") for key in keys},
        formed=("time", "first"),
        first_slot=("slot", "first"),
        slots=("slot", "size"),
        users_mean=("users", "mean"),
        users_max=("users", "max"),
        broken_slots=("broken", "sum"),
    )
    table.insert(6, "lifetime_s", table["slots"] * folder.slot_s)
    table["load"] = table["users_mean"] / folder.manifest["scenario"]["beams"]["capacity"]
    return table.sort_values(["formed", *keys]).set_index("formed")


def _bound_for_any_association(folder: Folder) -> "pd.Series[float]":
    """Some satellite must carry its even share of the users, however they are spread over those that are up."""
    totals, times = folder.totals[folder.totals["users"] > 0], pass_times(folder)
    slack = pd.Timedelta(seconds=RESOLUTION_S)
    risen, gone = (pd.DatetimeIndex(times[column].dropna()).sort_values() for column in ("rise", "set"))
    now = pd.DatetimeIndex(totals.index)
    up = np.subtract(risen.searchsorted(now + slack, "right"), gone.searchsorted(now - slack))
    share = totals["users"] / (np.maximum(up, totals["satellites"]) * folder.manifest["scenario"]["beams"]["capacity"])
    return pd.Series(np.ceil(share.to_numpy()), pd.MultiIndex.from_frame(totals[["solver", "slot"]]))


def beams_needed(folder: Folder, shares: list[float]) -> pd.DataFrame:
    if not all(0 < share <= 1 for share in shares):
        raise InputError(f"share is {shares}; give a number above 0 and up to 1, such as 0.95.")
    slots, rows = folder.slots, {}
    # An infeasible plan does not show how many beams would have done.
    enough = slots.assign(beams=slots["beams"].where(slots["feasible"], np.inf))
    worst = enough.groupby(["solver", "slot"])[["beams", "lower_bound"]].max()
    if folder.constellation:
        worst["lower_bound_for_this_association"] = worst["lower_bound"]
        worst["lower_bound"] = _bound_for_any_association(folder)
    for solver, own in worst.groupby("solver"):
        for share in shares:
            rows[solver, share] = np.quantile(own.to_numpy(float), share, axis=0, method="inverted_cdf")
    index = pd.MultiIndex.from_product([folder.solvers, shares], names=["solver", "share"])
    table = pd.DataFrame([rows.get(key, [np.nan] * worst.shape[1]) for key in index], index, worst.columns)
    return table.replace(np.inf, np.nan).astype("Int64")
