"""A column that was taken for the id by its name must behave as one: rows that share an id must be a possible track."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.world.geometry.earth import sites
from leobp.world.users.columns import evidence, names
from leobp.world.users.columns.layout import Layout
from leobp.world.users.jumps import AIRCRAFT_KM_S, SLACK_KM
from leobp.world.users.reports import Reports
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import Tally

_MOST_ROWS = 1_000_000  # of evidence
_IDS_SEEN = 100
_SAME_POSITION_KM = 0.05
_FOLLOWED_S = 6 * 3_600  # two reports this close in time show that one thing moved
_RELATED_S = 30 * 86_400  # and so may two that are this close, if most ids have several
_SHORT = 0.2  # a track's steps are at most this share of the distance between any two rows
_ENOUGH_STEPS = 5
_PLACEHOLDERS = ("0", "-1")


class _Steps(NamedTuple):
    """These are the steps from each row to the next with the same id, where those differ in position."""

    user: Ints
    length_km: Floats
    duration_s: Floats  # NaN without times
    usual_km: float  # between any two rows
    repeated_share: float  # of the rows: those whose id another row has too

    @property
    def impossible(self) -> Bools:
        return self.length_km > SLACK_KM + AIRCRAFT_KM_S * self.duration_s

    def mostly_within(self, duration_s: float) -> bool:
        return bool(np.mean((self.duration_s > 0) & (self.duration_s <= duration_s) & ~self.impossible) > 0.5)

    @property
    def are_short(self) -> bool:
        return bool(np.median(self.length_km) <= _SHORT * self.usual_km)


def _steps(reports: Reports, has_report_times: bool) -> _Steps:
    rows = reports.take(np.arange(min(len(reports.user), _MOST_ROWS)))
    rows = rows.take(rows.in_order())
    positions_km = sites(rows.lat_deg, rows.lon_deg).xyz_km

    length_km = np.linalg.norm(np.diff(positions_km, axis=0), axis=1)
    duration_s = np.diff(rows.time_s) if has_report_times else np.full(len(length_km), np.nan)
    moves = (np.diff(rows.user) == 0) & (length_km > _SAME_POSITION_KM)

    pairs = np.random.default_rng(0).integers(len(positions_km), size=(2, 1_000))
    usual_km = float(np.median(np.linalg.norm(positions_km[pairs[0]] - positions_km[pairs[1]], axis=1)))
    repeated_share = float(np.mean(np.bincount(rows.user)[rows.user] > 1))
    return _Steps(rows.user[1:][moves], length_km[moves], duration_s[moves], usual_km, repeated_share)


def _are_tracks(steps: _Steps, column: str, ids: list[str]) -> bool:
    if steps.mostly_within(_FOLLOWED_S):
        return True
    if set(ids) <= set(_PLACEHOLDERS):
        return False

    if names.claims_identity(column):
        # It is believed unless the evidence is against it. A shared placeholder is dealt with later.
        real = ~np.isin(steps.user, [user for user, name in enumerate(ids) if name in _PLACEHOLDERS])
        scattered = real.sum() >= _ENOUGH_STEPS and np.isnan(steps.duration_s).all() and not steps.are_short
        return len(ids) == 1 or not (scattered or 2 * np.sum(steps.impossible & real) > real.sum())

    if np.mean(steps.impossible) > 0.5 or steps.repeated_share < 0.5:
        return False
    is_one_name = len(ids) == 1 and not ids[0].isdigit()
    return steps.mostly_within(_RELATED_S) or steps.are_short or is_one_name


def numbered_namesakes(given: list[str]) -> list[str]:
    """Make repeated names unique. The first of a name keeps it. The others become "Springfield (2)" and so on."""
    taken = set(given)
    count: Counter[str] = Counter()
    result = []
    for name in given:
        count[name] += 1
        while count[name] > 1 and f"{name} ({count[name]})" in taken:
            count[name] += 1
        result.append(name if count[name] == 1 else f"{name} ({count[name]})")
    return result


def with_tested_ids(reports: Reports, layout: Layout, settings: UserSettings, source: object, tally: Tally) -> Reports:
    """Return the same reports; or, if their ids do not behave as ids, each as a user of its own."""
    column = layout.name("id")
    repeats = len(reports.user) - np.count_nonzero(np.bincount(reports.user))
    is_registered = names.is_registered_id(column) and not evidence.are_shared_codes(column, reports.ids[:_IDS_SEEN])
    is_certain = settings.columns.id != "auto" or "id" in layout.defined or is_registered
    if is_certain or not repeats:
        return reports

    # A scenario that replays or names the times vouches for them.
    vouched = settings.replay_from or settings.columns.time != "auto"
    has_report_times = "time" in layout.index and bool(vouched or not names.dates_the_record(layout.name("time")))
    steps = _steps(reports, has_report_times)
    if not len(steps.user):
        return reports

    if not _are_tracks(steps, column, reports.ids):
        tally.warn(
            f"{source}: rows that share a {column!r} are no possible track, so each row is a user, and {repeats:,} "
            f"namesakes get a number. To keep only the last row of each, set users.columns.id to {column!r}."
        )
        ids = numbered_namesakes([reports.ids[user] for user in reports.user.tolist()])
        return replace(reports, ids=ids, user=np.arange(len(ids)))

    jumping = [reports.ids[user] for user in np.unique(steps.user[steps.impossible]).tolist()]
    jumping = [name for name in jumping if name.strip("0")]
    if jumping and settings.replay_from is None:  # a replay mends and names them itself
        tally.warn(
            f"{source}: ids whose rows no single user could have sent: {len(jumping):,}, among them "
            f"{', '.join(jumping[:5])}. Each stands at its last report; if several users share one, give each its own."
        )
    return reports
