"""Who sees which satellite."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from weakref import WeakValueDictionary

import numpy as np

from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.world.geometry.earth import Sites
from leobp.world.geometry.sight import LinesOfSight, highest_rows, sight_of, viewers
from leobp.world.passes import Passes
from leobp.world.world import World


@dataclass(frozen=True, eq=False)
class Visibility:
    """The satellites that users can count on between two times. A row is an index into `satellites`."""

    world: World
    start_s: float
    end_s: float
    satellites: Ints  # ascending: those that may be up
    sight: LinesOfSight

    def satellites_in(self, rows: Ints) -> Ints:
        """Return the satellite of each row. NONE stays NONE."""
        return np.append(self.satellites, NONE)[rows]

    def rows_of(self, satellites: Ints) -> Ints:
        """Return the row of each satellite: NONE for one that is not up, and for NONE, which picks the last entry."""
        row = np.full(len(self.world.fleet.ids) + 1, NONE)
        row[self.satellites] = np.arange(len(self.satellites))
        return row[satellites]

    @cached_property
    def _highest_row_and_seen(self) -> tuple[Ints, Bools]:
        return highest_rows(self.sight)

    @property
    def seen(self) -> Bools:
        """Return whether anybody sees the satellite of each row, of shape (rows,)."""
        return self._highest_row_and_seen[1]

    @property
    def in_view(self) -> Bools:
        """Return whether each user sees a satellite, of shape (users,)."""
        return self._highest_row_and_seen[0] >= 0

    def highest(self) -> Ints:
        """Return each user's highest satellite or NONE, of shape (users,)."""
        return self.satellites_in(self._highest_row_and_seen[0])

    def still_seen(self, satellite: Ints) -> Ints:
        """Return each user's given satellite if it is in view, or else NONE, of shape (users,)."""
        users = np.flatnonzero(self.rows_of(satellite) >= 0)
        users = users[self.world.stay_in_view(satellite[users], users, self.start_s, self.end_s)]

        result = np.full(len(satellite), NONE)
        result[users] = satellite[users]
        return result


def _sight(world: World, satellites_km: Floats, times_s: Floats) -> LinesOfSight:
    if world.users.moving:
        at_each_time = [world.users.at(time_s) for time_s in times_s.tolist()]
        user_sites = Sites(np.stack([own.xyz_km for own in at_each_time]), np.stack([own.up for own in at_each_time]))
    else:  # one instant serves for all, and a million sites are not copied
        standing = world.users.at(0.0)
        user_sites = Sites(standing.xyz_km[None], standing.up[None])

    index = world.users.index(float(times_s[0]))
    return sight_of(satellites_km, user_sites, index, world.beams.min_elevation_deg, world.beams.gso_avoidance_deg)


def see(world: World, satellites: Ints, start_s: float, end_s: float) -> Visibility:
    times_s = world.sight_times_s(start_s, end_s)
    return Visibility(
        world, start_s, end_s, satellites, _sight(world, world.fleet.positions(satellites, times_s), times_s)
    )


def view_along(world: World, satellite: int, times_s: Floats) -> tuple[Floats, Ints]:
    """Return the sine of a satellite's highest elevation over the users, and how many see it, each (times,)."""
    # The satellite's positions along its track stand in for so many satellites at one instant.
    track_km = world.fleet.positions(np.array([satellite]), times_s)[0, :, None]
    if not world.users.moving:
        return viewers(_sight(world, track_km, times_s[:1]))

    views = [viewers(_sight(world, track_km[[instant]], times_s[[instant]])) for instant in range(len(times_s))]
    return np.concatenate([sine for sine, _ in views]), np.concatenate([count for _, count in views])


class VisibilityCache:
    """All stages and solvers of a run share what is visible at the last few times, and at any that is still in use."""

    def __init__(self, world: World, passes: Passes | None = None) -> None:
        """Start empty. The passes only save time: without them, every satellite is looked at."""
        self.world = world
        self._passes = passes
        self._in_use: WeakValueDictionary[tuple[float, float], Visibility] = WeakValueDictionary()
        self.between = lru_cache(maxsize=4)(self._between)

    def _between(self, start_s: float, end_s: float) -> Visibility:
        visibility = self._in_use.get((start_s, end_s))
        if visibility is None:
            up = np.arange(len(self.world.fleet.ids)) if self._passes is None else self._passes.during(start_s, start_s)
            visibility = see(self.world, up, start_s, end_s)
            self._in_use[start_s, end_s] = visibility
        return visibility

    def of_slots(self, slots: range) -> Visibility:
        """Return the visibility for the time in which a plan for these slots must be valid."""
        return self.between(*self.world.window_s(slots.start, len(slots)))

    def at_start_of(self, slot: int) -> Visibility:
        return self.between(self.world.start_s(slot), self.world.start_s(slot))
