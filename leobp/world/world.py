"""The geometry of a run: satellites and users on one clock."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.world.geometry.arc import arc_cosines
from leobp.world.geometry.earth import Sites, directions, elevation_deg, geodetic, sites, unit
from leobp.world.geometry.sight import looks
from leobp.world.orbits.fleet import Fleet
from leobp.world.settings import BeamSettings, PlanTiming
from leobp.world.users.motion import Spells, Users

Part = TypeVar("Part")

MOST_INSTANTS = 64  # at which a held plan is made
_VISIBILITY_STEP_S = 30.0
_MOST_CHECKS = 600


def microseconds(seconds: float) -> int:
    """Round to whole microseconds, the unit of simulated time, so that equal instants compare equal."""
    return round(seconds * 1e6)


@dataclass(frozen=True)
class Track:
    """One satellite and some users, at several instants."""

    satellite_km: Floats  # (instants, 3)
    users: Sites  # (instants, users, 3)

    @property
    def range_km(self) -> Floats:
        range_km: Floats = np.linalg.norm(self.satellite_km[:, None] - self.users.xyz_km, axis=-1)
        return range_km

    @property
    def elevation_deg(self) -> Floats:
        return elevation_deg(self.satellite_km[:, None], self.users)

    @property
    def directions(self) -> Floats:
        return directions(self.satellite_km[:, None], self.users.xyz_km)


class SolverTraits(NamedTuple):
    """These traits are what the stages must know of a solver."""

    on_grid: bool = False  # its axes are fixed to the satellite
    scheduler: Any = None  # its own, if it names one
    proves_strongly: bool = False  # its bound needs no other


@dataclass(frozen=True)
class World:
    """The world is all that stays the same through a run.

    Times are counted from `start`. Satellites and users are known by their indices in `fleet.ids` and `users.ids`.
    """

    fleet: Fleet
    users: Users
    start: datetime
    duration_s: float
    slot_s: float
    beams: BeamSettings
    planning: PlanTiming
    seed: int
    solvers: Mapping[str, SolverTraits]  # by their names in the tables
    is_a_constellation: bool  # the scenario has several satellites, even if only one of them passes
    parts: Mapping[type, Any] = field(default_factory=dict)  # the settings and models of the features that are on
    is_a_trial: bool = False  # of the advice, which plans only some of the users, and neither proves nor aims

    # The features.

    def get(self, kind: type[Part]) -> Part | None:
        """Return a feature's settings or model, or None if that feature is off."""
        part: Part | None = self.parts.get(kind)
        return part

    def __getitem__(self, kind: type[Part]) -> Part:
        part: Part = self.parts[kind]
        return part

    def with_parts(self, parts: Mapping[type, Any]) -> "World":
        """Return the world with these parts in place of its own. None removes a part."""
        return replace(self, parts={kind: part for kind, part in {**self.parts, **parts}.items() if part is not None})

    # Planning.

    @property
    def hold(self) -> bool:
        return self.planning.hold

    @property
    def plans_span_slots(self) -> bool:
        """Return whether a held plan must last several slots.

        It then serves only those who stay in view through all.
        """
        return self.hold and self.planning.latency_s > self.planning.planners * self.slot_s

    @property
    def plans_each_slot(self) -> bool:
        """Return whether every slot shows a plan that was made for it."""
        return self.planning.replan == "every-slot" and not (self.planning.plans_arrive_late or self.plans_span_slots)

    # The clock.

    @property
    def slots(self) -> int:
        """Return the number of slots. The last one may be short."""
        whole, rest_us = divmod(microseconds(self.duration_s), microseconds(self.slot_s))
        return whole + 1 if rest_us else whole

    def slot_us(self, slot: int) -> int:
        """Return when a slot begins; the one after the last begins when the run ends."""
        return min(slot * microseconds(self.slot_s), microseconds(self.duration_s))

    def start_s(self, slot: int) -> float:
        return self.slot_us(slot) / 1e6

    def span_s(self, slot: int) -> tuple[float, float]:
        """Return when a slot begins and ends."""
        return self.start_s(slot), self.start_s(slot + 1)

    def window_s(self, slot: int, slots: int = 1) -> tuple[float, float]:
        """Return the time for which a plan has to be valid: one instant or, with `hold`, its slots."""
        return self.start_s(slot), self.start_s(slot + slots if self.hold else slot)

    def instant(self, time_us: int) -> datetime:
        return self.start + timedelta(microseconds=time_us)

    def sight_times_s(self, start_s: float, end_s: float) -> Floats:
        """Return the instants at which a satellite must be in view, to count as in view between two times."""
        # A low satellite crosses about a degree of sky in a second, and must not leap the band about the arc.
        step_s = min(self.beams.gso_avoidance_deg / 2 or math.inf, _VISIBILITY_STEP_S)
        steps = min(math.ceil((end_s - start_s) / step_s), MOST_INSTANTS)
        return np.linspace(start_s, end_s, 1 + steps)

    @staticmethod
    def check_times_s(start_s: float, end_s: float) -> Floats:
        """Return both ends and every second between, or evenly spread instants in a very long slot."""
        if end_s - start_s > _MOST_CHECKS:
            return np.linspace(start_s, end_s, _MOST_CHECKS + 1)
        return np.append(np.arange(start_s, end_s - 1e-9, 1.0), end_s)

    # Users.

    def presence(self, slots: int) -> Spells:
        """Return when users are present within the first so many slots. A slot counts whole, by its first instant."""
        spells = self.users.spells()
        slot_us = microseconds(self.slot_s)
        first_slot = np.clip(np.ceil((spells.begin_s * 1e6 - 0.5) / slot_us), 0, slots)
        end_slot = np.clip(np.floor((spells.end_s * 1e6 + 0.5) / slot_us) + 1, first_slot, slots)

        end_us = self.slot_us(slots)
        return Spells(
            spells.user, np.minimum(first_slot * slot_us, end_us) / 1e6, np.minimum(end_slot * slot_us, end_us) / 1e6
        )

    def present(self, slot: int) -> Bools:
        """Return whether each user is present at a slot's first instant."""
        present: Bools = np.isfinite(self.users.at(self.start_s(slot)).up[:, 0])
        return present

    @cached_property
    def has_demands(self) -> bool:
        return self.users.demand_mbps(0.0) is not None

    def total_demand_mbps(self, time_s: float, counted: Bools) -> float | None:
        """Add up the demand of some users. It is None in a run without demands."""
        demand_mbps = self.users.demand_mbps(time_s)
        if demand_mbps is None:
            return None
        # `cumsum` adds in the users' order, so that the last digit is the same on every machine.
        return float(np.cumsum(np.nan_to_num(demand_mbps) * counted)[-1].round(6))

    def asked_mbps(self, time_s: float) -> Floats:
        """Return each user's demand, of shape (users,). It is infinite for one who takes all that it can get."""
        demand_mbps = self.users.demand_mbps(time_s)
        if demand_mbps is None:
            return np.full(len(self.users.ids), np.inf)
        return np.where(np.isnan(demand_mbps), np.inf, demand_mbps)

    # Satellites.

    @cached_property
    def _satellite_by_id(self) -> dict[str, int]:
        return {name: satellite for satellite, name in enumerate(self.fleet.ids)}

    def satellites_named(self, ids: Sequence[str]) -> Ints:
        """Return the index of each satellite, or NONE for an id that the run does not have."""
        return np.array([self._satellite_by_id.get(name, NONE) for name in ids], np.int64)

    def attitudes(self, satellites: Ints, time_s: float) -> Floats:
        """Return unit vectors to the nadir and along the ground track, of shape (satellites, 2, 3).

        The second is eastward for a satellite that hangs still.
        """
        now_km, later_km = self.fleet.positions(satellites, np.array([time_s, time_s + 0.01])).transpose(1, 0, 2)
        lat_deg, lon_deg, _ = geodetic(now_km)
        up = sites(lat_deg, lon_deg).up
        east = sites(0 * lat_deg, lon_deg + 90).up

        step_km = np.nan_to_num(later_km - now_km)
        level_step_km = step_km - up * np.sum(step_km * up, axis=1, keepdims=True)
        moves = np.linalg.norm(level_step_km, axis=1, keepdims=True) > 1e-7
        return np.stack([-up, unit(np.where(moves, level_step_km, east))], axis=1)

    @property
    def least_sine(self) -> float:
        """Return the sine of the elevation mask."""
        return math.sin(math.radians(self.beams.min_elevation_deg))

    def stay_in_view(self, satellite: Ints, user: Ints, start_s: float, end_s: float) -> Bools:
        """Return whether `user[i]` sees `satellite[i]` throughout that time."""
        satellites = np.flatnonzero(np.bincount(satellite))
        host = np.searchsorted(satellites, satellite)
        times_s = self.sight_times_s(start_s, end_s)
        track_km = self.fleet.positions(satellites, times_s)

        seen = np.ones(len(user), bool)
        for instant, time_s in enumerate(times_s.tolist()):
            _, sines = looks(track_km[:, instant], host, self.users.at(time_s), user)
            seen &= sines >= self.least_sine
            if avoided_deg := self.beams.gso_avoidance_deg:
                cosines = arc_cosines(*self.users.at(time_s).take(user), track_km[host, instant])
                seen &= cosines <= math.cos(math.radians(avoided_deg))
        return seen

    def track(self, satellite: int, users: Ints, times_s: Floats) -> Track:
        """Return where a satellite and some users are at these times."""
        user_times_s = times_s if self.users.moving else times_s[:1]
        at_each_time = [self.users.some_at(time_s, users) for time_s in user_times_s.tolist()]

        shape = (len(times_s), len(users), 3)
        xyz_km = np.broadcast_to(np.stack([own.xyz_km for own in at_each_time]), shape)
        up = np.broadcast_to(np.stack([own.up for own in at_each_time]), shape)
        return Track(self.fleet.positions_each(np.full(len(times_s), satellite), times_s), Sites(xyz_km, up))
