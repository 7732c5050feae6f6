"""The antennas' gains as tables, which kernels look up."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from leobp.radio.antennas import S1528_MAIN_LOBE, angle_of_chord_deg, dish_model, pattern_db
from leobp.runtime.arrays import Floats
from leobp.runtime.compiled import inner
from leobp.world.geometry.earth import chord_of

_ENTRIES_PER_BEAMWIDTH = 400
_WIDEST_DEG = 20  # a wider beam gets a table as fine as this one's
_NO_JUMP = -1.0


class Pattern(NamedTuple):
    """A gain as a factor, tabulated over distances from 0 to 2, which is the chord of 180°."""

    entries_per_unit: float
    gain: Floats
    jump: Floats  # where the gain jumps between an entry and the next, as a share of that step; or _NO_JUMP
    envelope: Floats  # the greatest gain that is at least so far from the axis, and from its opposite


def _envelope(distance: Floats, gain: Floats, entries_per_unit: int) -> Floats:
    # An aperture's formula mirrors the main lobe behind it, so the back is folded onto the front.
    from_the_opposite = np.sqrt(np.maximum(4 - (distance - 1 / entries_per_unit) ** 2, 0))
    folded = np.minimum(distance, from_the_opposite)

    greatest = np.zeros(len(gain))
    np.maximum.at(greatest, np.ceil(folded * entries_per_unit - 1e-6).astype(np.int64), gain)
    return np.maximum.accumulate(greatest[::-1])[::-1].copy()


def _tabulated(width_deg: float, gain_db: Callable[[Floats], Floats], jumps_deg: Sequence[float] = ()) -> Pattern:
    entries_per_unit = math.ceil(_ENTRIES_PER_BEAMWIDTH / math.radians(min(width_deg, _WIDEST_DEG)))
    distance = np.arange(2 * entries_per_unit + 3) / entries_per_unit
    gain = 10 ** (gain_db(distance) / 10)

    jump = np.full(len(gain), _NO_JUMP)
    for angle_deg in jumps_deg:
        entry, share = divmod(chord_of(angle_deg) * entries_per_unit, 1)
        jump[int(entry)] = share
    return Pattern(float(entries_per_unit), gain, jump, _envelope(distance, gain, entries_per_unit))


@lru_cache(maxsize=4)
def beam_pattern(antenna: str, beamwidth_deg: float) -> Pattern:
    jumps_deg = (S1528_MAIN_LOBE * beamwidth_deg / 2, 90) if antenna == "s1528" else ()
    return _tabulated(beamwidth_deg, partial(pattern_db, antenna, beamwidth_deg), jumps_deg)


@lru_cache(maxsize=4)
def terminal_pattern(wavelengths: float) -> Pattern:
    """Tabulate the gain of a dish so many wavelengths wide or, for 0, of a terminal without directivity."""
    if not wavelengths:
        return _tabulated(_WIDEST_DEG, np.zeros_like)

    dish = dish_model(wavelengths)

    def gain_db(chord: Floats) -> Floats:
        return dish.gain_dbi(angle_of_chord_deg(chord), wavelengths) - dish.gain_dbi(0, wavelengths)

    return _tabulated(max(70 / wavelengths, 0.05), gain_db, dish.jumps_deg)


def without_jumps(pattern: Pattern) -> Pattern:
    """Return the same table, interpolated across its jumps too."""
    return pattern._replace(jump=np.full(len(pattern.gain), _NO_JUMP))


@inner
def gain_at(pattern: Pattern, squared_distance: float) -> float:
    """Return the gain as a factor, at a squared distance from the axis in antenna coordinates."""
    return gain_in_the_table(pattern, math.sqrt(squared_distance) * pattern.entries_per_unit)


@inner
def gain_in_the_table(pattern: Pattern, position: float) -> float:
    """Interpolate the gain at a fractional index into the table."""
    entry = int(position)
    share = position - entry
    near: float = pattern.gain[entry]
    far: float = pattern.gain[entry + 1]
    if pattern.jump[entry] == _NO_JUMP:
        return near + share * (far - near)

    # Carry on the slope of whichever side of the jump the position is on.
    before: float = pattern.gain[entry - 1]
    after: float = pattern.gain[entry + 2]
    if share <= pattern.jump[entry]:
        return near + share * (near - before)
    return far - (1 - share) * (after - far)
