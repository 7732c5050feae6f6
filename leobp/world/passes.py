"""When each satellite is in view of at least one user."""

import math
from dataclasses import dataclass

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.geometry.earth import elevation_deg
from leobp.geometry.index import Index, clearances_km, index_of, places_near
from leobp.orbits.fleet import Fleet
from leobp.users.motion import Users

_FIRST_STEP_S = 1_024.0
# Only a pass shorter than this can be missed, and rise and set are interpolated within it.
RESOLUTION_S = 0.25
_NOWHERE_KM = -1e6  # the clearance of a satellite that has no credible position
_MOVING_STEP_S = 2.0
_NEARLY_DEG = 5.0  # more than an elevation changes in such a step
_INTERVALS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Passes:
    """Parallel arrays, in the order of the rises."""

    satellite: Ints
    rise_s: Floats
    set_s: Floats

    def __len__(self) -> int:
        return len(self.satellite)

    def during(self, start_s: float, end_s: float) -> Ints:
        """The satellites that may be in view at some time between the two."""
        near = (self.rise_s <= end_s + RESOLUTION_S) & (self.set_s >= start_s - RESOLUTION_S)
        return np.unique(self.satellite[near])

    def stretches(self, slot_s: float, slots: int) -> list[range]:
        """The runs of slots, among the first so many, in which some satellite may be up."""
        found: list[range] = []
        for rise_s, set_s in zip(self.rise_s.tolist(), self.set_s.tolist(), strict=True):
            first = max(math.ceil((rise_s - RESOLUTION_S) / slot_s), 0)
            end = min(math.floor((set_s + RESOLUTION_S) / slot_s) + 1, slots)
            if found and first <= found[-1].stop:
                found[-1] = range(found[-1].start, max(end, found[-1].stop))
            elif first < end:
                found.append(range(first, end))
        return found


def _paired(changes: list[tuple[Ints, Floats]]) -> Passes:
    """Passes from each satellite's times of change, which alternate between rise and set."""
    satellite = np.concatenate([np.empty(0, np.int64), *(part for part, _ in changes)])
    time_s = np.concatenate([np.empty(0), *(part for _, part in changes)])
    order = np.lexsort((time_s, satellite))
    satellite, rise_s, set_s = satellite[order][::2], time_s[order][::2], time_s[order][1::2]
    order = np.argsort(rise_s, kind="stable")
    return Passes(satellite[order], rise_s[order], set_s[order])


