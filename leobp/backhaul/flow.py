"""Maximum flows, by SciPy. It counts in whole numbers of 32 bits, so traffic is turned into small units."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leobp.backhaul.network import Network
from leobp.common.arrays import Bools, Floats, Ints

_MOST_UNITS = 10**9
_LEAST_UNIT_MBPS = 1e-9


class Arcs(NamedTuple):
    tail: Ints
    head: Ints
    capacity: Ints

    def where(self, is_kept: Bools) -> "Arcs":
        return Arcs(self.tail[is_kept], self.head[is_kept], self.capacity[is_kept])


class Flow(NamedTuple):
    """For each node."""

    given: Ints  # of its supply
    taken: Ints  # of its demand
    is_starved: Bools  # it lies behind the narrowest cut: more supply there would raise the flow


def maximum(arcs: Arcs, supply: Ints, demand: Ints) -> Flow:
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    source = len(supply)
    sink = source + 1
    givers = np.flatnonzero(supply)
    takers = np.flatnonzero(demand)
    tail = np.concatenate([arcs.tail, np.full(len(givers), source), takers]).astype(np.int32)
    head = np.concatenate([arcs.head, givers, np.full(len(takers), sink)]).astype(np.int32)
    capacity = np.concatenate([arcs.capacity, supply[givers], demand[takers]]).clip(0, 2**31 - 1).astype(np.int32)

    graph = sparse.csr_array((capacity, (tail, head)), shape=(sink + 1, sink + 1))
    flow = sparse.csr_array(maximum_flow(graph, source, sink).flow)
    has_room = sparse.csr_array((graph > flow).T)

    is_starved = np.zeros(sink + 1, bool)
    is_starved[breadth_first_order(has_room, sink, return_predecessors=False)] = True
    given, returned = flow[[source, sink]].toarray().astype(np.int64)[:, :source]
    return Flow(given, -returned, is_starved[:source])


class Demand:
    """What the satellites of a network ask for, in units. Demands are rounded up, and capacities down."""

    def __init__(self, network: Network, asked_mbps: Floats) -> None:
        self.network = network
        self.asked_mbps = asked_mbps

        # A power of ten keeps round capacities exact.
        finest_mbps = max(float(asked_mbps.sum()) / _MOST_UNITS, _LEAST_UNIT_MBPS)
        self.unit_mbps = 10.0 ** math.ceil(math.log10(finest_mbps))
        self.units: Ints = np.ceil(asked_mbps / self.unit_mbps).astype(np.int64)

        source, target, _ = network.crosslinks
        self.crosslinks = Arcs(source, target, self.capacity(np.full(len(source), network.crosslink_mbps)))

    def capacity(self, mbps: ArrayLike) -> Ints:
        """One above the whole demand is as good as infinite."""
        units = np.minimum(np.asarray(mbps) / self.unit_mbps, self.units.sum() + 1)
        whole_units: Ints = np.floor(units + 1e-6).astype(np.int64)
        return whole_units

    def supply(self, fed: Ints) -> Ints:
        """`fed` has the satellite of each feeder link."""
        return self.capacity(np.bincount(fed, minlength=self.network.satellites) * self.network.feeder_mbps)

    def flow_from(self, fed: Ints) -> Flow:
        return maximum(self.crosslinks, self.supply(fed), self.units)

    def bound_mbps(self) -> float:
        """The most that any choice of feeder links could carry: the flow if antennas could be split."""
        network = self.network
        gateway, satellite, _ = network.sights
        seen, place = np.unique(satellite, return_inverse=True)

        # After the satellites come a node for each gateway, and one for the feeders of each satellite that is seen.
        first_gateway = network.satellites
        first_intake = first_gateway + len(network.antennas)
        of_feeders = self.capacity(network.feeders * network.feeder_mbps) + 1
        arcs = Arcs(
            np.concatenate([self.crosslinks.tail, first_gateway + gateway, first_intake + np.arange(len(seen))]),
            np.concatenate([self.crosslinks.head, first_intake + place, seen]),
            np.append(self.crosslinks.capacity + 1, np.full(len(gateway) + len(seen), of_feeders)),
        )

        # The capacities have one unit more, since a bound must be rounded up.
        supply = np.zeros(first_intake + len(seen), np.int64)
        supply[first_gateway:first_intake] = self.capacity(network.antennas * network.feeder_mbps) + 1
        flow = maximum(arcs, supply, np.pad(self.units, (0, len(supply) - network.satellites)))
        return min(float(flow.taken.sum()) * self.unit_mbps, float(self.asked_mbps[network.has_a_way].sum()))
