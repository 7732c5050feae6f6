"""The kernel of the evaluator: each user's interference on each of its carriers, from every visible satellite.

Powers are in units of the user's noise. A cell is one channel in one hop.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.radio.patterns import Pattern, gain_in_the_table
from leobp.radio.problem import DownlinkState
from leobp.radio.transmissions import Transmissions, as_the_antenna_sees, axis_of, beams_in_cell, gain_towards
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.sets import Sets, members_of
from leobp.world.geometry.vectors import Vector, between, dot, normalised, row_of, scaled, squared_distance

# Faint beams of other satellites are left out, but never more than this share of the noise together: 0.05 dB.
LEFT_OUT = 0.0115
_USERS_AT_ONCE = 32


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
    """The MODCOD table as kernels take it, from the most robust mode. Without any mode, Shannon's formula holds."""

    thresholds: Floats  # the SINR that each needs, as a factor
    bits: Floats
    margin: float


class _Room(NamedTuple):
    """The working memory for some users of one beam."""

    is_own_cell: Bools  # whether the beam is lit in each
    shares_a_cell: Bools  # whether each satellite is lit in any of those
    others: Ints  # the other such satellites that are in view, at the front
    others_km: Floats  # (3, others): a row for each coordinate, so that the processor takes several at once
    position: Floats  # of each of the others in the terminal's pattern, for one user
    power: Floats  # (users, others)
    above_horizon: Ints  # for each user, how many of the others are
    audible: Sets  # the beams of each of the others
    from_others: Floats  # the interference in each cell, for one user
    gain: Floats  # of each beam
    known_for: Ints  # the user towards which each entry of `gain` holds


def terminals_of(state: DownlinkState) -> Terminals:
    places = state.users.compact()
    return Terminals(
        first_user=state.first_user,
        xyz_km=places.xyz_km,
        up=places.up,
        power_at_one_km=state.power_at_one_km,
        signal=state.signal,
        least_sinr=np.full(len(state.beam), np.inf),
        bits=np.zeros(len(state.beam)),
    )


@inner
def squared_reach(pattern: Pattern, least_gain: float) -> float:
    """Return the squared distance from which the gain stays below the least, at most a quarter too far."""
    entry = 128
    while entry < len(pattern.envelope) and pattern.envelope[entry] >= least_gain:
        entry += entry // 4
    return (entry / pattern.entries_per_unit) ** 2


@inner
def _add_beams(lit: Transmissions, beams: Ints, user: Vector, power: float, least: float, total: Floats) -> None:
    """Add to the `total` of each cell what arrives from these beams of one satellite, unless that is below `least`.

    `user` is in antenna coordinates, and `power` is what would arrive on a beam's axis.
    """
    # The squared distance is 2 at a right angle. A beam that points within this band about it is too faint.
    faint_band = 2 - squared_reach(lit.beam_pattern, least / power)

    for beam in beams:
        if abs(squared_distance(axis_of(lit, beam), user) - 2) < faint_band:
            continue
        arriving = power * gain_towards(lit, beam, user)
        if arriving >= least:
            for cell in members_of(lit.cells, beam):
                total[cell] += arriving


@inner
def _on_the_axes(lit: Transmissions, users: Terminals, user: int, own: int, others: int, room: _Room, seat: int) -> int:
    """Fill in what would arrive on the axis of each satellite's beams, through a terminal that points at its own.

    Returns the number of satellites above the horizon.
    """
    here_km = row_of(users.xyz_km, user)
    up = row_of(users.up, user)
    from_own = between(lit.satellites_km[own], here_km)
    per_own_range = 1 / math.sqrt(dot(from_own, from_own))
    at_one_km = users.power_at_one_km[user]
    entries_per_unit = lit.terminal_pattern.entries_per_unit

    # The roots and divisions come first. This loop has no branch and no table, so it runs on vector instructions.
    power = room.power[seat]
    for index in range(others):
        path = between((room.others_km[0, index], room.others_km[1, index], room.others_km[2, index]), here_km)
        squared_range = dot(path, path)
        squared_chord = max(2 - 2 * dot(path, from_own) * per_own_range / math.sqrt(squared_range), 0.0)
        room.position[index] = math.sqrt(squared_chord) * entries_per_unit
        power[index] = at_one_km / squared_range * (dot(path, up) < 0)

    above_horizon = 0
    for index in range(others):
        above_horizon += power[index] > 0
        power[index] *= gain_in_the_table(lit.terminal_pattern, room.position[index])
    return above_horizon


