"""The choice of feeder links: which antenna tracks which satellite."""

import math
from collections import Counter

import numpy as np

from leobp.backhaul.antennas import Antennas, Link, gateways_of, requests_for
from leobp.backhaul.flow import Demand, Flow
from leobp.backhaul.network import Network
from leobp.backhaul.paths import edges_of, nearest_of, on_shortest_paths
from leobp.runtime.arrays import NONE, Bools, Floats, Ints, groups

# A link that is in place gives way only to one that carries this much more, or that shortens the path by this much.
_LOYALTY = 1.005
_NEW_LINK_KM = 500.0

# The search for better uses of antennas. A small network gets the most trials.
_NEAR_ENOUGH = 0.998  # of the bound
_CROSSLINKS_IN_ALL_TRIALS = 200_000
_LEAST_TRIALS = 4
_MOST_TRIALS = 60


def fed_by(links: list[Link]) -> Ints:
    """Return the satellite of each feeder link."""
    return np.array([satellite for _, satellite in links], np.int64)


def sights_of(network: Network, links: list[Link]) -> Ints:
    """Return the index of each link in `network.sights`, or NONE if its gateway does not see its satellite."""
    pairs = zip(network.sights.gateway.tolist(), network.sights.satellite.tolist(), strict=True)
    index_of = {pair: index for index, pair in enumerate(pairs)}
    return np.array([index_of.get(link, NONE) for link in links], np.int64)


