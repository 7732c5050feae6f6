"""The geometry of a run: satellites and users on one clock, and the problems that they pose."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from leobp.backhaul.topology import Backhaul
from leobp.placement.margins import MOST_INSTANTS, Encounter, held_margins
from leobp.placement.problem import Problem
from leobp.radio.settings import Radio
from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.scenario.schema import BeamSettings
from leobp.world.geometry.arc import arc_cosines
from leobp.world.geometry.earth import Sites, directions, elevation_deg, geodetic, sites, unit
from leobp.world.geometry.sight import looks
from leobp.world.orbits.fleet import Fleet
from leobp.world.users.motion import Spells, Users

_VISIBILITY_STEP_S = 30.0
_MOST_CHECKS = 600


def microseconds(seconds: float) -> int:
    """Simulated time is whole microseconds, so that equal instants compare equal."""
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


@dataclass(frozen=True)
class World:
    """Times are counted from `start`. Satellites and users are known by their places in `fleet.ids` and `users.ids`."""

    fleet: Fleet
    users: Users
    start: datetime
    duration_s: float
    slot_s: float
    beams: BeamSettings
    hold: bool
    radio: Radio | None = None  # with its beamwidth and reuse angle filled in
    backhaul: Backhaul | None = None  # None if it is unlimited

    # The clock.

    @property
    def slots(self) -> int:
        """The last one may be short."""
        whole, rest_us = divmod(microseconds(self.duration_s), microseconds(self.slot_s))
        return whole + 1 if rest_us else whole

    def slot_us(self, slot: int) -> int:
        """When a slot begins; the one after the last begins when the run ends."""
        return min(slot * microseconds(self.slot_s), microseconds(self.duration_s))

    def start_s(self, slot: int) -> float:
        return self.slot_us(slot) / 1e6

    def span_s(self, slot: int) -> tuple[float, float]:
        """When a slot begins and ends."""
        return self.start_s(slot), self.start_s(slot + 1)

    def window_s(self, slot: int, slots: int = 1) -> tuple[float, float]:
        """The time for which a plan has to be valid: one instant or, with `hold`, its slots."""
        return self.start_s(slot), self.start_s(slot + slots if self.hold else slot)

    def instant(self, time_us: int) -> datetime:
        return self.start + timedelta(microseconds=time_us)

    def sight_times_s(self, start_s: float, end_s: float) -> Floats:
        """The instants at which a satellite must be in view, to count as in view between two times."""
        # A low satellite crosses about a degree of sky in a second, and must not leap the band about the arc.
        step_s = min(self.beams.gso_avoidance_deg / 2 or math.inf, _VISIBILITY_STEP_S)
        steps = min(math.ceil((end_s - start_s) / step_s), MOST_INSTANTS)
        return np.linspace(start_s, end_s, 1 + steps)

    @staticmethod
    def check_times_s(start_s: float, end_s: float) -> Floats:
        """Both ends and every second between, or evenly spread instants in a very long slot."""
        if end_s - start_s > _MOST_CHECKS:
            return np.linspace(start_s, end_s, _MOST_CHECKS + 1)
        return np.append(np.arange(start_s, end_s - 1e-9, 1.0), end_s)

    # Users.

    def presence(self, slots: int) -> Spells:
        """When users are present within the first so many slots. A slot counts whole, by its first instant."""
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

    def asked_mbps(self, time_s: float) -> Floats:
        """What each user would take from a radio: its demand or, without one, all that it can get."""
        demand_mbps = self.users.demand_mbps(time_s)
        if demand_mbps is None:
            return np.full(len(self.users.ids), np.inf)
        return np.where(np.isnan(demand_mbps), np.inf, demand_mbps)

    # Satellites.

    @cached_property
    def _satellite_by_id(self) -> dict[str, int]:
        return {name: satellite for satellite, name in enumerate(self.fleet.ids)}

    def satellites_named(self, ids: Sequence[str]) -> Ints:
        """NONE for an id that the run does not have."""
        return np.array([self._satellite_by_id.get(name, NONE) for name in ids], np.int64)

    def attitudes(self, satellites: Ints, time_s: float) -> Floats:
        """For each, unit vectors to the nadir and along its ground track; eastward for one that hangs still."""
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
        """Of the elevation mask."""
        return math.sin(math.radians(self.beams.min_elevation_deg))

    def stay_in_view(self, satellite: Ints, user: Ints, start_s: float, end_s: float) -> Bools:
        """Whether `user[i]` sees `satellite[i]` throughout that time."""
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

    # Placement problems.

    def track(self, satellite: int, users: Ints, times_s: Floats) -> Track:
        user_times_s = times_s if self.users.moving else times_s[:1]
        at_each_time = [self.users.some_at(time_s, users) for time_s in user_times_s.tolist()]

        shape = (len(times_s), len(users), 3)
        xyz_km = np.broadcast_to(np.stack([own.xyz_km for own in at_each_time]), shape)
        up = np.broadcast_to(np.stack([own.up for own in at_each_time]), shape)
        return Track(self.fleet.positions_each(np.full(len(times_s), satellite), times_s), Sites(xyz_km, up))

    @cached_property
    def _limits(self) -> dict[str, Any]:
        return self.beams.model_dump(include={"cone_angle_deg", "capacity", "capacity_mbps", "max_beams", "rule"})

    def pose(self, seen: Floats, users: Ints, start_s: float, end_s: float, **margins: Any) -> Problem:
        """The problem of users that are seen in these directions."""
        demand_mbps = self.users.demand_mbps(start_s, end_s)
        if demand_mbps is not None:
            demand_mbps = demand_mbps[users]
        return Problem(directions=seen, demand_mbps=demand_mbps, **margins, **self._limits)

    def _encounter(self, satellite: int, users: Ints, start_s: float, end_s: float) -> Encounter:
        track = self.track(satellite, users, np.linspace(start_s, end_s, 5))
        half_angle_rad = math.radians(self.beams.cone_angle_deg / 2)
        return Encounter(
            range_km=track.range_km,
            elevation_deg=track.elevation_deg,
            satellite_km_s=float(self.fleet.top_speed_km_s[satellite]),
            half_angle_rad=half_angle_rad,
            pair_limit_rad=2 * half_angle_rad if self.beams.rule == "cone" else half_angle_rad,
        )

    def problem(self, satellite: int, users: Ints, start_s: float, end_s: float, margin: bool = True) -> Problem:
        """What a plan for that time must solve. With the margin, it holds between the instants too."""
        if end_s == start_s:
            return self.pose(self.track(satellite, users, np.array([start_s])).directions, users, start_s, end_s)

        margins = held_margins(self._encounter(satellite, users, start_s, end_s), self.users, users, start_s, end_s)
        seen = self.track(satellite, users, margins.times_s).directions
        if not margin:
            return self.pose(seen, users, start_s, end_s)
        return self.pose(seen, users, start_s, end_s, margin_deg=margins.common_deg, user_margins_deg=margins.own_deg)

    def side_by_side(self, users: dict[int, Ints], time_s: float) -> Problem:
        """The users of many satellites end to end, each as its own satellite sees it."""
        satellites_km = self.fleet.positions(np.array(list(users), np.int64), np.array([time_s]))[:, 0]
        seen_from_km = np.repeat(satellites_km, [len(own) for own in users.values()], axis=0)
        everyone = np.concatenate(list(users.values()))
        return self.pose(
            directions(seen_from_km, self.users.at(time_s).xyz_km.take(everyone, axis=0)), everyone, time_s, time_s
        )

    def problems(self, users: dict[int, Ints], start_s: float, end_s: float, margin: bool = True) -> Iterator[Problem]:
        """`problem` for each of many satellites with its users."""
        if end_s != start_s:
            for satellite, own in users.items():
                yield self.problem(satellite, own, start_s, end_s, margin)
            return

        # At one instant, all satellites are propagated together.
        satellites_km = self.fleet.positions(np.array(list(users), np.int64), np.array([start_s]))[:, 0]
        for satellite_km, own in zip(satellites_km, users.values(), strict=True):
            ways_km = self.users.at(start_s).xyz_km.take(own, axis=0) - satellite_km
            yield self.pose(unit(ways_km), own, start_s, end_s)
