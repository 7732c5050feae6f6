"""The geometry of a run: satellites and users on one clock, and the problems that they pose."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from leobp.arrays import Floats, Ints
from leobp.geometry.earth import EQUATOR_KM, Sites, directions, elevation_deg
from leobp.geometry.sight import elevation_sines
from leobp.orbits.fleet import Fleet
from leobp.placement.problem import Problem
from leobp.scenario.schema import Beams
from leobp.users.crowd import Crowd

# A held plan is made for instants so close that the margin between them is this share of α/2.
_MARGIN_SHARE = 0.002
_MOST_INSTANTS = 64
_VISIBILITY_STEP_S = 30.0
_MOST_CHECKS = 600
_GRAVITY_KM_S2 = 0.011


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
class Stage:
    fleet: Fleet
    crowd: Crowd
    start: datetime
    duration_s: float
    slot_s: float
    beams: Beams
    hold: bool

    @property
    def slots(self) -> int:
        return -(-microseconds(self.duration_s) // microseconds(self.slot_s))

    def slot_us(self, slot: int) -> int:
        """When a slot begins; the one after the last begins when the run ends."""
        return min(slot * microseconds(self.slot_s), microseconds(self.duration_s))

    def instant(self, time_us: int) -> datetime:
        return self.start + timedelta(microseconds=time_us)

    def window_s(self, slot: int, slots: int = 1) -> tuple[float, float]:
        """The time for which a plan has to be valid: one instant or, with `hold`, its slots."""
        return self.slot_us(slot) / 1e6, self.slot_us(slot + slots * self.hold) / 1e6

    def sight(self, satellites: Ints, start_s: float, end_s: float) -> Floats:
        """The sine of each (satellite, user)'s lowest elevation in that time, or `UNSEEN`."""
        times_s = np.linspace(
            start_s, end_s, 1 + min(math.ceil((end_s - start_s) / _VISIBILITY_STEP_S), _MOST_INSTANTS)
        )
        xyz_km, lowest = self.fleet.positions(satellites, times_s), None
        for at, time_s in enumerate(times_s.tolist()):
            sines = elevation_sines(xyz_km[:, at], self.crowd.at(time_s), self.beams.min_elevation_deg)
            lowest = sines if lowest is None else np.minimum(lowest, sines, out=lowest)
        assert lowest is not None
        return lowest

    def sines_along(self, satellite: int, times_s: Floats) -> Floats:
        """The sines of the elevations of one satellite, of shape (times, users), or `UNSEEN`."""
        xyz_km, mask_deg = self.fleet.positions(np.array([satellite]), times_s)[0], self.beams.min_elevation_deg
        if not self.crowd.moving:
            return elevation_sines(xyz_km, self.crowd.at(0), mask_deg)
        each = zip(xyz_km[:, None], times_s.tolist(), strict=True)
        return np.concatenate([elevation_sines(xyz, self.crowd.at(time_s), mask_deg) for xyz, time_s in each])

    def view_along(self, satellite: int, times_s: Floats) -> tuple[Floats, Ints]:
        """At each time, the sine of the highest elevation that any user has, and the users in view."""
        parts = (self.sines_along(satellite, times_s[at : at + 25]) for at in range(0, len(times_s), 25))
        highest, seen = zip(*((sines.max(axis=1), np.sum(sines >= 0, axis=1)) for sines in parts), strict=True)
        return np.concatenate(highest), np.concatenate(seen)

    def track(self, satellite: int, users: Ints, times_s: Floats) -> Track:
        each = [self.crowd.at(time_s).take(users) for time_s in times_s[: None if self.crowd.moving else 1].tolist()]
        shape = (len(times_s), len(users), 3)
        places = Sites(*(np.broadcast_to(np.stack(part), shape) for part in zip(*each, strict=True)))
        return Track(times_s, self.fleet.positions_each(np.full(len(times_s), satellite), times_s), places)

    @staticmethod
    def check_times_s(start_s: float, end_s: float) -> Floats:
        """Both ends and every second between, or evenly spread instants in a very long slot."""
        if end_s - start_s > _MOST_CHECKS:
            return np.linspace(start_s, end_s, _MOST_CHECKS + 1)
        return np.append(np.arange(start_s, end_s - 1e-9, 1.0), end_s)

    def pose(self, seen: Floats, margin_deg: float = 0.0) -> Problem:
        limits = self.beams.model_dump(exclude={"min_elevation_deg"})
        return Problem(directions=seen, margin_deg=margin_deg, **limits)

    def problem(self, satellite: int, users: Ints, start_s: float, end_s: float, margin: bool = True) -> Problem:
        """What a plan for that time must solve. With the margin, it holds between the instants too."""
        if end_s == start_s:
            return self.pose(self.track(satellite, users, np.array([start_s])).directions)
        times_s, margin_deg = self._held_instants(satellite, users, start_s, end_s)
        return self.pose(self.track(satellite, users, times_s).directions, margin_deg if margin else 0.0)

    def _held_instants(self, satellite: int, users: Ints, start_s: float, end_s: float) -> tuple[Floats, float]:
        """The instants to plan for, and how far a pair's angle can rise between them: see docs/planning.md."""
        track = self.track(satellite, users, np.linspace(start_s, end_s, 5))
        range_km = np.linalg.norm(track.satellite_km[:, None] - track.users.xyz_km, axis=-1)
        half_rad = math.radians(self.beams.cone_angle_deg / 2)
        across_km = range_km * half_rad * (2 if self.beams.rule == "cone" else 1) + self.crowd.height_spread_km
        slanted_km = across_km / np.maximum(np.sin(np.radians(track.elevation_deg)), 1e-3)
        apart_km = float(np.nanmax(np.minimum(slanted_km, np.sqrt(2 * EQUATOR_KM * across_km) + across_km)))
        near_km, user_km_s = float(np.nanmin(range_km)), self.crowd.speed_km_s(start_s, end_s)
        speed_km_s = float(self.fleet.top_speed_km_s[satellite]) + user_km_s
        pull_km_s2 = _GRAVITY_KM_S2 if speed_km_s else 0.0
        # A bound on the second derivative of the chord between two users' directions, in 1/s².
        bend = apart_km * (6 * speed_km_s**2 / near_km**3 + 2 * pull_km_s2 / near_km**2)
        bend += 8 * speed_km_s * user_km_s / near_km**2
        steps = math.ceil((end_s - start_s) * math.sqrt(bend / (8 * _MARGIN_SHARE * half_rad)))
        times_s = np.linspace(start_s, end_s, 1 + min(max(steps, 1), _MOST_INSTANTS))
        step_s = times_s[1] - start_s
        # A user's sharp turn becomes an instant of its own; the margin covers the gentle ones.
        gentle_km_s = min(_MARGIN_SHARE * half_rad * near_km / step_s, 2 * user_km_s)
        turns_s = self.crowd.turns(start_s, end_s, gentle_km_s) if user_km_s else np.empty(0)
        if len(turns_s) > _MOST_INSTANTS:
            turns_s, gentle_km_s = turns_s[:0], 2 * user_km_s
        margin_rad = bend * step_s**2 / 8 + gentle_km_s * step_s / (2 * near_km)
        return np.union1d(times_s, turns_s), math.degrees(margin_rad)
