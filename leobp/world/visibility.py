"""The step "see": who sees which satellite."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from leobp.common.arrays import NONE, Bools, Floats, Ints
from leobp.geometry.earth import Sites
from leobp.geometry.sight import Sight, highest_rows, sight_of, viewers
from leobp.world.passes import Passes
from leobp.world.world import World


@dataclass(frozen=True)
class Sky:
    """The satellites that users can count on between two times."""

    world: World
    start_s: float
    end_s: float
    satellites: Ints  # ascending: those that may be up, one for each row of `sight`
    sight: Sight

    def named(self, rows: Ints) -> Ints:
        """The satellites in these rows of `sight`; NONE stays NONE."""
        return np.append(self.satellites, NONE)[rows]

    def rows(self, satellites: Ints) -> Ints:
        """The reverse; NONE for a satellite that is not up."""
        row = np.full(len(self.world.fleet.ids) + 1, NONE)
        row[self.satellites] = np.arange(len(self.satellites))
        return row[satellites]

    @cached_property
    def _highest(self) -> tuple[Ints, Bools]:
        return highest_rows(self.sight)

    @property
    def seen(self) -> Bools:
        """Whether anybody sees the satellite of each row."""
        return self._highest[1]

    @property
    def in_view(self) -> Bools:
        """Whether each user sees a satellite."""
        return self._highest[0] >= 0

    def highest(self) -> Ints:
        """Each user's highest satellite, or NONE."""
        return self.named(self._highest[0])

    def still_seen(self, satellite: Ints) -> Ints:
        """Each user's given satellite if it is in view, or NONE."""
        result, row = np.full(len(satellite), NONE), self.rows(satellite)
        users = np.flatnonzero(row >= 0)
        users = users[self.world.stay_in_view(satellite[users], users, self.start_s, self.end_s)]
        result[users] = satellite[users]
        return result


def _sight(world: World, satellites_km: Floats, times_s: Floats) -> Sight:
    each = [world.users.at(time_s) for time_s in times_s[: None if world.users.moving else 1].tolist()]
    places = Sites(*(np.stack(part) if len(part) > 1 else part[0][None] for part in zip(*each, strict=True)))
    index, limits = world.users.index(float(times_s[0])), world.beams
    return sight_of(satellites_km, places, index, limits.min_elevation_deg, limits.gso_avoidance_deg)


def see(world: World, satellites: Ints, start_s: float, end_s: float) -> Sky:
    times_s = world.sight_times_s(start_s, end_s)
    return Sky(world, start_s, end_s, satellites, _sight(world, world.fleet.positions(satellites, times_s), times_s))


def view_along(world: World, satellite: int, times_s: Floats) -> tuple[Floats, Ints]:
    """At each time, the sine of the highest elevation that any user has, and the users in view."""
    track_km = world.fleet.positions(np.array([satellite]), times_s)[0, :, None]
    parts = range(len(times_s)) if world.users.moving else [0]
    size = len(times_s) // len(parts)
    top, count = zip(
        *(viewers(_sight(world, track_km[at : at + size], times_s[at : at + 1])) for at in parts), strict=True
    )
    return np.concatenate(top), np.concatenate(count)


class Skies:
    """The last few skies, which all solvers of a run share."""

    def __init__(self, world: World, passes: Passes) -> None:
        self.world, self._passes = world, passes
        self.between = lru_cache(maxsize=4)(self._between)

    def _between(self, start_s: float, end_s: float) -> Sky:
        return see(self.world, self._passes.during(start_s, start_s), start_s, end_s)
