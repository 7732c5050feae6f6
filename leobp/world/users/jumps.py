"""Tracks that no vehicle could follow: a wrong fix, or several transponders under one id."""

import math
from itertools import pairwise

import numpy as np

from leobp.runtime.arrays import Floats
from leobp.world.geometry.earth import sites
from leobp.world.users.reports import Reports
from leobp.world.users.tally import Tally

AIRCRAFT_KM_S = 1.0  # about Mach 3
SLACK_KM = 3.0  # for fixes that are rounded, or stamped a little late
_VESSEL_KM_S = 0.06  # 117 knots
_OPEN_TRACKS = 16


def _top_speeds_km_s(reports: Reports, step_km_s: Floats, mmsi: bool) -> Floats:
    """Return the greatest credible speed for each report.

    An MMSI that never leaves the surface is a vessel, unless it is fast all along.
    """
    if not mmsi:
        return np.full(len(reports.user), AIRCRAFT_KM_S)

    users = len(reports.ids)
    steps = np.bincount(reports.user[1:], np.isfinite(step_km_s), users)
    fast_steps = np.bincount(reports.user[1:], step_km_s > _VESSEL_KM_S / 2, users)
    leaves_the_surface = np.bincount(reports.user, reports.alt_km > 0.1, users) > 0
    is_rescue_aircraft = np.array([name.startswith("111") for name in reports.ids])

    flies = leaves_the_surface | (fast_steps > 0.75 * steps) | is_rescue_aircraft
    return np.where(flies[reports.user], AIRCRAFT_KM_S, _VESSEL_KM_S)


def _longest_track(times_s: list[float], positions_km: list[list[float]], top_km_s: float) -> list[int]:
    """Give each report to the nearest track that could have reached it; return the track with the most."""
    tracks: list[list[int]] = []
    for report, (time_s, position_km) in enumerate(zip(times_s, positions_km, strict=True)):
        if len(tracks) > _OPEN_TRACKS:
            tracks.remove(min(tracks, key=len))

        nearest = None
        nearest_km = math.inf
        for track in tracks:
            apart_km = math.dist(positions_km[track[-1]], position_km)
            reach_km = SLACK_KM + top_km_s * (time_s - times_s[track[-1]])
            if apart_km <= reach_km and apart_km < nearest_km:
                nearest = track
                nearest_km = apart_km

        if nearest is None:
            tracks.append([report])
        else:
            nearest.append(report)
    return max(tracks, key=len)


def without_jumps(reports: Reports, max_gap_s: float, mmsi: bool, source: object, tally: Tally) -> Reports:
    """Keep each user's longest possible track. The reports must be in the order of users and times."""
    # A step leads from a report to the next.
    positions_km = sites(reports.lat_deg, reports.lon_deg, reports.alt_km).xyz_km
    step_km = np.linalg.norm(np.diff(positions_km, axis=0), axis=1)
    step_s = np.diff(reports.time_s)
    is_travelled = (np.diff(reports.user) == 0) & (step_s <= max_gap_s)

    top_km_s = _top_speeds_km_s(reports, step_km / np.where(is_travelled, step_s, np.nan), mmsi)
    is_jump = is_travelled & (step_km > SLACK_KM + top_km_s[1:] * step_s)
    jumping = np.unique(reports.user[1:][is_jump])
    if not len(jumping):
        return reports

    # After a long gap a user may be anywhere, so each stretch between gaps is mended alone.
    keep = ~np.isin(reports.user, jumping)
    edges = np.flatnonzero(np.concatenate([[True], ~is_travelled, [True]]))
    for first, end in pairwise(edges.tolist()):
        if not keep[first]:
            track = _longest_track(
                reports.time_s[first:end].tolist(), positions_km[first:end].tolist(), top_km_s[first]
            )
            keep[first + np.array(track)] = True

    tally.drop("that jump at an impossible speed", int(np.sum(~keep)))
    shown = ", ".join(reports.ids[user] for user in jumping[:10].tolist())
    tally.warn(
        f"{source}: users that jump at an impossible speed: {len(jumping):,}. They are {shown}"
        f"{' and more' if len(jumping) > 10 else ''}. Each keeps its longest possible track; "
        "if several share an id, give each its own."
    )
    return reports.take(keep)
