"""The satellites and terminals of 3GPP TR 38.821, Tables 6.1.1.1-1 to 6.1.1.1-3."""

from typing import Any, NamedTuple

# The noise follows from the antenna's temperature and the noise figure, and G/T from that and the gain.
_VSAT = {"g_over_t_db_k": 15.86, "dish_m": 0.6, "noise_k": 242}
_HANDHELD = {"g_over_t_db_k": -31.62, "dish_m": None, "noise_k": 1_453}
_BANDS: dict[str, dict[str, Any]] = {
    "ka": {"frequency_ghz": 20, "bandwidth_mhz": 400, "terminal": _VSAT},
    "s": {"frequency_ghz": 2, "bandwidth_mhz": 30, "terminal": _HANDHELD},
}


class _Payload(NamedTuple):
    number: int  # of its set
    band: str
    eirp_density_dbw_mhz: float  # from 600 km
    beamwidth_deg: float
    antenna_gain_dbi: float


_PAYLOADS = (
    _Payload(1, "ka", 4, 1.7647, 38.5),
    _Payload(1, "s", 34, 4.4127, 30),
    _Payload(2, "ka", -4, 4.4127, 30.5),
    _Payload(2, "s", 28, 8.832, 24),
)
# What the standard's link budgets in S band take off the signal. No preset includes it, and P.618 has only the gas.
S_BAND_LOSSES_DB = {"shadowing": 3.0, "ionospheric scintillation": 2.2, "gas": 0.1}
_MORE_EIRP_DB = {600: 0, 1200: 6}  # by the altitude in kilometres

PRESETS: dict[str, dict[str, Any]] = {
    f"3gpp-set{payload.number}-leo{altitude_km}-{payload.band}": {
        **_BANDS[payload.band],
        "eirp_density_dbw_mhz": payload.eirp_density_dbw_mhz + more_db,
        "beamwidth_deg": payload.beamwidth_deg,
        "antenna_gain_dbi": payload.antenna_gain_dbi,
        "channels": 1,
    }
    for payload in _PAYLOADS
    for altitude_km, more_db in _MORE_EIRP_DB.items()
}


def preset_altitude_km(name: str) -> int:
    """The orbit that a preset's EIRP is meant for."""
    return next(altitude_km for altitude_km in _MORE_EIRP_DB if f"-leo{altitude_km}-" in name)
