"""How near to the geostationary arc a user sees a satellite."""

import math

import numpy as np

from leobp.common.arrays import Floats
from leobp.common.compiled import kernel, shared

ARC_KM = 42_164.17


@shared
def arc_cosine(user_km: Floats, up: Floats, satellite_km: Floats) -> float:
    """Of the angle to the nearest point of the arc above the horizon; -1 where none is."""
    ux, uy, uz = user_km[0], user_km[1], user_km[2]
    dx, dy, dz = satellite_km[0] - ux, satellite_km[1] - uy, satellite_km[2] - uz
    range_km, across = math.sqrt(dx * dx + dy * dy + dz * dz), math.sqrt(up[0] ** 2 + up[1] ** 2)
    least = (ux * up[0] + uy * up[1] + uz * up[2]) / ARC_KM  # of a point's bearing along the vertical
    if across <= least:
        return -1.0
    cosine, pull = 1.0, range_km / ARC_KM
    for _ in range(5):  # the angle is least where the point's bearing is that of d + pull × u
        x, y = dx + pull * ux, dy + pull * uy
        length = max(math.sqrt(x * x + y * y), 1e-9)
        x, y = x / length, y / length
        if x * up[0] + y * up[1] < least:
            c = least / across
            s = math.copysign(math.sqrt(1 - c * c), up[0] * y - up[1] * x)
            x, y = (c * up[0] - s * up[1]) / across, (c * up[1] + s * up[0]) / across
        wx, wy = ARC_KM * x - ux, ARC_KM * y - uy
        far_km = math.sqrt(wx * wx + wy * wy + uz * uz)
        cosine = (wx * dx + wy * dy - uz * dz) / far_km / range_km
        pull = cosine * range_km / far_km
    return cosine


@kernel
def _arc_cosines(users_km: Floats, up: Floats, satellites_km: Floats, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = arc_cosine(users_km[row], up[row], satellites_km[row])


def arc_cosines(users_km: Floats, up: Floats, satellites_km: Floats) -> Floats:
    out = np.empty(len(up))
    _arc_cosines(np.ascontiguousarray(users_km), np.ascontiguousarray(up), np.ascontiguousarray(satellites_km), out)
    return out
