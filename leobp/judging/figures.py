"""From a judged slot to its columns of the tables: all that follows from the geometry."""

from typing import Any

import numpy as np

from leobp.judging.axes import Aims
from leobp.judging.judge import JudgedSlot
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.world.geometry.earth import geodetic

Columns = dict[str, Any]  # by name: an array or a list, or one value for all rows
_SUMMED = ("users", "served_users", "beams", "broken_beams", "reassigned_users", "handovers")


def _failed_constraints(violations: dict[str, Ints], total: Ints) -> list[str | None]:
    """For each satellite, a text such as "beams too wide: 3"."""
    texts: list[str | None] = [None] * len(total)
    for host in np.flatnonzero(total).tolist():
        texts[host] = "; ".join(f"{name}: {counts[host]}" for name, counts in violations.items() if counts[host])
    return texts


def _demands_mbps(judged: JudgedSlot, user: Ints, counted: Bools, group: Ints, groups: int) -> Floats:
    """The total of each group of users; NaN in a run without demands."""
    demand_mbps = judged.world.users.demand_mbps(judged.beams.time_s)
    if demand_mbps is None:
        return np.full(groups, np.nan)
    return np.bincount(group, np.nan_to_num(demand_mbps[user]) * counted, groups).astype(float).round(6)


def _total_demand_mbps(judged: JudgedSlot, counted: Bools) -> float:
    everyone = np.arange(len(counted))
    return float(_demands_mbps(judged, everyone, counted, np.zeros_like(everyone), 1)[0])


def _elevation_range_deg(judged: JudgedSlot) -> tuple[Floats, Floats]:
    """The lowest and the highest among each satellite's users."""
    beams = judged.beams
    lowest = np.ones(len(beams.satellites))
    highest = -np.ones(len(beams.satellites))
    np.minimum.at(lowest, beams.host_of_row, beams.sines)
    np.maximum.at(highest, beams.host_of_row, np.minimum(beams.sines, 1))
    return np.degrees(np.arcsin(lowest)), np.degrees(np.arcsin(highest))


def satellite_figures(judged: JudgedSlot) -> Columns:
    """Of slots.csv, with an entry for each satellite."""
    beams = judged.beams
    rows = beams.rows
    verdict = judged.verdict
    satellites = len(beams.satellites)

    lat_deg, lon_deg, alt_km = geodetic(beams.satellite_km)
    lowest_deg, highest_deg = _elevation_range_deg(judged)
    violations: Ints = np.sum(list(verdict.violations.values()), axis=0)
    return {
        "sat_lat_deg": lat_deg.round(6),
        "sat_lon_deg": lon_deg.round(6),
        "sat_alt_km": alt_km.round(4),
        "users": beams.rows_per_satellite(rows.is_first),
        "served_users": beams.rows_per_satellite(verdict.served),
        "beams": np.bincount(beams.host, minlength=satellites),
        "feasible": violations == 0,
        "violations": violations,
        "failed_constraints": _failed_constraints(verdict.violations, violations),
        "broken_beams": beams.beams_per_satellite(verdict.broken),
        "reassigned_users": beams.rows_per_satellite(judged.moves.reassigned[rows.user] & rows.is_first),
        "handovers": beams.rows_per_satellite(judged.moves.handed_over[rows.user] & rows.is_first),
        "min_elevation_deg": lowest_deg.round(3),
        "max_elevation_deg": highest_deg.round(3),
        "demand_mbps": _demands_mbps(judged, rows.user, rows.is_first, beams.host_of_row, satellites),
    }


def total_figures(judged: JudgedSlot, of_satellites: Columns) -> Columns:
    """Of totals.csv."""
    users = judged.users
    return {
        **{name: int(of_satellites[name].sum()) for name in _SUMMED},
        "beams_per_satellite_max": int(of_satellites["beams"].max(initial=0)),
        "satellites": len(judged.beams.satellites),
        "feasible": bool(of_satellites["feasible"].all()),
        "present_users": int(users.present.sum()),
        "dropped_users": int(users.dropped.sum()),
        "unseen_users": int(np.sum(users.present & ~users.in_view)),
        "demand_mbps": _total_demand_mbps(judged, users.in_view),
        "served_mbps": _total_demand_mbps(judged, users.served),
    }


def beam_figures(judged: JudgedSlot, axes: Floats) -> Columns:
    """Of beams.parquet."""
    beams = judged.beams
    aims = Aims.of(beams, axes)
    return {
        "beam": beams.number,
        "users": beams.size,
        "lat_deg": aims.lat_deg,
        "lon_deg": aims.lon_deg,
        "radius_deg": beams.radius_deg.round(7),
        "broken": judged.verdict.broken,
    }
