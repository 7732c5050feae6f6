"""The link budget of one terminal, line by line."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from leobp.radio import propagation
from leobp.radio.antennas import beam_gain_db
from leobp.radio.atmosphere import LOWEST_ELEVATION_DEG, Atmosphere, Fade, require_itur
from leobp.radio.flux_limits import flux_limit
from leobp.radio.mode_tables import mode_file, names_a_file, read_modes
from leobp.radio.settings import ONE_LINK, Radio, Terminal
from leobp.runtime.arrays import Floats
from leobp.runtime.errors import InputError, suggestion


def _line(title: str, unit: str, **options: Any) -> Any:
    return field(**options, metadata={"title": title, "unit": unit})


@dataclass(frozen=True, repr=False)
class LinkBudget:
    """The lines of a link budget, as attributes. Print it for the table. Losses are positive."""

    frequency_ghz: float = _line("Frequency", "GHz")
    bandwidth_mhz: float = _line("Bandwidth", "MHz")
    elevation_deg: float = _line("Elevation", "deg")
    range_km: float = _line("Slant range", "km")
    eirp_dbw: float = _line("EIRP on the axis", "dBW")
    rf_power_w: float = _line("RF power of one carrier", "W", kw_only=True, default=math.nan)
    antenna_loss_db: float = _line("Off-axis and scan loss", "dB")
    free_space_loss_db: float = _line("Free-space loss", "dB")
    atmosphere_db: float = _line("Rain, cloud, gas, scintillation", "dB")
    losses_db: float = _line("Other losses", "dB")
    g_over_t_db_k: float = _line("Terminal G/T", "dB/K")
    sky_noise_db: float = _line("Noise added by the weather", "dB", kw_only=True, default=0.0)
    c_over_n0_db_hz: float = _line("C/N0", "dBHz")
    snr_db: float = _line("C/N", "dB")
    sinr_db: float = _line("C/(N+I)", "dB")
    margin_db: float = _line("Margin", "dB")
    mode: str | None = _line("Mode", "")
    bits_per_symbol: float = _line("Efficiency", "bit/symbol")
    rate_mbps: float = _line("Rate of one carrier", "Mbit/s")
    pfd_dbw_m2_mhz: float = _line("Power flux density", "dBW/m2/MHz")
    pfd_limit_dbw_m2_mhz: float | None = _line("Its limit in Article 21", "dBW/m2/MHz")

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each line, with its `title`, `value` and `unit`."""
        lines = {f.name: (f.metadata["title"], getattr(self, f.name), f.metadata["unit"]) for f in fields(self)}
        return pd.DataFrame.from_dict(lines, "index", object, ["title", "value", "unit"])

    def __repr__(self) -> str:
        def text(value: Any) -> str:
            return f"{value:,.2f}" if isinstance(value, int | float) else value or "none"

        return "\n".join(
            f"{title:<32}{text(value):>16} {unit}".rstrip() for title, value, unit in self.to_frame().to_numpy()
        )


def _hint_for(key: str) -> str:
    if key in Terminal.model_fields:
        return f" It belongs under 'terminal', as in terminal={{{key!r}: ...}}."
    if key.startswith("terminal."):
        return f" The keys of a terminal are {', '.join(Terminal.model_fields)}."
    return suggestion(key, Radio.model_fields)


def _radio(given: Radio | Mapping[str, Any] | str | None, keys: dict[str, Any]) -> Radio:
    if isinstance(given, Radio):
        given = given.own_keys()
    elif isinstance(given, str):
        given = {"preset": given}
    values: dict[str, Any] = {**(given or {}), **keys}
    if names_a_file(values.get("modcods")):
        values["modcods"] = read_modes(mode_file(values["modcods"])).modes

    try:
        radio = Radio.model_validate(values, context=ONE_LINK).for_beams(4.6)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        reason = first["msg"].removeprefix("Value error, ").rstrip(".")
        if first["type"] == "extra_forbidden":
            raise InputError(f"radio has no key {key!r}.{_hint_for(key)}") from None
        raise InputError(f"{key} is {first['input']!r}: {reason}." if key else f"{reason}.") from None
    radio.check_modes()
    return radio


def _check(name: str, value: Any, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} is {value!r}; give a number from {low:g} to {high:,g}.")


def _fade(radio: Radio, lat_deg: float | None, lon_deg: float | None, elevation_deg: float) -> Fade:
    if radio.availability is None:
        return Fade(np.zeros(1), np.zeros(1))
    require_itur()
    _check("With an availability, lat_deg", lat_deg, -90, 90)
    _check("With an availability, lon_deg", lon_deg, -180, 360)
    _check("With an availability, elevation_deg", elevation_deg, LOWEST_ELEVATION_DEG, 90)
    atmosphere = Atmosphere(radio.frequency_ghz, radio.availability, radio.terminal.dish_m, 1)
    return atmosphere.fade(np.arange(1), *np.array([[lat_deg], [lon_deg], [0], [elevation_deg]], float))


