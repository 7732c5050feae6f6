"""Choosing the reports that a run needs, and counting the others."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from leobp.runtime.arrays import Bools
from leobp.runtime.errors import SettingError
from leobp.runtime.times import iso
from leobp.world.geometry.earth import sites
from leobp.world.users.reports import Reports
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import OUTSIDE_REGION, OUTSIDE_REPLAY, OUTSIDE_SAMPLE, Tally

_FASTEST_KM_S = 0.4


def _is_last_of_its_user(reports: Reports) -> Bools:
    """Mark each user's last report. The reports must be in the order of their users."""
    is_last: Bools = np.diff(reports.user, append=-1) != 0
    return is_last


@dataclass(frozen=True)
class Selection:
    settings: UserSettings
    source: str
    tally: Tally

    def without_placeholders(self, reports: Reports, has_mmsi: bool) -> Reports:
        """Drop the reports under an id 0 that several users share.

        Many transponders send the MMSI 0. In other tables the id 0 is one user, if its track is possible.
        """
        for user in [user for user, name in enumerate(reports.ids) if not name.strip("0")]:
            own = reports.take(reports.user == user)
            own = own.take(np.argsort(own.time_s))
            step_km = np.linalg.norm(np.diff(sites(own.lat_deg, own.lon_deg).xyz_km, axis=0), axis=1)
            reach_km = 0.0 if has_mmsi else _FASTEST_KM_S * np.nan_to_num(np.diff(own.time_s))
            if np.any(step_km > reach_km):
                self.tally.drop("under the id 0, which several users share", len(own.user))
                reports = reports.take(reports.user != user)
        return reports

    def last_reports(self, reports: Reports) -> Reports:
        order = reports.in_order()
        last = order[np.diff(reports.user[order], append=-1) != 0]
        self.tally.superseded = len(order) - len(last)
        if self.tally.superseded and np.isnan(reports.time_s).all():
            self.tally.warn(
                f"{self.source} repeats ids and has no times, so each user stands at its last row. "
                "To make every row a user, set users.columns: {id: null}."
            )
        return reports.take(last)

    def replayed(self, reports: Reports, start: datetime, duration_s: float) -> Reports:
        """Return the reports around the replayed time, in the order of users and times."""
        max_gap_s = self.settings.max_gap_s
        timed = ~np.isnan(reports.time_s)
        if not timed.any():
            raise SettingError(
                "users.replay_from", f"{self.source} has no times to replay; name their column with users.columns.time."
            )
        self.tally.drop("without a time", int(np.sum(~timed)))

        since_s = reports.time_s - start.timestamp()
        needed = (since_s >= -max_gap_s) & (since_s <= duration_s + max_gap_s)
        self.tally.drop(OUTSIDE_REPLAY, int(np.sum(timed & ~needed)))
        kept = reports.take(needed)
        kept = kept.take(kept.in_order())

        next_is_later = np.diff(np.round(kept.time_s * 1e3), append=0) != 0
        distinct = _is_last_of_its_user(kept) | next_is_later
        self.tally.drop("at the same time as a later row of that user", int(np.sum(~distinct)))
        kept = kept.take(distinct)

        if not np.any((np.diff(kept.user) == 0) & (np.diff(kept.time_s) <= max_gap_s)):
            first = iso(pd.Timestamp(reports.time_s[timed].min(), unit="s"), "seconds")
            last = iso(pd.Timestamp(reports.time_s[timed].max(), unit="s"), "seconds")
            raise SettingError(
                "users.replay_from",
                f"No user of {self.source} has two reports within users.max_gap_s of each other around "
                f"{iso(start)}. Its reports run from {first} to {last}.",
            )
        return kept

    def in_region(self, reports: Reports) -> Reports:
        region = self.settings.region
        if region is None:
            return reports

        lat, lon = reports.lat_deg, reports.lon_deg
        inside = region.holds(lat, lon)
        if not inside.any():
            hint = "Widen the region."
            if region.holds(lon, lat).any():
                hint = "Latitude and longitude look swapped, in the region or in the file."
            raise SettingError(
                "users.region",
                f"No users are left: those of {self.source} lie at latitudes {lat.min():.1f} to {lat.max():.1f} "
                f"and longitudes {lon.min():.1f} to {lon.max():.1f}, outside users.region. {hint}",
            )
        self.tally.drop(OUTSIDE_REGION, int(np.sum(~inside)))
        return reports.take(inside)

    def sampled(self, reports: Reports, seed: int) -> Reports:
        size = self.settings.sample
        if size is None:
            return reports

        users = np.unique(reports.user)
        if size > len(users):
            self.tally.warn(f"users.sample is {size}, but {self.source} has only {len(users)} users; all are used.")
            return reports
        chosen = np.isin(reports.user, np.random.default_rng(seed).choice(users, size, replace=False))
        self.tally.drop(OUTSIDE_SAMPLE, int(np.sum(~chosen)))
        return reports.take(chosen)
