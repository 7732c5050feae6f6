"""When each satellite is in view of at least one user."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.progress import Activity, working_on
from leobp.world.geometry.earth import elevation_deg
from leobp.world.geometry.index import Index, clearances_km, index_of, sites_near
from leobp.world.orbits.fleet import Fleet
from leobp.world.users.motion import Users

_FIRST_STEP_S = 1_024.0
# Only a pass shorter than this can be missed, and rise and set are interpolated within it.
RESOLUTION_S = 0.25
_NOWHERE_KM = -1e6  # the clearance of a satellite that has no credible position
_MOVING_STEP_S = 2.0
_NEARLY_DEG = 5.0  # more than an elevation changes in such a step
_INTERVALS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Passes:
    """The passes of all satellites are held as parallel arrays, in the order of the rises."""

    satellite: Ints
    rise_s: Floats
    set_s: Floats

    def __len__(self) -> int:
        return len(self.satellite)

    def during(self, start_s: float, end_s: float) -> Ints:
        """Return the satellites that may be in view at some time between the two."""
        near = (self.rise_s <= end_s + RESOLUTION_S) & (self.set_s >= start_s - RESOLUTION_S)
        return np.unique(self.satellite[near])

    def stretches(self, slot_s: float, slots: int) -> list[range]:
        """Return the runs of slots, among the first so many, in which some satellite may be up."""
        found: list[range] = []
        for rise_s, set_s in zip(self.rise_s.tolist(), self.set_s.tolist(), strict=True):
            first = max(math.ceil((rise_s - RESOLUTION_S) / slot_s), 0)
            end = min(math.floor((set_s + RESOLUTION_S) / slot_s) + 1, slots)
            if found and first <= found[-1].stop:
                found[-1] = range(found[-1].start, max(end, found[-1].stop))
            elif first < end:
                found.append(range(first, end))
        return found


class _Changes(NamedTuple):
    """These are rises and sets, in any order."""

    satellite: Ints
    time_s: Floats

    @classmethod
    def all_at(cls, satellites: Ints, time_s: float) -> "_Changes":
        return cls(satellites, np.full(len(satellites), time_s, float))


def _paired(changes: list[_Changes]) -> Passes:
    """Pair the changes into passes. Each satellite's changes alternate between rise and set."""
    satellite = np.concatenate([np.empty(0, np.int64), *(part.satellite for part in changes)])
    time_s = np.concatenate([np.empty(0), *(part.time_s for part in changes)])
    order = np.lexsort((time_s, satellite))
    rises = order[::2]
    sets = order[1::2]

    by_rise = np.argsort(time_s[rises], kind="stable")
    return Passes(satellite[rises][by_rise], time_s[rises][by_rise], time_s[sets][by_rise])


class _Intervals(NamedTuple):
    """These are intervals of one length, each with its satellite's clearance at both ends."""

    length_s: float
    satellite: Ints
    start_s: Floats
    before_km: Floats
    after_km: Floats

    @property
    def is_crossed(self) -> Bools:
        crossed: Bools = (self.before_km >= 0) != (self.after_km >= 0)
        return crossed

    def take(self, kept: Bools) -> "_Intervals":
        return _Intervals(
            self.length_s, self.satellite[kept], self.start_s[kept], self.before_km[kept], self.after_km[kept]
        )

    def crossings(self) -> _Changes:
        crossed = self.take(self.is_crossed)
        share = crossed.before_km / (crossed.before_km - crossed.after_km)
        return _Changes(crossed.satellite, crossed.start_s + self.length_s * share)


