"""Where the satellites are, in Earth-fixed kilometres, at seconds after a start."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Protocol

import numpy as np
from sgp4.api import SatrecArray
from skyfield.sgp4lib import theta_GMST1982

from leobp.common.arrays import Floats, Ints
from leobp.geometry.earth import EQUATOR_KM, sites
from leobp.orbits.elements import Elements
from leobp.orbits.frames import timescale
from leobp.orbits.identity import Orbit

DAY_S = 86_400.0
# Nothing stays in orbit below this, and drag cannot lift an orbit by this much.
LOWEST_ALT_KM = 100.0
_ABOVE_APOGEE_KM = 200.0


class Fleet(Protocol):
    ids: list[str]
    names: list[str]
    top_speed_km_s: Floats  # against the ground

    def positions(self, satellites: Ints, times_s: Floats) -> Floats:
        """Of shape (satellites, times, 3); NaN where a satellite has no credible position."""

    def positions_each(self, satellites: Ints, times_s: Floats) -> Floats:
        """The position of `satellites[i]` at `times_s[i]`."""


class FixedSatellite:
    """A satellite that hangs still over the Earth, as in the paper."""

    def __init__(self, lat_deg: float, lon_deg: float, alt_km: float) -> None:
        self.ids, self.names = ["fixed"], ["fixed"]
        self.top_speed_km_s = np.zeros(1)
        self._xyz_km = sites(lat_deg, lon_deg, alt_km).xyz_km

    def positions(self, satellites: Ints, times_s: Floats) -> Floats:
        return np.tile(self._xyz_km, (len(satellites), len(times_s), 1))

    def positions_each(self, satellites: Ints, times_s: Floats) -> Floats:
        return np.tile(self._xyz_km, (len(satellites), 1))


class Orbits:
    """SGP4 for each satellite, from the set whose epoch is nearest to the time asked for; or its ephemeris."""

    def __init__(self, sets: list[list[Orbit]], start: datetime) -> None:
        self.sets, self._start = sets, start
        self.ids = [history[0].id for history in sets]
        self.names = [history[-1].name for history in sets]
        self.epochs_s = [np.array([(e.epoch - start).total_seconds() for e in h]) for h in sets]
        # From this time on a satellite counts as lost, even if SGP4 gives numbers again.
        self.lost_s = np.full(len(sets), np.inf)
        self._models = [[elements.model() for elements in history] for history in sets]
        self._one_set = np.array([len(h) == 1 and isinstance(h[0], Elements) for h in sets], bool)
        self._highest_km = np.array([max(e.apogee_km for e in h) for h in sets]) + _ABOVE_APOGEE_KM
        self.top_speed_km_s = np.array([max(e.top_speed_km_s for e in history) for history in sets])
        since = start - datetime(2000, 1, 1, tzinfo=UTC)
        self._day = 2_451_544.5 + since.days
        self._fraction = (since - timedelta(since.days)).total_seconds() / DAY_S
        self._ut1_ahead_s: dict[int, float] = {}

    def _julian(self, times_s: Floats) -> tuple[Floats, Floats]:
        return np.full(len(times_s), self._day), self._fraction + times_s / DAY_S

    def _earth_fixed(self, teme_km: Floats, times_s: Floats) -> Floats:
        """Turn by Skyfield's sidereal angle; the times run along the last axis but one."""
        day, fraction = self._julian(times_s)
        days, which = np.unique(np.floor(fraction).astype(int), return_inverse=True)
        for offset in set(days.tolist()) - set(self._ut1_ahead_s):
            noon = self._start.replace(hour=12, minute=0) + timedelta(offset)
            self._ut1_ahead_s[offset] = float(timescale().from_datetime(noon).dut1)
        ahead_s = np.array([self._ut1_ahead_s[offset] for offset in days.tolist()])[which]
        angle, _ = theta_GMST1982(day, fraction + ahead_s / DAY_S)
        x, y, z = np.moveaxis(teme_km, -1, 0)
        cos, sin = np.cos(angle), np.sin(angle)
        return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)

    def _teme(self, satellite: int, times_s: Floats) -> Floats:
        models, epochs_s = self._models[satellite], self.epochs_s[satellite]
        if len(models) == 1:
            return _or_nan(*models[0].sgp4_array(*self._julian(times_s)))
        nearest = np.searchsorted((epochs_s[1:] + epochs_s[:-1]) / 2, times_s)
        teme = np.empty((len(times_s), 3))
        for index in np.unique(nearest).tolist():
            chosen = nearest == index
            teme[chosen] = _or_nan(*models[index].sgp4_array(*self._julian(times_s[chosen])))
        return teme

    def _credible(self, xyz_km: Floats, satellites: Ints, times_s: Floats) -> Floats:
        radius = np.linalg.norm(xyz_km, axis=-1)
        ground = EQUATOR_KM - 21.385 * (xyz_km[..., 2] / radius) ** 2
        good = (radius > ground + LOWEST_ALT_KM) & (radius < self._highest_km[satellites])
        xyz_km[~(good & (times_s < self.lost_s[satellites]))] = np.nan
        return xyz_km

    def positions(self, satellites: Ints, times_s: Floats) -> Floats:
        teme = np.empty((len(satellites), len(times_s), 3))
        single = self._one_set[satellites]
        if single.any():
            array = SatrecArray([self._models[s][0] for s in satellites[single].tolist()])
            teme[single] = _or_nan(*array.sgp4(*self._julian(times_s)))
        for row in np.flatnonzero(~single).tolist():
            teme[row] = self._teme(int(satellites[row]), times_s)
        return self._credible(self._earth_fixed(teme, times_s), satellites[:, None], times_s)

    def positions_each(self, satellites: Ints, times_s: Floats) -> Floats:
        teme, order = np.empty((len(satellites), 3)), np.argsort(satellites, kind="stable")
        edges = [*np.flatnonzero(np.diff(satellites[order], prepend=-1)).tolist(), len(order)]
        (day, fraction), error = self._julian(times_s[order]), np.zeros(len(order), np.int64)
        for satellite, (low, high) in zip(satellites[order[edges[:-1]]].tolist(), pairwise(edges), strict=True):
            if len(models := self._models[satellite]) == 1:
                error[low:high], teme[low:high], _ = models[0].sgp4_array(day[low:high], fraction[low:high])
            else:
                teme[low:high] = self._teme(satellite, times_s[order[low:high]])
        teme[order] = _or_nan(error, teme, teme).copy()
        return self._credible(self._earth_fixed(teme, times_s), satellites, times_s)


def _or_nan(error: Ints, teme_km: Floats, _velocity: Floats) -> Floats:
    # SGP4 can report an error and still return a finite position.
    teme_km[error != 0] = np.nan
    return teme_km
