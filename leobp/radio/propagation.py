"""From a beam's axis to a terminal's receiver."""

import math
from typing import Any

import numpy as np

from leobp.radio.settings import LIGHT_M_GHZ, Radio
from leobp.runtime.arrays import Floats

BOLTZMANN_DB = 228.6
SPHERE_KM = 6_371.0


def slant_range_km(altitude_km: float, elevation_deg: float) -> float:
    """Over a sphere, as in 3GPP TR 38.811."""
    rise_km = SPHERE_KM * math.sin(math.radians(elevation_deg))
    return math.sqrt(rise_km**2 + altitude_km**2 + 2 * altitude_km * SPHERE_KM) - rise_km


def free_space_loss_db(range_km: Any, frequency_ghz: float) -> Floats:
    return 20 * np.log10(4e3 * math.pi * frequency_ghz / LIGHT_M_GHZ * np.asarray(range_km))  # type: ignore[no-any-return]


def axis_snr_db(radio: Radio, range_km: Any, weather_db: Any = 0.0) -> Floats:
    """For a terminal on the axis of a beam that has its full gain."""
    sent_db = radio.eirp_density_dbw_mhz - 60 + radio.terminal.g_over_t_db_k + BOLTZMANN_DB - radio.losses_db
    return sent_db - free_space_loss_db(range_km, radio.frequency_ghz) - weather_db  # type: ignore[no-any-return]


def axis_flux_db(radio: Radio, range_km: Any) -> Floats:
    """The power flux density on a beam's axis in free space, in dB(W/m²) in 1 MHz."""
    sphere_m2 = 4e6 * math.pi * np.square(range_km)
    flux_db: Floats = radio.eirp_density_dbw_mhz - 10 * np.log10(sphere_m2)
    return flux_db


def carrier_mbps(radio: Radio, sinr_db: Any) -> Floats:
    """While it is lit."""
    return radio.symbols_mbaud * radio.modcod_table.bits_at(np.asarray(sinr_db) - radio.margin_db)
