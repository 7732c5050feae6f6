"""Simulated annealing on the carriers of all satellites. A move is judged by what every user then gets.

A cell is one channel in one hop. A move is accepted with the probability exp(gain / T), where T falls evenly from
`Search.heat` to 0.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from leobp.radio.coordination.network import Network
from leobp.radio.schedulers.model import rate_under, worth
from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel, shared
from leobp.runtime.random_stream import below, uniform
from leobp.runtime.sets import members_of

HAS_A_LINK = 1e-6  # a peak rate below this is what rounding left of none


class Lighting(NamedTuple):
    """The lit carriers of all satellites, with the noise and the rates that follow from them."""

    is_lit: Bools  # (cells, beams)
    noise: Floats  # (cells, users), with the interference; only where the user's beam is lit
    carriers: Ints  # of each beam
    in_hop: Ints  # (satellites, hops): the carriers
    most_in_hop: Ints  # of each satellite
    peak: Floats  # of each user: its rate if it had all of its beam's time

    # The beams whose rates have changed since the list was last cleared.
    changed: Ints
    changed_count: Ints
    has_changed: Any


def dark_lighting(network: Network, hops: int, most_in_hop: Ints) -> Lighting:
    cells = hops * network.model.channels
    beams = len(network.host)
    users = len(network.beam_of_user)
    return Lighting(
        is_lit=np.zeros((cells, beams), bool),
        noise=np.empty((cells, users)),
        carriers=np.zeros(beams, np.int64),
        in_hop=np.zeros((len(most_in_hop), hops), np.int64),
        most_in_hop=most_in_hop,
        peak=np.zeros(users),
        changed=np.zeros(beams, np.int64),
        changed_count=np.zeros(1, np.int64),
        has_changed=np.zeros(beams, bool),
    )


@inner
def _note_change(lighting: Lighting, beam: int) -> None:
    if not lighting.has_changed[beam]:
        lighting.has_changed[beam] = True
        lighting.changed[lighting.changed_count[0]] = beam
        lighting.changed_count[0] += 1


@inner
def clear_changes(lighting: Lighting) -> None:
    for beam in lighting.changed[: lighting.changed_count[0]]:
        lighting.has_changed[beam] = False
    lighting.changed_count[0] = 0


@inner
def noise_in(network: Network, lighting: Lighting, user: int, cell: int) -> float:
    """Return a user's noise plus interference in a cell, in units of its noise."""
    is_lit = lighting.is_lit[cell]
    noise: float = network.background[user]
    for entry in range(network.into.start[user], network.into.start[user + 1]):
        noise += network.into.power[entry] * is_lit[network.into.other[entry]]
    return noise


