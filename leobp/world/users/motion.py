"""Where the users are, at seconds after the start of a run."""

from datetime import datetime
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.earth import Sites, lat_lon_deg, sites, unit
from leobp.world.geometry.index import Index, Leaves, index_of, split_into_leaves

_CELL_KM = 10.0
_CACHED_SITES = 2_000_000
_LEAVES_LAST_S = 600  # users that have moved only slow an index down
_ROUNDING_S = 1e-6


class Spells(NamedTuple):
    """The times for which users are present without a break."""

    user: Ints
    begin_s: Floats
    end_s: Floats


def _sites(table: pd.DataFrame) -> Sites:
    return sites(table["lat_deg"].to_numpy(), table["lon_deg"].to_numpy(), table["alt_km"].to_numpy())


def _demands(table: pd.DataFrame) -> Floats | None:
    return table["demand_mbps"].to_numpy() if "demand_mbps" in table else None


class StaticUsers:
    """These users do not move."""

    moving = False

    def __init__(self, table: pd.DataFrame) -> None:
        self.ids: list[str] = table["user"].tolist()
        self._sites = _sites(table)
        self._alt_km = table["alt_km"].to_numpy()
        self._demand_mbps = _demands(table)

    def demand_mbps(self, time_s: float, until_s: float = 0.0) -> Floats | None:
        return self._demand_mbps

    def at(self, time_s: float) -> Sites:
        return self._sites

    def some_at(self, time_s: float, users: Ints) -> Sites:
        return self._sites.take(users)

    @cached_property
    def _index(self) -> Index:
        return index_of(self._sites)

    def index(self, time_s: float) -> Index:
        return self._index

    def envelope(self) -> tuple[Sites, float]:
        """Return sites, and a distance from them in kilometres that no user ever exceeds."""
        return self._sites, 0.0

    def spells(self) -> Spells:
        return Spells(np.arange(len(self.ids)), np.zeros(len(self.ids)), np.full(len(self.ids), np.inf))

    def changes_s(self, start_s: float, end_s: float) -> Floats:
        return np.empty(0)

    def height_spread_km(self, users: Ints) -> float:
        return float(np.ptp(self._alt_km[users])) if len(users) else 0.0

    def speeds_km_s(self, start_s: float, end_s: float) -> Floats:
        return np.broadcast_to(0.0, len(self.ids))

    def turns(self, users: Ints, start_s: float, end_s: float, least_km_s: float) -> Floats:
        return np.empty(0)


