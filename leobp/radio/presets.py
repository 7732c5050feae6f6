"""The satellites and terminals of 3GPP TR 38.821, Tables 6.1.1.1-1 to 6.1.1.1-3."""

from typing import Any

# G/T follows from the gain and the noise of the VSAT and the handheld; the report rounds it to a tenth.
_BANDS: dict[str, dict[str, Any]] = {
    "ka": {"frequency_ghz": 20, "bandwidth_mhz": 400, "terminal": {"g_over_t_db_k": 15.86, "dish_m": 0.6}},
    "s": {"frequency_ghz": 2, "bandwidth_mhz": 30, "terminal": {"g_over_t_db_k": -31.62, "dish_m": None}},
}
# The EIRP density from 600 km, and the beamwidth. From 1,200 km the density is 6 dB higher.
_SETS = {(1, "ka"): (4, 1.7647), (1, "s"): (34, 4.4127), (2, "ka"): (-4, 4.4127), (2, "s"): (28, 8.832)}

PRESETS: dict[str, dict[str, Any]] = {
    f"3gpp-set{number}-leo{height_km}-{band}": _BANDS[band]
    | {"eirp_density_dbw_mhz": density + more_db, "beamwidth_deg": beamwidth_deg, "channels": 1}
    for (number, band), (density, beamwidth_deg) in _SETS.items()
    for height_km, more_db in ((600, 0), (1200, 6))
}
