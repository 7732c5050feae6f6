"""Keep users on satellites that have a path to a gateway, whatever the policy."""

import heapq
from collections.abc import Callable

import numpy as np

from leobp.association.loads import network_at
from leobp.association.scores import second_choices
from leobp.backhaul.antennas import island_antennas
from leobp.backhaul.topology import Backhaul, to_be_connected
from leobp.runtime.arrays import Bools, Floats, Ints, groups
from leobp.world.geometry.sight import pairs_of
from leobp.world.visibility import Visibility, see

_MOST_USERS = 5_000  # that stand for all, when the antennas are handed out
_LOYALTY = 4.0  # a satellite that has users is worth so many times more, which saves handovers
_MOST_ROUNDS = 5


def rows_with_a_path(visibility: Visibility) -> Bools:
    """Tell which rows have a path to a gateway in every slot that the plan must last for."""
    world = visibility.world
    first = round(visibility.start_s / world.slot_s)
    slots = range(first, max(round(visibility.end_s / world.slot_s), first + 1))

    has_a_path = visibility.seen.copy()
    for slot in slots:
        has_a_path &= world[Backhaul].network(world.start_s(slot)).has_a_path[visibility.satellites]
    return has_a_path


def _hand_out_antennas(
    visibility: Visibility, island: Ints, bonus: Floats, gets_an_antenna: Callable[[int], bool]
) -> None:
    """Offer each island an antenna. It is worth most if it is high over users who have no other yet.

    `island` and `bonus` are of each row, and NONE bars a row.
    """
    users = np.flatnonzero(visibility.in_view)
    pairs = pairs_of(visibility.sight, users[:: 1 + len(users) // _MOST_USERS])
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


def _open_rows(visibility: Visibility, before: Ints) -> Bools:
    """Return which rows the gateways have antennas for, all at once."""
    network = network_at(visibility)
    has_a_path = rows_with_a_path(visibility)
    island = np.where(has_a_path, network.island[visibility.satellites], -1)

    antennas = island_antennas(network)
    if all(map(antennas.give, np.unique(island[has_a_path]).tolist())):
        return has_a_path

    antennas = island_antennas(network)
    bonus = np.where(np.isin(visibility.satellites, before), _LOYALTY, 1.0)
    _hand_out_antennas(visibility, island, bonus, antennas.give)
    return np.isin(island, list(antennas.count))


def closed_rows(visibility: Visibility, association: Ints) -> Bools:
    """Return the rows to which no more users should be passed on, since no antenna would be left for them."""
    if visibility.world.get(Backhaul) is None:
        return np.zeros(len(visibility.satellites), bool)

    network = network_at(visibility)
    island = network.island[visibility.satellites]
    connected = island[to_be_connected(visibility.world, association, visibility.start_s)[visibility.satellites]]

    antennas = island_antennas(network)
    for one in dict.fromkeys([*connected.tolist(), *island[rows_with_a_path(visibility)].tolist()]):
        antennas.give(one)
    return ~np.isin(island, list(antennas.count))


def move_off_unconnected(visibility: Visibility, association: Ints) -> Ints:
    """Move users off the satellites whose antenna the routing would use elsewhere, to ones that keep theirs."""
    for _ in range(_MOST_ROUNDS):
        is_connected = to_be_connected(visibility.world, association, visibility.start_s)
        cut_off = np.flatnonzero((association >= 0) & ~is_connected[association])
        if not len(cut_off):
            break

        refuge = second_choices(visibility, cut_off, full=~is_connected[visibility.satellites])
        if refuge.max() < 0:
            break
        association[cut_off] = np.where(refuge >= 0, refuge, association[cut_off])
    return association


def choose_connected(visibility: Visibility, before: Ints, policy: Callable[[Visibility], Ints]) -> Ints:
    """Let the policy choose among the satellites that can have a path.

    A user who sees none of those takes any other.
    """
    is_open = _open_rows(visibility, before)
    if is_open[visibility.seen].all():
        return move_off_unconnected(visibility, policy(visibility))

    last = visibility.still_seen(before)
    association = np.where(last >= 0, last, visibility.highest())
    if is_open.any():
        of_open = see(visibility.world, visibility.satellites[is_open], visibility.start_s, visibility.end_s)
        association = np.where(of_open.in_view, policy(of_open), association)
    return move_off_unconnected(visibility, association)
