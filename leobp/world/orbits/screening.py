"""Which satellites can be trusted over a window, and why the others cannot."""

import itertools
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from leobp.runtime.arrays import Bools, Floats, rank_in_run
from leobp.world.orbits.elements import Elements
from leobp.world.orbits.ephemeris import Ephemeris
from leobp.world.orbits.fleet import DAY_S, Orbits
from leobp.world.orbits.identity import Orbit

WARN_AGE_DAYS = 7.0

# How often a satellite's position is looked at: from its epoch to the start, and within the window.
_PROBE_EVERY_S = 7_200
_LEAST_PROBES = 6
_MOST_PROBES = 48
_PROBES_A_DAY = 48

_SAFE_REVOLUTIONS = 15.7  # a day, which is about 360 km up
_SAFE_DRAG = 0.002  # B* times days

# Why a satellite is left out.
STALE = "stale elements"
FAILED = "decayed, or no credible position"
LOST = "decays during the run"
UNCOVERED = "the ephemeris does not cover the run"


@dataclass(frozen=True)
class Screened:
    orbits: Orbits
    left_out: dict[str, list[str]]  # names by reason
    oldest_days: float  # among those kept
    aged: int  # kept, but older than WARN_AGE_DAYS
    freshest_days: float  # among all


def _in_use(history: list[Orbit], start: datetime, end: datetime) -> list[Orbit]:
    """Return the sets that are the nearest at some time of the window."""
    if len(history) == 1:
        return history

    def nearest(moment: datetime) -> int:
        return min(range(len(history)), key=lambda index: abs(history[index].epoch - moment))

    return history[nearest(start) : nearest(end) + 1]


def _age_days(history: list[Orbit], start: datetime, end: datetime) -> float:
    """Return the farthest that a time of the window lies from its nearest epoch."""
    if isinstance(history[0], Ephemeris):
        return 0.0
    farthest = max(abs(history[0].epoch - start), abs(history[-1].epoch - end))
    for earlier, later in itertools.pairwise(history):
        farthest = max(farthest, (later.epoch - earlier.epoch) / 2)
    return farthest.total_seconds() / DAY_S


def _cannot_decay(orbit: Orbit, days: float) -> bool:
    """Return whether the orbit is one that drag lowers by a few kilometres at most in so many days."""
    if not isinstance(orbit, Elements) or orbit.eccentricity > 0.01:
        return False
    return 2 < orbit.revolutions_per_day < _SAFE_REVOLUTIONS and abs(orbit.bstar * days) < _SAFE_DRAG


def _fails_before_start(orbits: Orbits, epochs_s: Floats) -> Bools:
    """Return whether SGP4 fails for each satellite between its epoch and the start.

    A decayed satellite can come back in SGP4, so that whole interval is probed.
    """
    probes = np.clip(np.abs(epochs_s) // _PROBE_EVERY_S + 2, _LEAST_PROBES, _MOST_PROBES).astype(np.int64)
    ages_days = (epochs_s / DAY_S).tolist()
    probes[[_cannot_decay(history[0], days) for history, days in zip(orbits.sets, ages_days, strict=True)]] = 0

    satellite = np.repeat(np.arange(len(probes)), probes)
    share = rank_in_run(satellite) / (probes[satellite] - 1)
    is_gone = np.isnan(orbits.positions_each(satellite, share * epochs_s[satellite])[:, 0])
    return np.bincount(satellite[is_gone], minlength=len(probes)) > 0


def _lost_s(orbits: Orbits, duration_s: float) -> Floats:
    """Return the first probe of the window at which each satellite has no credible position, or infinity."""
    probes = int(np.clip(duration_s / DAY_S * _PROBES_A_DAY, 4, 400))
    times_s = np.linspace(0, duration_s, probes)
    is_gone = np.isnan(orbits.positions(np.arange(len(orbits.ids)), times_s)[..., 0])
    return np.where(is_gone.any(axis=1), times_s[is_gone.argmax(axis=1)], np.inf)


def _covered_s(history: list[Orbit], start: datetime) -> float:
    return history[0].covered_s(start) if isinstance(history[0], Ephemeris) else np.inf


def screen(sets: list[list[Orbit]], start: datetime, duration_s: float, max_age_days: float) -> Screened:
    end = start + timedelta(seconds=duration_s)
    sets = [_in_use(history, start, end) for history in sets]
    orbits = Orbits(sets, start)

    ages_days = np.array([_age_days(history, start, end) for history in sets])
    covered_s = np.array([_covered_s(history, start) for history in sets])
    has_ephemeris = np.isfinite(covered_s)
    first_epochs_s = np.where(has_ephemeris, 0, [(history[0].epoch - start).total_seconds() for history in sets])
    lost_s = _lost_s(orbits, duration_s)

    stale = ages_days > max_age_days
    uncovered = covered_s < duration_s
    failed = (_fails_before_start(orbits, first_epochs_s) | (lost_s == 0)) & ~stale & ~uncovered
    kept = ~stale & ~uncovered & ~failed

    left_out = {}
    for reason, applies in {STALE: stale, UNCOVERED: uncovered, FAILED: failed, LOST: kept & (lost_s < np.inf)}.items():
        if applies.any():
            left_out[reason] = [f"{orbits.names[each]} ({orbits.ids[each]})" for each in np.flatnonzero(applies)]

    if not kept.all():
        orbits = orbits.only(np.flatnonzero(kept))
    orbits.lost_s = lost_s[kept]
    return Screened(
        orbits,
        left_out,
        oldest_days=float(ages_days[kept].max(initial=0)),
        aged=int(np.sum(ages_days[kept] > WARN_AGE_DAYS)),
        freshest_days=float(ages_days.min()),
    )
