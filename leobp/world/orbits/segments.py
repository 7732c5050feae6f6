"""From the states that a file lists to segments that interpolate well, and across the small gaps between them.

A polynomial through states at very uneven steps magnifies their rounding, by up to hundreds of kilometres. So states
are cut into segments of like steps.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.errors import InputError
from leobp.world.orbits.elements import MU_KM3_S2
from leobp.world.orbits.ephemeris import Segment

_LONGEST_STEP_RAD = 0.8  # of the orbit; over this, interpolation is off by more than some metres
_UNEVEN = 5  # the ratio of two neighbouring steps at which a segment ends
_CLOSE_S = 2.0
_BURN_KM_S = 5e-5  # a smaller change of velocity between close states is taken for rounding


class States(NamedTuple):
    """These are the states of an ephemeris as its file lists them."""

    times_us: Ints
    vectors: Floats  # (times, 6), in km and km/s
    places: Sequence[str]  # where each stands in the file


def _turns_rad(step_s: Floats, vectors: Floats) -> tuple[Floats, Floats]:
    """Return, for each step, the angle that a circular orbit would sweep at its lower end, and that radius."""
    radius_km = np.linalg.norm(vectors[:, :3], axis=1)
    lower_km = np.minimum(radius_km[1:], radius_km[:-1])
    return step_s * np.sqrt(MU_KM3_S2 / lower_km**3), lower_km


def follow_each_other(times_us: Ints, vectors: Floats) -> Bools:
    """Return, for each step, whether the position at its end follows from the two velocities."""
    step_s = np.diff(times_us) / 1e6
    turn_rad, radius_km = _turns_rad(step_s, vectors)

    # The mean of two velocities gives the step up to a term in the cube of the turn.
    mean_km_s = (vectors[1:, 3:] + vectors[:-1, 3:]) / 2
    missed_km = np.linalg.norm(np.diff(vectors[:, :3], axis=0) - mean_km_s * step_s[:, None], axis=1)
    follows: Bools = missed_km < 2 + 0.02 * step_s + radius_km * turn_rad**3 / 3
    return follows


def check_flight(states: States) -> None:
    """Refuse states that are no orbit, with the place of the first."""
    radius_km = np.linalg.norm(states.vectors[:, :3], axis=1)
    step_s = np.diff(states.times_us) / 1e6
    with np.errstate(all="ignore"):
        too_long = _turns_rad(step_s, states.vectors)[0] > _LONGEST_STEP_RAD
        astray = ~follow_each_other(states.times_us, states.vectors)

    in_orbit = (radius_km > 6_300) & (radius_km < 1e6)
    # A fault of a step is that of the state at its end.
    faults = {
        "this position is not between 6,300 and 1,000,000 km from the centre; give kilometres": ~in_orbit,
        "this time is not after the one before; mend the order": np.append(False, step_s < 0),
        "this step is too long to interpolate; export shorter ones": np.append(False, too_long),
        "this state does not follow from the one before; check it, and its units": np.append(False, astray),
    }
    for message, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{states.places[int(wrong.argmax())]}: {message}.")


def _adds_nothing(times_us: Ints, vectors: Floats) -> Bools:
    """Mark the states that repeat the one before, or follow it very closely without a burn between."""
    step_s = np.diff(times_us) / 1e6
    is_close = step_s <= min(_CLOSE_S, step_s.max() / _UNEVEN)

    position_km = vectors[:-1, :3]
    gravity_km_s2 = -MU_KM3_S2 * position_km / np.linalg.norm(position_km, axis=1, keepdims=True) ** 3
    change_km_s = np.diff(vectors[:, 3:], axis=0)
    coasts = np.linalg.norm(change_km_s - gravity_km_s2 * step_s[:, None], axis=1) < _BURN_KM_S
    is_copy = ~change_km_s.any(axis=1)

    # A run of close states is data of its own, such as that of a burn. Only lone ones go, and never the last.
    is_lone = ~np.append(False, is_close[:-1]) & ~np.append(is_close[1:], True)
    needless = (is_close & is_lone | (step_s == 0)) & (coasts | is_copy)
    return np.append(False, needless)


def even_segments(times_us: Ints, vectors: Floats, first_us: int, last_us: int) -> Iterator[Segment]:
    """Split states in TEME, (times, 6), into segments of even steps.

    Only the part between the two times may be used.
    """
    kept = ~_adds_nothing(times_us, vectors)
    times_us, vectors = times_us[kept], vectors[kept]

    # A step of 0 is a manoeuvre, and so ends a segment too.
    step_us = np.diff(times_us)
    is_uneven = np.maximum(step_us[1:], step_us[:-1]) >= _UNEVEN * np.minimum(step_us[1:], step_us[:-1])
    ends = [0, *(np.flatnonzero(is_uneven) + 1).tolist(), len(step_us)]

    for first, last in pairwise(ends):
        begin_us = max(int(times_us[first]), first_us)
        end_us = min(int(times_us[last]), last_us)
        if begin_us < end_us:
            yield Segment(times_us[first : last + 1], vectors[first : last + 1], begin_us, end_us)


def bridge(before: Segment, after: Segment) -> Segment | None:
    """Return a segment for the gap between two others, if that is no longer than their steps and the flight goes on."""
    gap_us = after.first_us - before.last_us
    step_us = max(before.longest_step_us, after.longest_step_us)
    if not 0 < gap_us <= 1.01 * step_us:
        return None

    last = np.flatnonzero(before.times_us <= before.last_us)[-2:]
    first = np.flatnonzero(after.times_us >= after.first_us)[:2]
    times_us = np.concatenate([before.times_us[last], after.times_us[first]])
    vectors = np.concatenate([before.states[last], after.states[first]])

    steps_us = np.diff(times_us)
    if steps_us.max() >= _UNEVEN * steps_us.min():  # the two states at the gap must do alone
        at_the_gap = slice(len(last) - 1, len(last) + 1)
        times_us, vectors = times_us[at_the_gap], vectors[at_the_gap]
    if not follow_each_other(times_us, vectors).all():
        return None
    return Segment(times_us, vectors, before.last_us, after.first_us)


def with_bridges(segments: Sequence[Segment]) -> tuple[Segment, ...]:
    """Bridge the short gaps between one satellite's segments, which must be in the order of their beginnings."""
    result = [segments[0]]
    latest = segments[0]  # the one that reaches farthest so far
    for segment in segments[1:]:
        if across := bridge(latest, segment):
            result.append(across)
        result.append(segment)
        latest = max(latest, segment, key=lambda each: each.last_us)
    return tuple(result)
