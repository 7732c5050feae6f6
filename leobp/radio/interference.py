"""The kernel of the evaluator: each user's interference on each of its carriers, from every satellite in its sky.

Powers are in units of the user's noise. A cell is one channel in one hop.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.common.sets import members_of
from leobp.geometry.vectors import Vector, between, dot, normalised, scaled, squared_distance
from leobp.radio.patterns import Pattern, gain_at
from leobp.radio.problem import Scene
from leobp.radio.transmissions import Transmissions, as_the_antenna_sees, axis_of, beams_in_cell, gain_towards

# Faint beams of other satellites are left out, but never more than this share of the noise together: 0.05 dB.
LEFT_OUT = 0.0115


class Terminals(NamedTuple):
    """The users, in the order of their beams."""

    first_user: Ints  # of each beam
    xyz_km: Floats
    up: Floats
    power_at_one_km: Floats  # the signal on a beam's axis, times the square of the range
    signal: Floats
    least_sinr: Floats  # filled in: that of the user's worst carrier
    bits: Floats  # filled in: per symbol, summed over the user's carriers


class Modem(NamedTuple):
    """The modes, from the most robust. Without any, Shannon's formula holds."""

    thresholds: Floats  # the SINR that each needs, as a factor
    bits: Floats
    margin: float


def terminals_of(scene: Scene) -> Terminals:
    places = scene.users.compact()
    return Terminals(
        first_user=scene.first_user,
        xyz_km=places.xyz_km,
        up=places.up,
        power_at_one_km=10 ** (scene.axis_snr_db / 10) * scene.range_km**2,
        signal=10 ** (scene.snr_db / 10),
        least_sinr=np.full(len(scene.beam), np.inf),
        bits=np.zeros(len(scene.beam)),
    )


@inner
def squared_reach(pattern: Pattern, least_gain: float) -> float:
    """The squared distance from which the gain stays below the least, at most a quarter too far."""
    entry = 128
    while entry < len(pattern.envelope) and pattern.envelope[entry] >= least_gain:
        entry += entry // 4
    return (entry / pattern.entries_per_unit) ** 2


@inner
def _add_satellite(lit: Transmissions, satellite: int, user: Vector, power: float, least: float, total: Floats) -> None:
    """Add to the `total` of each cell what arrives from a satellite's beams, unless that is below `least`.

    `user` is in antenna coordinates, and `power` is what would arrive on a beam's axis.
    """
    # The squared distance is 2 at a right angle. A beam that points within this band about it is too faint.
    faint_band = 2 - squared_reach(lit.beam_pattern, least / power)

    for beam in range(lit.first_beam[satellite], lit.first_beam[satellite + 1]):
        if abs(squared_distance(axis_of(lit, beam), user) - 2) < faint_band:
            continue
        arriving = power * gain_towards(lit, beam, user)
        if arriving >= least:
            for cell in members_of(lit.cells, beam):
                total[cell] += arriving


@inner
def _from_other_satellites(
    lit: Transmissions, users: Terminals, user: int, own: int, others: Ints, power: Floats, total: Floats
) -> None:
    """Fill `total` with the interference in each cell. `power` is room for a number for each of the `others`."""
    here_km = users.xyz_km[user]
    from_own = between(lit.satellites_km[own], here_km)
    per_own_range = 1 / math.sqrt(dot(from_own, from_own))

    # What would arrive on the axis of each satellite's beams, through a terminal that points at its own satellite.
    above_horizon = 0
    for index in range(len(others)):
        power[index] = 0.0
        path = between(lit.satellites_km[others[index]], here_km)
        if dot(path, users.up[user]) < 0:
            squared_range = dot(path, path)
            squared_chord = max(2 - 2 * dot(path, from_own) * per_own_range / math.sqrt(squared_range), 0.0)
            power[index] = users.power_at_one_km[user] / squared_range * gain_at(lit.terminal_pattern, squared_chord)
            above_horizon += 1

    # Each satellite gets an equal part of what may be left out. What a faint one does not use goes to the rest.
    total[:] = 0.0
    allowance = LEFT_OUT
    for index in range(len(others)):
        if power[index] > 0:
            satellite = others[index]
            least = allowance / above_horizon / lit.most_in_a_cell[satellite]
            allowance -= min(least, power[index]) * lit.most_in_a_cell[satellite]
            above_horizon -= 1
            if power[index] >= least:
                path = between(lit.satellites_km[satellite], here_km)
                direction = scaled(path, 1 / math.sqrt(dot(path, path)))
                _add_satellite(
                    lit, satellite, as_the_antenna_sees(lit, satellite, direction), power[index], least, total
                )


