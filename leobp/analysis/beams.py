"""The lifetimes of beams, the beams that a satellite needs, and the problem that a slot posed."""

import numpy as np
import pandas as pd

from leobp.analysis.passes import pass_times
from leobp.placement.posing import problems_of
from leobp.placement.problem import Problem, with_fields
from leobp.results.folder import Folder
from leobp.runtime.errors import InputError
from leobp.runtime.seeds import satellite_seed
from leobp.world.passes import RESOLUTION_S


def beam_lifetimes(folder: Folder) -> pd.DataFrame:
    """Return a row for each beam, from the slot in which it is formed to the last one in which it is used."""
    keys = ["solver", "satellite", "beam"]
    beams = folder.frame("beams").reset_index().sort_values([*keys, "slot"], ignore_index=True)

    # A number that falls out of use for a slot belongs to another beam when it comes back.
    is_formed = beams.groupby(keys)["slot"].diff() != 1
    table = beams.groupby(is_formed.cumsum()).agg(
        **{key: (key, "first") for key in keys},
        formed=("time", "first"),
        first_slot=("slot", "first"),
        slots=("slot", "size"),
        users_mean=("users", "mean"),
        users_max=("users", "max"),
        broken_slots=("broken", "sum"),
    )
    table.insert(6, "lifetime_s", table["slots"] * folder.slot_s)
    table["load"] = table["users_mean"] / folder.scenario["beams"]["capacity"]
    return table.sort_values(["formed", *keys]).set_index("formed")


def _bound_for_any_association(folder: Folder) -> "pd.Series[float]":
    """Return ceil(users / (satellites up × capacity)) for each solver and slot. Some satellite needs that many."""
    totals = folder.totals[folder.totals["users"] > 0]
    times = pass_times(folder)
    now = pd.DatetimeIndex(totals.index)
    slack = pd.Timedelta(seconds=RESOLUTION_S)

    risen = pd.DatetimeIndex(times["rise"].dropna()).sort_values().searchsorted(now + slack, "right")
    gone = pd.DatetimeIndex(times["set"].dropna()).sort_values().searchsorted(now - slack)
    satellites_up = np.maximum(np.subtract(risen, gone), totals["satellites"])

    beams = totals["users"] / (satellites_up * folder.scenario["beams"]["capacity"])
    return pd.Series(np.ceil(beams.to_numpy()), pd.MultiIndex.from_frame(totals[["solver", "slot"]]))


def beams_needed(folder: Folder, shares: list[float]) -> pd.DataFrame:
    """Return the beams that suffice for the busiest satellite in each of these shares of the slots, and bounds."""
    if not all(0 < share <= 1 for share in shares):
        raise InputError(f"share is {shares}; give a number above 0 and up to 1, such as 0.95.")

    # An infeasible plan does not show how many beams would have done.
    slots = folder.slots.assign(beams=folder.slots["beams"].where(folder.slots["feasible"], np.inf))
    busiest = slots.groupby(["solver", "slot"])[["beams", "lower_bound"]].max()
    if folder.constellation:
        busiest["lower_bound_for_this_association"] = busiest["lower_bound"]
        busiest["lower_bound"] = _bound_for_any_association(folder)

    quantiles = {
        (solver, share): np.quantile(own.to_numpy(float), share, axis=0, method="inverted_cdf")
        for solver, own in busiest.groupby("solver")
        for share in shares
    }
    index = pd.MultiIndex.from_product([folder.solvers, shares], names=["solver", "share"])
    unknown = [np.nan] * len(busiest.columns)
    table = pd.DataFrame([quantiles.get(key, unknown) for key in index], index, busiest.columns)
    return table.replace(np.inf, np.nan).astype("Int64")


def slot_problem(folder: Folder, slot: int, satellite_id: str | int | None, solver: str | None) -> Problem:
    """Return a satellite's problem in a slot, with the users' ids as its labels, and the seed that the run used."""
    world = folder.world
    users_of = folder.plan(slot, solver).rows.users_by_satellite()
    by_id = {world.fleet.ids[satellite]: satellite for satellite in users_of}

    name = next(iter(by_id)) if satellite_id is None and len(by_id) == 1 else str(satellite_id)
    if name not in by_id:
        raise InputError(f"Name one of the satellites of slot {slot} with satellite=: {', '.join(list(by_id)[:20])}.")

    satellite = by_id[name]
    users = users_of[satellite]
    (problem,) = problems_of(world, {satellite: users}, *world.window_s(slot))
    return with_fields(
        problem,
        seed=satellite_seed(world.seed, slot, name),
        satellites_in_slot=len(users_of),
        labels=tuple(world.users.ids[user] for user in users.tolist()),
        attitude=world.attitudes(np.array([satellite]), world.start_s(slot))[0],
    )
