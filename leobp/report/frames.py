"""The map's data: land, users, and each shown slot's satellites and beams."""

import math
from typing import Any

import numpy as np
import pandas as pd

from leobp.common.arrays import Floats, Ints
from leobp.geometry.earth import geodetic
from leobp.report.ground import ground_data
from leobp.report.links import MOST_CARRIERS, add_links
from leobp.report.packing import evenly, packed
from leobp.results.folder import Folder, Recorded
from leobp.results.judgement import Beams
from leobp.results.migration.totals import current_totals

_BUDGET_BYTES = 4_200_000
_MOST_FRAMES, _MOST_USERS, _MOST_BEAMS = 600, 5_000, 5_000
_BYTES_PER_BEAM, _BYTES_PER_SATELLITE = 24, 60
_MOST_LOADS, _DENSITY_FROM = 30, 20_000
OUT_OF_VIEW, UNSERVED = -2, -1


def _shown_slots(folder: Folder, users: int) -> Ints:
    """As many slots as fit, evenly spread, with the one that needs the most beams among them."""
    totals = folder.totals
    slots = np.unique(totals["slot"].to_numpy())
    if not len(slots):
        return slots
    drawn = totals["beams"].clip(upper=_MOST_BEAMS)
    cost = (drawn * _BYTES_PER_BEAM + totals["satellites"] * _BYTES_PER_SATELLITE + 2 * users).sum()
    if radio := folder.world.radio:
        cost += len(totals) * (3 * users + 6 * min(radio.carriers * radio.hops, MOST_CARRIERS) + 300)
    cost += (totals["satellites"].clip(upper=_MOST_LOADS) * 40 + 200).sum()
    cost += 8 * users * len(slots) * folder.world.users.moving
    most = min(_MOST_FRAMES, math.ceil(_BUDGET_BYTES * len(slots) / cost))
    return np.union1d(evenly(slots, most), totals["slot"].to_numpy()[[totals["beams"].argmax()]])


def _drawn_beams(seat: Ints, beams: int) -> Ints:
    """All of them or, if they are too many, those of the shown users."""
    return np.arange(beams) if beams <= _MOST_BEAMS else np.unique(seat[seat >= 0])


def _plan(folder: Folder, plan: Recorded, rows: pd.DataFrame, beams: pd.DataFrame, users: Ints) -> dict[str, Any]:
    """The satellites, their beams, and each shown user's place in that list of beams."""
    listed, first = Beams(folder.world, plan.rows, folder.world.slot_us(plan.slot) / 1e6), ~plan.rows.second
    seat = np.full(len(folder.world.users.ids), OUT_OF_VIEW)
    seat[plan.rows.user[first]] = np.where(True if plan.served is None else plan.served, listed.of_row, UNSERVED)[first]
    seat, columns = seat[users], beams[["beam", "users", "lat_deg", "lon_deg", "broken"]].to_numpy(float)
    drawn = _drawn_beams(seat, len(beams))
    order = ["demand_mbps", "beams", "users"] if folder.has_radio else ["beams", "users"]
    busiest = rows.sort_values(order, ascending=False, kind="stable").head(_MOST_LOADS)
    loads = busiest[["satellite", "beams", "demand_mbps", "delivered_mbps"]].round(1)
    return {
        "loads": loads.astype(object).where(loads.notna(), None).to_numpy().tolist(),
        "satellites": rows[["satellite", "sat_lat_deg", "sat_lon_deg", "sat_alt_km"]].round(4).to_numpy().tolist(),
        "beams": packed(np.column_stack([listed.host, columns])[drawn], "<f4"),
        "seats": packed(np.where(seat < 0, seat, np.searchsorted(drawn, seat)), "<i2"),
        "count": len(beams),
        "broken": int(beams["broken"].sum()),
        "bound": int(rows["lower_bound"].sum()),
        "users": int(rows["users"].sum()),
        "served": int(rows["served_users"].sum()),
        "feasible": bool(rows["feasible"].all()),
    }


def _plans(folder: Folder, slots: Ints, users: Ints) -> dict[tuple[int, str], dict[str, Any]]:
    keys, wanted, plans = ["slot", "solver"], slots.tolist(), {}
    rows = dict(iter(pd.concat(part[part["slot"].isin(wanted)] for part in folder.parts("slots")).groupby(keys)))
    every = folder.frame("beams", wanted)
    beams = dict(iter(every.groupby(keys)))
    for plan in folder.plans(wanted):
        key = (plan.slot, plan.solver)
        plans[key] = _plan(folder, plan, rows[key], beams.get(key, every.iloc[:0]), users)
    totals = current_totals(folder)
    for row in totals[totals["slot"].isin(wanted)].to_dict("records"):
        if shown := plans.get((row["slot"], row["solver"])):
            shown["dropped"] = int(row["dropped_users"])
            shown["unseen"] = int(row["present_users"] - row["users"] - row["dropped_users"])
            shown["linked"] = int(row["linked_users"]) if folder.has_radio else None
    if folder.has_radio:
        add_links(folder, plans, users)
    return plans


def map_data(folder: Folder, availability: list[Floats]) -> tuple[dict[str, Any], list[str]]:
    """The data, and a sentence for each way in which it was thinned."""
    world, notes = folder.world, []
    users = evenly(np.arange(len(world.users.ids)), _MOST_USERS)
    slots = _shown_slots(folder, len(users))
    if len(slots) < (total := folder.totals["slot"].nunique()):
        notes.append(f"The map is thinned to {len(slots):,} of the {total:,} slots, the busiest among them.")
    if len(users) < len(world.users.ids):
        notes.append(f"The map is thinned to {len(users):,} of the {len(world.users.ids):,} users.")
    if (folder.totals["beams"] > _MOST_BEAMS).any():
        notes.append("It draws only the beams of those users.")
    ground = ground_data(world, availability, len(world.users.ids) > _DENSITY_FROM)
    if "density" in ground:
        notes.append("Density and availability count every user.")

    def places(slot: int) -> str:
        return packed(np.column_stack(geodetic(world.users.at(world.slot_us(slot) / 1e6).xyz_km[users])[:2]), "<f4")

    plans = _plans(folder, slots, users)
    frames = [
        {
            "slot": slot,
            "time": world.instant(world.slot_us(slot)).timestamp() * 1e3,
            "places": places(slot) if world.users.moving else None,
            "plans": [plans.get((slot, solver)) for solver in folder.solvers],
        }
        for slot in slots.tolist()
    ]
    shown = {satellite[0] for plan in plans.values() for satellite in plan["satellites"]}
    data = ground | {
        "availability": [
            packed(np.nan_to_num(np.floor(200 * own[users] + 1e-6), nan=255), "u1") for own in availability
        ],
        "maxBeams": world.beams.max_beams,
        "radio": world.radio and world.radio.model_dump(include={"hops", "channels", "carriers"}),
        "ids": [world.users.ids[user][:60] for user in users.tolist()],
        "places": places(0),
        "names": {key: name[:60] for key, name in zip(world.fleet.ids, world.fleet.names, strict=True) if key in shown},
        "halfAngle": world.beams.cone_angle_deg / 2,
        "frames": frames,
    }
    return data, notes
