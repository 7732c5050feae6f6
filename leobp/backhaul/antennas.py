"""Handing out the gateways' antennas, one at a time. The takers are satellites, or whole islands."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from leobp.backhaul.network import Network
from leobp.runtime.arrays import Bools, Floats, Ints, groups, rank_in_run

Link = tuple[int, int]  # a gateway and a taker


class Antennas:
    """A matching of antennas to takers, which grows by augmenting paths.

    Whoever has an antenna keeps one, though perhaps at another gateway, to make room for a later taker.

    So handing them out by falling worth gives the greatest worth in all.
    A link from the last slot is loose until its taker asks again: it stays unless someone needs its antenna.
    """

    def __init__(self, antennas: Ints, gateways_of: dict[int, list[int]], loose: Iterable[Link] = ()) -> None:
        self.count: Counter[int] = Counter()  # the firm links of each taker
        self.exhausted: set[int] = set()  # gateways at which no room can be made
        self._gateways_of = gateways_of  # those that each taker sees, the best first
        self._free: list[int] = antennas.tolist()
        self._firm: dict[int, list[int]] = defaultdict(list)  # the takers of each gateway
        self._loose: dict[int, list[int]] = defaultdict(list)

        for gateway, taker in loose:
            self._free[gateway] -= 1
            self._loose[gateway].append(taker)

    @classmethod
    def holding(cls, antennas: Ints, gateways_of: dict[int, list[int]], links: list[Link]) -> "Antennas":
        """Start with these links, all of them firm."""
        result = cls(antennas, gateways_of, links)
        for _, taker in links:
            result.keep(taker)
        return result

    def links(self) -> list[Link]:
        """Return all links, both firm and loose."""
        both = (*self._firm.items(), *self._loose.items())
        return sorted((gateway, taker) for gateway, takers in both for taker in takers)

    def keep(self, taker: int) -> bool:
        """Make one of its loose links firm, if it has one."""
        for gateway in self._gateways_of.get(taker, ()):
            if taker in self._loose[gateway]:
                self._loose[gateway].remove(taker)
                self._firm[gateway].append(taker)
                self.count[taker] += 1
                return True
        return False

    def _vacate_one_of(self, gateways: list[int]) -> int | None:
        """Take an antenna at one of these gateways, and return that gateway, or None.

        A free antenna is preferred to one whose loose link must end.
        """
        for gateway in gateways:
            if self._free[gateway]:
                self._free[gateway] -= 1
                return gateway
        for gateway in gateways:
            if self._loose[gateway]:
                self._loose[gateway].pop()
                return gateway
        return None

    def _move_up(self, vacant: int, comes_from: dict[int, tuple[int | None, int]]) -> None:
        """Move each taker along the augmenting path to the antenna that the one after it has left."""
        gateway: int | None = vacant
        while gateway is not None:
            left, mover = comes_from[gateway]
            self._firm[gateway].append(mover)
            if left is not None:
                self._firm[left].remove(mover)
            gateway = left

    def give(self, taker: int) -> bool:
        """Give the taker one more antenna, and return whether room could be made.

        The search is breadth first, so that the fewest links move.
        """
        if self.keep(taker):
            return True

        comes_from: dict[int, tuple[int | None, int]] = {}  # for a gateway: who would move there, and from where
        movers: deque[tuple[int | None, int]] = deque([(None, taker)])
        while movers:
            left, mover = movers.popleft()
            seen = self._gateways_of.get(mover, ())
            new = [gateway for gateway in seen if gateway not in comes_from and gateway not in self.exhausted]
            comes_from |= dict.fromkeys(new, (left, mover))

            vacant = self._vacate_one_of(new)
            if vacant is not None:
                self._move_up(vacant, comes_from)
                self.count[taker] += 1
                return True
            movers += [(gateway, other) for gateway in new for other in dict.fromkeys(self._firm[gateway])]

        self.exhausted |= comes_from.keys()
        return False


def gateways_of(network: Network, taker_of_satellite: Ints) -> dict[int, list[int]]:
    """Return the gateways that each taker sees, the best first."""
    gateway = network.sights.gateway
    by_taker = groups(taker_of_satellite[network.sights.satellite])
    return {taker: list(dict.fromkeys(gateway[sights].tolist())) for taker, sights in by_taker.items()}


class Requests(NamedTuple):
    """The requests for antennas, with an entry for each antenna that a taker could use."""

    taker: Ints
    turn: Ints  # 0 for its first antenna
    worth_mbps: Floats

    def best_first(self) -> list[int]:
        takers: list[int] = self.taker[np.lexsort((self.turn, -self.worth_mbps))].tolist()
        return takers


def requests_for(mbps: Floats, feeder_mbps: float, most: Ints | int) -> Requests:
    """Return the requests for these demands. Antenna k, from 0, is worth min(mbps - k * feeder_mbps, feeder_mbps)."""
    needed = np.minimum(np.ceil(mbps / feeder_mbps - 1e-12), most).astype(np.int64)
    taker = np.repeat(np.arange(len(mbps)), np.maximum(needed, (mbps > 0) & (np.asarray(most) > 0)))
    turn = rank_in_run(taker)
    return Requests(taker, turn, np.minimum(mbps[taker] - turn * feeder_mbps, feeder_mbps))


def island_antennas(network: Network) -> Antennas:
    return Antennas(network.antennas, gateways_of(network, network.island))


def worth_connecting(network: Network, weight: Floats, is_traffic: bool) -> Bools:
    """Return which satellites are in islands that get an antenna, if there are too few for all.

    With `is_traffic`, the weights are Mbit/s, and a busy island's second antenna may go before a quiet one's first.
    Otherwise each gets only its first, the heaviest before the others.
    """
    of_island = np.bincount(network.island, weight).astype(float)
    seen = np.bincount(network.island[np.unique(network.sights.satellite)], minlength=len(of_island))
    if is_traffic:
        requests = requests_for(of_island, network.feeder_mbps, seen * network.feeders)
    else:
        requests = requests_for(of_island, max(of_island.max(), 1.0), np.minimum(seen, 1))

    antennas = island_antennas(network)
    for island in requests.best_first():
        antennas.give(island)
    return np.isin(network.island, list(antennas.count))
