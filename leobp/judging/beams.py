"""Which user is in which beam of which satellite, and where those beams point."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leobp.runtime.arrays import NONE, Bools, Floats, Ints, groups
from leobp.world.geometry.cones import group_members, smallest_cones
from leobp.world.geometry.lattice import axes_of, nearest_cells
from leobp.world.geometry.sight import looks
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
        nothing = np.empty(0, np.int64)
        return cls(nothing, nothing, nothing)

    @property
    def are_known(self) -> bool:
        """False if a damaged folder names a satellite or a user that the run does not have."""
        return bool(min(self.satellite.min(initial=0), self.user.min(initial=0)) >= 0)

    def take(self, rows: Bools) -> "Assignments":
        return Assignments(self.satellite[rows], self.user[rows], self.beam[rows], self.on_grid)

    @cached_property
    def is_first(self) -> Bools:
        """True for all rows but those in which an infeasible sample gives a user one more beam."""
        pair = (self.satellite << 32) | self.user
        if np.all(np.diff(pair) > 0):  # as nearly always
            return np.ones(len(pair), bool)

        is_first = np.zeros(len(pair), bool)
        is_first[np.unique(pair, return_index=True)[1]] = True
        return is_first

    def users_by_satellite(self) -> dict[int, Ints]:
        """Both in ascending order."""
        rows = np.flatnonzero(self.is_first)
        rows = rows[np.argsort(self.user[rows], kind="stable")]
        return {satellite: self.user[rows[own]] for satellite, own in groups(self.satellite[rows]).items()}


class SlotBeams:
    """The beams of all satellites, in the order of satellite and number, as they are at one instant.

    A host is a place in `satellites`. A row is a place in the assignments.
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
        """Of each beam."""
        return self.satellites[self.host]

    @property
    def satellite_ids(self) -> list[str]:
        """Of each host."""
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
        """Of the lattice of `grid`. Any user of a beam shows which it is."""
        return nearest_cells(self.directions[self._first_row], self._attitudes, self._world.beams.cone_angle_deg)

    @cached_property
    def axes(self) -> Floats:
        """That of its cell, for a beam of `grid`; else that of the smallest cone around its users."""
        if self.rows.on_grid and len(self.host):
            return axes_of(self.cells, self._attitudes, self._world.beams.cone_angle_deg)
        return self._cones[0]

    def beams_per_satellite(self, counted: Bools) -> Ints:
        return np.bincount(self.host[counted], minlength=len(self.satellites))

    def rows_per_satellite(self, counted: Bools) -> Ints:
        return np.bincount(self.host_of_row[counted], minlength=len(self.satellites))
