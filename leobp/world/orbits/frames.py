"""From the frames and time systems of ephemerides to TEME and UTC, by Skyfield."""

import re
from functools import cache
from typing import Any

import numpy as np
from skyfield.api import load
from skyfield.framelib import mean_equator_and_equinox_of_date, true_equator_and_equinox_of_date
from skyfield.sgp4lib import TEME, theta_GMST1982

from leobp.runtime.arrays import Floats, Ints

_AHEAD_OF_TAI_S = {"TAI": 0.0, "TT": 32.184, "TDB": 32.184, "GPS": -19.0}  # TDB is within 2 ms of TT
_CELESTIAL = ("EME2000", "J2000", "MEME", "ICRF", "GCRF")  # a metre apart, at the height of a low orbit
# These turn with the equinox, unless an epoch freezes them.
_OF_DATE = {"TEME": TEME, "TOD": true_equator_and_equinox_of_date, "MOD": mean_equator_and_equinox_of_date}
_EARTH_FIXED = re.compile(r"ITRF[-_ ]?\d*|ITRS|EFG|TDR|GRC|ECEF|WGS-?84")
_EARTH_RAD_S = 7.292115e-5
_JULIAN_1970 = 2_440_587.5
_HOUR_US = 3_600 * 10**6


@cache
def timescale() -> Any:
    return load.timescale(builtin=True)  # the tables inside Skyfield: nothing is downloaded


def _times(times_us: Ints) -> Any:
    days, rest_us = np.divmod(times_us, 24 * _HOUR_US)
    return timescale().utc(1970, 1, 1 + days, 0, 0, rest_us / 1e6)


def utc_us(times_us: Ints, system: str) -> Ints:
    """Convert readings of another system's clock to UTC. Raise `ValueError` for a system that is not known."""
    if system == "UTC":
        return times_us
    if system not in _AHEAD_OF_TAI_S:
        raise ValueError(f"TIME_SYSTEM is {system!r}; export the ephemeris in UTC, {', '.join(_AHEAD_OF_TAI_S)}")

    times = _times(times_us)
    tai_s = ((times.whole - _JULIAN_1970) + times.tai_fraction) * 86_400
    leap_s = np.round(tai_s - times_us / 1e6)
    ahead_us: Ints = np.round((leap_s + _AHEAD_OF_TAI_S[system]) * 1e6).astype(np.int64)
    return times_us - ahead_us


def _from_earth_fixed(states: Floats, times_us: Ints) -> Floats:
    times = _times(times_us)
    sidereal_rad, _ = theta_GMST1982(times.whole, times.ut1_fraction)
    cos, sin = np.cos(sidereal_rad), np.sin(sidereal_rad)

    vectors = states.reshape(-1, 2, 3).copy()  # a position and a velocity for each time
    vectors[:, 1] += np.cross([0, 0, _EARTH_RAD_S], vectors[:, 0])
    x, y, z = vectors.T
    return np.stack([cos * x - sin * y, sin * x + cos * y, z]).T.reshape(-1, 6)


def in_teme(states: Floats, times_us: Ints, frame: str, frame_epoch_us: int | None = None) -> Floats:
    """Convert positions and velocities, (times, 6), to TEME. Raise `ValueError` for a frame that is not known."""
    if frame == "TEME" and frame_epoch_us is None:
        return states
    if _EARTH_FIXED.fullmatch(frame):
        return _from_earth_fixed(states, times_us)
    if frame not in (*_CELESTIAL, *_OF_DATE):
        raise ValueError(f"REF_FRAME is {frame!r}; export the ephemeris in EME2000, GCRF, ITRF, TEME, TOD or MOD")
    if frame == "MEME" and frame_epoch_us is not None:  # "mean equator and mean equinox", of that epoch
        frame = "MOD"

    # These frames turn against each other by less than a metre in an hour, so one rotation serves each hour.
    hours, hour_of_state = np.unique(times_us // _HOUR_US, return_inverse=True)
    middles_us = hours * _HOUR_US + _HOUR_US // 2
    rotation = TEME.rotation_at(_times(middles_us))
    if frame in _OF_DATE:
        dates_us = middles_us if frame_epoch_us is None else np.full(len(hours), frame_epoch_us)
        rotation = np.einsum("ijt,kjt->ikt", rotation, _OF_DATE[frame].rotation_at(_times(dates_us)))

    turned: Floats = np.einsum("ijt,tvj->tvi", rotation[:, :, hour_of_state], states.reshape(-1, 2, 3))
    return turned.reshape(-1, 6)