@shared
def switch(network: Network, lighting: Lighting, beam: int, cell: int, sign: int) -> None:
    """Light a carrier or, with the sign -1, put it out."""
    model = network.model
    is_lit = lighting.is_lit[cell]
    noise = lighting.noise[cell]
    is_lit[beam] = sign > 0
    lighting.carriers[beam] += sign
    lighting.in_hop[network.host[beam], cell // model.channels] += sign

    for user in range(model.start[beam], model.start[beam + 1]):
        if sign > 0:
            noise[user] = noise_in(network, lighting, user, cell)
        lighting.peak[user] += sign * rate_under(model, user, noise[user])
    _note_change(lighting, beam)

    # What it takes from the users of other beams, on whichever satellite.
    for entry in range(network.out_of.start[beam], network.out_of.start[beam + 1]):
        user = network.out_of.other[entry]
        if is_lit[network.beam_of_user[user]]:
            before = rate_under(model, user, noise[user])
            noise[user] += sign * network.out_of.power[entry]
            after = rate_under(model, user, noise[user])
            if after != before:
                lighting.peak[user] += after - before
                _note_change(lighting, network.beam_of_user[user])


@inner
def is_barred(network: Network, lighting: Lighting, beam: int, cell: int) -> bool:
    """Return whether a beam within `reuse_deg` is lit in the cell, or the satellite has no carrier left in the hop."""
    satellite = network.host[beam]
    if lighting.in_hop[satellite, cell // network.model.channels] >= lighting.most_in_hop[satellite]:
        return True
    for other in members_of(network.too_near, beam):  # noqa: SIM110 (Numba has no `any` of a generator)
        if lighting.is_lit[cell, other]:
            return True
    return False


@inner
def value_of(network: Network, lighting: Lighting, beam: int, link_bonus: float) -> float:
    """Return what a beam adds to the goal, with a bonus for each user who has any link."""
    model = network.model
    linked = 0
    for user in range(model.start[beam], model.start[beam + 1]):
        linked += lighting.peak[user] > HAS_A_LINK
    if not linked:
        return 0.0
    bonus: float = link_bonus * linked * model.stands_for[beam]
    return worth(model, beam, lighting.peak, 1.0, model.floor > 0) + bonus


_MOST_SWITCHES = 6
_CELLS_TRIED = 3

# One random number from 0 to 1 chooses the kind of a move.
_ADDING_BELOW = 0.4
_MOVING_BELOW = 0.8  # above it, a carrier only goes out

_BEAM, _CELL, _SIGN = range(3)  # the columns of `_Move.switched`


class Search(NamedTuple):
    """The parameters of the annealing. Its amounts are in units of the goal."""

    sweeps: int  # each tries one move for every beam
    heat: float
    rent: float  # of a carrier, so that a useless one goes out
    link_bonus: float


class _Move(NamedTuple):
    random: Ints
    switches: Ints  # their number, as its only entry
    switched: Ints  # the log, for undoing them
    value: Floats  # of each beam, before the move
    trial: Floats  # and after


@inner
def _switch_logged(network: Network, lighting: Lighting, move: _Move, beam: int, cell: int, sign: int) -> None:
    log = move.switched[move.switches[0]]
    log[_BEAM] = beam
    log[_CELL] = cell
    log[_SIGN] = sign
    move.switches[0] += 1
    switch(network, lighting, beam, cell, sign)


@inner
def _lit_cell(lighting: Lighting, move: _Move, beam: int) -> int:
    """Return a random cell in which the beam is lit. It must have one."""
    skipped = below(move.random, lighting.carriers[beam])
    for cell in range(len(lighting.is_lit)):
        if lighting.is_lit[cell, beam]:
            if not skipped:
                return cell
            skipped -= 1
    return NONE


@inner
def _quiet_cell(network: Network, lighting: Lighting, move: _Move, beam: int) -> int:
    """Return the quietest of a few cells in which the beam is dark, as one of its users hears them, or NONE."""
    first = network.model.start[beam]
    user = first + below(move.random, network.model.start[beam + 1] - first)

    best = NONE
    least = math.inf
    for _ in range(_CELLS_TRIED):
        cell = below(move.random, len(lighting.is_lit))
        if not lighting.is_lit[cell, beam]:
            noise = noise_in(network, lighting, user, cell)
            if noise < least:
                best = cell
                least = noise
    return best


@inner
def _loudest(network: Network, lighting: Lighting, beam: int, cell: int) -> int:
    """Return the lit beam that would drown this one's first user, or NONE."""
    user = network.model.start[beam]
    loudest = NONE
    most = network.drowning[user]
    for entry in range(network.into.start[user], network.into.start[user + 1]):
        if network.into.power[entry] > most and lighting.is_lit[cell, network.into.other[entry]]:
            loudest = network.into.other[entry]
            most = network.into.power[entry]
    return loudest


@inner
def _free_a_carrier(network: Network, lighting: Lighting, move: _Move, beam: int, hop: int) -> None:
    """Put out a random carrier of this beam's satellite in the hop."""
    channels = network.model.channels
    first = network.first_beam[network.host[beam]]
    count = network.first_beam[network.host[beam] + 1] - first
    offset = below(move.random, count)
    for step in range(count):
        other = first + (offset + step) % count
        for cell in range(hop * channels, (hop + 1) * channels):
            if lighting.is_lit[cell, other]:
                _switch_logged(network, lighting, move, other, cell, -1)
                return


@inner
def _light(network: Network, lighting: Lighting, move: _Move, beam: int, cell: int) -> int:
    """Light a beam in a cell, and put out what blocks it. Return a beam that made room in the cell, or NONE."""
    ousted = NONE
    for other in members_of(network.too_near, beam):
        if lighting.is_lit[cell, other] and move.switches[0] < _MOST_SWITCHES - 3:
            _switch_logged(network, lighting, move, other, cell, -1)
            ousted = other
    if ousted < 0:
        ousted = _loudest(network, lighting, beam, cell)
        if ousted >= 0:
            _switch_logged(network, lighting, move, ousted, cell, -1)

    satellite = network.host[beam]
    hop = cell // network.model.channels
    if lighting.in_hop[satellite, hop] == lighting.most_in_hop[satellite]:
        _free_a_carrier(network, lighting, move, beam, hop)
    if not is_barred(network, lighting, beam, cell):
        _switch_logged(network, lighting, move, beam, cell, 1)
    return ousted


@inner
def _is_content(network: Network, lighting: Lighting, beam: int) -> bool:
    model = network.model
    airtime = 0.0
    for user in range(model.start[beam], model.start[beam + 1]):
        airtime += model.demand[user] / max(lighting.peak[user], 1e-300)
    return airtime * model.stands_for[beam] <= 1  # type: ignore[no-any-return]


@inner
def _propose(network: Network, lighting: Lighting, move: _Move, beam: int) -> None:
    """Make a random move: add a carrier to a beam that lacks some, or put one out and mostly light it elsewhere."""
    kind = uniform(move.random)
    is_adding = not lighting.carriers[beam] or (kind < _ADDING_BELOW and not _is_content(network, lighting, beam))

    left = NONE
    if not is_adding:
        left = _lit_cell(lighting, move, beam)
    cell = NONE
    if is_adding or kind < _MOVING_BELOW:
        cell = _quiet_cell(network, lighting, move, beam)
        if cell < 0:
            return

    if left >= 0:
        _switch_logged(network, lighting, move, beam, left, -1)
    if cell >= 0:
        ousted = _light(network, lighting, move, beam, cell)
        # The two change places.
        if ousted >= 0 and left >= 0 and not lighting.is_lit[left, ousted]:  # noqa: SIM102
            if not is_barred(network, lighting, ousted, left):
                _switch_logged(network, lighting, move, ousted, left, 1)


@inner
def _gain(network: Network, lighting: Lighting, search: Search, move: _Move) -> float:
    gain = 0.0
    for beam in lighting.changed[: lighting.changed_count[0]]:
        move.trial[beam] = value_of(network, lighting, beam, search.link_bonus)
        gain += move.trial[beam] - move.value[beam]
    for at in range(move.switches[0]):
        gain -= search.rent * move.switched[at, _SIGN]
    return gain


@kernel
def _anneal(network: Network, lighting: Lighting, search: Search, move: _Move) -> None:
    beams = len(network.host)
    for beam in range(beams):
        move.value[beam] = value_of(network, lighting, beam, search.link_bonus)

    for sweep in range(search.sweeps):
        temperature = search.heat * (1 - (sweep + 1) / search.sweeps)
        for beam in range(beams):
            move.switches[0] = 0
            clear_changes(lighting)
            _propose(network, lighting, move, beam)

            # Metropolis's rule.
            if _gain(network, lighting, search, move) >= temperature * math.log(1e-12 + uniform(move.random)):
                for changed in lighting.changed[: lighting.changed_count[0]]:
                    move.value[changed] = move.trial[changed]
            else:
                for at in range(move.switches[0] - 1, -1, -1):
                    log = move.switched[at]
                    switch(network, lighting, log[_BEAM], log[_CELL], -log[_SIGN])


@kernel
def adopt(network: Network, lighting: Lighting, beams: Ints, cells: Ints) -> None:
    """Light those of these carriers that are allowed."""
    for at in range(len(beams)):
        if not lighting.is_lit[cells[at], beams[at]] and not is_barred(network, lighting, beams[at], cells[at]):
            switch(network, lighting, beams[at], cells[at], 1)


def anneal(network: Network, lighting: Lighting, search: Search, seed: int) -> None:
    """Improve `lighting` in place."""
    beams = len(network.host)
    move = _Move(
        random=np.array([seed << 20]),
        switches=np.zeros(1, np.int64),
        switched=np.empty((_MOST_SWITCHES, 3), np.int64),
        value=np.empty(beams),
        trial=np.empty(beams),
    )
    _anneal(network, lighting, search, move)
