"""Building the placement problem of a satellite and its users.

A held plan is made for several instants, with margins that keep it valid between them. docs/planning.md derives those.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from leobp.placement.problem import Problem
from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.earth import EQUATOR_KM, directions, unit
from leobp.world.users.motion import Users
from leobp.world.world import MOST_INSTANTS, World

# A held plan is made for instants so close that the margin between them is this share of α/2.
_MARGIN_SHARE = 0.002
_GRAVITY_KM_S2 = 0.011
_SLOW_KM_S = 0.03  # users up to this speed share one margin; faster ones pay for their own


class Margins(NamedTuple):
    times_s: Floats
    common_deg: float
    own_deg: Floats | None  # what each user needs beyond the common margin


@dataclass(frozen=True)
class Encounter:
    """A satellite and its users, sampled over the time of a plan."""

    range_km: Floats
    elevation_deg: Floats
    satellite_km_s: float
    half_angle_rad: float
    pair_limit_rad: float

    @property
    def near_km(self) -> float:
        return float(np.nanmin(self.range_km))

    def widest_pair_km(self, height_spread_km: float) -> float:
        """Return an upper bound on the distance between two users of one beam."""
        across_km = self.range_km * self.pair_limit_rad + height_spread_km
        slanted_km = across_km / np.maximum(np.sin(np.radians(self.elevation_deg)), 1e-3)
        curved_km = np.sqrt(2 * EQUATOR_KM * across_km) + across_km  # near the horizon the ground falls away
        return float(np.nanmax(np.minimum(slanted_km, curved_km)))

    def chord_acceleration(self, user_km_s: Floats, height_spread_km: float) -> Floats:
        """Bound the second derivative of the chord between two users' directions, in 1/s²."""
        near_km = self.near_km
        speed_km_s = self.satellite_km_s + user_km_s
        pull_km_s2 = np.where(speed_km_s > 0, _GRAVITY_KM_S2, 0.0)

        parallax = 6 * speed_km_s**2 / near_km**3 + 2 * pull_km_s2 / near_km**2
        own_motion = 8 * speed_km_s * user_km_s / near_km**2
        result: Floats = self.widest_pair_km(height_spread_km) * parallax + own_motion
        return result


def held_margins(encounter: Encounter, everyone: Users, users: Ints, start_s: float, end_s: float) -> Margins:
    """Choose the instants of a held plan, and the angular margins that keep it valid between them."""
    speeds_km_s = everyone.speeds_km_s(start_s, end_s)[users]
    is_fast = speeds_km_s > _SLOW_KM_S

    # In the arrays below, the first entry stands for all slow users, and the others for a fast one each.
    slow = slice(0, 1)
    fast = slice(1, None)
    speed_km_s = np.append(speeds_km_s[~is_fast].max(initial=0), speeds_km_s[is_fast])
    bend = encounter.chord_acceleration(speed_km_s[slow], everyone.height_spread_km(users[~is_fast]))
    if is_fast.any():
        bend = np.append(bend, encounter.chord_acceleration(speed_km_s[fast], everyone.height_spread_km(users)))

    # Between two instants, a curve strays from its chord by at most bend × step² / 8.
    allowed_rad = _MARGIN_SHARE * encounter.half_angle_rad
    steps = math.ceil((end_s - start_s) * math.sqrt(bend.max() / (8 * allowed_rad)))
    times_s = np.linspace(start_s, end_s, 1 + min(max(steps, 1), MOST_INSTANTS))
    step_s = times_s[1] - start_s

    # A user's sharp turn becomes an instant of its own, while there are few; the margin covers the other turns.
    near_km = encounter.near_km
    sharp_km_s = allowed_rad * near_km / step_s
    turn_km_s = 2 * speed_km_s
    turns_s = np.empty(0)
    for group, entries in ((users[~is_fast], slow), (users[is_fast], fast)):
        with_these_s = np.union1d(turns_s, everyone.turns(group, start_s, end_s, sharp_km_s))
        if len(with_these_s) <= MOST_INSTANTS:
            turns_s = with_these_s
            turn_km_s[entries] = np.minimum(turn_km_s[entries], sharp_km_s)

    for_turns_rad = np.maximum(turn_km_s, turn_km_s[0]) * step_s / (2 * near_km)
    margin_deg = np.degrees(bend * step_s**2 / 8 + for_turns_rad)
    own_deg = None
    if is_fast.any():
        own_deg = np.zeros(len(users))
        own_deg[is_fast] = margin_deg[fast] - margin_deg[0]
    return Margins(np.union1d(times_s, turns_s), float(margin_deg[0]), own_deg)


