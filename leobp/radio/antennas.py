"""Gains relative to the axis: of a satellite's beam, and of a terminal's dish."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from leobp.common.arrays import Floats
from leobp.common.compiled import inner
from leobp.radio.settings import Radio

_HALF_POWER_X = 1.6163
_STEPS_PER_BEAMWIDTH = 400


def _bessel(x: Any) -> Floats:
    from scipy.special import j1  # slow to import, and most runs have no radio

    x = np.maximum(np.abs(x), 1e-9)
    return 10 * np.log10(np.maximum(4 * (j1(x) / x) ** 2, 1e-30))  # type: ignore[no-any-return]


def bessel_db(off_axis_deg: Any, beamwidth_deg: float) -> Floats:
    """A circular aperture, as in 3GPP TR 38.811."""
    return _bessel(_HALF_POWER_X * np.sin(np.radians(off_axis_deg)) / math.sin(math.radians(beamwidth_deg / 2)))


def s1528_db(off_axis_deg: Any, beamwidth_deg: float, peak_dbi: float | None = None, near_db: float = -20) -> Floats:
    """ITU-R S.1528, recommends 1.2. Unless it is given, the peak is that of a dish of 65 % efficiency."""
    peak_dbi = peak_dbi or 10 * math.log10(0.65 * (70 * math.pi / beamwidth_deg) ** 2)
    halves = np.maximum(np.asarray(off_axis_deg, float) / (beamwidth_deg / 2), 1e-12)
    far = np.maximum(near_db - 25 * np.log10(np.maximum(halves / 6.32, 1)), -peak_dbi)
    behind = max(15 + near_db + peak_dbi / 4, 0) - peak_dbi
    return np.select([halves <= 2.58, np.asarray(off_axis_deg) <= 90], [-3 * halves**1.5, far], behind)  # type: ignore[no-any-return]


def s1428_dbi(off_axis_deg: Any, wavelengths: float) -> Floats:
    """ITU-R S.1428, for a dish so many wavelengths wide."""
    angle, size = np.maximum(np.asarray(off_axis_deg, float), 1e-12), wavelengths
    if size <= 100:
        peak, plateau, plateau_end = 20 * math.log10(size) + 7.7, 29 - 25 * math.log10(95 / size), 95 / size
        behind = (-5, -5) if size <= 25 else (-4, -9)
        side = np.select(
            [angle <= 33.1, angle <= 80, angle <= 120], [29 - 25 * np.log10(angle), -9, behind[0]], behind[1]
        )
    else:
        peak, plateau, plateau_end = 20 * math.log10(size) + 8.4, 15 * math.log10(size) - 1, 15.85 * size**-0.6
        parts = [29 - 25 * np.log10(angle), 34 - 30 * np.log10(angle), -12, -7]
        side = np.select([angle < 10, angle < 34.1, angle < 80, angle < 120], parts, -12)
    main = peak - 0.0025 * (size * angle) ** 2
    return np.where(main > plateau, main, np.where(angle < plateau_end, plateau, side))


def _angle_deg(chord: Any) -> Floats:
    return np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))  # type: ignore[no-any-return]


def as_seen(radio: Radio, directions: Floats, nadir: Floats) -> Floats:
    """Points whose distance settles the gain. A flat array sees direction cosines, which widens a scanned beam."""
    if radio.antenna != "phased-array":
        return directions
    return directions - nadir * np.sum(directions * nadir, axis=-1, keepdims=True)  # type: ignore[no-any-return]


def scan_gain(radio: Radio, axes: Floats, nadir: Floats) -> Floats:
    """What is left of a beam's peak, as a factor."""
    cosine: Floats = np.sum(axes * nadir, axis=-1)
    return np.maximum(cosine, 1e-6) if radio.antenna == "phased-array" else np.ones_like(cosine)


def _pattern_db(antenna: str, beamwidth_deg: float, distance: Any) -> Floats:
    if antenna == "phased-array":
        return _bessel(_HALF_POWER_X * distance / math.sin(math.radians(beamwidth_deg / 2)))
    return (bessel_db if antenna == "bessel" else s1528_db)(_angle_deg(distance), beamwidth_deg)


def beam_gain_db(radio: Radio, directions: Floats, axes: Floats, nadir: Floats) -> Floats:
    distance = np.linalg.norm(as_seen(radio, directions - axes, nadir), axis=-1)
    return _pattern_db(radio.antenna, radio.width_deg, distance) + 10 * np.log10(scan_gain(radio, axes, nadir))  # type: ignore[no-any-return]


class Pattern(NamedTuple):
    """A gain as a factor, tabulated over distances from 0 to 2."""

    steps: float  # in a unit of distance
    gain: Floats
    beyond: Floats  # the greatest gain that is at least so far from the axis, and from its opposite


def _tabulated(width_deg: float, gain_db: Any) -> Pattern:
    steps = math.ceil(_STEPS_PER_BEAMWIDTH / math.radians(min(width_deg, 20)))
    distance = np.arange(2 * steps + 3) / steps
    gain = 10 ** (gain_db(distance) / 10)
    # An aperture's formula mirrors the main lobe behind it, so the back is folded onto the front.
    folded = np.minimum(distance, np.sqrt(np.maximum(4 - (distance - 1 / steps) ** 2, 0)))
    greatest = np.zeros(len(gain))
    np.maximum.at(greatest, np.ceil(folded * steps - 1e-6).astype(np.int64), gain)
    return Pattern(float(steps), gain, np.maximum.accumulate(greatest[::-1])[::-1].copy())


@lru_cache(maxsize=4)
def beam_pattern(antenna: str, beamwidth_deg: float) -> Pattern:
    return _tabulated(beamwidth_deg, lambda distance: _pattern_db(antenna, beamwidth_deg, distance))


@lru_cache(maxsize=4)
def terminal_pattern(wavelengths: float) -> Pattern:
    if not wavelengths:
        return _tabulated(20, np.zeros_like)
    peak = s1428_dbi(0, wavelengths)
    return _tabulated(max(70 / wavelengths, 0.05), lambda chord: s1428_dbi(_angle_deg(chord), wavelengths) - peak)


@inner
def gain_at(pattern: Pattern, distance2: float) -> float:
    at = math.sqrt(distance2) * pattern.steps
    entry = int(at)
    return pattern.gain[entry] + (at - entry) * (pattern.gain[entry + 1] - pattern.gain[entry])  # type: ignore[no-any-return]
