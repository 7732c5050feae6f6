"""Frames that answer questions about a run. docs/analysis.md describes their columns."""

import numpy as np
import pandas as pd

from leobp.errors import InputError
from leobp.geometry.cones import group_members, smallest_cones
from leobp.geometry.earth import angle_deg
from leobp.results.folder import Folder
from leobp.results.summary import summarise
from leobp.scenario.passes import RESOLUTION_S


def pass_times(folder: Folder) -> pd.DataFrame:
    """The satellite, name, rise and set of each pass. An incomplete run may lack the last sets."""
    events = folder.events[folder.events["event"].isin(["rise", "set"])].reset_index()
    events["turn"] = events.groupby(["satellite", "event"]).cumcount()
    rises, sets = (events[events["event"] == kind].rename(columns={"time": kind}) for kind in ("rise", "set"))
    table = rises.merge(sets[["satellite", "turn", "set"]], "left", ["satellite", "turn"])
    table["name"] = table["detail"].str.removesuffix(" is up at the start")
    return table[["satellite", "name", "rise", "set"]].rename_axis("pass")


def slots_by_pass(folder: Folder) -> pd.DataFrame:
    """The slots table with the number of each row's pass."""
    starts = pass_times(folder).reset_index()[["pass", "satellite", "rise"]]
    starts["time"] = (starts.pop("rise") - pd.Timedelta(seconds=RESOLUTION_S)).dt.as_unit("us")
    return pd.merge_asof(folder.slots.reset_index(), starts, on="time", by="satellite").set_index("time")


def passes(folder: Folder) -> pd.DataFrame:
    rows, times = slots_by_pass(folder), pass_times(folder)
    index = pd.MultiIndex.from_product([times.index, folder.solvers], names=["pass", "solver"])
    table = times.reindex(index, level="pass").join(summarise(rows, index))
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


class _Service:
    """One solver's running totals for every user."""

    def __init__(self, users: int) -> None:
        self.in_view_s, self.served_s, self.off_axis_sum, self.off_axis_max = np.zeros((4, users))
        self.outages, self.reassignments, self.handovers = np.zeros((3, users), np.int64)
        # Where each user was last served.
        self.slot, self.satellite, self.beam = np.full((3, users), -2)
        self.listed = np.full(users, -2)

    def frame(self) -> pd.DataFrame:
        served = self.served_s > 0
        return pd.DataFrame(
            {
                "in_view_s": self.in_view_s,
                "served_s": self.served_s,
                "unserved_s": self.in_view_s - self.served_s,
                "outages": self.outages,
                "reassignments": self.reassignments,
                "handovers": self.handovers,
                "off_axis_mean_deg": self.off_axis_sum / np.where(served, self.served_s, np.nan),
                "off_axis_max_deg": np.where(served, self.off_axis_max, np.nan),
            }
        )


def user_service(folder: Folder) -> pd.DataFrame:
    stage = folder.stage
    totals = {solver: _Service(len(stage.crowd.ids)) for solver in folder.solvers}
    for plan in folder.plans():
        own, satellite, slot = totals[plan.solver], folder.satellite_index[plan.satellite], plan.slot
        users, first = np.unique(plan.users, return_index=True)
        beams, length_s = plan.beams[first], (stage.slot_us(slot + 1) - stage.slot_us(slot)) / 1e6
        served, continued = beams >= 0, own.slot[users] == slot - 1
        own.outages[users] += ~served & (continued | (own.listed[users] != slot - 1))
        own.handovers[users] += served & continued & (own.satellite[users] != satellite)
        own.reassignments[users] += (
            served & continued & (own.satellite[users] == satellite) & (own.beam[users] != beams)
        )
        own.in_view_s[users] += length_s
        own.listed[users] = slot
        seen = stage.track(satellite, users, np.array([stage.slot_us(slot) / 1e6])).directions[0]
        numbers, members, start = group_members(beams)
        axes, _ = smallest_cones(seen, members, start)
        off_deg = angle_deg(seen[served], axes[np.searchsorted(numbers, beams[served])])
        users = users[served]
        own.served_s[users] += length_s
        own.off_axis_sum[users] += off_deg * length_s
        own.off_axis_max[users] = np.maximum(own.off_axis_max[users], off_deg)
        own.slot[users], own.satellite[users], own.beam[users] = slot, satellite, beams[served]
    frames = {solver: own.frame().set_axis(stage.crowd.ids) for solver, own in totals.items()}
    return pd.concat(frames, names=["solver", "user"])


def beams_needed(folder: Folder, shares: list[float]) -> pd.DataFrame:
    if not all(0 < share <= 1 for share in shares):
        raise InputError(f"share is {shares}; give a number above 0 and up to 1, such as 0.95.")
    slots, rows = folder.slots, {}
    # An infeasible plan does not show how many beams would have done.
    enough = slots.assign(beams=slots["beams"].where(slots["feasible"], np.inf))
    worst = enough.groupby(["solver", "slot"])[["beams", "lower_bound"]].max()
    for solver, own in worst.groupby("solver"):
        for share in shares:
            rows[solver, share] = np.quantile(own.to_numpy(float), share, axis=0, method="inverted_cdf")
    index = pd.MultiIndex.from_product([folder.solvers, shares], names=["solver", "share"])
    table = pd.DataFrame([rows.get(key, [np.nan] * 2) for key in index], index, ["beams", "lower_bound"])
    return table.replace(np.inf, np.nan).astype("Int64")