class MovingUsers:
    """These users travel along great circles between their reports.

    A user is present between two reports that are at most `max_gap_s` apart.
    """

    moving = True

    def __init__(self, table: pd.DataFrame, replay_from: datetime, max_gap_s: float) -> None:
        """Take the reports, sorted by user and then by time."""
        self._user, ids = pd.factorize(table["user"])
        self.ids: list[str] = ids.tolist()
        self._everyone = np.arange(len(ids))

        # Of each report.
        self._time_s: Floats = np.asarray((table["time"] - replay_from).dt.total_seconds(), float)
        self._alt_km = table["alt_km"].to_numpy()
        self._report_sites = _sites(table)
        self._demand_mbps = _demands(table)

        # Of each user.
        self._first_report = np.flatnonzero(np.diff(self._user, prepend=-1))
        self._lowest_km = np.minimum.reduceat(self._alt_km, self._first_report)
        self._highest_km = np.maximum.reduceat(self._alt_km, self._first_report)

        # Of the leg from each report to the next. One that is not travelled lasts for ever, at no speed.
        self._leg_s = np.diff(self._time_s, append=np.inf)
        self._is_travelled = (np.diff(self._user, append=-1) == 0) & (self._leg_s <= max_gap_s)
        self._leg_s[~self._is_travelled] = np.inf
        leg_km = np.diff(self._report_sites.xyz_km, axis=0, append=self._report_sites.xyz_km[-1:])
        velocity = leg_km / self._leg_s[:, None]
        self._speed_km_s = np.linalg.norm(velocity, axis=1)
        self._turn_km_s = np.linalg.norm(np.diff(velocity, axis=0, prepend=0), axis=1)

        # One sorted key for all tracks lets a single search find every user's last report.
        self._span_ms = int(np.abs(self._time_s).max() * 1e3 + 2) * 2
        self._keys = self._user * self._span_ms + np.round(self._time_s * 1e3).astype(np.int64)

        # The steps of a slot ask for the same instants.
        instants_kept = min(max(_CACHED_SITES // len(ids), 2), 64)
        self.at = lru_cache(instants_kept)(self._at)
        self.demand_mbps = lru_cache(4)(self._demand_at)
        self.speeds_km_s = lru_cache(2)(self._speeds_km_s)
        self._leaves = lru_cache(2)(self._leaves_in)
        self._corners = lru_cache(2)(self._corners_between)

    def _last_reports(self, time_s: float, users: Ints) -> Ints:
        """Return the index of each user's last report by that time, or of its first if it has none yet."""
        time_ms = int(np.floor(time_s * 1e3 + 1e-6))
        half_span_ms = self._span_ms // 2
        keys = users * self._span_ms + min(max(time_ms, -half_span_ms), half_span_ms)

        last = np.searchsorted(self._keys, keys, side="right") - 1
        reports: Ints = np.maximum(last, self._first_report[users])
        return reports

    def _demand_at(self, time_s: float, until_s: float = 0.0) -> Floats | None:
        """Return the demand of each user's last report; or the greatest from then until just before a later time."""
        if self._demand_mbps is None:
            return None

        demand: Floats = self._demand_mbps[self._last_reports(time_s, self._everyone)]
        later = np.flatnonzero((self._time_s > time_s) & (self._time_s < until_s))
        np.fmax.at(demand, self._user[later], self._demand_mbps[later])
        return demand

    def _at(self, time_s: float) -> Sites:
        return self.some_at(time_s, self._everyone)

    def some_at(self, time_s: float, users: Ints) -> Sites:
        """Return the sites of these users, (users, 3), with NaN for one that is absent."""
        last = self._last_reports(time_s, users)
        following = np.minimum(last + 1, len(self._keys) - 1)

        since_s = time_s - self._time_s[last]
        is_present = (since_s > -_ROUNDING_S) & (self._is_travelled[last] | (since_s < _ROUNDING_S))
        share = np.where(is_present, since_s / self._leg_s[last], np.nan)

        # Unit vectors know no antimeridian.
        ups = self._report_sites.up
        lat_deg, lon_deg = lat_lon_deg(unit(ups[last] + share[:, None] * (ups[following] - ups[last])))
        alt_km = self._alt_km[last] + share * (self._alt_km[following] - self._alt_km[last])
        return sites(lat_deg, lon_deg, alt_km)

    def _leaves_in(self, period: float) -> Leaves:
        reports = self._last_reports(period * _LEAVES_LAST_S, self._everyone)
        return split_into_leaves(self._report_sites.xyz_km[reports])

    def index(self, time_s: float) -> Index:
        return index_of(self.at(time_s), self._leaves(time_s // _LEAVES_LAST_S))

    def envelope(self) -> tuple[Sites, float]:
        """Return sites, and a distance from them in kilometres that no user ever exceeds.

        One report in each cube stands for the others. Between two reports, a user is near one of them.
        """
        _, one_in_each = np.unique(np.floor(self._report_sites.xyz_km / _CELL_KM), axis=0, return_index=True)
        legs_km = self._speed_km_s[self._is_travelled] * self._leg_s[self._is_travelled]
        return self._report_sites.take(one_in_each), 2 * _CELL_KM + float(legs_km.max(initial=0)) / 2

    def spells(self) -> Spells:
        ends = ~self._is_travelled
        begins = np.roll(ends, 1)
        return Spells(self._user[begins], self._time_s[begins], self._time_s[ends])

    @cached_property
    def _changes_s(self) -> Floats:
        spells = self.spells()
        times_s = [spells.begin_s, spells.end_s]
        if self._demand_mbps is not None:
            demand_mbps = np.nan_to_num(self._demand_mbps, nan=-1.0)
            times_s.append(self._time_s[np.diff(demand_mbps, prepend=-1.0) != 0])
        return np.unique(np.concatenate(times_s))

    def changes_s(self, start_s: float, end_s: float) -> Floats:
        """Return the times between two others at which a user comes, goes or changes its demand."""
        first, end = np.searchsorted(self._changes_s, [start_s - _ROUNDING_S, end_s])
        return self._changes_s[first:end]

    def height_spread_km(self, users: Ints) -> float:
        if not len(users):
            return 0.0
        return float(self._highest_km[users].max() - self._lowest_km[users].min())

    def _speeds_km_s(self, start_s: float, end_s: float) -> Floats:
        """Return each user's greatest speed in that time, of shape (users,)."""
        during = (self._time_s < end_s) & (self._time_s + self._leg_s > start_s)
        return np.maximum.reduceat(np.where(during, self._speed_km_s, 0.0), self._first_report)

    def _corners_between(self, start_s: float, end_s: float) -> Ints:
        """Return the reports that join two legs."""
        is_corner = self._is_travelled & np.roll(self._is_travelled, 1)
        return np.flatnonzero(is_corner & (self._time_s > start_s) & (self._time_s < end_s))

    def turns(self, users: Ints, start_s: float, end_s: float, least_km_s: float) -> Floats:
        """Return the times at which the velocity of one of these users changes by at least this much."""
        reports = self._corners(start_s, end_s)
        reports = reports[self._turn_km_s[reports] >= least_km_s]
        return np.unique(self._time_s[reports[np.isin(self._user[reports], users)]])


Users = StaticUsers | MovingUsers


def users_of(table: pd.DataFrame, replay_from: datetime | None, max_gap_s: float) -> Users:
    return StaticUsers(table) if replay_from is None else MovingUsers(table, replay_from, max_gap_s)
