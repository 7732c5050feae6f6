"""How near to the geostationary arc a user sees a satellite."""

import math

import numpy as np

from leobp.runtime.arrays import Floats
from leobp.runtime.compiled import inner, kernel, shared
from leobp.world.geometry.vectors import between, dot

ARC_KM = 42_164.17
_ROUNDS = 5


@inner
def _above_horizon(x: float, y: float, up: Floats, least: float) -> tuple[float, float]:
    """Return a bearing from the Earth's axis or, if the arc is hidden there, that at which it meets the horizon."""
    if x * up[0] + y * up[1] >= least:
        return x, y

    level = math.sqrt(up[0] ** 2 + up[1] ** 2)
    cosine = least / level
    sine = math.copysign(math.sqrt(1 - cosine * cosine), up[0] * y - up[1] * x)
    return (cosine * up[0] - sine * up[1]) / level, (cosine * up[1] + sine * up[0]) / level


@shared
def arc_cosine(user_km: Floats, up: Floats, satellite_km: Floats) -> float:
    """Return the cosine of the angle to the nearest point of the arc above the horizon; -1 where none is."""
    line_of_sight = between(user_km, satellite_km)
    range_km = math.sqrt(dot(line_of_sight, line_of_sight))

    # A point of the arc is above the horizon if its bearing has at least this much along the user's vertical.
    least = dot(user_km, up) / ARC_KM
    if math.sqrt(up[0] ** 2 + up[1] ** 2) <= least:
        return -1.0

    # The angle is least at the bearing of `line_of_sight + pull × user_km`.
    # The pull depends on the answer, but only weakly.
    cosine = 1.0
    pull = range_km / ARC_KM
    for _ in range(_ROUNDS):
        x = line_of_sight[0] + pull * user_km[0]
        y = line_of_sight[1] + pull * user_km[1]
        length = max(math.sqrt(x * x + y * y), 1e-9)
        x, y = _above_horizon(x / length, y / length, up, least)

        to_arc = between(user_km, (ARC_KM * x, ARC_KM * y, 0.0))
        arc_range_km = math.sqrt(dot(to_arc, to_arc))
        cosine = dot(to_arc, line_of_sight) / arc_range_km / range_km
        pull = cosine * range_km / arc_range_km
    return cosine


@kernel
def _arc_cosines(users_km: Floats, up: Floats, satellites_km: Floats, out: Floats) -> None:
    for row in range(len(out)):
        out[row] = arc_cosine(users_km[row], up[row], satellites_km[row])


def arc_cosines(users_km: Floats, up: Floats, satellites_km: Floats) -> Floats:
    out = np.empty(len(up))
    _arc_cosines(np.ascontiguousarray(users_km), np.ascontiguousarray(up), np.ascontiguousarray(satellites_km), out)
    return out
