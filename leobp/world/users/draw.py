"""Synthetic users, drawn about the rows of a file."""

import numpy as np

from leobp.runtime.arrays import Floats
from leobp.runtime.errors import SettingError
from leobp.world.geometry.earth import EQUATOR_KM, lat_lon_deg, sites
from leobp.world.users.reports import Reports
from leobp.world.users.settings import Draw


def _scattered(centres: Reports, radius_km: float, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Draw a latitude and a longitude within the radius of each centre, evenly by area."""
    count = len(centres.user)
    up = sites(centres.lat_deg, centres.lon_deg).up
    lon = np.radians(centres.lon_deg)
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros(count)])
    north = np.cross(up, east)

    # The area of a cap grows as the square of the sine of half its angle.
    away = 2 * np.arcsin(np.sqrt(random.random((count, 1))) * np.sin(radius_km / EQUATOR_KM / 2))
    bearing = random.uniform(0, 2 * np.pi, (count, 1))
    heading = np.sin(bearing) * east + np.cos(bearing) * north
    return lat_lon_deg(np.cos(away) * up + np.sin(away) * heading)


def drawn(rows: Reports, draw: Draw, seed: int, source: object) -> Reports:
    """Draw synthetic users. Each picks a row in proportion to its weight, and a position near it."""
    weight = np.ones(len(rows.user)) if rows.weight is None else rows.weight
    if not weight.max() > 0:
        raise SettingError("users.draw.by", f"The column {draw.by!r} of {source} is 0 in every row; name another.")
    weight = weight / weight.max()  # so that the sum cannot overflow

    random = np.random.default_rng([seed, 1])
    users_per_row = random.multinomial(draw.count, weight / weight.sum())
    centres = rows.take(np.repeat(np.arange(len(weight)), users_per_row))
    lat_deg, lon_deg = _scattered(centres, draw.radius_km, random)

    return Reports(
        ids=[f"synthetic-{number}" for number in range(1, draw.count + 1)],
        user=np.arange(draw.count),
        time_s=np.full(draw.count, np.nan),
        lat_deg=lat_deg.round(6),
        lon_deg=lon_deg.round(6),
        alt_km=centres.alt_km,
        weight=None,
        demand_mbps=centres.demand_mbps,
    )
