"""Holding recorded columns against those that were computed afresh."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from leobp.runtime.arrays import Bools
from leobp.world.geometry.polygons import near

# Room for the rounding of the tables, and for another machine's last digits. Counts have none.
_USUAL_TOLERANCE = 1e-5
_TOLERANCES = {
    "sat_lat_deg": 1e-4,
    "sat_lon_deg": 1e-4,
    "sat_alt_km": 1e-2,
    "solve_s": 1e-3,
    "checked_s": 1e-6,
    **dict.fromkeys(["lat_deg", "lon_deg", "radius_deg"], 1e-3),
    **dict.fromkeys(["min_elevation_deg", "max_elevation_deg"], 2.5e-3),
    **dict.fromkeys(["snr_db", "sinr_db", "pfd_dbw_m2_mhz", "pfd_margin_db"], 5e-3),
}


def differing(name: str, recorded: Any, found: Any) -> Bools:
    """Where a column differs from what was found. An empty cell equals only another."""
    if isinstance(found, list) and all(isinstance(cell, str | None) for cell in found):
        texts = (cell if isinstance(cell, str) else None for cell in recorded)
        return np.array([text != true for text, true in zip(texts, found, strict=True)], bool)

    recorded = np.asarray(recorded, float)
    found = np.asarray(found, float)
    change = near(recorded - found) if "lon_deg" in name else recorded - found
    is_close = np.abs(change) <= _TOLERANCES.get(name, _USUAL_TOLERANCE) + 1e-9 * np.abs(found)
    both_empty = np.isnan(recorded) & np.isnan(found)
    differs: Bools = ~is_close & ~both_empty
    return differs


def differences(recorded: Mapping[str, Any], found: Mapping[str, Any]) -> Iterator[tuple[int, str]]:
    """Each with its row."""
    for name, values in found.items():
        for row in np.flatnonzero(differing(name, recorded[name], values)).tolist():
            yield row, f"{name} is recorded as {recorded[name][row]}, but is {values[row]}"