class _Chooser:
    def __init__(self, demand: Demand, must_connect: Bools) -> None:
        self._demand = demand
        self._network = demand.network
        self._must_connect = must_connect
        self._gateways_of = gateways_of(self._network, np.arange(self._network.satellites))
        self._is_seen = np.isin(np.arange(self._network.satellites), self._network.sights.satellite)

    def pull_mbps(self, kept: list[Link]) -> Floats:
        """Return the traffic whose shortest path would come up to each satellite, of shape (satellites,)."""
        network = self._network
        count = len(network.sights.gateway)
        surcharge_km = np.full(count, _NEW_LINK_KM)
        surcharge_km[sights_of(network, kept)] = 0

        edges = edges_of(network, np.arange(count), surcharge_km)
        up_mbps = on_shortest_paths(network, edges, self._demand.asked_mbps)[:count]
        return np.bincount(network.sights.satellite, up_mbps, network.satellites).astype(float)

    def _connect(self, antennas: Antennas, pull_mbps: Floats) -> None:
        """Give one link to each island that must have one."""
        entries = np.flatnonzero(self._must_connect & self._is_seen)
        entries = entries[np.argsort(-pull_mbps[entries], kind="stable")]

        connected = set()
        for satellite, island in zip(entries.tolist(), self._network.island[entries].tolist(), strict=True):
            if island not in connected and antennas.give(satellite):
                connected.add(island)

    def hand_out(self, pull_mbps: Floats, kept: list[Link]) -> Antennas:
        """Hand out the antennas by the traffic that would come up to each satellite.

        Without crosslinks, no choice that connects the same satellites carries more, but for the loyalty.
        """
        network = self._network
        antennas = Antennas(network.antennas, self._gateways_of, kept)
        self._connect(antennas, pull_mbps)

        requests = requests_for(pull_mbps, network.feeder_mbps, network.feeders)
        was_met = requests.turn < np.bincount(fed_by(kept), minlength=network.satellites)[requests.taker]
        requests = requests._replace(worth_mbps=requests.worth_mbps * np.where(was_met, _LOYALTY, 1))

        turns: Counter[int] = Counter()
        for satellite in requests.best_first():
            turns[satellite] += 1
            if antennas.count[satellite] < turns[satellite]:
                antennas.give(satellite)
        return antennas

    def _add_behind_the_cut(self, antennas: Antennas, flow: Flow, barred: set[int]) -> bool:
        """Add as many links as each island's shortage could fill, the nearest first. Return whether any was added."""
        network = self._network
        short_mbps = (self._demand.units - flow.taken) * self._demand.unit_mbps
        distance_km, _ = nearest_of(network, edges_of(network, np.empty(0, np.int64)), np.flatnonzero(short_mbps))
        entries = np.flatnonzero(flow.is_starved & self._is_seen)
        entries = entries[np.lexsort((-short_mbps[entries], distance_km[entries]))]

        for satellite in entries.tolist():
            while antennas.keep(satellite):
                pass

        added = 0
        of_island_mbps = np.bincount(network.island, short_mbps)
        for island, indices in groups(network.island[entries]).items():
            enough = added + math.ceil(of_island_mbps[island] / network.feeder_mbps)
            for satellite in entries[indices].tolist():
                while added < enough and satellite not in barred and antennas.count[satellite] < network.feeders:
                    if not antennas.give(satellite):
                        break
                    added += 1
        return added > 0

    def fill_up(self, antennas: Antennas, barred: set[int]) -> Flow:
        """Add links until no further one would raise the flow, and return that flow."""
        while True:
            flow = self._demand.flow_from(fed_by(antennas.links()))
            if not flow.is_starved.any() or not self._add_behind_the_cut(antennas, flow, barred):
                return flow

    def _spare_links(self, antennas: Antennas, flow: Flow) -> list[Link]:
        """Return the links that are not full, at gateways whose antennas are wanted elsewhere, the emptiest first."""
        links = antennas.links()
        island = self._network.island
        unused = self._demand.supply(fed_by(links)) - flow.given
        in_island = Counter(island[fed_by(links)].tolist())

        spare = []
        for gateway, satellite in sorted(links, key=lambda link: -unused[link[1]]):
            is_the_last = self._must_connect[satellite] and in_island[island[satellite]] == 1
            if gateway in antennas.exhausted and not flow.is_starved[satellite] and not is_the_last:
                in_island[island[satellite]] -= 1
                spare.append((gateway, satellite))
        return spare

    def _without(self, antennas: Antennas, given_up: list[Link]) -> Antennas:
        rest = list((Counter(antennas.links()) - Counter(given_up)).elements())
        return Antennas.holding(self._network.antennas, self._gateways_of, rest)

    def improve(self, antennas: Antennas, bound_mbps: float) -> tuple[list[Link], float]:
        """Turn antennas that carry little to where traffic is short: many at once, and then one at a time.

        Return the links, and the traffic that they carry in Mbit/s.
        """
        flow = self.fill_up(antennas, barred=set())
        tried: set[Link] = set()
        at_once = len(antennas.links())

        trials = np.clip(_CROSSLINKS_IN_ALL_TRIALS // len(self._network.crosslinks.source), _LEAST_TRIALS, _MOST_TRIALS)
        for _ in range(trials):
            spare = [link for link in self._spare_links(antennas, flow) if link not in tried][:at_once]
            if not spare or flow.taken.sum() * self._demand.unit_mbps >= _NEAR_ENOUGH * bound_mbps:
                break

            other = self._without(antennas, spare)
            self.fill_up(other, barred={satellite for _, satellite in spare})
            other_flow = self.fill_up(other, barred=set())
            if other_flow.taken.sum() > flow.taken.sum():
                antennas = other
                flow = other_flow
                tried = set()
            elif len(spare) > 1:
                at_once = len(spare) // 2
            else:
                tried.add(spare[0])
        return antennas.links(), float(flow.taken.sum()) * self._demand.unit_mbps


def choose_feeders(demand: Demand, last: list[Link], must_connect: Bools, bound_mbps: float) -> list[Link]:
    """Return the feeder links, in which a pair of gateway and satellite may come several times.

    `must_connect` has the shape (satellites,).
    """
    network = demand.network
    kept = [link for link, sight in zip(last, sights_of(network, last), strict=True) if sight >= 0]

    chooser = _Chooser(demand, must_connect)
    pull_mbps = chooser.pull_mbps(kept)
    antennas = chooser.hand_out(pull_mbps, kept)
    if not len(network.crosslinks.source):
        return antennas.links()

    links, carried_mbps = chooser.improve(antennas, bound_mbps)
    if carried_mbps >= _NEAR_ENOUGH * bound_mbps:
        return links

    # Weak crosslinks cannot bring the traffic that the shortest paths promise. So try the choice without them too.
    direct = chooser.hand_out(demand.asked_mbps + 1e-6 * pull_mbps, kept)
    other_links, other_mbps = chooser.improve(direct, bound_mbps)
    return other_links if other_mbps > carried_mbps else links
