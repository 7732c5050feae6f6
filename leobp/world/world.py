"""The geometry of a run: satellites and users on one clock, and the problems that they pose."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints
from leobp.geometry.arc import arc_cosines
from leobp.geometry.earth import Sites, directions, elevation_deg, geodetic, sites, unit
from leobp.geometry.sight import looks
from leobp.orbits.fleet import Fleet
from leobp.placement.problem import Problem
from leobp.radio.settings import Radio
from leobp.scenario.schema import Beams
from leobp.users.motion import Spells, Users
from leobp.world.margins import MOST_INSTANTS, Encounter, held_margins

_VISIBILITY_STEP_S = 30.0
_MOST_CHECKS = 600


def microseconds(seconds: float) -> int:
    """Simulated time is whole microseconds, so that equal instants compare equal."""
    return round(seconds * 1e6)


@dataclass(frozen=True)
class Track:
    """One satellite and some users, at several instants."""

    times_s: Floats
    satellite_km: Floats  # (instants, 3)
    users: Sites  # (instants, users, 3)

    @cached_property
    def elevation_deg(self) -> Floats:
        return elevation_deg(self.satellite_km[:, None], self.users)

    @cached_property
    def directions(self) -> Floats:
        return directions(self.satellite_km[:, None], self.users.xyz_km)


@dataclass(frozen=True)
class World:
    fleet: Fleet
    users: Users
    start: datetime
    duration_s: float
    slot_s: float
    beams: Beams
    hold: bool
    radio: Radio | None = None  # with its beamwidth and reuse angle filled in

    @property
    def slots(self) -> int:
        return -(-microseconds(self.duration_s) // microseconds(self.slot_s))

    def slot_us(self, slot: int) -> int:
        """When a slot begins; the one after the last begins when the run ends."""
        return min(slot * microseconds(self.slot_s), microseconds(self.duration_s))

    def span_s(self, slot: int) -> tuple[float, float]:
        """When a slot begins and ends."""
        return self.slot_us(slot) / 1e6, self.slot_us(slot + 1) / 1e6

    def presence(self, slots: int) -> Spells:
        """When users are present within the first so many slots. A slot counts whole, by its first instant."""
        user, begin_s, end_s = self.users.spells()
        step_us = microseconds(self.slot_s)
        first = np.clip(np.ceil((begin_s * 1e6 - 0.5) / step_us), 0, slots)
        after = np.clip(np.floor((end_s * 1e6 + 0.5) / step_us) + 1, first, slots)
        return Spells(user, *(np.minimum(slot * step_us, self.slot_us(slots)) / 1e6 for slot in (first, after)))

    def asked_mbps(self, time_s: float) -> Floats:
        """What each user would take from a radio: its demand or, without one, all that it can get."""
        demand_mbps = self.users.demand_mbps(time_s)
        if demand_mbps is None:
            return np.full(len(self.users.ids), np.inf)
        return np.where(np.isnan(demand_mbps), np.inf, demand_mbps)

    def instant(self, time_us: int) -> datetime:
        return self.start + timedelta(microseconds=time_us)

    def window_s(self, slot: int, slots: int = 1) -> tuple[float, float]:
        """The time for which a plan has to be valid: one instant or, with `hold`, its slots."""
        return self.slot_us(slot) / 1e6, self.slot_us(slot + slots * self.hold) / 1e6

    @property
    def least_sine(self) -> float:
        return math.sin(math.radians(self.beams.min_elevation_deg))

    def sight_times_s(self, start_s: float, end_s: float) -> Floats:
        # A low satellite crosses about a degree of sky in a second, and must not leap the band about the arc.
        step_s = min(self.beams.gso_avoidance_deg / 2 or math.inf, _VISIBILITY_STEP_S)
        return np.linspace(start_s, end_s, 1 + min(math.ceil((end_s - start_s) / step_s), MOST_INSTANTS))

    def attitudes(self, satellites: Ints, time_s: float) -> Floats:
        """For each, unit vectors to the nadir and along its ground track; eastward for one that hangs still."""
        now_km, later_km = self.fleet.positions(satellites, np.array([time_s, time_s + 0.01])).transpose(1, 0, 2)
        lat, lon, _ = geodetic(now_km)
        up, step_km = sites(lat, lon).up, np.nan_to_num(later_km - now_km)
        step_km -= up * np.sum(step_km * up, axis=1, keepdims=True)
        moves = np.linalg.norm(step_km, axis=1, keepdims=True) > 1e-7
        return np.stack([-up, unit(np.where(moves, step_km, sites(0 * lat, lon + 90).up))], axis=1)

    def stay_in_view(self, satellite: Ints, user: Ints, start_s: float, end_s: float) -> Bools:
        """Whether `user[i]` sees `satellite[i]` throughout that time."""
        satellites, times_s = np.flatnonzero(np.bincount(satellite)), self.sight_times_s(start_s, end_s)
        track_km, host = self.fleet.positions(satellites, times_s), np.searchsorted(satellites, satellite)
        seen = np.ones(len(user), bool)
        for at, time_s in enumerate(times_s.tolist()):
            seen &= looks(track_km[:, at], host, self.users.at(time_s), user)[1] >= self.least_sine
            if avoided_deg := self.beams.gso_avoidance_deg:
                cosines = arc_cosines(*self.users.at(time_s).take(user), track_km[host, at])
                seen &= cosines <= math.cos(math.radians(avoided_deg))
        return seen

    def track(self, satellite: int, users: Ints, times_s: Floats) -> Track:
        each = [self.users.some_at(time_s, users) for time_s in times_s[: None if self.users.moving else 1].tolist()]
        shape = (len(times_s), len(users), 3)
        places = Sites(*(np.broadcast_to(np.stack(part), shape) for part in zip(*each, strict=True)))
        return Track(times_s, self.fleet.positions_each(np.full(len(times_s), satellite), times_s), places)

    @staticmethod
    def check_times_s(start_s: float, end_s: float) -> Floats:
        """Both ends and every second between, or evenly spread instants in a very long slot."""
        if end_s - start_s > _MOST_CHECKS:
            return np.linspace(start_s, end_s, _MOST_CHECKS + 1)
        return np.append(np.arange(start_s, end_s - 1e-9, 1.0), end_s)

    @cached_property
    def _limits(self) -> dict[str, Any]:
        return self.beams.model_dump(include={"cone_angle_deg", "capacity", "capacity_mbps", "max_beams", "rule"})

    def pose(self, seen: Floats, users: Ints, start_s: float, end_s: float, **more: Any) -> Problem:
        demand = self.users.demand_mbps(start_s, end_s)
        return Problem(directions=seen, demand_mbps=None if demand is None else demand[users], **more, **self._limits)

    def problem(self, satellite: int, users: Ints, start_s: float, end_s: float, margin: bool = True) -> Problem:
        """What a plan for that time must solve. With the margin, it holds between the instants too."""
        if end_s == start_s:
            return self.pose(self.track(satellite, users, np.array([start_s])).directions, users, start_s, end_s)
        track = self.track(satellite, users, np.linspace(start_s, end_s, 5))
        half_rad = math.radians(self.beams.cone_angle_deg / 2)
        encounter = Encounter(
            np.linalg.norm(track.satellite_km[:, None] - track.users.xyz_km, axis=-1),
            track.elevation_deg,
            float(self.fleet.top_speed_km_s[satellite]),
            half_rad,
            half_rad * (2 if self.beams.rule == "cone" else 1),
        )
        margins = held_margins(encounter, self.users, users, start_s, end_s)
        seen = self.track(satellite, users, margins.times_s).directions
        spare = {"margin_deg": margins.common_deg, "user_margins_deg": margins.own_deg} if margin else {}
        return self.pose(seen, users, start_s, end_s, **spare)

    def problems(self, users: dict[int, Ints], start_s: float, end_s: float, margin: bool = True) -> Iterator[Problem]:
        """`problem` for each of many satellites with its users."""
        if end_s != start_s:
            yield from (self.problem(satellite, own, start_s, end_s, margin) for satellite, own in users.items())
            return
        satellites_km = self.fleet.positions(np.array(list(users), np.int64), np.array([start_s]))[:, 0]
        for satellite_km, own in zip(satellites_km, users.values(), strict=True):
            yield self.pose(directions(satellite_km, self.users.at(start_s).xyz_km[own]), own, start_s, end_s)