@dataclass(frozen=True)
class _Bisection:
    """Halve every interval in which the satellite could have reached the edge of the users' visibility cones."""

    fleet: Fleet
    users: Index
    mask_deg: float
    user_slack_km: float

    def _clearance(self, xyz_km: Floats) -> Floats:
        # Moving a user shifts its visibility cone, and tilts it by that distance over the Earth's radius.
        slack_km = self.user_slack_km * (2 + np.nan_to_num(np.linalg.norm(xyz_km, axis=1)) / 6_300)
        return np.maximum(clearances_km(xyz_km, self.users, self.mask_deg, slack_km), _NOWHERE_KM)

    def _is_unsure(self, intervals: _Intervals) -> Bools:
        """Return whether a rise or a set may lie within each interval."""
        is_lost = (intervals.before_km <= _NOWHERE_KM) != (intervals.after_km <= _NOWHERE_KM)
        reach_km = self.fleet.top_speed_km_s[intervals.satellite] * intervals.length_s
        may_touch = np.abs(intervals.before_km) + np.abs(intervals.after_km) < reach_km
        unsure: Bools = intervals.is_crossed | is_lost | may_touch
        return unsure

    def _halved(self, intervals: _Intervals) -> _Intervals:
        length_s = intervals.length_s / 2
        middle_s = intervals.start_s + length_s
        middle_km = self._clearance(self.fleet.positions_each(intervals.satellite, middle_s))
        return _Intervals(
            length_s,
            satellite=np.tile(intervals.satellite, 2),
            start_s=np.concatenate([intervals.start_s, middle_s]),
            before_km=np.concatenate([intervals.before_km, middle_km]),
            after_km=np.concatenate([middle_km, intervals.after_km]),
        )

    def changes(self, satellites: Ints, duration_s: float) -> list[_Changes]:
        grid_s = np.linspace(0, duration_s, int(duration_s // _FIRST_STEP_S) + 2)
        clearance_km = self._clearance(self.fleet.positions(satellites, grid_s).reshape(-1, 3))
        clearance_km = clearance_km.reshape(len(satellites), -1)

        intervals = _Intervals(
            length_s=grid_s[1],
            satellite=np.repeat(satellites, len(grid_s) - 1),
            start_s=np.tile(grid_s[:-1], len(satellites)),
            before_km=clearance_km[:, :-1].ravel(),
            after_km=clearance_km[:, 1:].ravel(),
        )
        while intervals.length_s > RESOLUTION_S and len(intervals.satellite):
            intervals = self._halved(intervals.take(self._is_unsure(intervals)))

        # The ends of the window cut the passes that are under way.
        up_at_start = _Changes.all_at(satellites[clearance_km[:, 0] >= 0], 0.0)
        up_at_end = _Changes.all_at(satellites[clearance_km[:, -1] >= 0], duration_s)
        return [up_at_start, up_at_end, intervals.crossings()]


@dataclass(frozen=True)
class _Walk:
    """This finds passes by stepping through the possible ones, since moving users come and go without warning."""

    fleet: Fleet
    users: Users
    mask_deg: float

    def _position_km(self, satellite: int, time_s: float) -> Floats:
        xyz_km: Floats = self.fleet.positions_each(np.array([satellite]), np.array([time_s]))[0]
        return xyz_km

    def _change(self, satellite: int, up_s: float, down_s: float, index_while_up: Index) -> _Changes:
        """Find a satellite's rise or set by bisection, between a time when it is up and one when it is not."""
        watchers = sites_near(index_while_up, self._position_km(satellite, up_s), self.mask_deg - _NEARLY_DEG)
        while abs(down_s - up_s) > RESOLUTION_S / 8:
            middle_s = (up_s + down_s) / 2
            elevations = elevation_deg(self._position_km(satellite, middle_s), self.users.some_at(middle_s, watchers))
            if np.any(elevations >= self.mask_deg):
                up_s = middle_s
            else:
                down_s = middle_s
        return _Changes.all_at(np.array([satellite]), (up_s + down_s) / 2)

    def passes(self, possible: Passes, duration_s: float, activity: Activity) -> Passes:
        changes = []
        was_up = np.empty(0, np.int64)
        index_before = self.users.index(0)
        before_s = 0.0
        time_s = 0.0
        while True:
            activity.update(int(time_s), math.ceil(duration_s))
            near = possible.during(time_s, time_s)
            index = self.users.index(time_s)
            near_km = self.fleet.positions(near, np.array([time_s]))[:, 0]
            is_up = near[clearances_km(near_km, index, self.mask_deg) >= 0]

            for risen in np.setdiff1d(is_up, was_up).tolist():
                changes.append(self._change(risen, up_s=time_s, down_s=before_s, index_while_up=index))
            for gone in np.setdiff1d(was_up, is_up).tolist():
                changes.append(self._change(gone, up_s=before_s, down_s=time_s, index_while_up=index_before))
            if time_s >= duration_s:
                return _paired([*changes, _Changes.all_at(is_up, duration_s)])

            was_up = is_up
            index_before = index
            before_s = time_s
            if not len(near):  # skip to the next possible pass
                before_s = possible.rise_s[possible.rise_s > time_s].min(initial=duration_s)
            time_s = min(before_s + _MOVING_STEP_S, duration_s)


def find_passes(fleet: Fleet, users: Users, mask_deg: float, duration_s: float, roughly: bool = False) -> Passes:
    """Find the passes up to `duration_s`, cut at both ends.

    `roughly` takes moving users at all their positions at once.
    """
    satellites = np.arange(len(fleet.ids))
    at_once = max(1, int(_INTERVALS_AT_ONCE / (duration_s / _FIRST_STEP_S + 10)))
    changes = []
    with working_on("Searching for passes", as_share=True) as activity:
        envelope, slack_km = users.envelope()
        index = index_of(envelope) if users.moving else users.index(0)
        bisection = _Bisection(fleet, index, mask_deg, slack_km)
        for first in range(0, len(satellites), at_once):
            activity.update(first, len(satellites))
            changes += bisection.changes(satellites[first : first + at_once], duration_s)
        passes = _paired(changes)

    if not users.moving or roughly:
        return passes
    with working_on("Searching for the passes over moving users", as_share=True) as activity:
        return _Walk(fleet, users, mask_deg).passes(passes, duration_s, activity)
