"""Settings of the radio that are valid, but unlikely to be what was meant."""

from collections.abc import Iterator

from leobp.radio.atmosphere import LOWEST_ELEVATION_DEG
from leobp.radio.settings import PRESETS, S_BAND_LOSSES_DB, Radio, preset_altitude_km
from leobp.world.settings import BeamSettings

_ALTITUDE_RATIO = 1.3  # 2.3 dB of path loss
_HIGH_POWER_W = 1_000


def _missing_losses_warning(radio: Radio, preset: str) -> str:
    losses_db = dict(S_BAND_LOSSES_DB)
    if radio.availability:  # the weather includes the gas
        del losses_db["gas"]
    parts = ", ".join(f"{loss_db:g} dB of {cause}" for cause, loss_db in losses_db.items())
    total_db = round(sum(losses_db.values()), 1)
    return (
        f"The preset {preset} leaves out losses that the link budgets of 3GPP TR 38.821 have: {parts}. "
        f"So every link here is {total_db:g} dB better than the standard's. Set radio.losses_db to {total_db:g} "
        "to match it."
    )


def _preset_warnings(radio: Radio, preset: str, altitude_km: float) -> Iterator[str]:
    meant_km = preset_altitude_km(preset)
    has_its_eirp = radio.eirp_density_dbw_mhz == PRESETS[preset]["eirp_density_dbw_mhz"]
    if has_its_eirp and not 1 / _ALTITUDE_RATIO < altitude_km / meant_km < _ALTITUDE_RATIO:
        yield (
            f"The preset {preset} has the EIRP for an altitude of {meant_km:,} km, but the satellites fly at "
            f"{altitude_km:,.0f} km. Choose the preset for that altitude, or set radio.eirp_density_dbw_mhz."
        )

    full_power_w = radio.carriers * radio.carrier_power_w
    if radio.carriers == Radio().carriers and radio.power_w is None and full_power_w > _HIGH_POWER_W:
        yield (
            f"The preset {preset} sets no number of carriers. The default {radio.carriers}, of "
            f"{radio.carrier_power_w:,.0f} W each, take {full_power_w / 1e3:.1f} kW of RF power when all are lit. "
            "Set radio.carriers or radio.power_w to what your satellite has."
        )

    if preset.endswith("-s") and not radio.losses_db:
        yield _missing_losses_warning(radio, preset)


def radio_warnings(radio: Radio, beams: BeamSettings, altitude_km: float) -> Iterator[str]:
    """Yield a warning for each setting that is unlikely to be what was meant."""
    # Under the pairwise rule, a beam's users lie much nearer to its axis than the cone's edge.
    narrowest_deg = (0.8 if beams.rule == "cone" else 0.45) * beams.cone_angle_deg
    if radio.width_deg < narrowest_deg:
        yield (
            f"The beamwidth is {radio.width_deg:g}°, but beams.cone_angle_deg is {beams.cone_angle_deg:g}°, "
            "so users at a beam's edge get little signal. Set both alike."
        )
    if radio.availability and beams.min_elevation_deg < LOWEST_ELEVATION_DEG:
        yield "ITU-R P.618 holds from 5° of elevation. A user below that gets the weather loss of 5°, too little."
    if radio.preset:
        yield from _preset_warnings(radio, radio.preset, altitude_km)
