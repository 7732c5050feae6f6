"""The map's data: land, users, and each shown slot's satellites and beams."""

import math
from typing import Any

import numpy as np
import pandas as pd

from leobp.analysis.report.ground import ground_data
from leobp.analysis.report.links import MOST_CARRIERS, MOST_LINKS, Key, add_backhaul, add_links, gateway_data
from leobp.analysis.report.packing import LONGEST_NAME, evenly, packed, share_bytes
from leobp.placement.slot_beams import SlotBeams
from leobp.results.folder import Folder, RecordedPlan
from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.earth import geodetic
from leobp.world.world import World

_BUDGET_BYTES = 4_200_000
_MOST_FRAMES = 600
_MOST_BEAMS = 5_000
_MOST_LOADS = 30  # satellites in the chart of loads
_LONGEST_ID = 300  # a user is found by its whole name
_DENSITY_FROM = 20_000  # users

# In place of a user's beam.
OUT_OF_VIEW = -2
UNSERVED = -1


def _bytes_of_all_slots(folder: Folder, users: int) -> float:
    """Estimate the bytes that the frames of all slots would take."""
    totals = folder.totals
    size = (
        24 * totals["beams"].clip(upper=_MOST_BEAMS).sum()
        + 60 * totals["satellites"].sum()
        + 40 * totals["satellites"].clip(upper=_MOST_LOADS).sum()
        + (2 * users + 200) * len(totals)
    )
    radio = folder.radio
    if radio:
        size += (5 * users + 6 * min(radio.carriers * radio.hops, MOST_CARRIERS) + 300) * len(totals)
    if backhaul := folder.backhaul:
        links_per_satellite = 8 if backhaul.crosslinks else backhaul.settings.feeders
        size += 32 * (links_per_satellite * totals["satellites"]).clip(upper=MOST_LINKS).sum()
    if folder.world.users.moving:
        size += 8 * users * totals["slot"].nunique()
    return float(size)


def _shown_slots(folder: Folder, users: int) -> Ints:
    """Choose as many slots as fit, evenly spread, with the one that needs the most beams among them."""
    slot_of_row = folder.totals["slot"].to_numpy()
    slots = np.unique(slot_of_row)
    if not len(slots):
        return slots

    fitting = math.ceil(_BUDGET_BYTES * len(slots) / _bytes_of_all_slots(folder, users))
    busiest = slot_of_row[folder.totals["beams"].argmax()]
    return np.union1d(evenly(slots, min(_MOST_FRAMES, fitting)), [busiest])


def _seats(world: World, plan: RecordedPlan, beams: SlotBeams) -> Ints:
    """Return the index of each user's beam among all beams, or UNSERVED or OUT_OF_VIEW, of shape (users,)."""
    first = plan.rows.is_first
    seat = np.full(len(world.users.ids), OUT_OF_VIEW)
    seat[plan.rows.user[first]] = np.where(plan.served, beams.of_row, UNSERVED)[first]
    return seat


def _loads(folder: Folder, rows: pd.DataFrame) -> Any:
    """Return the beams, demand and traffic of the busiest satellites."""
    order = ["demand_mbps", "beams", "users"] if folder.has_radio else ["beams", "users"]
    busiest = rows.sort_values(order, ascending=False, kind="stable").head(_MOST_LOADS)
    loads = busiest[["satellite", "beams", "demand_mbps", "delivered_mbps"]].round(1)
    return loads.astype(object).where(loads.notna(), None).to_numpy().tolist()


def _plan(folder: Folder, plan: RecordedPlan, rows: pd.DataFrame, beams: pd.DataFrame, users: Ints) -> dict[str, Any]:
    """Pack one plan for the map. `rows` and `beams` are the plan's parts of slots.csv and beams.parquet."""
    listed = SlotBeams(folder.world, plan.rows, folder.world.start_s(plan.slot))
    seat = _seats(folder.world, plan, listed)[users]
    columns = np.column_stack([listed.host, beams[["beam", "users", "lat_deg", "lon_deg", "broken"]].to_numpy(float)])

    # Of too many beams, only those of the shown users are drawn.
    drawn = np.arange(len(beams)) if len(beams) <= _MOST_BEAMS else np.unique(seat[seat >= 0])
    return {
        "loads": _loads(folder, rows),
        "satellites": rows[["satellite", "sat_lat_deg", "sat_lon_deg", "sat_alt_km"]].round(4).to_numpy().tolist(),
        "beams": packed(columns[drawn], "<f4"),
        "seats": packed(np.where(seat < 0, seat, np.searchsorted(drawn, seat)), "<i2"),
        "count": len(beams),
        "broken": int(beams["broken"].sum()),
        "bound": int(rows["lower_bound"].sum()),
        "users": int(rows["users"].sum()),
        "served": int(rows["served_users"].sum()),
        "feasible": bool(rows["feasible"].all()),
    }


