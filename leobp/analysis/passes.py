"""A run's passes, and its figures for each."""

import pandas as pd

from leobp.account.sums import integrals
from leobp.engine.sums import Sums
from leobp.results.folder import Folder
from leobp.results.summary import summarise
from leobp.scenario.pass_table import cut_by_window
from leobp.world.passes import RESOLUTION_S

_UP_AT_THE_START = " is up at the start"
_UP_AT_THE_END = " is still up at the end"
_NEEDED = """
    solver satellite slot users served_users beams lower_bound feasible broken_beams reassigned_users handovers solve_s
    max_elevation_deg demand_mbps delivered_mbps delivered_bound_mbps starved_users pfd_dbw_m2_mhz pfd_margin_db
    linked_users rf_power_w capacity_bound_mbps
"""


def pass_times(folder: Folder) -> pd.DataFrame:
    """Return the satellite, name, rise and set of each pass. An incomplete run may lack the last sets."""
    events = pd.concat(part[part["event"].isin(["rise", "set"])] for part in folder.parts("events")).reset_index()
    # A satellite's nth rise goes with its nth set.
    events["turn"] = events.groupby(["satellite", "event"]).cumcount()
    rises = events[events["event"] == "rise"].rename(columns={"time": "rise"})
    sets = events[events["event"] == "set"].rename(columns={"time": "set", "detail": "set_detail"})
    table = rises.merge(sets[["satellite", "turn", "set", "set_detail"]], "left", ["satellite", "turn"])

    cut_at_start = table["detail"].str.endswith(_UP_AT_THE_START)
    cut_at_end = table["set_detail"].fillna("").astype(str).str.endswith(_UP_AT_THE_END)
    table["cut"] = list(map(cut_by_window, cut_at_start, cut_at_end))
    table["name"] = table["detail"].str.removesuffix(_UP_AT_THE_START)
    return table[["satellite", "name", "rise", "set", "cut"]].rename_axis("pass")


def _with_passes(rows: pd.DataFrame, times: pd.DataFrame, by: str | None) -> pd.DataFrame:
    """Give each row the number of the last pass that rose before it."""
    starts = times.reset_index()[["pass", "rise", by] if by else ["pass", "rise"]]
    starts["time"] = (starts.pop("rise") - pd.Timedelta(seconds=RESOLUTION_S)).dt.as_unit("us")
    return pd.merge_asof(rows.reset_index(), starts, on="time", by=by)


def _with_service(folder: Folder, table: pd.DataFrame, times: pd.DataFrame) -> pd.DataFrame:
    """Add each pass's part of the figures of the account. That does not tell a constellation's satellites apart."""
    whole = folder.summary
    if folder.constellation:
        return table.reindex(columns=[*table.columns, *whole.columns.difference(table.columns, sort=False)])

    in_view = folder.account[folder.account["cause"] != "no satellite"]
    total = integrals(_with_passes(in_view, times, by=None), ["pass", "solver"]).reindex(table.index, fill_value=0)
    window = folder.window
    parts = {
        "link_availability": (total["users"] - total["out_users"]) / window.present_user_s,
        "held_availability": total["held_users"] / window.present_user_s,
    }
    if "throughput_mbps" in whole:
        asked_mbps = whole["asked_mbps"].reindex(table.index, level="solver")
        parts |= {
            "throughput_mbps": total["delivered_mbps"] / window.done_s,
            "held_throughput_mbps": total["held_mbps"] / window.done_s,
            "asked_mbps": asked_mbps,
            "demand_met": (total["demand_mbps"] - total["unmet_mbps"]) / window.done_s / asked_mbps,
        }
    return table.assign(**{name: part for name, part in parts.items() if name in whole})


def passes(folder: Folder) -> pd.DataFrame:
    times = pass_times(folder)
    rows = _with_passes(pd.concat(part[_NEEDED.split()] for part in folder.parts("slots")), times, by="satellite")
    rows["beams_per_satellite_max"] = rows["beams"]

    # A dropped user belongs to no satellite, so only the pass of a lone one can answer for it.
    counted = rows if folder.constellation else _with_passes(folder.current_totals, times, by=None)
    index = pd.MultiIndex.from_product([times.index, folder.solvers], names=["pass", "solver"])
    table = times.reindex(index, level="pass").join(summarise(Sums(counted, index, folder.window)))

    peaks = rows.groupby(["pass", "solver"]).agg(
        users_max=("users", "max"), max_elevation_deg=("max_elevation_deg", "max")
    )
    return _with_service(folder, table.join(peaks).astype({"users_max": "Int64"}), times)
