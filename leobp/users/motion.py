"""Where the users are, at seconds after the start of a run."""

from datetime import datetime
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from leobp.common.arrays import Floats, Ints
from leobp.geometry.earth import Sites, sites, unit
from leobp.geometry.index import Index, Layout, index_of, lay_out

_CELL_KM = 10.0
_CACHED_PLACES = 2_000_000
_LAYOUT_LASTS_S = 600


class Spells(NamedTuple):
    """The times for which users are present without a break."""

    user: Ints
    begin_s: Floats
    end_s: Floats


def _demands(table: pd.DataFrame) -> Floats | None:
    return table["demand_mbps"].to_numpy() if "demand_mbps" in table else None


class StaticUsers:
    """Users that stay at one place."""

    moving = False

    def __init__(self, table: pd.DataFrame) -> None:
        self.ids: list[str] = table["user"].tolist()
        self._sites = sites(*(table[name].to_numpy() for name in ("lat_deg", "lon_deg", "alt_km")))
        self._alt_km, self._demand_mbps = table["alt_km"].to_numpy(), _demands(table)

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
        """Places, and a distance from them in kilometres that no user ever exceeds."""
        return self._sites, 0.0

    def spells(self) -> Spells:
        return Spells(np.arange(len(self.ids)), np.zeros(len(self.ids)), np.full(len(self.ids), np.inf))

    def height_spread_km(self, users: Ints) -> float:
        return float(np.ptp(self._alt_km[users])) if len(users) else 0.0

    def speeds_km_s(self, start_s: float, end_s: float) -> Floats:
        return np.broadcast_to(0.0, len(self.ids))

    def turns(self, users: Ints, start_s: float, end_s: float, least_km_s: float) -> Floats:
        return np.empty(0)


