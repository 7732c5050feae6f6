"""Keeping users on satellites that have a way to a gateway, whatever the policy."""

import heapq
from collections.abc import Callable

import numpy as np

from leobp.association.forecast import network_at
from leobp.association.second_choices import second_choices
from leobp.backhaul.antennas import island_antennas
from leobp.common.arrays import Bools, Floats, Ints, groups
from leobp.geometry.sight import pairs_of
from leobp.world.connections import to_be_connected
from leobp.world.visibility import Sky, see

_MOST_USERS = 5_000  # that stand for all, when the antennas are handed out
_LOYALTY = 4.0  # a satellite that has users is worth so many times more, which saves handovers
_MOST_ROUNDS = 5


def rows_with_a_way(sky: Sky) -> Bools:
    """Tell which rows have a path to a gateway in every slot that the plan must last for."""
    world = sky.world
    assert world.backhaul is not None
    first = round(sky.start_s / world.slot_s)
    slots = range(first, max(round(sky.end_s / world.slot_s), first + 1))

    has_a_way = sky.seen.copy()
    for slot in slots:
        has_a_way &= world.backhaul.network(world.start_s(slot)).has_a_way[sky.satellites]
    return has_a_way


def _by_falling_worth(sky: Sky, island: Ints, bonus: Floats, gets_an_antenna: Callable[[int], bool]) -> None:
    """Offer each island an antenna. It is worth most if it is high over users who have no other yet.

    `island` and `bonus` are of each row, and NONE bars a row.
    """
    users = np.flatnonzero(sky.in_view)
    pairs = pairs_of(sky.sight, users[:: 1 + len(users) // _MOST_USERS])
    user = pairs.user
    value = (1 + pairs.sine) * bonus[pairs.row]
    pairs_of_island = dict.fromkeys(island[island >= 0].tolist(), user[:0]) | groups(island[pairs.row])
    choices = np.zeros(len(pairs.start))

    def worth(one: int) -> float:
        own = pairs_of_island[one]
        return float(np.sum(value[own] / (1 + choices[user[own]]) ** 3))

    # A worth can only fall, so one that is still the greatest after it is brought up to date is the best.
    queue = sorted((-worth(one), one) for one in pairs_of_island)
    while queue:
        _, one = heapq.heappop(queue)
        if queue and (now := worth(one)) < -queue[0][0]:
            heapq.heappush(queue, (-now, one))
        elif gets_an_antenna(one):
            np.add.at(choices, user[pairs_of_island[one]], 1)


def _open_rows(sky: Sky, before: Ints) -> Bools:
    """Satellites that the gateways have antennas for, all at once."""
    network = network_at(sky)
    has_a_way = rows_with_a_way(sky)
    island = np.where(has_a_way, network.island[sky.satellites], -1)

    antennas = island_antennas(network)
    if all(map(antennas.give, np.unique(island[has_a_way]).tolist())):
        return has_a_way

    antennas = island_antennas(network)
    bonus = np.where(np.isin(sky.satellites, before), _LOYALTY, 1.0)
    _by_falling_worth(sky, island, bonus, antennas.give)
    return np.isin(island, list(antennas.count))


def closed_rows(sky: Sky, association: Ints) -> Bools:
    """The satellites to which no more users should be passed on, since no antenna would be left for them."""
    if sky.world.backhaul is None:
        return np.zeros(len(sky.satellites), bool)

    network = network_at(sky)
    island = network.island[sky.satellites]
    connected = island[to_be_connected(sky.world, association, sky.start_s)[sky.satellites]]

    antennas = island_antennas(network)
    for one in dict.fromkeys([*connected.tolist(), *island[rows_with_a_way(sky)].tolist()]):
        antennas.give(one)
    return ~np.isin(island, list(antennas.count))


def off_the_unconnected(sky: Sky, association: Ints) -> Ints:
    """Routing may find a better use for a satellite's antenna. Its users then go to one that keeps its own."""
    for _ in range(_MOST_ROUNDS):
        is_connected = to_be_connected(sky.world, association, sky.start_s)
        cut_off = np.flatnonzero((association >= 0) & ~is_connected[association])
        if not len(cut_off):
            break

        refuge = second_choices(sky, cut_off, full=~is_connected[sky.satellites])
        if refuge.max() < 0:
            break
        association[cut_off] = np.where(refuge >= 0, refuge, association[cut_off])
    return association


def with_ways(sky: Sky, before: Ints, policy: Callable[[Sky], Ints]) -> Ints:
    """The policy chooses among the satellites that can have a way. A user who sees none of those takes any other."""
    is_open = _open_rows(sky, before)
    if is_open[sky.seen].all():
        return off_the_unconnected(sky, policy(sky))

    last = sky.still_seen(before)
    association = np.where(last >= 0, last, sky.highest())
    if is_open.any():
        chosen = policy(see(sky.world, sky.satellites[is_open], sky.start_s, sky.end_s))
        association = np.where(chosen >= 0, chosen, association)
    return off_the_unconnected(sky, association)
