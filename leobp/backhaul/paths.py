"""Carry given amounts on the shortest paths that the capacities allow: a minimum-cost flow.

The satellites are the first nodes, and the gateways follow them.
"""

from typing import NamedTuple

import numpy as np

from leobp.backhaul.network import Network
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.errors import LeobpError

_SHORTEST_KM = 1e-3  # SciPy would take a length of 0 for no link


class Edges(NamedTuple):
    """The directed edges of the routing graph: the feeder links, and then the crosslinks."""

    tail: Ints
    head: Ints
    length_km: Floats


def edges_of(network: Network, sights: Ints, surcharge_km: Floats | float = 0.0) -> Edges:
    """Return the edges, with a feeder link for each of these indices into `network.sights`."""
    gateway, satellite, range_km = (column[sights] for column in network.sights)
    crosslinks = network.crosslinks
    return Edges(
        np.append(network.satellites + gateway, crosslinks.source),
        np.append(satellite, crosslinks.target),
        np.append(range_km + surcharge_km, crosslinks.range_km),
    )


def nearest_of(network: Network, edges: Edges, starts: Ints) -> tuple[Floats, Ints]:
    """Return each node's distance from the nearest start, and its predecessor on that path or a negative number."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import dijkstra

    nodes = network.satellites + len(network.antennas)
    ends = (edges.tail.astype(np.int32), edges.head.astype(np.int32))
    lengths = sparse.csr_array((np.maximum(edges.length_km, _SHORTEST_KM), ends), shape=(nodes, nodes))
    distance_km, before, _ = dijkstra(lengths, indices=starts, min_only=True, return_predecessors=True)
    return distance_km, before


def distances_km(network: Network) -> Floats:
    """Return the length of each satellite's shortest path from a gateway, if every gateway had an antenna for it."""
    edges = edges_of(network, np.arange(len(network.sights.gateway)))
    distance_km, _ = nearest_of(network, edges, network.satellites + np.arange(len(network.antennas)))
    return distance_km[: network.satellites]


def on_shortest_paths(network: Network, edges: Edges, mbps: Floats) -> Floats:
    """Return the traffic on each edge, if each satellite's traffic took its shortest path from any gateway."""
    _, before = nearest_of(network, edges, network.satellites + np.arange(len(network.antennas)))

    # All traffic walks back to its gateway, one link at a time.
    into_mbps = np.zeros(len(before))
    node = np.flatnonzero(mbps)
    walking_mbps = mbps[node]
    while len(node):
        np.add.at(into_mbps, node, walking_mbps)
        goes_on = before[node] >= 0
        node = before[node[goes_on]]
        walking_mbps = walking_mbps[goes_on]
    return np.where(before[edges.head] == edges.tail, into_mbps[edges.head], 0.0)


def _by_linear_program(network: Network, edges: Edges, capacity_mbps: Floats, mbps: Floats) -> Floats:
    from scipy import sparse  # slow to import
    from scipy.optimize import linprog

    # Each satellite keeps its amount of what comes in and does not go out. Gateways give any amount.
    count = len(edges.tail)
    entries = (np.append(edges.head, edges.tail), np.tile(np.arange(count), 2))
    shape = (network.satellites + len(network.antennas), count)
    balance = sparse.csr_array((np.repeat([1.0, -1.0], count), entries), shape=shape)[: network.satellites]

    # In parts of the largest amount, to suit the solver's tolerances.
    scale = mbps.max() / 1e4
    limits = np.column_stack([np.zeros(count), capacity_mbps / scale])
    result = linprog(edges.length_km, A_eq=balance, b_eq=mbps / scale, bounds=limits, method="highs-ds")
    if not result.success:
        raise LeobpError(f"The traffic could not be routed, which is a fault of leobp: {result.message}")

    traffic_mbps: Floats = np.where(result.x > 1e-9, result.x * scale, 0.0)
    return np.minimum(traffic_mbps, capacity_mbps)


def shortest_flow(network: Network, edges: Edges, capacity_mbps: Floats, mbps: Floats) -> Floats:
    """Return the traffic on each edge, with the least sum of traffic times length. The amounts must be feasible."""
    traffic_mbps = on_shortest_paths(network, edges, mbps)

    # Only the islands in which that overfills a link need more thought.
    island = network.island[edges.head]
    crowded = np.unique(island[traffic_mbps > capacity_mbps * (1 + 1e-12)])
    if len(crowded):
        is_there = np.isin(island, crowded)
        there = Edges(edges.tail[is_there], edges.head[is_there], edges.length_km[is_there])
        amounts_mbps = mbps * np.isin(network.island, crowded)
        traffic_mbps[is_there] = _by_linear_program(network, there, capacity_mbps[is_there], amounts_mbps)
    return traffic_mbps
