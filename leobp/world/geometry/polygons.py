"""Rings of [longitude, latitude] on a flat map, where the antimeridian and the poles need care."""

from typing import TypeVar

import numpy as np

from leobp.runtime.arrays import Floats

Degrees = TypeVar("Degrees", float, Floats)

_LEAST_GAP_DEG = 40  # points without such a gap go all around the Earth


def middle_longitude(lon_deg: Floats) -> float:
    """Return the longitude opposite the widest gap, about which a map shows these points in one piece."""
    ordered = np.unique(np.round(lon_deg[np.isfinite(lon_deg)], 2) % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    if gaps.max() < _LEAST_GAP_DEG:
        return 0.0
    middle_of_gap = ordered[gaps.argmax()] + gaps.max() / 2
    return float(middle_of_gap % 360 - 180)


def near(lon_deg: Degrees, middle_deg: float = 0.0) -> Degrees:
    """Return the same longitudes, or differences of them, within half a turn of the middle."""
    return (lon_deg - middle_deg + 180) % 360 - 180 + middle_deg


def flattened(ring: Floats, middle_deg: float = 0.0) -> Floats:
    """Return the ring, closed and without jumps in longitude. One around a pole is closed along the map's edge."""
    closed = np.vstack([ring, ring[:1]])
    lon = np.unwrap(closed[:, 0], period=360)
    lon += near(lon.mean(), middle_deg) - lon.mean()
    closed = np.column_stack([lon, closed[:, 1]])

    circles_a_pole = abs(lon[-1] - lon[0]) > 180
    if circles_a_pole:
        pole = 90.0 if ring[:, 1].mean() > 0 else -90.0
        closed = np.vstack([closed, [[lon[-1], pole], [lon[0], pole]], closed[:1]])
    return closed


def _cut(ring: Floats, axis: int, edge: float, side: int) -> Floats:
    """Clip a closed ring to where `side * (coordinate - edge) >= 0`: one step of Sutherland and Hodgman's algorithm."""
    if not len(ring):
        return ring

    starts = ring[:-1]
    ends = ring[1:]
    start_depth = side * (starts[:, axis] - edge)
    end_depth = side * (ends[:, axis] - edge)

    crosses = start_depth * end_depth < 0
    share = start_depth / np.where(crosses, start_depth - end_depth, 1)
    crossings = starts + share[:, None] * (ends - starts)
    crossings[:, axis] = edge

    # Each side of the ring gives its start, if that is inside, and then its crossing, if it has one.
    points = np.stack([starts, crossings], axis=1)
    kept = points[np.stack([start_depth >= 0, crosses], axis=1)]
    return np.vstack([kept, kept[:1]])


def clipped(ring: Floats, west: float, east: float, south: float = -90, north: float = 90) -> Floats:
    for axis, edge, side in ((0, west, 1), (0, east, -1), (1, south, 1), (1, north, -1)):
        ring = _cut(ring, axis, edge, side)
    return ring


def pieces_within(ring: Floats, west: float, east: float, south: float = -90, north: float = 90) -> list[Floats]:
    """Return the parts of a flattened ring, and of its copies a turn away, that lie in a box."""
    least_lon, least_lat = ring.min(axis=0)
    most_lon, most_lat = ring.max(axis=0)
    if least_lat >= north or most_lat <= south:
        return []

    turns = [turn for turn in (-360, 0, 360) if least_lon + turn < east and most_lon + turn > west]
    parts = (clipped(ring + np.array([turn, 0]), west, east, south, north) for turn in turns)
    return [part for part in parts if len(part) > 3]


def split_at_antimeridian(ring: Floats) -> list[Floats]:
    """Split a ring into closed rings within ±180°, as GeoJSON wants them."""
    return pieces_within(flattened(ring), -180, 180)
