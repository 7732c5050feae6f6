"""The beams of all satellites in one slot: which user is in which, where they point, and whether they are valid."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leobp.placement.checker import TOLERANCE_DEG, overloaded, too_wide
from leobp.runtime.arrays import NONE, Bools, Floats, Ints, groups, rank_in_run, run_starts
from leobp.runtime.machine import on_all_cores
from leobp.world.geometry.cones import group_members, smallest_cones
from leobp.world.geometry.earth import angle_deg, directions, geodetic, ground_hit, sites
from leobp.world.geometry.lattice import axes_of, nearest_cells
from leobp.world.geometry.sight import looks
from leobp.world.world import World

_ROWS_AT_ONCE = 16_000
_SAME_AXIS_DEG = 1e-3  # an axis this near to the usual one is the usual one


@dataclass(frozen=True)
class Assignments:
    """One solver's rows of assignments.parquet in one slot."""

    satellite: Ints
    user: Ints
    beam: Ints
    on_grid: bool = False  # the solver's axes are fixed to the satellite

    @classmethod
    def empty(cls) -> "Assignments":
        nothing = np.empty(0, np.int64)
        return cls(nothing, nothing, nothing)

    @property
    def are_known(self) -> bool:
        """Whether the run has all these satellites and users. A damaged folder may name others."""
        return bool(min(self.satellite.min(initial=0), self.user.min(initial=0)) >= 0)

    def take(self, rows: Bools) -> "Assignments":
        return Assignments(self.satellite[rows], self.user[rows], self.beam[rows], self.on_grid)

    @cached_property
    def is_first(self) -> Bools:
        """Whether each row is its user's first. Only an infeasible sample gives a user one more beam."""
        pair = (self.satellite << 32) | self.user
        if np.all(np.diff(pair) > 0):  # as nearly always
            return np.ones(len(pair), bool)

        is_first = np.zeros(len(pair), bool)
        is_first[np.unique(pair, return_index=True)[1]] = True
        return is_first

    def users_by_satellite(self) -> dict[int, Ints]:
        """Return the users of each satellite, both in ascending order."""
        rows = np.flatnonzero(self.is_first)
        rows = rows[np.argsort(self.user[rows], kind="stable")]
        return {satellite: self.user[rows[own]] for satellite, own in groups(self.satellite[rows]).items()}


class SlotBeams:
    """The beams of all satellites, in the order of satellite and number, as they are at one instant.

    A host is an index into `satellites`. A row is an index into the assignments.
    """

    def __init__(self, world: World, rows: Assignments, time_s: float) -> None:
        self.rows = rows
        self.time_s = time_s
        self._world = world

        self.satellites = np.flatnonzero(np.bincount(rows.satellite))
        self.satellite_km = world.fleet.positions(self.satellites, np.array([time_s]))[:, 0]
        self.host_of_row = np.searchsorted(self.satellites, rows.satellite)
        self.directions, self.sines = looks(self.satellite_km, self.host_of_row, world.users.at(time_s), rows.user)

        # One label for each pair of a satellite and a beam number. Beam b has the rows members[start[b]:start[b + 1]].
        numbers, rank = np.unique(rows.beam, return_inverse=True)
        label = np.where(rows.beam < 0, NONE, self.host_of_row * len(numbers) + rank)
        _, self.members, self.start = group_members(label)

        self._first_row = self.members[self.start[:-1]]
        self.host = self.host_of_row[self._first_row]
        self.number = rows.beam[self._first_row]
        self.size = np.diff(self.start)
        self.of_row = np.full(len(rows.user), NONE)
        self.of_row[self.members] = np.repeat(np.arange(len(self.size)), self.size)

    @property
    def satellite(self) -> Ints:
        """The satellite of each beam."""
        return self.satellites[self.host]

    @property
    def satellite_ids(self) -> list[str]:
        """The id of each host."""
        return [self._world.fleet.ids[satellite] for satellite in self.satellites.tolist()]

    @cached_property
    def _cones(self) -> tuple[Floats, Floats]:
        return smallest_cones(self.directions, self.members, self.start)

    @property
    def radius_deg(self) -> Floats:
        """The half angle of the smallest cone around each beam's users."""
        return self._cones[1]

    @cached_property
    def _attitudes(self) -> Floats:
        return self._world.attitudes(self.satellites, self.time_s)[self.host]

    @cached_property
    def cells(self) -> Ints:
        """The cell of each beam in the lattice of `grid`. Any user of a beam shows which it is."""
        return nearest_cells(self.directions[self._first_row], self._attitudes, self._world.beams.cone_angle_deg)

    @cached_property
    def axes(self) -> Floats:
        """The unit axis of each beam, of shape (beams, 3): its cell's for `grid`, and else its smallest cone's."""
        if self.rows.on_grid and len(self.host):
            return axes_of(self.cells, self._attitudes, self._world.beams.cone_angle_deg)
        return self._cones[0]

    @cached_property
    def aim_points(self) -> "AimPoints":
        return AimPoints.of(self, self.axes)

    @cached_property
    def sub_satellite_points(self) -> tuple[Floats, Floats, Floats]:
        """The latitude, longitude and height of each host."""
        return geodetic(self.satellite_km)

    @cached_property
    def per_satellite(self) -> Ints:
        """The number of beams of each host."""
        return np.bincount(self.host, minlength=len(self.satellites))

    def beams_per_satellite(self, counted: Bools) -> Ints:
        return np.bincount(self.host[counted], minlength=len(self.satellites))

    def rows_per_satellite(self, counted: Bools) -> Ints:
        return np.bincount(self.host_of_row[counted], minlength=len(self.satellites))