def _add_totals(folder: Folder, plans: dict[Key, dict[str, Any]], slots: list[int]) -> None:
    totals = folder.current_totals
    for row in totals[totals["slot"].isin(slots)].to_dict("records"):
        plan = plans.get((row["slot"], row["solver"]))
        if plan:
            plan["dropped"] = int(row["dropped_users"])
            plan["unseen"] = int(row["present_users"] - row["users"] - row["dropped_users"])
            plan["linked"] = int(row["linked_users"]) if folder.has_radio else None


def _by_plan(rows: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    return dict(iter(rows.groupby(["slot", "solver"])))


def _plans(folder: Folder, slots: list[int], users: Ints) -> dict[Key, dict[str, Any]]:
    rows = _by_plan(pd.concat(part[part["slot"].isin(slots)] for part in folder.parts("slots")))
    all_beams = folder.frame("beams", slots)
    beams = _by_plan(all_beams)
    no_beams = all_beams.iloc[:0]

    plans = {}
    for plan in folder.plans(slots):
        key = (plan.slot, plan.solver)
        plans[key] = _plan(folder, plan, rows[key], beams.get(key, no_beams), users)

    _add_totals(folder, plans, slots)
    if folder.has_radio:
        add_links(folder, plans, users)
    if folder.backhaul:
        add_backhaul(folder, folder.backhaul, plans)
    return plans


def _positions(world: World, slot: int, users: Ints) -> str:
    lat_deg, lon_deg, _ = geodetic(world.users.at(world.start_s(slot)).xyz_km[users])
    return packed(np.column_stack([lat_deg, lon_deg]), "<f4")


def _satellite_names(world: World, plans: dict[Key, dict[str, Any]]) -> dict[str, str]:
    shown = {satellite for plan in plans.values() for satellite, *_ in plan["satellites"]}
    names = zip(world.fleet.ids, world.fleet.names, strict=True)
    return {satellite: name[:LONGEST_NAME] for satellite, name in names if satellite in shown}


def _thinning_notes(folder: Folder, slots: int, users: int) -> list[str]:
    all_slots = folder.totals["slot"].nunique()
    all_users = len(folder.world.users.ids)

    notes = []
    if slots < all_slots:
        notes.append(f"The map is thinned to {slots:,} of the {all_slots:,} slots, the busiest among them.")
    if users < all_users:
        notes.append(f"The map is thinned to {users:,} of the {all_users:,} users, the worst off among them.")
    if (folder.totals["beams"] > _MOST_BEAMS).any():
        notes.append("It draws only the beams of those users.")
    return notes


def map_data(folder: Folder, availability: list[Floats], users: Ints) -> tuple[dict[str, Any], list[str]]:
    """Return the map's data, and a sentence for each respect in which it was thinned."""
    world = folder.world
    slots = _shown_slots(folder, len(users)).tolist()
    notes = _thinning_notes(folder, len(slots), len(users))

    ground = ground_data(world, availability, as_density=len(world.users.ids) > _DENSITY_FROM)
    if "density" in ground:
        notes.append("Density and availability count every user.")

    plans = _plans(folder, slots, users)
    if any(plan.get("backhaulLinks", 0) > MOST_LINKS for plan in plans.values()):
        notes.append(f"Of the backhaul, it draws the {MOST_LINKS:,} fullest links.")
    frames = [
        {
            "slot": slot,
            "time": world.instant(world.slot_us(slot)).timestamp() * 1e3,
            "places": _positions(world, slot, users) if world.users.moving else None,
            "plans": [plans.get((slot, solver)) for solver in folder.solvers],
        }
        for slot in slots
    ]
    data = ground | {
        "availability": [packed(share_bytes(shares[users]), "u1") for shares in availability],
        "gateways": folder.backhaul and gateway_data(folder.backhaul),
        "maxBeams": world.beams.max_beams,
        "radio": folder.radio and folder.radio.model_dump(include={"hops", "channels", "carriers"}),
        "ids": [world.users.ids[user][:_LONGEST_ID] for user in users.tolist()],
        "places": _positions(world, 0, users),
        "names": _satellite_names(world, plans),
        "halfAngle": world.beams.cone_angle_deg / 2,
        "frames": frames,
    }
    return data, notes
