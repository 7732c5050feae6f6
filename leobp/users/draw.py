"""Synthetic users, drawn about the rows of a file."""

import numpy as np

from leobp.common.errors import SettingError
from leobp.geometry.earth import EQUATOR_KM, sites
from leobp.users.reports import Reports
from leobp.users.settings import Draw


def drawn(rows: Reports, draw: Draw, seed: int, source: object) -> Reports:
    """Each user picks a row in proportion to its weight, and a place within the radius, evenly by area."""
    weight = np.ones(len(rows.user)) if rows.weight is None else rows.weight
    if not weight.max() > 0:
        raise SettingError("users.draw.by", f"The column {draw.by!r} of {source} is 0 in every row; name another.")
    random, weight = np.random.default_rng([seed, 1]), weight / weight.max()
    users = rows.take(np.repeat(np.arange(len(weight)), random.multinomial(draw.count, weight / weight.sum())))
    up, lon = sites(users.lat_deg, users.lon_deg).up, np.radians(users.lon_deg)
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros(draw.count)])
    away = 2 * np.arcsin(np.sqrt(random.random((draw.count, 1))) * np.sin(draw.radius_km / EQUATOR_KM / 2))
    bearing = random.uniform(0, 2 * np.pi, (draw.count, 1))
    x, y, z = (np.cos(away) * up + np.sin(away) * (np.sin(bearing) * east + np.cos(bearing) * np.cross(up, east))).T
    lat_deg, lon_deg = np.degrees(np.arctan2(z, np.hypot(x, y))).round(6), np.degrees(np.arctan2(y, x)).round(6)
    ids = [f"synthetic-{number}" for number in range(1, draw.count + 1)]
    return Reports(
        ids, np.arange(draw.count), np.full(draw.count, np.nan), lat_deg, lon_deg, users.alt_km, None, users.demand_mbps
    )