@inner
def _mark_cells(lit: Transmissions, beam: int, room: _Room) -> None:
    """Mark the beam's cells, and the satellites that are lit in them.

    Only those can disturb its users. Under a light load they are very few.
    """
    room.is_own_cell[:] = False
    room.shares_a_cell[:] = False
    for cell in members_of(lit.cells, beam):
        room.is_own_cell[cell] = True
        is_lit = lit.is_lit_in[cell]
        for satellite in range(len(is_lit)):
            room.shares_a_cell[satellite] |= is_lit[satellite]


@inner
def _is_in_an_own_cell(lit: Transmissions, beam: int, room: _Room) -> bool:
    for entry in range(lit.cells.start[beam], lit.cells.start[beam + 1]):
        if room.is_own_cell[lit.cells.members[entry]]:
            return True
    return False


@inner
def _list_audible_beams(lit: Transmissions, users: Terminals, first: int, end: int, others: Ints, room: _Room) -> None:
    """List the beams of each other satellite that any of these near users may hear. Most satellites have none."""
    spread_km = 0.0
    for user in range(first, end):
        spread_km = max(spread_km, math.sqrt(squared_distance(users.xyz_km[user], users.xyz_km[first])))

    count = 0
    for index in range(len(others)):
        satellite = others[index]
        least = LEFT_OUT / len(others) / lit.most_in_a_cell[satellite] * (1 - 1e-9)
        strongest = 0.0
        for seat in range(end - first):
            strongest = max(strongest, room.power[seat, index])

        if strongest >= least:
            path = between(lit.satellites_km[satellite], users.xyz_km[first])
            range_km = math.sqrt(dot(path, path))
            point = as_the_antenna_sees(lit, satellite, scaled(path, 1 / range_km))

            # The first user stands for all, with the reach widened by as much as the others' directions can differ.
            slack = 2 * spread_km / range_km + 1e-9
            reach2 = squared_reach(lit.beam_pattern, least / strongest)
            near2 = (math.sqrt(reach2) + slack) ** 2
            opposite2 = max(math.sqrt(max(4 - reach2, 0.0)) - slack, 0.0) ** 2
            for beam in range(lit.first_beam[satellite], lit.first_beam[satellite + 1]):
                distance2 = squared_distance(axis_of(lit, beam), point)
                is_within_reach = (distance2 <= near2) | (distance2 >= opposite2)
                if is_within_reach and _is_in_an_own_cell(lit, beam, room):
                    room.audible.members[count] = beam
                    count += 1
        room.audible.start[index + 1] = count


@inner
def _from_other_satellites(lit: Transmissions, here_km: Floats, others: Ints, room: _Room, seat: int) -> None:
    """Fill in `room.from_others`."""
    power = room.power[seat]
    above_horizon = room.above_horizon[seat]
    audible = room.audible

    # Each satellite gets an equal part of what may be left out. What a faint one does not use goes to the rest.
    room.from_others[:] = 0.0
    allowance = LEFT_OUT
    for index in range(len(others)):
        if audible.start[index] == audible.start[len(others)]:
            return
        if power[index] > 0:
            satellite = others[index]
            least = allowance / above_horizon / lit.most_in_a_cell[satellite]
            allowance -= min(least, power[index]) * lit.most_in_a_cell[satellite]
            above_horizon -= 1
            if power[index] >= least and audible.start[index + 1] > audible.start[index]:
                path = between(lit.satellites_km[satellite], here_km)
                point = as_the_antenna_sees(lit, satellite, scaled(path, 1 / math.sqrt(dot(path, path))))
                _add_beams(lit, members_of(audible, index), point, power[index], least, room.from_others)


