"""From what the satellites ask for to the traffic on each link: the most, spread fairly, on short ways."""

from typing import NamedTuple

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.backhaul.bottleneck import Bottleneck, bottleneck_of
from leobp.backhaul.fairness import fair_amounts
from leobp.backhaul.feeders import choose_feeders, fed_by, sights_of
from leobp.backhaul.flow import Demand
from leobp.backhaul.network import Network
from leobp.backhaul.paths import Ways, on_shortest_ways, shortest_flow, ways_of
from leobp.backhaul.traffic import Traffic
from leobp.runtime.arrays import Bools, Floats, rank_in_run

_TRICKLE_SHARE = 1e-8  # of the narrowest link; too little to make any other satellite short


class Routed(NamedTuple):
    traffic: Traffic
    bound_mbps: float  # for any choice of feeder links
    bottleneck: Bottleneck | None  # None if all get what they ask for


def _with_trickles(demand: Demand, ways: Ways, of_way_mbps: Floats) -> Floats:
    """Give a trickle to each satellite whose share was rounded to nothing, so that it does not count as cut off."""
    network = demand.network
    is_reached = np.bincount(ways.head, of_way_mbps, network.satellites) > 0
    is_fed = np.isin(network.island, network.island[ways.head[ways.tail >= network.satellites]])
    is_left_out = (demand.asked_mbps > 0) & is_fed & ~is_reached
    if not is_left_out.any():
        return of_way_mbps

    narrowest_mbps = min(network.feeder_mbps, network.crosslink_mbps or np.inf)
    trickle_mbps = np.minimum(_TRICKLE_SHARE * narrowest_mbps / is_left_out.sum(), demand.asked_mbps) * is_left_out
    return (1 - _TRICKLE_SHARE) * of_way_mbps + on_shortest_ways(network, ways, trickle_mbps)


def carried(demand: Demand, links: list[Link]) -> Traffic:
    """Over these feeder links."""
    network = demand.network
    amounts = fair_amounts(demand.crosslinks, demand.supply(fed_by(links)), demand.units)
    amounts_mbps = np.minimum(amounts * demand.unit_mbps, demand.asked_mbps)

    # Antennas that track the same satellite from one gateway count as one way.
    sights, antennas = np.unique(sights_of(network, links), return_counts=True)
    ways = ways_of(network, sights)
    is_feeder = np.arange(len(ways.tail)) < len(sights)
    each_mbps = np.where(is_feeder, network.feeder_mbps, network.crosslink_mbps)
    count = np.append(antennas, np.ones(len(network.crosslinks.source), np.int64))
    of_way_mbps = shortest_flow(network, ways, each_mbps * count.astype(float), amounts_mbps)
    of_way_mbps = _with_trickles(demand, ways, of_way_mbps)

    # Those antennas fill up one after the other, so that one which is not needed falls out of use.
    way = np.repeat(np.arange(len(count)), count)
    mbps = np.minimum(of_way_mbps[way] - rank_in_run(way) * each_mbps[way], each_mbps[way])
    is_used = mbps > 1e-9 * of_way_mbps[way]
    way = way[is_used]
    source = np.where(is_feeder, ways.tail - network.satellites, ways.tail)
    return Traffic(is_feeder[way], source[way], ways.head[way], ways.length_km[way], each_mbps[way], mbps[is_used])


def feeders_for(demand: Demand, last: list[Link], must_connect: Bools) -> tuple[list[Link], float]:
    """Choose the feeder links. Return them, and a bound on what any choice could carry in Mbit/s."""
    island = demand.network.island
    bound_mbps = demand.bound_mbps()
    asks = np.isin(island, island[demand.asked_mbps > 0])
    return choose_feeders(demand, last, must_connect & asks, bound_mbps), bound_mbps


def route(network: Network, asked_mbps: Floats, last: list[Link], must_connect: Bools) -> Routed:
    """Route the traffic. `last` are the feeder links of the slot before; `must_connect` get a path before all else."""
    demand = Demand(network, asked_mbps)
    links, bound_mbps = feeders_for(demand, last, must_connect)
    return Routed(carried(demand, links), bound_mbps, bottleneck_of(demand, links))
