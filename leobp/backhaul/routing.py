"""Route what the satellites ask for: the most traffic, spread fairly, on short paths. Name the bottleneck, if any."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.backhaul.feeders import choose_feeders, fed_by, sights_of
from leobp.backhaul.flow import Demand, fair_amounts
from leobp.backhaul.network import Network
from leobp.backhaul.paths import Edges, edges_of, on_shortest_paths, shortest_flow
from leobp.backhaul.traffic import Traffic
from leobp.runtime.arrays import Bools, Floats, Ints, rank_in_run

_NAMES_SHOWN = 6


class Bottleneck(NamedTuple):
    """The minimum cut: where something would have to be added for more traffic to flow."""

    out_of_reach: Ints  # satellites that ask for traffic, and have no path to any gateway
    gateways: Ints  # all their antennas are busy, and one more would help; the most wanted first
    satellites: Ints  # all their feeders are full
    crosslinks: Ints  # (links, 2): they are full

    def _parts(self, gateways: Sequence[str], satellites: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
        yield "satellites with no way to a gateway", [satellites[each] for each in self.out_of_reach]
        yield "gateways with no antenna to spare", [gateways[each] for each in self.gateways]
        yield "satellites whose feeders are full", [satellites[each] for each in self.satellites]
        yield "full crosslinks", [f"{satellites[one]} to {satellites[other]}" for one, other in self.crosslinks]

    def text(self, gateways: Sequence[str], satellites: Sequence[str]) -> str:
        """Describe the bottleneck, with these names for the gateways and satellites."""
        sentences = []
        for what, names in self._parts(gateways, satellites):
            more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
            if names:
                sentences.append(f"{what}: {' | '.join(names[:_NAMES_SHOWN])}{more}")
        return "; ".join(sentences)


def bottleneck_of(demand: Demand, links: list[Link]) -> Bottleneck | None:
    """Return the minimum cut under these feeder links, or None if all demand is met."""
    network = demand.network
    fed = fed_by(links)
    is_starved = demand.flow_from(fed).is_starved
    if not is_starved.any():
        return None

    gateway, satellite, _ = network.sights
    has_a_free_feeder = np.bincount(fed, minlength=network.satellites) < network.feeders
    wanted, requests = np.unique(gateway[(is_starved & has_a_free_feeder)[satellite]], return_counts=True)

    source, target, _ = network.crosslinks
    return Bottleneck(
        out_of_reach=np.flatnonzero((demand.units > 0) & ~network.has_a_path),
        gateways=wanted[np.argsort(-requests, kind="stable")],
        satellites=np.flatnonzero(is_starved & ~has_a_free_feeder),
        crosslinks=np.column_stack([source, target])[~is_starved[source] & is_starved[target]],
    )


_TRICKLE_SHARE = 1e-8  # of the narrowest link; too little to make any other satellite short


class Routed(NamedTuple):
    traffic: Traffic
    bound_mbps: float  # for any choice of feeder links
    bottleneck: Bottleneck | None  # None if all get what they ask for


def _with_trickles(demand: Demand, edges: Edges, of_edge_mbps: Floats) -> Floats:
    """Give a trickle to each satellite whose share was rounded to nothing, so that it does not count as cut off."""
    network = demand.network
    is_reached = np.bincount(edges.head, of_edge_mbps, network.satellites) > 0
    is_fed = np.isin(network.island, network.island[edges.head[edges.tail >= network.satellites]])
    is_left_out = (demand.asked_mbps > 0) & is_fed & ~is_reached
    if not is_left_out.any():
        return of_edge_mbps

    narrowest_mbps = min(network.feeder_mbps, network.crosslink_mbps or np.inf)
    trickle_mbps = np.minimum(_TRICKLE_SHARE * narrowest_mbps / is_left_out.sum(), demand.asked_mbps) * is_left_out
    return (1 - _TRICKLE_SHARE) * of_edge_mbps + on_shortest_paths(network, edges, trickle_mbps)


def allocate_traffic(demand: Demand, links: list[Link]) -> Traffic:
    """Return the traffic on each link, given these feeder links."""
    network = demand.network
    amounts = fair_amounts(demand.crosslinks, demand.supply(fed_by(links)), demand.units)
    amounts_mbps = np.minimum(amounts * demand.unit_mbps, demand.asked_mbps)

    # Antennas that track the same satellite from one gateway count as one edge.
    sights, antennas = np.unique(sights_of(network, links), return_counts=True)
    edges = edges_of(network, sights)
    is_feeder = np.arange(len(edges.tail)) < len(sights)
    each_mbps = np.where(is_feeder, network.feeder_mbps, network.crosslink_mbps)
    count = np.append(antennas, np.ones(len(network.crosslinks.source), np.int64))
    of_edge_mbps = shortest_flow(network, edges, each_mbps * count.astype(float), amounts_mbps)
    of_edge_mbps = _with_trickles(demand, edges, of_edge_mbps)

    # Those antennas fill up one after the other, so that one which is not needed falls out of use.
    edge = np.repeat(np.arange(len(count)), count)
    mbps = np.minimum(of_edge_mbps[edge] - rank_in_run(edge) * each_mbps[edge], each_mbps[edge])
    is_used = mbps > 1e-9 * of_edge_mbps[edge]
    edge = edge[is_used]
    source = np.where(is_feeder, edges.tail - network.satellites, edges.tail)
    return Traffic(
        is_feeder[edge], source[edge], edges.head[edge], edges.length_km[edge], each_mbps[edge], mbps[is_used]
    )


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
    return Routed(allocate_traffic(demand, links), bound_mbps, bottleneck_of(demand, links))