def _antenna_gain_db(radio: Radio, altitude_km: float, elevation_deg: float, off_axis_deg: float) -> float:
    """Return the gain relative to the full one, if the beam's axis lies nearer to the nadir than the terminal."""

    def off_nadir(angle: float) -> Floats:
        return np.array([math.sin(angle), 0, math.cos(angle)])

    scan = math.asin(math.cos(math.radians(elevation_deg)) / (1 + altitude_km / propagation.SPHERE_KM))
    return float(beam_gain_db(radio, off_nadir(scan), off_nadir(scan - math.radians(off_axis_deg)), off_nadir(0)))


def link_budget(
    radio: Radio | Mapping[str, Any] | str | None = None,
    *,
    altitude_km: float,
    elevation_deg: float = 90.0,
    off_axis_deg: float = 0.0,
    sir_db: float | None = None,
    lat_deg: float | None = None,
    lon_deg: float | None = None,
    **keys: Any,
) -> LinkBudget:
    """Compute the downlink budget of one terminal, over a spherical Earth.

    Args:
        radio: The name of a preset, or the keys of a scenario's `radio` block.
        altitude_km: Of the satellite.
        elevation_deg: At which the terminal sees it.
        off_axis_deg: The terminal's angle from the beam's axis. The beamwidth is 4.6° unless it is given.
        sir_db: A signal-to-interference ratio to assume.
        lat_deg: Of the terminal; needed only with an `availability`.
        lon_deg: Likewise.
        **keys: More keys of `radio`, such as `frequency_ghz=12`.

    Returns:
        A `LinkBudget`. Its `mode` is None if none closes.

    Example:
        >>> budget = leobp.link_budget("3gpp-set1-leo600-ka", altitude_km=600, elevation_deg=30, losses_db=0.8)
        >>> round(budget.snr_db, 1), budget.mode
        (8.6, '16APSK 3/5-L')
    """
    settings = _radio(radio, keys)
    _check("altitude_km", altitude_km, 1, 500_000)
    _check("elevation_deg", elevation_deg, 0, 90)
    _check("off_axis_deg", off_axis_deg, 0, 90)
    _check("sir_db", 0 if sir_db is None else sir_db, -100, 300)

    range_km = propagation.slant_range_km(altitude_km, elevation_deg)
    gain_db = _antenna_gain_db(settings, altitude_km, elevation_deg, off_axis_deg)
    fade = _fade(settings, lat_deg, lon_deg, elevation_deg)
    weather_db = float(fade.loss_db[0])
    sky_noise_db = float(fade.noise_rise_db(settings.terminal.noise_k)[0])

    snr_db = float(propagation.axis_snr_db(settings, range_km, weather_db + sky_noise_db)) + gain_db
    sinr_db = snr_db if sir_db is None else -10 * math.log10(10 ** (-snr_db / 10) + 10 ** (-sir_db / 10))
    rate_mbps = float(propagation.carrier_mbps(settings, sinr_db))

    band_db = 10 * math.log10(settings.bandwidth_mhz)
    limit = flux_limit(settings.frequency_ghz)
    return LinkBudget(
        frequency_ghz=settings.frequency_ghz,
        bandwidth_mhz=settings.bandwidth_mhz,
        elevation_deg=elevation_deg,
        range_km=range_km,
        eirp_dbw=settings.eirp_density_dbw_mhz + band_db,
        antenna_loss_db=abs(gain_db),
        free_space_loss_db=float(propagation.free_space_loss_db(range_km, settings.frequency_ghz)),
        atmosphere_db=weather_db,
        losses_db=settings.losses_db,
        g_over_t_db_k=settings.terminal.g_over_t_db_k,
        c_over_n0_db_hz=snr_db + band_db + 60,
        snr_db=snr_db,
        sinr_db=sinr_db,
        margin_db=settings.margin_db,
        mode=settings.modcod_table.name_at(sinr_db - settings.margin_db),
        bits_per_symbol=rate_mbps / settings.symbols_mbaud,
        rate_mbps=rate_mbps,
        pfd_dbw_m2_mhz=float(propagation.axis_flux_db(settings, range_km)) + gain_db,
        pfd_limit_dbw_m2_mhz=None if limit is None else float(limit.at(elevation_deg)),
        rf_power_w=settings.carrier_power_w,
        sky_noise_db=sky_noise_db,
    )
