"""The limit on power flux density, and the size of the constellation on which it depends.

The source is Article 21 of the Radio Regulations of 2024: Table 21-4, and No. 21.16.6.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from leobp.radio.settings import Radio
from leobp.runtime.arrays import Floats
from leobp.world.geometry.earth import sites
from leobp.world.orbits.fleet import Fleet

# The limit rises evenly between these two elevations, and is level outside them.
LOW_DEG = 5.0
HIGH_DEG = 25.0
_MOST_SATELLITES_BY_NUMBER = 999


class _Band(NamedTuple):
    low_ghz: float
    high_ghz: float
    low_db: float  # in dB(W/m²) in 1 MHz
    high_db: float
    falls_with_size: bool  # a large system has a lower limit at low elevations


_BANDS = (
    _Band(10.7, 11.7, -126, -116, False),
    _Band(11.7, 12.5, -124, -114, False),
    _Band(17.7, 19.3, -115, -105, True),
    _Band(19.3, 19.7, -115, -105, False),
)


class SystemSize(NamedTuple):
    satellites: int = 1
    most_in_view: int | None = None  # above the horizon of one place; None unless `needs_most_in_view`


class FluxLimit(NamedTuple):
    low_db: float  # up to LOW_DEG of elevation
    high_db: float  # from HIGH_DEG

    def at(self, elevation_deg: Any) -> Floats:
        limit_db: Floats = np.interp(elevation_deg, [LOW_DEG, HIGH_DEG], [self.low_db, self.high_db])
        return limit_db


def _band(frequency_ghz: float) -> _Band | None:
    return next((band for band in _BANDS if band.low_ghz <= frequency_ghz <= band.high_ghz), None)


def needs_most_in_view(frequency_ghz: float, satellites: int) -> bool:
    band = _band(frequency_ghz)
    return band is not None and band.falls_with_size and satellites > _MOST_SATELLITES_BY_NUMBER


def reduction_by_number_db(satellites: int) -> float:
    """Return the regulations' X, for a system of up to 999 satellites."""
    if satellites <= 50:
        return 0.0
    if satellites <= 288:
        return 5 / 119 * (satellites - 50)
    return (satellites + 402) / 69


def reduction_db(size: SystemSize) -> float:
    """Return the regulations' X: by how much a large system's limit is lower at low elevations."""
    if size.satellites <= _MOST_SATELLITES_BY_NUMBER:
        return reduction_by_number_db(size.satellites)

    in_view_db = 10 * math.log10(size.most_in_view or size.satellites)
    return max(20.3, in_view_db) if size.satellites <= 6_000 else in_view_db + 1


def flux_limit(frequency_ghz: float, reduction_db: float = 0.0) -> FluxLimit | None:
    """Return the limit at a frequency, or None in a band whose limit we do not have."""
    band = _band(frequency_ghz)
    if band is None:
        return None
    return FluxLimit(band.low_db - (reduction_db if band.falls_with_size else 0.0), band.high_db)


_PLACES = 1_000  # about 700 km apart
_GOLDEN_ANGLE_DEG = 137.50776


def _most_in_view(satellites_km: Floats) -> int:
    """Return the most satellites above the horizon of any of some sites that are spread evenly over the Earth."""
    lat_deg = np.degrees(np.arcsin(np.linspace(-1, 1, _PLACES)))
    places = sites(lat_deg, _GOLDEN_ANGLE_DEG * np.arange(_PLACES))
    return max(int(np.sum(satellites_km @ up > xyz_km @ up)) for xyz_km, up in zip(*places, strict=True))


def system_size(fleet: Fleet, radio: Radio | None, duration_s: float) -> SystemSize:
    """Return the size of the constellation, on which its limit depends."""
    count = len(fleet.ids)
    if radio is None or not needs_most_in_view(radio.frequency_ghz, count):
        return SystemSize(count)

    tracks_km = fleet.positions(np.arange(count), np.array([0, duration_s / 2, duration_s]))
    return SystemSize(count, max(_most_in_view(tracks_km[:, instant]) for instant in range(3)))