def pose(world: World, seen: Floats, users: Ints, start_s: float, end_s: float, **margins: Any) -> Problem:
    """Return the problem of users that are seen in these directions, of shape ([instants,] users, 3)."""
    demand_mbps = world.users.demand_mbps(start_s, end_s)
    limits = world.beams
    return Problem(
        directions=seen,
        demand_mbps=None if demand_mbps is None else demand_mbps[users],
        cone_angle_deg=limits.cone_angle_deg,
        capacity=limits.capacity,
        capacity_mbps=limits.capacity_mbps,
        max_beams=limits.max_beams,
        rule=limits.rule,
        **margins,
    )


def _encounter(world: World, satellite: int, users: Ints, start_s: float, end_s: float) -> Encounter:
    track = world.track(satellite, users, np.linspace(start_s, end_s, 5))
    half_angle_rad = math.radians(world.beams.cone_angle_deg / 2)
    return Encounter(
        range_km=track.range_km,
        elevation_deg=track.elevation_deg,
        satellite_km_s=float(world.fleet.top_speed_km_s[satellite]),
        half_angle_rad=half_angle_rad,
        pair_limit_rad=2 * half_angle_rad if world.beams.rule == "cone" else half_angle_rad,
    )


def problem_of(world: World, satellite: int, users: Ints, start_s: float, end_s: float, margin: bool = True) -> Problem:
    """Return what a plan for that time must solve. With the margin, its plans hold between the instants too."""
    if end_s == start_s:
        return pose(world, world.track(satellite, users, np.array([start_s])).directions, users, start_s, end_s)

    margins = held_margins(_encounter(world, satellite, users, start_s, end_s), world.users, users, start_s, end_s)
    seen = world.track(satellite, users, margins.times_s).directions
    if not margin:
        return pose(world, seen, users, start_s, end_s)
    return pose(world, seen, users, start_s, end_s, margin_deg=margins.common_deg, user_margins_deg=margins.own_deg)


def problems_of(
    world: World, users: dict[int, Ints], start_s: float, end_s: float, margin: bool = True
) -> Iterator[Problem]:
    """Yield the problem of each satellite with its users."""
    if end_s != start_s:
        for satellite, own in users.items():
            yield problem_of(world, satellite, own, start_s, end_s, margin)
        return

    # At one instant, all satellites are propagated together.
    satellites_km = world.fleet.positions(np.array(list(users), np.int64), np.array([start_s]))[:, 0]
    for satellite_km, own in zip(satellites_km, users.values(), strict=True):
        to_users_km = world.users.at(start_s).xyz_km.take(own, axis=0) - satellite_km
        yield pose(world, unit(to_users_km), own, start_s, end_s)


def side_by_side(world: World, users: dict[int, Ints], time_s: float) -> Problem:
    """Return one problem with the users of many satellites end to end, each as its own satellite sees it."""
    satellites_km = world.fleet.positions(np.array(list(users), np.int64), np.array([time_s]))[:, 0]
    seen_from_km = np.repeat(satellites_km, [len(own) for own in users.values()], axis=0)
    everyone = np.concatenate(list(users.values()))
    seen = directions(seen_from_km, world.users.at(time_s).xyz_km.take(everyone, axis=0))
    return pose(world, seen, everyone, time_s, time_s)
