"""From the frames and time systems of ephemerides to TEME and UTC, by Skyfield."""

import re
from functools import cache
from typing import Any

import numpy as np
from skyfield.api import load
from skyfield.framelib import mean_equator_and_equinox_of_date, true_equator_and_equinox_of_date
from skyfield.sgp4lib import TEME, theta_GMST1982

from leobp.common.arrays import Floats, Ints

_AHEAD_OF_TAI_S = {"TAI": 0.0, "TT": 32.184, "TDB": 32.184, "GPS": -19.0}  # TDB is within 2 ms of TT
_CELESTIAL = ("EME2000", "J2000", "MEME", "ICRF", "GCRF")  # a metre apart, at the height of a low orbit
_OF_DATE = {"TOD": true_equator_and_equinox_of_date, "MOD": mean_equator_and_equinox_of_date}
_EARTH_FIXED = re.compile(r"ITRF[-_ ]?\d*|ITRS|EFG|TDR|GRC|ECEF|WGS-?84")
_EARTH_RAD_S = 7.292115e-5


@cache
def timescale() -> Any:
    return load.timescale(builtin=True)  # the tables inside Skyfield: nothing is downloaded


def _times(times_us: Ints) -> Any:
    days, rest_us = np.divmod(times_us, 86_400 * 10**6)
    return timescale().utc(1970, 1, 1 + days, 0, 0, rest_us / 1e6)


def utc_us(times_us: Ints, system: str) -> Ints:
    """Readings of another system's clock, in UTC. Raises `ValueError` for a system that is not known."""
    if system == "UTC":
        return times_us
    if system not in _AHEAD_OF_TAI_S:
        raise ValueError(f"TIME_SYSTEM is {system!r}; export the ephemeris in UTC, {', '.join(_AHEAD_OF_TAI_S)}")
    times = _times(times_us)
    leap_s = np.round(((times.whole - 2_440_587.5) + times.tai_fraction) * 86_400 - times_us / 1e6)
    result: Ints = times_us - np.round((leap_s + _AHEAD_OF_TAI_S[system]) * 1e6).astype(np.int64)
    return result


def _from_earth_fixed(states: Floats, times_us: Ints) -> Floats:
    times = _times(times_us)
    angle, _ = theta_GMST1982(times.whole, times.ut1_fraction)
    vectors = states.reshape(-1, 2, 3).copy()
    vectors[:, 1] += np.cross([0, 0, _EARTH_RAD_S], vectors[:, 0])
    x, y, z = vectors.T
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z]).T.reshape(-1, 6)


def in_teme(states: Floats, times_us: Ints, frame: str) -> Floats:
    """Positions and velocities, of shape (times, 6). Raises `ValueError` for a frame that is not known."""
    if frame == "TEME":
        return states
    if _EARTH_FIXED.fullmatch(frame):
        return _from_earth_fixed(states, times_us)
    if frame not in (*_CELESTIAL, *_OF_DATE):
        raise ValueError(f"REF_FRAME is {frame!r}; export the ephemeris in EME2000, GCRF, ITRF, TEME, TOD or MOD")
    # These frames turn against each other by less than a metre in an hour.
    hours, which = np.unique(times_us // (3_600 * 10**6), return_inverse=True)
    times = _times(hours * 3_600 * 10**6 + 1_800 * 10**6)
    turn = TEME.rotation_at(times)
    if frame in _OF_DATE:
        turn = np.einsum("ijt,kjt->ikt", turn, _OF_DATE[frame].rotation_at(times))
    result: Floats = np.einsum("ijt,tvj->tvi", turn[:, :, which], states.reshape(-1, 2, 3)).reshape(-1, 6)
    return result
