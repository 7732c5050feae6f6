"""The table of `leobp passes`."""

import math

import numpy as np
import pandas as pd

from leobp.common.arrays import Floats
from leobp.world.setup import Setup
from leobp.world.visibility import view_along
from leobp.world.world import World

_SAMPLES, _MOST_SAMPLES = 25, 3_000
_LONGEST_STEP_S = 60.0  # an elliptical orbit can spend hours in view, and minutes at its peak
_PEAKS_TRIED = 3


def _peak(
    world: World, satellite: int, times_s: Floats, sines: Floats, rise_s: float, set_s: float
) -> tuple[float, float]:
    """The sine of the highest elevation and its time, found by closing in on the best of the sampled peaks."""
    padded, found = np.pad(sines, 1, constant_values=-2), []
    peaks = np.flatnonzero((sines >= padded[:-2]) & (sines >= padded[2:]))
    for at in peaks[np.argsort(-sines[peaks])][:_PEAKS_TRIED]:
        best, step_s = (float(sines[at]), float(times_s[at])), (set_s - rise_s) / len(times_s)
        while step_s > 0.05:
            around_s = np.clip(best[1] + np.linspace(-step_s, step_s, 13), rise_s, set_s)
            highest, _ = view_along(world, satellite, around_s)
            best, step_s = (float(highest.max()), float(around_s[highest.argmax()])), step_s / 6
        found.append(best)
    return max(found)


def cut_by_window(at_start: bool, at_end: bool) -> str:
    """Where the window cuts a pass short, so that its rise or set is not the true one."""
    return ("", "start", "end", "both")[bool(at_start) + 2 * bool(at_end)]


def pass_table(setup: Setup) -> pd.DataFrame:
    """A row for each pass, the one with the most user-minutes first."""
    world, passes, rows = setup.world, setup.passes, []
    for satellite, rise_s, set_s in zip(passes.satellite.tolist(), passes.rise_s, passes.set_s, strict=True):
        samples = min(max(math.ceil((set_s - rise_s) / _LONGEST_STEP_S), _SAMPLES), _MOST_SAMPLES)
        times_s = rise_s + (np.arange(samples) + 0.5) / samples * (set_s - rise_s)
        sines, seen = view_along(world, satellite, times_s)
        sine, peak_s = _peak(world, satellite, times_s, sines, rise_s, set_s)
        rise, peak, end = (world.instant(round(t * 1e3) * 1000) for t in (rise_s, peak_s, set_s))
        rows.append(
            {
                "satellite": world.fleet.ids[satellite],
                "name": world.fleet.names[satellite],
                "rise": rise,
                "peak": peak,
                "set": end,
                "duration_s": round(set_s - rise_s, 1),
                "max_elevation_deg": round(
                    max(math.degrees(math.asin(min(sine, 1))), world.beams.min_elevation_deg), 1
                ),
                "peak_users": int(seen.max()),
                "user_minutes": round(seen.mean() * (set_s - rise_s) / 60, 1),
                "cut": cut_by_window(rise_s <= 0, set_s >= world.duration_s),
            }
        )
    return pd.DataFrame(rows).sort_values("user_minutes", ascending=False, kind="stable", ignore_index=True)
