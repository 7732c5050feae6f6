"""The table of `leobp passes`."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from leobp.runtime.arrays import Floats
from leobp.scenario.setup import Setup
from leobp.world.visibility import view_along
from leobp.world.world import World

_LEAST_SAMPLES = 25
_MOST_SAMPLES = 3_000
_LONGEST_STEP_S = 60.0  # an elliptical orbit can spend hours in view, and minutes at its peak
_PEAKS_TRIED = 3
_PEAK_WITHIN_S = 0.05


class _Pass(NamedTuple):
    satellite: int
    rise_s: float
    set_s: float


class _Peak(NamedTuple):
    sine: float  # of the elevation
    time_s: float


def _closed_in(world: World, one: _Pass, peak: _Peak, step_s: float) -> _Peak:
    while step_s > _PEAK_WITHIN_S:
        around_s = np.clip(peak.time_s + np.linspace(-step_s, step_s, 13), one.rise_s, one.set_s)
        sines, _ = view_along(world, one.satellite, around_s)
        peak = _Peak(float(sines.max()), float(around_s[sines.argmax()]))
        step_s /= 6
    return peak


def _highest_peak(world: World, one: _Pass, times_s: Floats, sines: Floats) -> _Peak:
    """Find the highest elevation of a pass.

    Over many users a pass has many peaks, so the best few of the sampled ones are looked at closely.
    """
    padded = np.pad(sines, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((sines >= padded[:-2]) & (sines >= padded[2:]))
    best = peaks[np.argsort(-sines[peaks])][:_PEAKS_TRIED]

    step_s = (one.set_s - one.rise_s) / len(times_s)
    return max(_closed_in(world, one, _Peak(float(sines[at]), float(times_s[at])), step_s) for at in best)


def cut_by_window(at_start: bool, at_end: bool) -> str:
    """Say where the window cuts a pass short, so that its rise or set is not the true one."""
    if at_start:
        return "both" if at_end else "start"
    return "end" if at_end else ""


def _row(world: World, one: _Pass) -> dict[str, Any]:
    duration_s = one.set_s - one.rise_s
    samples = min(max(math.ceil(duration_s / _LONGEST_STEP_S), _LEAST_SAMPLES), _MOST_SAMPLES)
    times_s = one.rise_s + (np.arange(samples) + 0.5) / samples * duration_s
    sines, users_in_view = view_along(world, one.satellite, times_s)

    peak = _highest_peak(world, one, times_s, sines)
    top_deg = max(math.degrees(math.asin(min(peak.sine, 1))), world.beams.min_elevation_deg)
    rise, peak_time, end = (
        world.instant(round(each_s * 1e3) * 1000) for each_s in (one.rise_s, peak.time_s, one.set_s)
    )
    return {
        "satellite": world.fleet.ids[one.satellite],
        "name": world.fleet.names[one.satellite],
        "rise": rise,
        "peak": peak_time,
        "set": end,
        "duration_s": round(duration_s, 1),
        "max_elevation_deg": round(top_deg, 1),
        "peak_users": int(users_in_view.max()),
        "user_minutes": round(users_in_view.mean() * duration_s / 60, 1),
        "cut": cut_by_window(one.rise_s <= 0, one.set_s >= world.duration_s),
    }


def pass_table(setup: Setup) -> pd.DataFrame:
    """Return a row for each pass, the one with the most user-minutes first."""
    passes = map(_Pass, setup.passes.satellite.tolist(), setup.passes.rise_s, setup.passes.set_s)
    table = pd.DataFrame([_row(setup.world, one) for one in passes])
    return table.sort_values("user_minutes", ascending=False, kind="stable", ignore_index=True)
