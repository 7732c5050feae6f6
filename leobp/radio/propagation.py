"""The range, loss, C/N, flux and rate of a link on a beam's axis."""

import math
from typing import Any

import numpy as np

from leobp.radio.settings import LIGHT_M_GHZ, Radio
from leobp.runtime.arrays import Floats

BOLTZMANN_DB = 228.6
SPHERE_KM = 6_371.0


def slant_range_km(altitude_km: float, elevation_deg: float) -> float:
    """Return the range to a satellite over a spherical Earth, as in 3GPP TR 38.811."""
    rise_km = SPHERE_KM * math.sin(math.radians(elevation_deg))
    return math.sqrt(rise_km**2 + altitude_km**2 + 2 * altitude_km * SPHERE_KM) - rise_km


def free_space_loss_db(range_km: Any, frequency_ghz: float) -> Floats:
    """Return 20 log(4π range / wavelength)."""
    return 20 * np.log10(4e3 * math.pi * frequency_ghz / LIGHT_M_GHZ * np.asarray(range_km))  # type: ignore[no-any-return]


def axis_snr_db(radio: Radio, range_km: Any, weather_db: Any = 0.0) -> Floats:
    """Return the C/N on the axis of a beam with its full gain: EIRP density + G/T - k - all losses, in decibels."""
    sent_db = radio.eirp_density_dbw_mhz - 60 + radio.terminal.g_over_t_db_k + BOLTZMANN_DB - radio.losses_db
    return sent_db - free_space_loss_db(range_km, radio.frequency_ghz) - weather_db  # type: ignore[no-any-return]


def axis_flux_db(radio: Radio, range_km: Any) -> Floats:
    """Return the power flux density on a beam's axis in free space, in dB(W/m²) in 1 MHz."""
    sphere_m2 = 4e6 * math.pi * np.square(range_km)
    flux_db: Floats = radio.eirp_density_dbw_mhz - 10 * np.log10(sphere_m2)
    return flux_db


def carrier_mbps(radio: Radio, sinr_db: Any) -> Floats:
    """Return the rate of one carrier while it is lit: the symbol rate times the bits at the SINR less the margin."""
    return radio.symbols_mbaud * radio.modcod_table.bits_at(np.asarray(sinr_db) - radio.margin_db)
