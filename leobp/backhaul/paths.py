"""Carrying given amounts on the shortest ways that the capacities allow.

The satellites are the first nodes, and the gateways follow them.
"""

from typing import NamedTuple

import numpy as np

from leobp.backhaul.network import Network
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.errors import LeobpError

_SHORTEST_KM = 1e-3  # SciPy would take a length of 0 for no link


class Ways(NamedTuple):
    """The feeder links, and then the crosslinks."""

    tail: Ints
    head: Ints
    length_km: Floats


def ways_of(network: Network, sights: Ints, surcharge_km: Floats | float = 0.0) -> Ways:
    """With a feeder link for each of these places in the network's sights."""
    gateway, satellite, range_km = (column[sights] for column in network.sights)
    crosslinks = network.crosslinks
    return Ways(
        np.append(network.satellites + gateway, crosslinks.source),
        np.append(satellite, crosslinks.target),
        np.append(range_km + surcharge_km, crosslinks.range_km),
    )


def nearest_of(network: Network, ways: Ways, starts: Ints) -> tuple[Floats, Ints]:
    """For each node, the distance from the nearest start, and the node before it on that way or a negative number."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import dijkstra

    nodes = network.satellites + len(network.antennas)
    ends = (ways.tail.astype(np.int32), ways.head.astype(np.int32))
    lengths = sparse.csr_array((np.maximum(ways.length_km, _SHORTEST_KM), ends), shape=(nodes, nodes))
    distance_km, before, _ = dijkstra(lengths, indices=starts, min_only=True, return_predecessors=True)
    return distance_km, before


def distances_km(network: Network) -> Floats:
    """Return the length of each satellite's shortest path from a gateway, if every gateway had an antenna for it."""
    ways = ways_of(network, np.arange(len(network.sights.gateway)))
    distance_km, _ = nearest_of(network, ways, network.satellites + np.arange(len(network.antennas)))
    return distance_km[: network.satellites]


def on_shortest_ways(network: Network, ways: Ways, mbps: Floats) -> Floats:
    """The traffic on each way, if each satellite's took its shortest from any gateway."""
    _, before = nearest_of(network, ways, network.satellites + np.arange(len(network.antennas)))

    # All traffic walks back to its gateway, one link at a time.
    into_mbps = np.zeros(len(before))
    node = np.flatnonzero(mbps)
    walking_mbps = mbps[node]
    while len(node):
        np.add.at(into_mbps, node, walking_mbps)
        goes_on = before[node] >= 0
        node = before[node[goes_on]]
        walking_mbps = walking_mbps[goes_on]
    return np.where(before[ways.head] == ways.tail, into_mbps[ways.head], 0.0)


def _by_linear_program(network: Network, ways: Ways, capacity_mbps: Floats, mbps: Floats) -> Floats:
    from scipy import sparse  # slow to import
    from scipy.optimize import linprog

    # Each satellite keeps its amount of what comes in and does not go out. Gateways give any amount.
    count = len(ways.tail)
    entries = (np.append(ways.head, ways.tail), np.tile(np.arange(count), 2))
    shape = (network.satellites + len(network.antennas), count)
    balance = sparse.csr_array((np.repeat([1.0, -1.0], count), entries), shape=shape)[: network.satellites]

    # In parts of the largest amount, to suit the solver's tolerances.
    scale = mbps.max() / 1e4
    limits = np.column_stack([np.zeros(count), capacity_mbps / scale])
    result = linprog(ways.length_km, A_eq=balance, b_eq=mbps / scale, bounds=limits, method="highs-ds")
    if not result.success:
        raise LeobpError(f"The traffic could not be routed, which is a fault of leobp: {result.message}")

    traffic_mbps: Floats = np.where(result.x > 1e-9, result.x * scale, 0.0)
    return np.minimum(traffic_mbps, capacity_mbps)


def shortest_flow(network: Network, ways: Ways, capacity_mbps: Floats, mbps: Floats) -> Floats:
    """The traffic on each way, with the least sum of traffic times length. The amounts must be possible."""
    traffic_mbps = on_shortest_ways(network, ways, mbps)

    # Only the islands in which that overfills a link need more thought.
    island = network.island[ways.head]
    crowded = np.unique(island[traffic_mbps > capacity_mbps * (1 + 1e-12)])
    if len(crowded):
        is_there = np.isin(island, crowded)
        there = Ways(ways.tail[is_there], ways.head[is_there], ways.length_km[is_there])
        amounts_mbps = mbps * np.isin(network.island, crowded)
        traffic_mbps[is_there] = _by_linear_program(network, there, capacity_mbps[is_there], amounts_mbps)
    return traffic_mbps