# Aiming.


class AimPoints(NamedTuple):
    """Where the axis of each beam meets the ground, as beams.parquet lists it."""

    lat_deg: Floats
    lon_deg: Floats

    @classmethod
    def of(cls, beams: SlotBeams, axes: Floats) -> "AimPoints":
        lat_deg, lon_deg, _ = geodetic(ground_hit(beams.satellite_km[beams.host], axes))
        return cls(lat_deg.round(6), lon_deg.round(6))

    def seen_from(self, satellite_km: Floats) -> Floats:
        return directions(satellite_km, sites(self.lat_deg, self.lon_deg).xyz_km)

    def are_moved(self, beams: SlotBeams) -> Bools:
        """Return whether each axis differs from the one that the beam's users alone would give it."""
        above_km = beams.satellite_km[beams.host]
        usual = beams.aim_points
        return angle_deg(self.seen_from(above_km), usual.seen_from(above_km)) > _SAME_AXIS_DEG

    def axes(self, beams: SlotBeams) -> Floats:
        return np.where(self.are_moved(beams)[:, None], self.seen_from(beams.satellite_km[beams.host]), beams.axes)


def _lose_users(world: World, beams: SlotBeams, aims: AimPoints, end_s: float) -> Bools:
    """Return whether each moved axis leaves a user more than α/2 away.

    With `hold` that is checked every second, while the axis stays on its place on the ground.
    """
    loses = np.zeros(len(beams.host), bool)
    rows = beams.members[aims.are_moved(beams)[beams.of_row[beams.members]]]
    if not len(rows):
        return loses

    beam = beams.of_row[rows]
    times_s = world.check_times_s(beams.time_s, end_s if world.hold else beams.time_s)
    track_km = world.fleet.positions(beams.satellites, times_s)
    for instant, time_s in enumerate(times_s.tolist()):
        above_km = track_km[:, instant]
        towards_users, sines = looks(above_km, beams.host_of_row[rows], world.users.at(time_s), beams.rows.user[rows])
        off_axis_deg = angle_deg(towards_users, aims.seen_from(above_km[beams.host])[beam])
        is_binding = sines >= (world.least_sine if instant else -1)  # a user who has set or left is not
        loses[beam[is_binding & (off_axis_deg > world.beams.cone_angle_deg / 2 + TOLERANCE_DEG)]] = True
    return loses


def valid_axes(world: World, slot: int, beams: SlotBeams, aims: AimPoints) -> Floats:
    """Return the axes through these points. A beam whose aim would lose a user keeps its usual axis."""
    _, end_s = world.window_s(slot)
    return np.where(_lose_users(world, beams, aims, end_s)[:, None], beams.axes, aims.axes(beams))


# Checking.


@dataclass(frozen=True)
class CheckedPlans:
    """The result of checking the plans of all satellites against the geometry of a slot."""

    beams: SlotBeams
    breach_s: Floats  # when each beam first breaks the angle rule, or NaN
    served: Bools  # of each row: whether its user has a beam that the satellite can really form
    violations: dict[str, Ints]  # of each constraint, for each satellite

    @property
    def broken(self) -> Bools:
        return ~np.isnan(self.breach_s)

    @cached_property
    def all_violations(self) -> Ints:
        """The number of violations of each satellite."""
        counts: Ints = np.sum(list(self.violations.values()), axis=0)
        return counts

    @property
    def feasible(self) -> Bools:
        is_feasible: Bools = self.all_violations == 0
        return is_feasible


