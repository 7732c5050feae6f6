"""The kernel of the evaluator: each user's interference on each of its carriers, from every satellite in its sky.

Powers are in units of the user's noise. A slot here is one channel in one hop.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.common.sets import Sets
from leobp.radio.antennas import Pattern, gain_at

# Faint beams of other satellites are left out, but never more than this share of the noise together: 0.05 dB.
LEFT_OUT = 0.0115


class Air(NamedTuple):
    """Everything that is lit."""

    satellites_km: Floats
    flat: Floats  # of each satellite: the nadir of a phased array, and else 0
    first_beam: Ints
    host: Ints
    axes: Floats  # (3, beams), as the antenna sees them
    peak: Floats  # of each beam, after the scan loss
    slots: Sets  # of each beam
    lit: Sets  # the beams of each satellite and slot
    busiest: Ints  # of each satellite: the most beams in one slot
    beam_pattern: Pattern
    terminal_pattern: Pattern


class Terminals(NamedTuple):
    first_user: Ints  # of each beam
    xyz_km: Floats
    up: Floats
    at_one_km: Floats  # the signal on a beam's axis, times the square of the range
    signal: Floats
    worst: Floats  # out: the least SINR of its carriers
    bits: Floats  # out: per symbol, summed over its carriers


@inner
def _look(air: Air, satellite: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    along = x * air.flat[satellite, 0] + y * air.flat[satellite, 1] + z * air.flat[satellite, 2]
    return x - along * air.flat[satellite, 0], y - along * air.flat[satellite, 1], z - along * air.flat[satellite, 2]


@inner
def _way(air: Air, satellite: int, users: Terminals, user: int) -> tuple[float, float, float]:
    there, here = air.satellites_km[satellite], users.xyz_km[user]
    return here[0] - there[0], here[1] - there[1], here[2] - there[2]


@inner
def _gain(air: Air, beam: int, x: float, y: float, z: float) -> float:
    distance2 = (air.axes[0, beam] - x) ** 2 + (air.axes[1, beam] - y) ** 2 + (air.axes[2, beam] - z) ** 2
    return air.peak[beam] * gain_at(air.beam_pattern, distance2)  # type: ignore[no-any-return]


@inner
def _reach2(pattern: Pattern, least: float) -> float:
    """The squared distance from which `beyond` is below `least`, at most a quarter too far."""
    entry = 128
    while entry < len(pattern.beyond) and pattern.beyond[entry] >= least:
        entry += entry >> 2
    return (entry / pattern.steps) ** 2


@inner
def _add_satellite(
    air: Air, other: int, power: float, least: float, x: float, y: float, z: float, total: Floats
) -> None:
    aside = 2 - _reach2(air.beam_pattern, least / power)  # the squared distance is 2 at a right angle
    for beam in range(air.first_beam[other], air.first_beam[other + 1]):
        distance2 = (air.axes[0, beam] - x) ** 2 + (air.axes[1, beam] - y) ** 2 + (air.axes[2, beam] - z) ** 2
        if abs(distance2 - 2) >= aside:
            arriving = power * _gain(air, beam, x, y, z)
            if arriving >= least:
                for entry in range(air.slots.start[beam], air.slots.start[beam + 1]):
                    total[air.slots.members[entry]] += arriving


@inner
def _from_others(air: Air, users: Terminals, user: int, own: int, others: Ints, power: Floats, total: Floats) -> None:
    """Fill `total` for every slot. The allowance that a faint satellite leaves unused goes to the others."""
    total[:], allowance, left = 0.0, LEFT_OUT, 0
    ox, oy, oz = _way(air, own, users, user)
    scale = 1 / math.sqrt(ox * ox + oy * oy + oz * oz)
    for at in range(len(others)):
        x, y, z = _way(air, others[at], users, user)
        power[at] = 0.0
        if x * users.up[user, 0] + y * users.up[user, 1] + z * users.up[user, 2] < 0:
            range2 = x * x + y * y + z * z
            apart2 = max(2 - 2 * (x * ox + y * oy + z * oz) * scale / math.sqrt(range2), 0.0)
            power[at] = users.at_one_km[user] / range2 * gain_at(air.terminal_pattern, apart2)
            left += 1
    for at in range(len(others)):
        if power[at] > 0:
            least = allowance / left / air.busiest[others[at]]
            allowance, left = allowance - min(least, power[at]) * air.busiest[others[at]], left - 1
            if power[at] >= least:
                x, y, z = _way(air, others[at], users, user)
                scale = 1 / math.sqrt(x * x + y * y + z * z)
                x, y, z = _look(air, others[at], x * scale, y * scale, z * scale)
                _add_satellite(air, others[at], power[at], least, x, y, z, total)


@inner
def _in_the_sky(air: Air, users: Terminals, beam: int, out: Ints) -> int:
    """The other satellites with a lit beam that some user of this beam may see."""
    first, spread_km, tilt, count = users.first_user[beam], 0.0, 0.0, 0
    for user in range(first, users.first_user[beam + 1]):
        gap2 = turn2 = 0.0
        for axis in range(3):
            gap2 += (users.xyz_km[user, axis] - users.xyz_km[first, axis]) ** 2
            turn2 += (users.up[user, axis] - users.up[first, axis]) ** 2
        spread_km, tilt = max(spread_km, math.sqrt(gap2)), max(tilt, math.sqrt(turn2))
    for other in range(len(air.busiest)):
        x, y, z = _way(air, other, users, first)
        below_km = x * users.up[first, 0] + y * users.up[first, 1] + z * users.up[first, 2] - spread_km
        if other != air.host[beam] and air.busiest[other] and below_km < tilt * (abs(x) + abs(y) + abs(z)):
            out[count], count = other, count + 1
    return count


@inner
def _bits(sinr: float, thresholds: Floats, bits: Floats, margin: float, mode: int) -> tuple[float, int]:
    """`mode` is where the search begins: a user's carriers are much alike."""
    if not len(thresholds):
        return math.log2(1 + sinr / margin), 0
    while mode < len(thresholds) and sinr >= thresholds[mode] * margin:
        mode += 1
    while mode and sinr < thresholds[mode - 1] * margin:
        mode -= 1
    return bits[mode - 1] if mode else 0.0, mode