@inner
def list_satellites_in_view(lit: Transmissions, users: Terminals, beam: int, among: Bools, listed: Ints) -> int:
    """List the other satellites among these that some user of this beam may see; return their number."""
    # The first user stands for all, with its horizon lowered by as much as the others' can differ.
    first = users.first_user[beam]
    spread_km = 0.0
    tilt = 0.0
    for user in range(first, users.first_user[beam + 1]):
        spread_km = max(spread_km, math.sqrt(squared_distance(users.xyz_km[user], users.xyz_km[first])))
        tilt = max(tilt, math.sqrt(squared_distance(users.up[user], users.up[first])))

    count = 0
    for satellite in range(len(among)):
        if not among[satellite]:
            continue
        path = between(lit.satellites_km[satellite], users.xyz_km[first])
        below_horizon_km = dot(path, users.up[first]) - spread_km
        may_be_seen = below_horizon_km < tilt * (abs(path[0]) + abs(path[1]) + abs(path[2]))
        if satellite != lit.host[beam] and may_be_seen:
            listed[count] = satellite
            count += 1
    return count


@inner
def _modes_that_close(modem: Modem, sinr: float, guess: int) -> int:
    """Return the number of modes that close. The search begins at a guess, since a user's carriers are much alike."""
    count = guess
    while count < len(modem.thresholds) and sinr >= modem.thresholds[count] * modem.margin:
        count += 1
    while count and sinr < modem.thresholds[count - 1] * modem.margin:
        count -= 1
    return count


@inner
def _rate_carriers(lit: Transmissions, users: Terminals, modem: Modem, room: _Room, beam: int, user: int) -> None:
    """Fill in one user's least SINR and its bits, where SINR = signal / (1 + interference)."""
    own = lit.host[beam]
    path = between(lit.satellites_km[own], users.xyz_km[user])
    squared_range = dot(path, path)
    point = as_the_antenna_sees(lit, own, normalised(path))
    room.gain[beam] = 0.0  # a user's own beam is no interference
    room.known_for[beam] = user

    modes = len(modem.thresholds) // 2
    for cell in members_of(lit.cells, beam):
        leaking_gain = 0.0
        for other in beams_in_cell(lit, own, cell):
            if room.known_for[other] != user:
                room.gain[other] = gain_towards(lit, other, point)
                room.known_for[other] = user
            leaking_gain += room.gain[other]

        from_own = leaking_gain * users.power_at_one_km[user] / squared_range
        sinr = users.signal[user] / (1 + room.from_others[cell] + from_own)
        users.least_sinr[user] = min(users.least_sinr[user], sinr)

        if len(modem.thresholds):
            modes = _modes_that_close(modem, sinr, modes)
            users.bits[user] += modem.bits[modes - 1] if modes else 0.0
        else:
            users.bits[user] += math.log2(1 + sinr / modem.margin)


@kernel
def _receive(lit: Transmissions, users: Terminals, beams: Ints, modem: Modem, room: _Room) -> None:
    for beam in beams:
        _mark_cells(lit, beam, room)
        others = room.others[: list_satellites_in_view(lit, users, beam, room.shares_a_cell, room.others)]
        for index in range(len(others)):
            for axis in range(3):
                room.others_km[axis, index] = lit.satellites_km[others[index], axis]

        for first in range(users.first_user[beam], users.first_user[beam + 1], _USERS_AT_ONCE):
            end = min(first + _USERS_AT_ONCE, users.first_user[beam + 1])
            for seat in range(end - first):
                room.above_horizon[seat] = _on_the_axes(
                    lit, users, first + seat, lit.host[beam], len(others), room, seat
                )
            _list_audible_beams(lit, users, first, end, others, room)

            for user in range(first, end):
                _from_other_satellites(lit, users.xyz_km[user], others, room, user - first)
                _rate_carriers(lit, users, modem, room, beam, user)


def receive(lit: Transmissions, users: Terminals, beams: Ints, modem: Modem) -> None:
    """Fill in `least_sinr` and `bits` for the users of these beams."""
    satellites = len(lit.satellites_km)
    room = _Room(
        is_own_cell=np.empty(lit.cell_count, bool),
        shares_a_cell=np.empty(satellites, bool),
        others=np.empty(satellites, np.int64),
        others_km=np.empty((3, satellites)),
        position=np.empty(satellites),
        power=np.empty((_USERS_AT_ONCE, satellites)),
        above_horizon=np.empty(_USERS_AT_ONCE, np.int64),
        audible=Sets(np.zeros(satellites + 1, np.int64), np.empty(len(lit.host) + 1, np.int64)),
        from_others=np.zeros(lit.cell_count),
        gain=np.empty(len(lit.host)),
        known_for=np.full(len(lit.host), -1),
    )
    _receive(lit, users, beams, modem, room)