class MovingUsers:
    """Users that travel along great circles between their reports.

    A user is present between two reports that are at most `max_gap_s` apart.
    """

    moving = True

    def __init__(self, table: pd.DataFrame, replay_from: datetime, max_gap_s: float) -> None:
        user, ids = pd.factorize(table["user"])
        self.ids: list[str] = ids.tolist()
        self._time_s: Floats = np.asarray((table["time"] - replay_from).dt.total_seconds(), float)
        self._alt_km = table["alt_km"].to_numpy()
        places = sites(table["lat_deg"].to_numpy(), table["lon_deg"].to_numpy(), self._alt_km)
        self._places, self._up = places, places.up
        self._first = np.flatnonzero(np.diff(user, prepend=-1))  # each user's first report
        self._heights_km = np.stack([pick.reduceat(self._alt_km, self._first) for pick in (np.minimum, np.maximum)])
        self._length_s = np.diff(self._time_s, append=np.inf)
        self._joined = (np.diff(user, append=-1) == 0) & (self._length_s <= max_gap_s)
        self._length_s[~self._joined] = np.inf
        step_km = np.diff(places.xyz_km, axis=0, append=places.xyz_km[-1:])
        velocity = step_km / self._length_s[:, None]
        self._speed_km_s = np.linalg.norm(velocity, axis=1)
        self._turn_km_s = np.linalg.norm(np.diff(velocity, axis=0, prepend=0), axis=1)
        # One sorted key for all tracks lets a single search find every user's last report.
        self._span_ms = int(np.abs(self._time_s).max() * 1e3 + 2) * 2
        self._keys = user * self._span_ms + np.round(self._time_s * 1e3).astype(np.int64)
        self._user = user
        # The steps of a slot ask for the same instants.
        self.at = lru_cache(maxsize=min(max(_CACHED_PLACES // len(ids), 2), 64))(self._at)
        self._demand_mbps, self.demand_mbps = _demands(table), lru_cache(maxsize=4)(self._demand_at)
        self._layout = lru_cache(maxsize=2)(self._lay_out)
        self.speeds_km_s, self._turning = lru_cache(maxsize=2)(self._speeds_km_s), lru_cache(maxsize=2)(self._turns)

    def _demand_at(self, time_s: float, until_s: float = 0.0) -> Floats | None:
        """That of each user's last report; or the greatest from then until just before a later time."""
        if self._demand_mbps is None:
            return None
        demand: Floats = self._demand_mbps[self._last_reports(time_s, np.arange(len(self.ids)))]
        later = np.flatnonzero((self._time_s > time_s) & (self._time_s < until_s))
        np.fmax.at(demand, self._user[later], self._demand_mbps[later])
        return demand

    def _at(self, time_s: float) -> Sites:
        return self.some_at(time_s, np.arange(len(self.ids)))

    def _lay_out(self, period: float) -> Layout:
        return lay_out(self._places.xyz_km[self._last_reports(period * _LAYOUT_LASTS_S, np.arange(len(self.ids)))])

    def index(self, time_s: float) -> Index:
        return index_of(self.at(time_s), self._layout(time_s // _LAYOUT_LASTS_S))

    def _last_reports(self, time_s: float, users: Ints) -> Ints:
        """The first report of a user that has none yet."""
        half = self._span_ms // 2
        keys = users * self._span_ms + min(max(int(np.floor(time_s * 1e3 + 1e-6)), -half), half)
        result: Ints = np.maximum(np.searchsorted(self._keys, keys, side="right") - 1, self._first[users])
        return result

    def some_at(self, time_s: float, users: Ints) -> Sites:
        """NaN for a user that is absent. Unit vectors know no antimeridian."""
        last = self._last_reports(time_s, users)
        since_s = time_s - self._time_s[last]
        present = (since_s > -1e-6) & (self._joined[last] | (since_s < 1e-6))
        share = np.where(present, since_s / self._length_s[last], np.nan)
        following = np.minimum(last + 1, len(self._keys) - 1)
        up = unit(self._up[last] + share[:, None] * (self._up[following] - self._up[last]))
        alt_km = self._alt_km[last] + share * (self._alt_km[following] - self._alt_km[last])
        lat = np.degrees(np.arctan2(up[:, 2], np.hypot(up[:, 0], up[:, 1])))
        return sites(lat, np.degrees(np.arctan2(up[:, 1], up[:, 0])), alt_km)

    def envelope(self) -> tuple[Sites, float]:
        _, first = np.unique(np.floor(self._places.xyz_km / _CELL_KM), axis=0, return_index=True)
        longest_km = np.max(self._speed_km_s[self._joined] * self._length_s[self._joined], initial=0)
        return self._places.take(first), 2 * _CELL_KM + float(longest_km) / 2

    def spells(self) -> Spells:
        begins = ~np.roll(self._joined, 1)
        return Spells(self._user[begins], self._time_s[begins], self._time_s[~self._joined])

    def height_spread_km(self, users: Ints) -> float:
        return float(np.ptp(self._heights_km[:, users])) if len(users) else 0.0

    def _speeds_km_s(self, start_s: float, end_s: float) -> Floats:
        """Each user's greatest in that time."""
        during = (self._time_s < end_s) & (self._time_s + self._length_s > start_s)
        return np.maximum.reduceat(np.where(during, self._speed_km_s, 0.0), self._first)

    def _turns(self, start_s: float, end_s: float) -> Ints:
        return np.flatnonzero(
            (self._time_s > start_s) & (self._time_s < end_s) & self._joined & np.roll(self._joined, 1)
        )

    def turns(self, users: Ints, start_s: float, end_s: float, least_km_s: float) -> Floats:
        """The times at which the velocity of one of these users changes by at least this much."""
        reports = self._turning(start_s, end_s)
        reports = reports[self._turn_km_s[reports] >= least_km_s]
        return np.unique(self._time_s[reports[np.isin(self._user[reports], users)]])


Users = StaticUsers | MovingUsers


def users_of(table: pd.DataFrame, replay_from: datetime | None, max_gap_s: float) -> Users:
    return StaticUsers(table) if replay_from is None else MovingUsers(table, replay_from, max_gap_s)
