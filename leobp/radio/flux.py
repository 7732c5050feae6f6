"""Power flux density on the ground, and its limit in Article 21 of the Radio Regulations (Table 21-4)."""

import math
from typing import Any

import numpy as np

from leobp.common.arrays import Floats
from leobp.radio.settings import Radio

# From and to, in GHz; the limit up to 5° of elevation, in dB(W/m²) in 1 MHz; whether a large system gets less there.
_BANDS = ((10.7, 11.7, -126, False), (11.7, 12.5, -124, False), (17.7, 19.3, -115, True), (19.3, 19.7, -115, False))


def axis_flux_db(radio: Radio, range_km: Any) -> Floats:
    """In free space, as the limits are."""
    return radio.eirp_density_dbw_mhz - 10 * np.log10(4e6 * math.pi * np.square(range_km))  # type: ignore[no-any-return]


def flux_limit_db(frequency_ghz: float, elevation_deg: Any, satellites: int) -> Floats:
    """NaN in a band whose limit we do not have."""
    for low_ghz, high_ghz, limit_db, by_size in _BANDS:
        if low_ghz <= frequency_ghz <= high_ghz:
            less_db = max(5 / 119 * (satellites - 50), 0) if satellites <= 288 else (satellites + 402) / 69
            return np.interp(elevation_deg, [5, 25], [limit_db - by_size * less_db, limit_db + 10])  # type: ignore[no-any-return]
    return np.full(np.shape(elevation_deg), np.nan)
