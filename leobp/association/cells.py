"""Cubes of space that group near users."""

import math

import numpy as np

from leobp.runtime.arrays import Ints
from leobp.world.visibility import Visibility

_MEAN_RADIUS_KM = 6_371


def cells_of(visibility: Visibility, in_beams: float = 3.0) -> Ints:
    """A key for the cube, so many beams wide, that each user is in."""
    radius_km = np.linalg.norm(visibility.sight.satellites_km[visibility.seen, 0], axis=1)
    alt_km = float(np.median(radius_km)) - _MEAN_RADIUS_KM
    side_km = max(in_beams * alt_km * math.radians(visibility.world.beams.cone_angle_deg), 0.01)

    x, y, z = np.floor(np.nan_to_num(visibility.sight.users.xyz_km[0]) / side_km).astype(np.int64).T
    keys: Ints = (x << 42) + (y << 21) + z
    return keys
