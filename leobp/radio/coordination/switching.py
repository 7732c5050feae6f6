"""The carriers of all satellites, and what switching one does to every user. A cell is one channel in one hop."""

from typing import Any, NamedTuple

import numpy as np

from leobp.radio.coordination.network import Network
from leobp.radio.schedulers.model import rate_under, worth
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.compiled import inner, shared
from leobp.runtime.sets import members_of

HAS_A_LINK = 1e-6  # a peak rate below this is what rounding left of none


class Lighting(NamedTuple):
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
    """By a beam within `reuse_deg`, or because the satellite has no carrier left in the hop."""
    satellite = network.host[beam]
    if lighting.in_hop[satellite, cell // network.model.channels] >= lighting.most_in_hop[satellite]:
        return True
    for other in members_of(network.too_near, beam):  # noqa: SIM110 (Numba has no `any` of a generator)
        if lighting.is_lit[cell, other]:
            return True
    return False


@inner
def value_of(network: Network, lighting: Lighting, beam: int, link_bonus: float) -> float:
    """What a beam adds to the goal, with a bonus for each user who has any link."""
    model = network.model
    linked = 0
    for user in range(model.start[beam], model.start[beam + 1]):
        linked += lighting.peak[user] > HAS_A_LINK
    if not linked:
        return 0.0
    bonus: float = link_bonus * linked * model.stands_for[beam]
    return worth(model, beam, lighting.peak, 1.0, model.floor > 0) + bonus