@kernel
def receive(air: Air, users: Terminals, beams: Ints, thresholds: Floats, bits: Floats, margin: float) -> None:
    """Fill in `worst` and `bits` for the users of these beams."""
    slots = (len(air.lit.start) - 1) // len(air.busiest)
    others, power, total = np.empty(len(air.busiest), np.int64), np.empty(len(air.busiest)), np.zeros(slots)
    gain, known_for = np.empty(len(air.host)), np.full(len(air.host), -1)
    for beam in beams:
        own, mode = air.host[beam], 0
        count = _in_the_sky(air, users, beam, others)
        for user in range(users.first_user[beam], users.first_user[beam + 1]):
            _from_others(air, users, user, own, others[:count], power, total)
            x, y, z = _way(air, own, users, user)
            range2 = x * x + y * y + z * z
            x, y, z = _look(air, own, x / math.sqrt(range2), y / math.sqrt(range2), z / math.sqrt(range2))
            gain[beam], known_for[beam] = 0.0, user
            for slot in air.slots.members[air.slots.start[beam] : air.slots.start[beam + 1]]:
                leaking = 0.0
                for entry in range(air.lit.start[own * slots + slot], air.lit.start[own * slots + slot + 1]):
                    other = air.lit.members[entry]
                    if known_for[other] != user:
                        gain[other], known_for[other] = _gain(air, other, x, y, z), user
                    leaking += gain[other]
                sinr = users.signal[user] / (1 + total[slot] + leaking * users.at_one_km[user] / range2)
                carried, mode = _bits(sinr, thresholds, bits, margin, mode)
                users.worst[user] = min(users.worst[user], sinr)
                users.bits[user] += carried


@kernel
def on_the_axes(air: Air, out: Floats) -> None:
    """The greatest total gain of a satellite's beams in one slot, on the axis of each."""
    slots = (len(air.lit.start) - 1) // len(air.busiest)
    gain, known_for = np.empty(len(air.host)), np.full(len(air.host), -1)
    for beam in range(len(air.host)):
        for slot in air.slots.members[air.slots.start[beam] : air.slots.start[beam + 1]]:
            total, at = 0.0, air.host[beam] * slots + slot
            for other in air.lit.members[air.lit.start[at] : air.lit.start[at + 1]]:
                if known_for[other] != beam:
                    gain[other] = _gain(air, other, air.axes[0, beam], air.axes[1, beam], air.axes[2, beam])
                    known_for[other] = beam
                total += gain[other]
            out[beam] = max(out[beam], total)