@inner
def list_satellites_in_view(lit: Transmissions, users: Terminals, beam: int, listed: Ints) -> int:
    """List the other satellites with a lit beam that some user of this beam may see; return their number."""
    # The first user stands for all, with its horizon lowered by as much as the others' can differ.
    first = users.first_user[beam]
    spread_km = 0.0
    tilt = 0.0
    for user in range(first, users.first_user[beam + 1]):
        spread_km = max(spread_km, math.sqrt(squared_distance(users.xyz_km[user], users.xyz_km[first])))
        tilt = max(tilt, math.sqrt(squared_distance(users.up[user], users.up[first])))

    count = 0
    for satellite in range(len(lit.satellites_km)):
        path = between(lit.satellites_km[satellite], users.xyz_km[first])
        below_horizon_km = dot(path, users.up[first]) - spread_km
        may_be_seen = below_horizon_km < tilt * (abs(path[0]) + abs(path[1]) + abs(path[2]))
        if satellite != lit.host[beam] and lit.most_in_a_cell[satellite] and may_be_seen:
            listed[count] = satellite
            count += 1
    return count


@inner
def _modes_that_close(modem: Modem, sinr: float, guess: int) -> int:
    """Their number. The search begins at a guess, since a user's carriers are much alike."""
    count = guess
    while count < len(modem.thresholds) and sinr >= modem.thresholds[count] * modem.margin:
        count += 1
    while count and sinr < modem.thresholds[count - 1] * modem.margin:
        count -= 1
    return count


@kernel
def receive(lit: Transmissions, users: Terminals, beams: Ints, modem: Modem) -> None:
    """Fill in `least_sinr` and `bits` for the users of these beams."""
    others = np.empty(len(lit.satellites_km), np.int64)
    power = np.empty(len(lit.satellites_km))
    from_others = np.zeros(lit.cell_count)
    gain = np.empty(len(lit.host))
    known_for = np.full(len(lit.host), -1)  # the user towards which each entry of `gain` holds

    for beam in beams:
        own = lit.host[beam]
        other_count = list_satellites_in_view(lit, users, beam, others)
        modes = 0

        for user in range(users.first_user[beam], users.first_user[beam + 1]):
            _from_other_satellites(lit, users, user, own, others[:other_count], power, from_others)
            path = between(lit.satellites_km[own], users.xyz_km[user])
            squared_range = dot(path, path)
            point = as_the_antenna_sees(lit, own, normalised(path))
            gain[beam] = 0.0  # a user's own beam is no interference
            known_for[beam] = user

            for cell in members_of(lit.cells, beam):
                leaking_gain = 0.0
                for other in beams_in_cell(lit, own, cell):
                    if known_for[other] != user:
                        gain[other] = gain_towards(lit, other, point)
                        known_for[other] = user
                    leaking_gain += gain[other]

                from_own = leaking_gain * users.power_at_one_km[user] / squared_range
                sinr = users.signal[user] / (1 + from_others[cell] + from_own)
                users.least_sinr[user] = min(users.least_sinr[user], sinr)

                if len(modem.thresholds):
                    modes = _modes_that_close(modem, sinr, modes)
                    users.bits[user] += modem.bits[modes - 1] if modes else 0.0
                else:
                    users.bits[user] += math.log2(1 + sinr / modem.margin)
