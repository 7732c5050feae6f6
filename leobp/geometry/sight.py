"""Which of many satellites see which of many users."""

import math

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import kernel
from leobp.geometry.earth import Sites

UNSEEN = -1.0


def _columns(users: Sites) -> Floats:
    return np.ascontiguousarray(np.concatenate([users.xyz_km, users.up], axis=1).T)


@kernel
def _sines(satellites: Floats, users: Floats, least: float) -> Floats:
    result = np.empty((len(satellites), users.shape[1]))
    for s in range(len(satellites)):
        sx, sy, sz = satellites[s, 0], satellites[s, 1], satellites[s, 2]
        for u in range(users.shape[1]):
            x, y, z = sx - users[0, u], sy - users[1, u], sz - users[2, u]
            sine = (x * users[3, u] + y * users[4, u] + z * users[5, u]) / math.sqrt(x * x + y * y + z * z)
            result[s, u] = sine if sine >= least else UNSEEN
    return result


def elevation_sines(satellites_km: Floats, users: Sites, mask_deg: float) -> Floats:
    """Of shape (satellites, users); `UNSEEN` below the mask, or where a position is NaN."""
    return _sines(np.ascontiguousarray(satellites_km), _columns(users), math.sin(math.radians(mask_deg)))


@kernel
def _clearances(satellites: Floats, users: Floats, mask_rad: float) -> Floats:
    result, each = np.empty(len(satellites)), np.empty(users.shape[1])
    cosine, sine = math.cos(mask_rad), math.sin(mask_rad)
    for s in range(len(satellites)):
        sx, sy, sz = satellites[s, 0], satellites[s, 1], satellites[s, 2]
        for u in range(users.shape[1]):
            x, y, z = sx - users[0, u], sy - users[1, u], sz - users[2, u]
            above = x * users[3, u] + y * users[4, u] + z * users[5, u]
            each[u] = above * cosine - math.sqrt(abs(x * x + y * y + z * z - above * above)) * sine
        best = -math.inf
        for value in each:
            if value > best:
                best = value
        result[s] = best
    return result


def clearances_km(satellites_km: Floats, users: Sites, mask_deg: float) -> Floats:
    """How far each satellite is inside the cone of sky of its best user; negative outside them all.

    It changes no faster than the satellite moves, which lets a search skip time safely.
    """
    return _clearances(np.ascontiguousarray(satellites_km), _columns(users), math.radians(mask_deg))


@kernel
def _looks(satellites: Floats, satellite: Ints, xyz: Floats, up: Floats, user: Ints) -> tuple[Floats, Floats]:
    directions, sines = np.empty((len(user), 3)), np.empty(len(user))
    for row in range(len(user)):
        s, u = satellite[row], user[row]
        x, y, z = satellites[s, 0] - xyz[u, 0], satellites[s, 1] - xyz[u, 1], satellites[s, 2] - xyz[u, 2]
        length = math.sqrt(x * x + y * y + z * z)
        sines[row] = (x * up[u, 0] + y * up[u, 1] + z * up[u, 2]) / length
        directions[row, 0], directions[row, 1], directions[row, 2] = -x / length, -y / length, -z / length
    return directions, sines


def looks(satellites_km: Floats, satellite: Ints, users: Sites, user: Ints) -> tuple[Floats, Floats]:
    """For each pair of `satellite[i]` and `user[i]`: the direction to the user, and the sine of the elevation."""
    where, xyz, up = (np.require(part, float, ["C", "W"]) for part in (satellites_km, *users))
    satellite, user = (np.require(part, np.int64, ["C", "W"]) for part in (satellite, user))
    return _looks(where, satellite, xyz, up, user)
