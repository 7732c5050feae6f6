"""Where the satellites are, in Earth-fixed kilometres, at seconds after a start."""

from copy import copy
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Protocol

import numpy as np
from sgp4.api import SatrecArray
from skyfield.sgp4lib import theta_GMST1982

from leobp.runtime.arrays import Floats, Ints, run_starts
from leobp.world.geometry.earth import EQUATOR_KM, POLE_KM, sites
from leobp.world.orbits.elements import Elements
from leobp.world.orbits.frames import timescale
from leobp.world.orbits.identity import Orbit

DAY_S = 86_400.0
# Nothing stays in orbit below this, and drag cannot lift an orbit by this much.
LOWEST_ALT_KM = 100.0
_ABOVE_APOGEE_KM = 200.0
_YEAR_2000 = datetime(2000, 1, 1, tzinfo=UTC)
_YEAR_2000_JULIAN = 2_451_544.5


class Fleet(Protocol):
    ids: list[str]
    names: list[str]
    top_speed_km_s: Floats  # against the ground

    def positions(self, satellites: Ints, times_s: Floats) -> Floats:
        """Return Earth-fixed positions of shape (satellites, times, 3); NaN where a satellite has no credible one."""

    def positions_each(self, satellites: Ints, times_s: Floats) -> Floats:
        """Return the position of `satellites[i]` at `times_s[i]`, of shape (n, 3)."""


class FixedSatellite:
    """A satellite that hangs still over the Earth, as in the paper."""

    def __init__(self, lat_deg: float, lon_deg: float, alt_km: float) -> None:
        self.ids = ["fixed"]
        self.names = ["fixed"]
        self.top_speed_km_s = np.zeros(1)
        self._xyz_km = sites(lat_deg, lon_deg, alt_km).xyz_km

    def positions(self, satellites: Ints, times_s: Floats) -> Floats:
        return np.tile(self._xyz_km, (len(satellites), len(times_s), 1))

    def positions_each(self, satellites: Ints, times_s: Floats) -> Floats:
        return np.tile(self._xyz_km, (len(satellites), 1))


