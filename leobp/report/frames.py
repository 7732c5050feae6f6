"""The map's data: land, users, and each shown slot's satellites and beams."""

import base64
import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from leobp.common.arrays import Floats, Ints
from leobp.geometry.earth import geodetic
from leobp.geometry.land import land_within
from leobp.geometry.polygons import middle_longitude, near
from leobp.results.folder import Folder, Recorded
from leobp.results.judgement import Beams

_BUDGET_BYTES = 5_500_000
_MOST_FRAMES, _MOST_USERS, _MOST_BEAMS = 600, 5_000, 5_000
_BYTES_PER_BEAM, _BYTES_PER_SATELLITE = 24, 60
_LAND_MARGIN_DEG = 35
OUT_OF_VIEW, UNSERVED = -2, -1


def packed(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def evenly(values: Ints, most: int) -> Ints:
    return values if len(values) <= most else values[np.linspace(0, len(values) - 1, most).round().astype(int)]


def _land(lat: Floats, lon: Floats, middle: float) -> dict[str, str]:
    west, east = max(lon.min() - _LAND_MARGIN_DEG, middle - 180), min(lon.max() + _LAND_MARGIN_DEG, middle + 180)
    if np.abs(lat).max() > 70:  # near a pole, the ground track sweeps through all longitudes
        west, east = middle - 180, middle + 180
    rings = land_within(west, east, max(lat.min() - _LAND_MARGIN_DEG, -90), min(lat.max() + _LAND_MARGIN_DEG, 90))
    grain, parts = (east - west) / 4_000, [np.empty((0, 2))]
    for ring in rings:
        moved = np.any(np.diff(np.round(ring / grain), axis=0, prepend=np.inf) != 0, axis=1)
        if moved.sum() > 3:
            parts += [ring[moved], np.full((1, 2), np.nan)]
    points = np.concatenate(parts)
    return {"lon": packed(points[:, 0], "<f4"), "lat": packed(points[:, 1], "<f4")}


def _shown_slots(folder: Folder, users: int) -> Ints:
    """As many slots as fit, evenly spread, with the one that needs the most beams among them."""
    totals = folder.totals
    slots = np.unique(totals["slot"].to_numpy())
    if not len(slots):
        return slots
    drawn = totals["beams"].clip(upper=_MOST_BEAMS)
    cost = (drawn * _BYTES_PER_BEAM + totals["satellites"] * _BYTES_PER_SATELLITE + 2 * users).sum()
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
    return {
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
    return plans


def map_data(folder: Folder) -> tuple[dict[str, Any], list[str]]:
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
    lat, lon, _ = geodetic(world.users.envelope()[0].xyz_km)
    middle = middle_longitude(lon)
    lon = near(lon, middle)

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
    data = {
        "middle": middle,
        "box": [lon.min(), lon.max(), lat.min(), lat.max()],
        "land": _land(lat, lon, middle),
        "ids": [world.users.ids[user][:60] for user in users.tolist()],
        "places": places(0),
        "names": dict(zip(world.fleet.ids, world.fleet.names, strict=True)),
        "halfAngle": world.beams.cone_angle_deg / 2,
        "frames": frames,
    }
    return data, notes
