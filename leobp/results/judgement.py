"""What the checker finds when the plans of all satellites meet the geometry of a slot."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leobp.common.arrays import NONE, Bools, Floats, Ints
from leobp.geometry.cones import group_members, smallest_cones
from leobp.geometry.lattice import axes_of, nearest_cells
from leobp.geometry.sight import looks
from leobp.placement.checker import overloaded, too_wide
from leobp.world.world import World


@dataclass(frozen=True)
class Assignments:
    """One solver's rows of assignments.parquet in one slot."""

    satellite: Ints
    user: Ints
    beam: Ints
    on_grid: bool = False  # the solver's axes are fixed to the satellite

    @classmethod
    def empty(cls) -> "Assignments":
        return cls(nothing := np.empty(0, np.int64), nothing, nothing)

    @cached_property
    def second(self) -> Bools:
        """The rows in which an infeasible sample gives a user one more beam."""
        key, result = (self.satellite << 32) | self.user, np.zeros(len(self.user), bool)
        if np.any(np.diff(key) <= 0):
            result[:] = True
            result[np.unique(key, return_index=True)[1]] = False
        return result


class Beams:
    """The beams of all satellites, in the order of satellite and number, as they are at one instant."""

    def __init__(self, world: World, rows: Assignments, time_s: float) -> None:
        self.rows, self.time_s, self._world = rows, time_s, world
        self.satellites = np.flatnonzero(np.bincount(rows.satellite))
        self.host_of_row = np.searchsorted(self.satellites, rows.satellite)  # a host is a place in `satellites`
        self.satellite_km = world.fleet.positions(self.satellites, np.array([time_s]))[:, 0]
        self.directions, self.sines = looks(self.satellite_km, self.host_of_row, world.users.at(time_s), rows.user)
        in_use, number = np.unique(rows.beam, return_inverse=True)
        label = np.where(rows.beam < 0, NONE, self.host_of_row * len(in_use) + number)
        labels, self.members, self.start = group_members(label)
        first = self.members[self.start[:-1]]
        self.host, self.number, self.size = self.host_of_row[first], rows.beam[first], np.diff(self.start)
        self.of_row = np.full(len(rows.user), NONE)
        self.of_row[self.members] = np.repeat(np.arange(len(labels)), self.size)

    @cached_property
    def cones(self) -> tuple[Floats, Floats]:
        """The axis and the half angle of the smallest cone around each beam's users."""
        return smallest_cones(self.directions, self.members, self.start)

    @cached_property
    def _attitudes(self) -> Floats:
        return self._world.attitudes(self.satellites, self.time_s)[self.host]

    @cached_property
    def cells(self) -> Ints:
        """Of the lattice of `grid`. Any user of a beam shows which it is."""
        seen = self.directions[self.members[self.start[:-1]]]
        return nearest_cells(seen, self._attitudes, self._world.beams.cone_angle_deg)

    @cached_property
    def axes(self) -> Floats:
        if self.rows.on_grid and len(self.host):
            return axes_of(self.cells, self._attitudes, self._world.beams.cone_angle_deg)
        return self.cones[0]

    def per_satellite(self, of_each_beam: Bools | Ints) -> Ints:
        return np.bincount(self.host, of_each_beam, len(self.satellites)).astype(np.int64)

    def rows_per_satellite(self, which: Bools) -> Ints:
        return np.bincount(self.host_of_row[which], minlength=len(self.satellites))


@dataclass(frozen=True)
class Judgement:
    beams: Beams
    breach_s: Floats  # when each beam first breaks the angle rule, or NaN
    served: Bools  # of each row: whether its user has a beam that the satellite can really form
    violations: dict[str, Ints]  # of each constraint, for each satellite

    @property
    def broken(self) -> Bools:
        return ~np.isnan(self.breach_s)


def _breaches_s(world: World, beams: Beams, end_s: float) -> Floats:
    """Look every second. A user who has set or left no longer binds its beam."""
    moves = world.users.moving or bool(world.fleet.top_speed_km_s[beams.satellites].any())
    times_s = world.check_times_s(beams.time_s, end_s if moves else beams.time_s)
    track_km, limits = world.fleet.positions(beams.satellites, times_s), world.beams
    rows = beams.members[~beams.rows.second[beams.members]]
    rows = rows[beams.size[beams.of_row[rows]] > 1]
    host, user, beam = beams.host_of_row[rows], beams.rows.user[rows], beams.of_row[rows]
    breach_s = np.full(len(beams.size), np.nan)
    for at, time_s in enumerate(times_s.tolist()):
        directions, sines = looks(track_km[:, at], host, world.users.at(time_s), user)
        bound = np.flatnonzero(sines >= (world.least_sine if at else -1))
        start = np.flatnonzero(np.diff(beam[bound], prepend=NONE, append=NONE)) if len(bound) else np.zeros(1, np.int64)
        wide = beam[bound[start[:-1]]][too_wide(limits.rule, limits.cone_angle_deg, directions, bound, start)]
        breach_s[wide] = np.fmin(breach_s[wide], time_s)
    return breach_s


def _beyond_max_beams(beams: Beams, max_beams: int | None) -> Bools:
    """The smallest beams of a satellite that has too many."""
    beyond = np.zeros(len(beams.size), bool)
    if max_beams is not None:
        order = np.lexsort((-beams.size, beams.host))
        beyond[order] = np.arange(len(order)) - np.searchsorted(beams.host, beams.host) >= max_beams
    return beyond


def judge(world: World, rows: Assignments, start_s: float, end_s: float) -> Judgement:
    """Check the plans at `start_s`, and for broken beams every second up to `end_s`.

    With `hold`, a broken beam makes its plan infeasible.
    """
    beams, limits = Beams(world, rows, start_s), world.beams
    breach_s = _breaches_s(world, beams, end_s)
    wide = ~np.isnan(breach_s) if world.hold else breach_s == start_s
    if rows.second.any():
        wide |= too_wide(limits.rule, limits.cone_angle_deg, beams.directions, beams.members, beams.start)
    excess, served = _beyond_max_beams(beams, limits.max_beams), np.zeros(len(rows.user), bool)
    has_room = np.arange(len(beams.members)) - np.repeat(beams.start[:-1], beams.size) < limits.capacity
    demand, heavy = world.users.demand_mbps(start_s, end_s if world.hold else start_s), np.zeros(len(wide), bool)
    if demand is not None and limits.capacity_mbps is not None:
        heavy = overloaded(demand[rows.user], limits.capacity_mbps, beams.members, beams.start)
    served[beams.members] = has_room & np.repeat(~wide & ~excess & ~heavy, beams.size)
    violations = {
        "users without a beam": beams.rows_per_satellite(rows.beam < 0),
        "users in a second beam": beams.rows_per_satellite(rows.second),
        "beams too wide": beams.per_satellite(wide),
        "beams over capacity": beams.per_satellite(beams.size > limits.capacity),
        "beams over capacity_mbps": beams.per_satellite(heavy & (beams.size <= limits.capacity)),
        "beams over max_beams": beams.per_satellite(excess),
    }
    return Judgement(beams, breach_s, served & ~rows.second, violations)
