"""Gains relative to the axis: of a satellite's beam, and of a terminal's dish."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from leobp.radio.settings import Radio
from leobp.runtime.arrays import Floats

_HALF_POWER_X = 1.6163  # where 4 (J₁(x) / x)² is a half
S1528_MAIN_LOBE = 2.58  # in half beamwidths
_S1528_NEAR_LOBES = 6.32
_APPENDIX8_BACK_DEG = 48


def _aperture_db(sine: Any, beamwidth_deg: float) -> Floats:
    """Return a circular aperture's gain, 4 (J₁(x) / x)², where x is in proportion to the sine off its axis."""
    from scipy.special import j1  # slow to import, and most runs have no radio

    x = _HALF_POWER_X * sine / math.sin(math.radians(beamwidth_deg / 2))
    x = np.maximum(np.abs(x), 1e-9)
    gain = 4 * (j1(x) / x) ** 2
    gain_db: Floats = 10 * np.log10(np.maximum(gain, 1e-30))
    return gain_db


def bessel_db(off_axis_deg: Any, beamwidth_deg: float) -> Floats:
    """Return the gain of a circular aperture, as in 3GPP TR 38.811."""
    return _aperture_db(np.sin(np.radians(off_axis_deg)), beamwidth_deg)


def s1528_db(off_axis_deg: Any, beamwidth_deg: float, peak_dbi: float | None = None, near_db: float = -20) -> Floats:
    """Return the gain by ITU-R S.1528, recommends 1.2.

    Unless it is given, the peak is that of a dish of 65 % efficiency.
    """
    peak_dbi = peak_dbi or 10 * math.log10(0.65 * (70 * math.pi / beamwidth_deg) ** 2)
    angle_deg = np.asarray(off_axis_deg, float)
    half_widths = np.maximum(angle_deg / (beamwidth_deg / 2), 1e-12)

    main_lobe = -3 * half_widths**1.5
    # The side lobes are level at first, and then fall until they reach 0 dBi.
    falling = near_db - 25 * np.log10(np.maximum(half_widths / _S1528_NEAR_LOBES, 1))
    side_lobes = np.maximum(falling, -peak_dbi)
    back_lobe = max(15 + near_db + peak_dbi / 4, 0) - peak_dbi

    gain_db: Floats = np.select([half_widths <= S1528_MAIN_LOBE, angle_deg <= 90], [main_lobe, side_lobes], back_lobe)
    return gain_db


def s1428_dbi(off_axis_deg: Any, wavelengths: float) -> Floats:
    """Return the gain of a dish so many wavelengths wide, by ITU-R S.1428: a main lobe, a shoulder, and side lobes."""
    angle = np.maximum(np.asarray(off_axis_deg, float), 1e-12)
    near_lobes = 29 - 25 * np.log10(angle)

    if wavelengths <= 100:
        peak = 20 * math.log10(wavelengths) + 7.7
        shoulder_end_deg = 95 / wavelengths
        shoulder = 29 - 25 * math.log10(shoulder_end_deg)
        sideways, behind = (-5, -5) if wavelengths <= 25 else (-4, -9)
        side_lobes = np.select([angle <= 33.1, angle <= 80, angle <= 120], [near_lobes, -9, sideways], behind)
    else:
        peak = 20 * math.log10(wavelengths) + 8.4
        shoulder_end_deg = 15.85 * wavelengths**-0.6
        shoulder = 15 * math.log10(wavelengths) - 1
        far_lobes = 34 - 30 * np.log10(angle)
        ranges = [angle < 10, angle < 34.1, angle < 80, angle < 120]
        side_lobes = np.select(ranges, [near_lobes, far_lobes, -12, -7], -12)

    main_lobe = peak - 0.0025 * (wavelengths * angle) ** 2
    outside_main_lobe = np.where(angle < shoulder_end_deg, shoulder, side_lobes)
    return np.where(main_lobe > shoulder, main_lobe, outside_main_lobe)


