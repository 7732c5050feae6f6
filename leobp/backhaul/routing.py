"""From what the satellites ask for to the traffic on each link: the most, spread fairly, on short ways."""

from typing import NamedTuple

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.backhaul.bottleneck import Bottleneck, bottleneck_of
from leobp.backhaul.fairness import fair_amounts
from leobp.backhaul.feeders import choose_feeders, fed_by, sights_of
from leobp.backhaul.flow import Demand
from leobp.backhaul.network import Network
from leobp.backhaul.paths import shortest_flow, ways_of
from leobp.backhaul.traffic import Traffic
from leobp.common.arrays import Bools, Floats, rank_in_run


class Routed(NamedTuple):
    traffic: Traffic
    bound_mbps: float  # for any choice of feeder links
    bottleneck: Bottleneck | None  # None if all get what they ask for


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

    # Those antennas fill up one after the other, so that one which is not needed falls out of use.
    way = np.repeat(np.arange(len(count)), count)
    mbps = np.minimum(of_way_mbps[way] - rank_in_run(way) * each_mbps[way], each_mbps[way])
    is_used = mbps > 1e-9 * of_way_mbps[way]
    way = way[is_used]
    source = np.where(is_feeder, ways.tail - network.satellites, ways.tail)
    return Traffic(is_feeder[way], source[way], ways.head[way], ways.length_km[way], each_mbps[way], mbps[is_used])


def route(network: Network, asked_mbps: Floats, last: list[Link], must_connect: Bools) -> Routed:
    """`last` are the feeder links of the slot before. The satellites of `must_connect` get a way before all else."""
    demand = Demand(network, asked_mbps)
    bound_mbps = demand.bound_mbps()
    asks = np.isin(network.island, network.island[asked_mbps > 0])
    links = choose_feeders(demand, last, must_connect & asks, bound_mbps)
    return Routed(carried(demand, links), bound_mbps, bottleneck_of(demand, links))
