"""Tracks that no vehicle could follow: a wrong fix, or several transponders under one id."""

import math

import numpy as np

from leobp.common.arrays import Bools, Floats
from leobp.geometry.earth import sites
from leobp.users.reports import Reports
from leobp.users.tally import Tally

_AIRCRAFT_KM_S = 1.0  # about Mach 3
_VESSEL_KM_S = 0.06  # 117 knots
_SLACK_KM = 3.0  # for fixes that are rounded, or stamped a little late
_OPEN_TRACKS = 16


def _top_speeds_km_s(reports: Reports, step_km_s: Floats, mmsi: bool) -> Floats:
    """For each report. An MMSI that never leaves the surface is a vessel, unless it is fast all along."""
    count = len(reports.ids)
    if not mmsi:
        return np.full(len(reports.user), _AIRCRAFT_KM_S)
    fast = np.bincount(reports.user[1:], step_km_s > _VESSEL_KM_S / 2, count)
    flies = (np.bincount(reports.user, reports.alt_km > 0.1, count) > 0) | (
        fast > 0.75 * np.bincount(reports.user[1:], np.isfinite(step_km_s), count)
    )
    flies |= np.array([name.startswith("111") for name in reports.ids])  # search and rescue aircraft
    return np.where(flies[reports.user], _AIRCRAFT_KM_S, _VESSEL_KM_S)


def _longest_track(times_s: list[float], places_km: list[list[float]], top_km_s: float) -> list[int]:
    """Give each report to the nearest track that could have reached it; return the track with the most."""
    tracks: list[list[int]] = []
    for at, (time_s, place) in enumerate(zip(times_s, places_km, strict=True)):
        if len(tracks) > _OPEN_TRACKS:
            tracks.remove(min(tracks, key=len))
        near = [
            (apart_km, index)
            for index, (*_, last) in enumerate(track[-1:] for track in tracks)
            if (apart_km := math.dist(places_km[last], place)) <= _SLACK_KM + top_km_s * (time_s - times_s[last])
        ]
        if near:
            tracks[min(near)[1]].append(at)
        else:
            tracks.append([at])
    return max(tracks, key=len)


def without_jumps(reports: Reports, max_gap_s: float, mmsi: bool, source: object, tally: Tally) -> Reports:
    """Of reports in the order of users and times, keep each user's longest possible track."""
    places_km = sites(reports.lat_deg, reports.lon_deg, reports.alt_km).xyz_km
    step_km, step_s = np.linalg.norm(np.diff(places_km, axis=0), axis=1), np.diff(reports.time_s)
    joined = (np.diff(reports.user) == 0) & (step_s <= max_gap_s)
    top_km_s = _top_speeds_km_s(reports, step_km / np.where(joined, step_s, np.nan), mmsi)
    jumping = np.unique(reports.user[1:][joined & (step_km > _SLACK_KM + top_km_s[1:] * step_s)])
    if not len(jumping):
        return reports
    keep: Bools = ~np.isin(reports.user, jumping)
    # After a long gap a user may be anywhere, so each stretch between gaps is mended alone.
    edges = np.flatnonzero(np.concatenate([[True], ~joined, [True]]))
    for low, high in np.column_stack([edges[:-1], edges[1:]])[~keep[edges[:-1]]].tolist():
        track = _longest_track(reports.time_s[low:high].tolist(), places_km[low:high].tolist(), top_km_s[low])
        keep[low + np.array(track)] = True
    tally.drop("that jump at an impossible speed", int(np.sum(~keep)))
    shown = ", ".join(reports.ids[user] for user in jumping[:10].tolist()) + (" and more" if len(jumping) > 10 else "")
    tally.warn(
        f"{source}: users that jump at an impossible speed: {len(jumping):,}. They are {shown}. Each keeps its "
        "longest possible track; if several share an id, give each its own."
    )
    return reports.take(keep)