def _in_parts(rows: Ints, beam: Ints) -> list[Ints]:
    """Split the rows between beams, into parts that stay in the processor's cache from one instant to the next."""
    return np.split(rows, np.unique(np.searchsorted(beam, beam[_ROWS_AT_ONCE::_ROWS_AT_ONCE])))


def _breaches_s(world: World, beams: SlotBeams, end_s: float) -> Floats:
    """Return when each beam first breaks, looking every second. A user who has set or left no longer binds it."""
    anything_moves = world.users.moving or bool(world.fleet.top_speed_km_s[beams.satellites].any())
    times_s = world.check_times_s(beams.time_s, end_s if anything_moves else beams.time_s)
    track_km = world.fleet.positions(beams.satellites, times_s)

    # Only the rows of beams with several users matter. They are in the order of their beams.
    rows = beams.members[beams.rows.is_first[beams.members]]
    rows = rows[beams.size[beams.of_row[rows]] > 1]
    breach_s = np.full(len(beams.size), np.nan)

    def check(rows: Ints) -> None:
        host = beams.host_of_row[rows]
        user = beams.rows.user[rows]
        beam = beams.of_row[rows]
        for instant, time_s in enumerate(times_s.tolist()):
            directions, sines = looks(track_km[:, instant], host, world.users.at(time_s), user)
            binding = np.flatnonzero(sines >= (world.least_sine if instant else -1))
            start = run_starts(beam[binding])
            is_wide = too_wide(world.beams.rule, world.beams.cone_angle_deg, directions, binding, start)

            wide = beam[binding[start[:-1]]][is_wide]
            breach_s[wide] = np.fmin(breach_s[wide], time_s)

    # Moving users are placed anew for each instant, so all their rows are taken at once.
    on_all_cores(check, [rows] if world.users.moving else _in_parts(rows, beams.of_row[rows]))
    return breach_s


def _too_wide(world: World, beams: SlotBeams, breach_s: Floats) -> Bools:
    """Return whether each beam is too wide: at any time with `hold`, and else at the start."""
    is_wide: Bools = ~np.isnan(breach_s) if world.hold else breach_s == beams.time_s
    if not beams.rows.is_first.all():  # a user's second beam must hold it too
        is_wide |= too_wide(world.beams.rule, world.beams.cone_angle_deg, beams.directions, beams.members, beams.start)
    return is_wide


def _over_capacity_mbps(world: World, beams: SlotBeams, end_s: float) -> Bools:
    demand_mbps = world.users.demand_mbps(beams.time_s, end_s if world.hold else beams.time_s)
    if demand_mbps is None or world.beams.capacity_mbps is None:
        return np.zeros(len(beams.size), bool)
    return overloaded(demand_mbps[beams.rows.user], world.beams.capacity_mbps, beams.members, beams.start)


def _over_max_beams(beams: SlotBeams, max_beams: int | None) -> Bools:
    """Return whether each beam is among the smallest of a satellite that has too many."""
    is_over = np.zeros(len(beams.size), bool)
    if max_beams is not None:
        largest_first = np.lexsort((-beams.size, beams.host))
        is_over[largest_first] = rank_in_run(beams.host) >= max_beams
    return is_over


def check_plans(world: World, rows: Assignments, start_s: float, end_s: float) -> CheckedPlans:
    """Check the plans at `start_s`, and for broken beams every second up to `end_s`.

    With `hold`, a broken beam makes its plan infeasible.
    """
    beams = SlotBeams(world, rows, start_s)
    breach_s = _breaches_s(world, beams, end_s)
    is_wide = _too_wide(world, beams, breach_s)
    is_overloaded = _over_capacity_mbps(world, beams, end_s)
    is_surplus = _over_max_beams(beams, world.beams.max_beams)
    is_overfull = beams.size > world.beams.capacity

    # A beam that is too full serves its first users. One with any other fault serves nobody.
    seat = np.arange(len(beams.members)) - np.repeat(beams.start[:-1], beams.size)
    can_be_formed = ~is_wide & ~is_surplus & ~is_overloaded
    served = np.zeros(len(rows.user), bool)
    served[beams.members] = (seat < world.beams.capacity) & np.repeat(can_be_formed, beams.size)

    violations = {
        "users without a beam": beams.rows_per_satellite(rows.beam < 0),
        "users in a second beam": beams.rows_per_satellite(~rows.is_first),
        "beams too wide": beams.beams_per_satellite(is_wide),
        "beams over capacity": beams.beams_per_satellite(is_overfull),
        "beams over capacity_mbps": beams.beams_per_satellite(is_overloaded & ~is_overfull),
        "beams over max_beams": beams.beams_per_satellite(is_surplus),
    }
    return CheckedPlans(beams, breach_s, served & rows.is_first, violations)