def bo1443_dbi(off_axis_deg: Any, wavelengths: float) -> Floats:
    """Return the gain of a dish of 11 to 25.5 wavelengths, by ITU-R BO.1443-3.

    Beyond 50° that pattern depends on the plane. This is the plane with the most gain, which reaches 0 dBi at 90°.
    """
    angle = np.maximum(np.asarray(off_axis_deg, float), 1e-12)
    main_lobe = 20 * math.log10(wavelengths) + 8.1 - 0.0025 * (wavelengths * angle) ** 2

    # The shoulder is level up to 95 λ/D. The far lobes are straight lines over the logarithm of the angle.
    near_lobes = 29 - 25 * np.log10(np.maximum(angle, 95 / wavelengths))
    far_lobes = np.interp(np.log10(angle), np.log10([50, 90, 180]), [-10, 0, -17])
    gain_dbi: Floats = np.maximum(main_lobe, np.where(angle < 36.3, near_lobes, far_lobes))
    return gain_dbi


def appendix8_dbi(off_axis_deg: Any, wavelengths: float) -> Floats:
    """Return the gain of a dish of under 100 wavelengths, by Appendix 8 of the ITU Radio Regulations."""
    angle = np.maximum(np.asarray(off_axis_deg, float), 1e-12)
    size_db = 10 * math.log10(wavelengths)
    main_lobe = 2 * size_db + 7.7 - 0.0025 * (wavelengths * angle) ** 2

    # The shoulder, at 2 + 15 log(D/λ), is level up to 100 λ/D.
    near_lobes = 52 - size_db - 25 * np.log10(np.maximum(angle, 100 / wavelengths))
    return np.where(angle < _APPENDIX8_BACK_DEG, np.maximum(main_lobe, near_lobes), 10 - size_db)


class DishModel(NamedTuple):
    gain_dbi: Callable[[Any, float], Floats]  # by the angle off the axis, and the dish's width in wavelengths
    jumps_deg: tuple[float, ...]  # the angles at which that gain jumps


def dish_model(wavelengths: float) -> DishModel:
    """Return the reference pattern that holds for a dish so many wavelengths wide."""
    if wavelengths >= 20:
        return DishModel(s1428_dbi, (80, 120))
    if wavelengths >= 11:
        return DishModel(bo1443_dbi, ())
    return DishModel(appendix8_dbi, (_APPENDIX8_BACK_DEG,))


def angle_of_chord_deg(chord: Any) -> Floats:
    angle_deg: Floats = np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))
    return angle_deg


def antenna_coordinates(radio: Radio, directions: Floats, nadir: Floats) -> Floats:
    """Map directions of shape (..., 3) to points whose distance settles the gain.

    A flat array sees direction cosines, which widens a scanned beam.
    """
    if radio.antenna != "phased-array":
        return directions
    downward = np.sum(directions * nadir, axis=-1, keepdims=True)
    across: Floats = directions - nadir * downward
    return across


def scan_gain(radio: Radio, axes: Floats, nadir: Floats) -> Floats:
    """Return the factor on each beam's peak gain: the cosine of the scan angle for a phased array, and else 1."""
    cosine: Floats = np.sum(axes * nadir, axis=-1)
    if radio.antenna != "phased-array":
        return np.ones_like(cosine)
    return np.maximum(cosine, 1e-6)


def pattern_db(antenna: str, beamwidth_deg: float, distance: Any) -> Floats:
    """Return a beam's gain at a distance from its axis, in antenna coordinates."""
    if antenna == "phased-array":
        return _aperture_db(distance, beamwidth_deg)
    if antenna == "bessel":
        return bessel_db(angle_of_chord_deg(distance), beamwidth_deg)
    return s1528_db(angle_of_chord_deg(distance), beamwidth_deg)


def beam_gain_db(radio: Radio, directions: Floats, axes: Floats, nadir: Floats) -> Floats:
    """Return the gain of each beam towards one direction, with the scan loss."""
    distance = np.linalg.norm(antenna_coordinates(radio, directions - axes, nadir), axis=-1)
    scan_db: Floats = 10 * np.log10(scan_gain(radio, axes, nadir))
    return pattern_db(radio.antenna, radio.width_deg, distance) + scan_db