class Orbits:
    """This fleet propagates each satellite by SGP4, from the set with the nearest epoch, or by its ephemeris."""

    def __init__(self, sets: list[list[Orbit]], start: datetime) -> None:
        """Take a history for each satellite: its orbits, in the order of their epochs."""
        self.sets = sets
        self.ids = [history[0].id for history in sets]
        self.names = [history[-1].name for history in sets]
        self.top_speed_km_s = np.array([max(orbit.top_speed_km_s for orbit in history) for history in sets])
        # From this time on a satellite counts as lost, even if SGP4 gives numbers again.
        self.lost_s = np.full(len(sets), np.inf)

        self._models = [[orbit.model() for orbit in history] for history in sets]
        self._has_one_set = np.array([len(history) == 1 and isinstance(history[0], Elements) for history in sets], bool)
        self._highest_km = np.array([max(orbit.apogee_km for orbit in history) for history in sets]) + _ABOVE_APOGEE_KM

        # A Julian date in two parts keeps its microseconds.
        self._start = start
        since = start - _YEAR_2000
        self._day = _YEAR_2000_JULIAN + since.days
        self._fraction = (since - timedelta(since.days)).total_seconds() / DAY_S
        self._ut1_ahead_by_day: dict[int, float] = {}

    def only(self, satellites: Ints) -> "Orbits":
        kept = satellites.tolist()
        fewer = copy(self)
        fewer.sets = [self.sets[each] for each in kept]
        fewer.ids = [self.ids[each] for each in kept]
        fewer.names = [self.names[each] for each in kept]
        fewer.top_speed_km_s = self.top_speed_km_s[satellites]
        fewer.lost_s = self.lost_s[satellites]
        fewer._models = [self._models[each] for each in kept]
        fewer._has_one_set = self._has_one_set[satellites]
        fewer._highest_km = self._highest_km[satellites]
        return fewer

    def _julian(self, times_s: Floats) -> tuple[Floats, Floats]:
        return np.full(len(times_s), self._day), self._fraction + times_s / DAY_S

    def _ut1_ahead_s(self, days_after_start: int) -> float:
        """Return UT1 - UTC. It changes by about a millisecond in a day, so the value at noon serves."""
        if days_after_start not in self._ut1_ahead_by_day:
            noon = self._start.replace(hour=12, minute=0) + timedelta(days_after_start)
            self._ut1_ahead_by_day[days_after_start] = float(timescale().from_datetime(noon).dut1)
        return self._ut1_ahead_by_day[days_after_start]

    def _earth_fixed(self, teme_km: Floats, times_s: Floats) -> Floats:
        """Turn by Skyfield's sidereal angle; the times run along the last axis but one."""
        day, fraction = self._julian(times_s)
        days, which = np.unique(np.floor(fraction).astype(int), return_inverse=True)
        ahead_s = np.array([self._ut1_ahead_s(each) for each in days.tolist()])[which]
        angle, _ = theta_GMST1982(day, fraction + ahead_s / DAY_S)

        x, y, z = np.moveaxis(teme_km, -1, 0)
        cos = np.cos(angle)
        sin = np.sin(angle)
        return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)

    def _teme(self, satellite: int, times_s: Floats) -> Floats:
        epochs_s = np.array([(orbit.epoch - self._start).total_seconds() for orbit in self.sets[satellite]])
        nearest = np.searchsorted((epochs_s[1:] + epochs_s[:-1]) / 2, times_s)

        teme_km = np.empty((len(times_s), 3))
        for index in np.unique(nearest).tolist():
            chosen = nearest == index
            error, xyz_km, _ = self._models[satellite][index].sgp4_array(*self._julian(times_s[chosen]))
            teme_km[chosen] = _or_nan(error, xyz_km)
        return teme_km

    def _credible(self, xyz_km: Floats, satellites: Ints, times_s: Floats) -> Floats:
        radius_km = np.linalg.norm(xyz_km, axis=-1)
        ground_km = EQUATOR_KM - (EQUATOR_KM - POLE_KM) * (xyz_km[..., 2] / radius_km) ** 2
        is_in_orbit = (radius_km > ground_km + LOWEST_ALT_KM) & (radius_km < self._highest_km[satellites])
        xyz_km[~(is_in_orbit & (times_s < self.lost_s[satellites]))] = np.nan
        return xyz_km

    def positions(self, satellites: Ints, times_s: Floats) -> Floats:
        teme_km = np.empty((len(satellites), len(times_s), 3))

        # Nearly all have one set, and go through SGP4 in one call.
        has_one_set = self._has_one_set[satellites]
        if has_one_set.any():
            models = SatrecArray([self._models[satellite][0] for satellite in satellites[has_one_set].tolist()])
            error, xyz_km, _ = models.sgp4(*self._julian(times_s))
            teme_km[has_one_set] = _or_nan(error, xyz_km)
        for row in np.flatnonzero(~has_one_set).tolist():
            teme_km[row] = self._teme(int(satellites[row]), times_s)
        return self._credible(self._earth_fixed(teme_km, times_s), satellites[:, None], times_s)

    def positions_each(self, satellites: Ints, times_s: Floats) -> Floats:
        # In this order, each satellite's times are one slice, and take one call.
        order = np.argsort(satellites, kind="stable")
        start = run_starts(satellites[order])
        day, fraction = self._julian(times_s[order])

        error = np.zeros(len(order), np.int64)
        sorted_km = np.empty((len(order), 3))
        for satellite, bounds in zip(satellites[order[start[:-1]]].tolist(), pairwise(start.tolist()), strict=True):
            own = slice(*bounds)
            models = self._models[satellite]
            if len(models) == 1:
                error[own], sorted_km[own], _ = models[0].sgp4_array(day[own], fraction[own])
            else:
                sorted_km[own] = self._teme(satellite, times_s[order[own]])

        teme_km = np.empty_like(sorted_km)
        teme_km[order] = _or_nan(error, sorted_km)
        return self._credible(self._earth_fixed(teme_km, times_s), satellites, times_s)


def _or_nan(error: Ints, teme_km: Floats) -> Floats:
    """Set the failed positions to NaN. SGP4 can report an error and still return a finite position."""
    teme_km[error != 0] = np.nan
    return teme_km
