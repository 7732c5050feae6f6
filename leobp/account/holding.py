"""How long a plan's satellites stay in view, if nobody is handed over before the next plan."""

import math

import numpy as np

from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.arc import arc_cosines
from leobp.world.geometry.sight import looks
from leobp.world.world import World

# An elevation is so nearly straight over this time that interpolation finds a set to a fraction of a second.
_STEP_S = 20.0
_MOST_STEPS = 2_000
_SATELLITE_INSTANTS_AT_ONCE = 200_000


def _sample_times_s(world: World, start_s: float, end_s: float) -> Floats:
    """Return evenly spaced instants that include both ends."""
    # A low satellite crosses about a degree of sky in a second, and must not leap the band about the arc.
    step_s = min(world.beams.gso_avoidance_deg / 2 or math.inf, _STEP_S)
    steps = min(math.ceil((end_s - start_s) / step_s), _MOST_STEPS)
    return np.linspace(start_s, end_s, 1 + steps)


def _clearances(world: World, satellites_km: Floats, host: Ints, users: Ints, time_s: float) -> Floats:
    """Return by how much each user's satellite clears the mask, and the band about the arc if there is one.

    The result has the shape (rules, users). It is negative where a rule is broken, and NaN for a user who has left.
    """
    places = world.users.at(time_s)
    _, sines = looks(satellites_km, host, places, users)
    clearances = [sines - world.least_sine]

    if avoided_deg := world.beams.gso_avoidance_deg:
        cosines = arc_cosines(*places.take(users), satellites_km[host])
        clearances.append(math.cos(math.radians(avoided_deg)) - cosines)
    return np.array(clearances)


def _share_above_zero(before: Floats, after: Floats) -> Floats:
    """Return the share of a step in which a straight line between two values is not negative."""
    above = np.maximum(before, 0) + np.maximum(after, 0)
    span = np.abs(before) + np.abs(after)
    share: Floats = np.divide(above, span, out=np.ones(span.shape), where=span > 0)
    return share


def shares_in_view(world: World, users: Ints, satellite: Ints, start_s: float, end_s: float) -> Floats:
    """Return the share of the time from `start_s` to `end_s` in which `users[i]` sees `satellite[i]`."""
    satellites = np.flatnonzero(np.bincount(satellite))
    if not len(users) or not (world.users.moving or world.fleet.top_speed_km_s[satellites].any()):
        return np.ones(len(users))

    host = np.searchsorted(satellites, satellite)
    times_s = _sample_times_s(world, start_s, end_s)
    parts = 1 + len(times_s) * len(satellites) // _SATELLITE_INSTANTS_AT_ONCE

    steps_in_view = np.zeros(len(users))
    before = None
    for some_times_s in np.array_split(times_s, min(parts, len(times_s))):
        track_km = world.fleet.positions(satellites, some_times_s)
        for instant, time_s in enumerate(some_times_s.tolist()):
            now = _clearances(world, track_km[:, instant], host, users, time_s)
            if before is not None:
                # A user who leaves is present to the slot's end, and keeps the view that it had last.
                now = np.where(np.isnan(now), before, now)
                steps_in_view += _share_above_zero(before, now).min(axis=0)
            before = now
    return steps_in_view / (len(times_s) - 1)