class _Search:
    """Halve every interval in which the satellite could have reached the edge of the users' sky."""

    def __init__(self, fleet: Fleet, users: Index, mask_deg: float, user_slack_km: float) -> None:
        self._fleet, self._users, self._mask_deg, self._user_slack_km = fleet, users, mask_deg, user_slack_km

    def _clearance(self, satellite: Ints, time_s: Floats) -> Floats:
        xyz_km = self._fleet.positions_each(satellite, time_s)
        # Moving a user shifts its sky, and tilts it by that distance over the Earth's radius.
        slack_km = self._user_slack_km * (2 + np.nan_to_num(np.linalg.norm(xyz_km, axis=1)) / 6_300)
        return np.maximum(clearances_km(xyz_km, self._users, self._mask_deg, slack_km), _NOWHERE_KM)

    def changes(self, satellites: Ints, duration_s: float) -> list[tuple[Ints, Floats]]:
        grid_s = np.linspace(0, duration_s, int(duration_s // _FIRST_STEP_S) + 2)
        values = self._clearance(np.repeat(satellites, len(grid_s)), np.tile(grid_s, len(satellites)))
        values = values.reshape(len(satellites), -1)
        ends = [(satellites[values[:, at] >= 0], grid_s[at]) for at in (0, -1)]
        found = [(seen, np.full(len(seen), time_s)) for seen, time_s in ends]
        satellite, start_s = np.repeat(satellites, len(grid_s) - 1), np.tile(grid_s[:-1], len(satellites))
        before, after, width_s = values[:, :-1].ravel(), values[:, 1:].ravel(), grid_s[1]
        while True:
            crossed = (before >= 0) != (after >= 0)
            if width_s <= RESOLUTION_S or not len(satellite):
                share = before[crossed] / (before[crossed] - after[crossed])
                return [*found, (satellite[crossed], start_s[crossed] + width_s * share)]
            reach_km = self._fleet.top_speed_km_s[satellite] * width_s
            lost = (before <= _NOWHERE_KM) != (after <= _NOWHERE_KM)
            unsure = crossed | lost | (np.abs(before) + np.abs(after) < reach_km)
            satellite, start_s, before, after = (part[unsure] for part in (satellite, start_s, before, after))
            width_s /= 2
            middle = self._clearance(satellite, start_s + width_s)
            satellite, start_s = np.tile(satellite, 2), np.concatenate([start_s, start_s + width_s])
            before, after = np.concatenate([before, middle]), np.concatenate([middle, after])


def _change_s(
    fleet: Fleet, users: Users, mask_deg: float, satellite: int, watchers: Ints, up_s: float, down_s: float
) -> float:
    """When a satellite rises or sets for the watchers, between a time when it is up and one when it is not."""
    while abs(down_s - up_s) > RESOLUTION_S / 8:
        middle_s = (up_s + down_s) / 2
        xyz_km = fleet.positions_each(np.array([satellite]), np.array([middle_s]))
        seen = np.any(elevation_deg(xyz_km, users.some_at(middle_s, watchers)) >= mask_deg)
        up_s, down_s = (middle_s, down_s) if seen else (up_s, middle_s)
    return (up_s + down_s) / 2


def _over_moving(fleet: Fleet, users: Users, mask_deg: float, duration_s: float, possible: Passes) -> Passes:
    """Users come and go without warning, so the possible passes are walked in small steps."""
    changes: list[tuple[Ints, Floats]] = []
    up, before_s, time_s, index = np.empty(0, np.int64), 0.0, 0.0, users.index(0)
    while True:
        near, earlier, index = possible.during(time_s, time_s), index, users.index(time_s)
        now = near[clearances_km(fleet.positions(near, np.array([time_s]))[:, 0], index, mask_deg) >= 0]
        for satellite in np.setxor1d(up, now).reshape(-1, 1):
            up_s, down_s, then = (time_s, before_s, index) if satellite[0] in now else (before_s, time_s, earlier)
            watchers = places_near(then, fleet.positions_each(satellite, np.array([up_s]))[0], mask_deg - _NEARLY_DEG)
            change_s = _change_s(fleet, users, mask_deg, satellite[0], watchers, up_s, down_s)
            changes.append((satellite, np.array([change_s])))
        if time_s >= duration_s:
            return _paired([*changes, (now, np.full(len(now), duration_s))])
        next_s = time_s if len(near) else possible.rise_s[possible.rise_s > time_s].min(initial=duration_s)
        up, before_s, time_s = now, next_s, min(next_s + _MOVING_STEP_S, duration_s)


def find_passes(fleet: Fleet, users: Users, mask_deg: float, duration_s: float, roughly: bool = False) -> Passes:
    """The passes up to `duration_s`, cut at both ends. `roughly` takes moving users at all their places at once."""
    places, slack_km = users.envelope()
    index = index_of(places) if users.moving else users.index(0)
    search, every = _Search(fleet, index, mask_deg, slack_km), np.arange(len(fleet.ids))
    at_once = max(1, int(_INTERVALS_AT_ONCE / (duration_s / _FIRST_STEP_S + 10)))
    batches = (every[first : first + at_once] for first in range(0, len(every), at_once))
    passes = _paired([change for batch in batches for change in search.changes(batch, duration_s)])
    return _over_moving(fleet, users, mask_deg, duration_s, passes) if users.moving and not roughly else passes
