"""The instants and margins with which a held plan stays valid throughout. docs/planning.md derives them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.geometry.earth import EQUATOR_KM
from leobp.users.motion import Users

# A held plan is made for instants so close that the margin between them is this share of α/2.
_MARGIN_SHARE = 0.002
MOST_INSTANTS = 64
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
        """A bound on the distance between two users of one beam."""
        across_km = self.range_km * self.pair_limit_rad + height_spread_km
        slanted_km = across_km / np.maximum(np.sin(np.radians(self.elevation_deg)), 1e-3)
        return float(np.nanmax(np.minimum(slanted_km, np.sqrt(2 * EQUATOR_KM * across_km) + across_km)))

    def chord_acceleration(self, user_km_s: Floats, height_spread_km: float) -> Floats:
        """A bound on the second derivative of the chord between two users' directions, in 1/s²."""
        near_km, speed_km_s = self.near_km, self.satellite_km_s + user_km_s
        pull_km_s2 = _GRAVITY_KM_S2 * (speed_km_s > 0)
        parallax = 6 * speed_km_s**2 / near_km**3 + 2 * pull_km_s2 / near_km**2
        result: Floats = self.widest_pair_km(height_spread_km) * parallax + 8 * speed_km_s * user_km_s / near_km**2
        return result


def held_margins(encounter: Encounter, everyone: Users, users: Ints, start_s: float, end_s: float) -> Margins:
    speeds_km_s = everyone.speeds_km_s(start_s, end_s)[users]
    fast = speeds_km_s > _SLOW_KM_S
    # The first entry stands for all slow users, and the others for a fast one each.
    own_km_s = np.append(speeds_km_s[~fast].max(initial=0), speeds_km_s[fast])
    bend = encounter.chord_acceleration(own_km_s[:1], everyone.height_spread_km(users[~fast]))
    if fast.any():
        bend = np.append(bend, encounter.chord_acceleration(own_km_s[1:], everyone.height_spread_km(users)))
    allowed_rad, near_km = _MARGIN_SHARE * encounter.half_angle_rad, encounter.near_km
    steps = math.ceil((end_s - start_s) * math.sqrt(bend.max() / (8 * allowed_rad)))
    times_s = np.linspace(start_s, end_s, 1 + min(max(steps, 1), MOST_INSTANTS))
    step_s = times_s[1] - start_s
    # A user's sharp turn becomes an instant of its own, while there are few; the margin covers the other turns.
    sharp_km_s, turn_km_s, turns_s = allowed_rad * near_km / step_s, 2 * own_km_s, np.empty(0)
    for group, entries in ((users[~fast], slice(1)), (users[fast], slice(1, None))):
        if len(more_s := np.union1d(turns_s, everyone.turns(group, start_s, end_s, sharp_km_s))) <= MOST_INSTANTS:
            turns_s, turn_km_s[entries] = more_s, np.minimum(turn_km_s[entries], sharp_km_s)
    margin_deg = np.degrees(bend * step_s**2 / 8 + np.maximum(turn_km_s, turn_km_s[0]) * step_s / (2 * near_km))
    own_deg = np.zeros(len(users))
    own_deg[fast] = margin_deg[1:] - margin_deg[0]
    return Margins(np.union1d(times_s, turns_s), float(margin_deg[0]), own_deg if fast.any() else None)
