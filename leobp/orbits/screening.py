"""Which satellites can be trusted over a window, and why the others cannot."""

import itertools
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from leobp.common.arrays import Bools, Floats
from leobp.orbits.ephemeris import Ephemeris
from leobp.orbits.fleet import DAY_S, Orbits
from leobp.orbits.identity import Orbit

WARN_AGE_DAYS = 7.0
_LEAST_PROBES, _PROBES, _PROBE_S = 6, 48, 7_200
STALE, FAILED = "stale elements", "decayed, or no credible position"
LOST, UNCOVERED = "decays during the run", "the ephemeris does not cover the run"


@dataclass(frozen=True)
class Screened:
    orbits: Orbits
    left_out: dict[str, list[str]]  # names by reason
    oldest_days: float  # among those kept
    aged: int  # kept, but older than WARN_AGE_DAYS
    freshest_days: float  # among all


def _in_use(history: list[Orbit], start: datetime, end: datetime) -> list[Orbit]:
    """The sets that are the nearest at some time of the window."""
    first, last = (min(range(len(history)), key=lambda i: abs(history[i].epoch - moment)) for moment in (start, end))
    return history[first : last + 1]


def _age_days(history: list[Orbit], start: datetime, end: datetime) -> float:
    """The farthest that a time of the window lies from its nearest epoch."""
    if isinstance(history[0], Ephemeris):
        return 0.0
    gaps = [(b.epoch - a.epoch) / 2 for a, b in itertools.pairwise(history)]
    return max(abs(history[0].epoch - start), abs(history[-1].epoch - end), *gaps) / timedelta(1)


def _fails_on_the_way(orbits: Orbits, epochs_s: Floats) -> Bools:
    """A decayed satellite can come back in SGP4, so the whole way from its epoch to the start is probed."""
    counts = np.clip(np.abs(epochs_s) // _PROBE_S + 2, _LEAST_PROBES, _PROBES).astype(np.int64)
    satellite = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(satellite)) - (np.cumsum(counts) - counts)[satellite]) / (counts[satellite] - 1)
    gone = np.isnan(orbits.positions_each(satellite, share * epochs_s[satellite])[:, 0])
    return np.bincount(satellite[gone], minlength=len(counts)) > 0


def screen(sets: list[list[Orbit]], start: datetime, duration_s: float, max_age_days: float) -> Screened:
    end = start + timedelta(seconds=duration_s)
    sets = [_in_use(history, start, end) for history in sets]
    orbits, every = Orbits(sets, start), np.arange(len(sets))
    ages = np.array([_age_days(history, start, end) for history in sets])
    covered_s = np.array([h[0].covered_s(start) if isinstance(h[0], Ephemeris) else np.inf for h in sets])
    failed = _fails_on_the_way(orbits, np.where(np.isfinite(covered_s), 0, [epochs[0] for epochs in orbits.epochs_s]))
    window_s = np.linspace(0, duration_s, int(min(max(duration_s / DAY_S * _PROBES, 4), 400)))
    gone = np.isnan(orbits.positions(every, window_s)[..., 0])
    lost_s = np.where(gone.any(axis=1), window_s[gone.argmax(axis=1)], np.inf)
    stale, uncovered = ages > max_age_days, covered_s < duration_s
    kept = ~stale & ~failed & ~uncovered
    reasons = {STALE: stale, UNCOVERED: uncovered, FAILED: failed & ~stale & ~uncovered, LOST: kept & gone.any(axis=1)}
    left_out = {
        reason: [f"{orbits.names[s]} ({orbits.ids[s]})" for s in np.flatnonzero(which)]
        for reason, which in reasons.items()
        if which.any()
    }
    if not kept.all():
        orbits = Orbits([sets[s] for s in np.flatnonzero(kept)], start)
    orbits.lost_s = lost_s[kept]
    aged = int(np.sum(ages[kept] > WARN_AGE_DAYS))
    return Screened(orbits, left_out, float(ages[kept].max(initial=0)), aged, float(ages.min()))
