"""Maximum flows, by SciPy. It counts in whole numbers of 32 bits, so traffic is turned into small units."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from leobp.backhaul.graph import components
from leobp.backhaul.network import Network
from leobp.runtime.arrays import Bools, Floats, Ints

_MOST_UNITS = 10**9
_MOST_ASKED_UNITS = 10**13  # of one satellite, so that a sum over the fleet fits into 64 bits
_LEAST_UNIT_MBPS = 1e-9


class Arcs(NamedTuple):
    """The directed arcs of a flow network, with their capacities in units."""

    tail: Ints
    head: Ints
    capacity: Ints

    def where(self, is_kept: Bools) -> "Arcs":
        return Arcs(self.tail[is_kept], self.head[is_kept], self.capacity[is_kept])


def joined(*parts: Arcs) -> Arcs:
    """Return the arcs of all parts, one part after the other."""
    return Arcs(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


class Flow(NamedTuple):
    """A maximum flow, as seen at the nodes. Each array has the shape (nodes,)."""

    given: Ints  # of its supply
    taken: Ints  # of its demand
    is_starved: Bools  # it lies behind the narrowest cut: more supply there would raise the flow


def _solve(arcs: Arcs, supply: Ints, demand: Ints) -> tuple[Any, Any]:
    """Return sparse matrices of the capacities and of a maximum flow. The source and the sink are the last nodes."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import maximum_flow

    source = len(supply)
    sink = source + 1
    givers = np.flatnonzero(supply)
    takers = np.flatnonzero(demand)
    tail = np.concatenate([arcs.tail, np.full(len(givers), source), takers]).astype(np.int32)
    head = np.concatenate([arcs.head, givers, np.full(len(takers), sink)]).astype(np.int32)
    capacity = np.concatenate([arcs.capacity, supply[givers], demand[takers]]).clip(0, 2**31 - 1).astype(np.int32)

    graph = sparse.csr_array((capacity, (tail, head)), shape=(sink + 1, sink + 1))
    return graph, sparse.csr_array(maximum_flow(graph, source, sink).flow)


def maximum(arcs: Arcs, supply: Ints, demand: Ints) -> Flow:
    """Return a maximum flow from the nodes with a supply to those with a demand."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import breadth_first_order

    source = len(supply)
    sink = source + 1
    graph, flow = _solve(arcs, supply, demand)
    has_room = sparse.csr_array((graph > flow).T)

    is_starved = np.zeros(sink + 1, bool)
    is_starved[breadth_first_order(has_room, sink, return_predecessors=False)] = True
    given, returned = flow[[source, sink]].toarray().astype(np.int64)[:, :source]
    return Flow(given, -returned, is_starved[:source])


class Residual(NamedTuple):
    """A flow that can be augmented: it reaches further demands, and takes nothing from those that it has met."""

    arcs: Arcs
    flow: Ints  # on each arc
    supply: Ints  # what each node has left
    taken: Ints

    @classmethod
    def of(cls, arcs: Arcs, supply: Ints) -> "Residual":
        """Start without any flow."""
        return cls(arcs, np.zeros_like(arcs.capacity), supply, np.zeros_like(supply))

    def with_arcs(self, more: Arcs) -> "Residual":
        """Append empty arcs."""
        return self._replace(arcs=joined(self.arcs, more), flow=np.pad(self.flow, (0, len(more.tail))))

    def augmented(self, demand: Ints) -> "Residual":
        """Add a maximum flow towards these further demands."""
        tail, head, capacity = self.arcs
        room = joined(Arcs(tail, head, capacity - self.flow), Arcs(head, tail, self.flow))
        _, added = _solve(room, self.supply, demand)
        nodes = len(demand)
        given, returned = added[[nodes, nodes + 1]].toarray().astype(np.int64)[:, :nodes]

        # SciPy gives the net flow between two nodes, so the flow on an opposite arc is netted too.
        before = type(added)((self.flow, (tail, head)), shape=added.shape)
        net = (before - before.T + added)[tail, head]
        return Residual(self.arcs, np.maximum(np.ravel(net), 0), self.supply - given, self.taken - returned)


class Demand:
    """What the satellites of a network ask for, in units. Demands are rounded up, and capacities down."""

    def __init__(self, network: Network, asked_mbps: Floats) -> None:
        self.network = network
        self.asked_mbps = asked_mbps

        # The unit follows what can flow, so that a huge demand does not round the links down to nothing.
        feeder_links = min(int(network.antennas.sum()), network.feeders * len(network.sights.satellite))
        most_mbps = min(float(asked_mbps.sum()), max(feeder_links, 1) * network.feeder_mbps)

        # A power of ten keeps round capacities exact.
        finest_mbps = max(most_mbps / _MOST_UNITS, _LEAST_UNIT_MBPS)
        self.unit_mbps = 10.0 ** math.ceil(math.log10(finest_mbps))
        self.units: Ints = np.ceil(np.minimum(asked_mbps / self.unit_mbps, _MOST_ASKED_UNITS)).astype(np.int64)
        self._unlimited = min(int(self.units.sum()), _MOST_UNITS + len(asked_mbps)) + 1

        source, target, _ = network.crosslinks
        self.crosslinks = Arcs(source, target, self.capacity(np.full(len(source), network.crosslink_mbps)))

    def capacity(self, mbps: ArrayLike) -> Ints:
        """Return capacities in units. One above all that can flow is as good as infinite."""
        units = np.minimum(np.asarray(mbps) / self.unit_mbps, self._unlimited)
        whole_units: Ints = np.floor(units + 1e-6).astype(np.int64)
        return whole_units

    def supply(self, fed: Ints) -> Ints:
        """Return each satellite's feeder capacity in units. `fed` has the satellite of each feeder link."""
        return self.capacity(np.bincount(fed, minlength=self.network.satellites) * self.network.feeder_mbps)

    def flow_from(self, fed: Ints) -> Flow:
        """Return the maximum flow from feeder links to the satellites `fed`."""
        return maximum(self.crosslinks, self.supply(fed), self.units)

    def bound_units(self, arcs: Arcs, demand: Ints) -> int:
        """Return the flow if antennas could be split, in a network whose first nodes are the satellites."""
        network = self.network
        gateway, satellite, _ = network.sights
        seen, index = np.unique(satellite, return_inverse=True)

        # After those nodes come one for each gateway, and one for the feeders of each satellite that is seen.
        first_gateway = len(demand)
        first_intake = first_gateway + len(network.antennas)
        feeders = Arcs(
            np.append(first_gateway + gateway, first_intake + np.arange(len(seen))),
            np.append(first_intake + index, seen),
            np.full(len(gateway) + len(seen), self.capacity(network.feeders * network.feeder_mbps)),
        )
        tail, head, capacity = joined(arcs, feeders)

        # The capacities have one unit more, since a bound must be rounded up.
        supply = np.zeros(first_intake + len(seen), np.int64)
        supply[first_gateway:first_intake] = self.capacity(network.antennas * network.feeder_mbps) + 1
        flow = maximum(Arcs(tail, head, capacity + 1), supply, np.pad(demand, (0, len(supply) - len(demand))))
        return int(flow.taken.sum())

    def bound_mbps(self) -> float:
        """Return the most that any choice of feeder links could carry."""
        split_mbps = self.bound_units(self.crosslinks, self.units) * self.unit_mbps
        return min(split_mbps, float(self.asked_mbps[self.network.has_a_path].sum()))


def fair_amounts(arcs: Arcs, supply: Ints, demand: Ints) -> Ints:
    """Return what each node gets in the maximum flow whose worst-off nodes get the largest share of their demand.

    This is Fujishige's decomposition. Try to give all nodes of a region the same share. If that fails, the minimum cut
    splits the region into a poorer and a richer part, and each is treated alike. All regions are handled at once.
    """
    nodes = len(demand)
    supply = supply.copy()
    owed = np.zeros(nodes, np.int64)  # what it must pass on across the cuts that were made
    amounts = np.zeros(nodes, np.int64)
    is_open = np.ones(nodes, bool)

    while is_open.any():
        region = components(nodes, arcs.tail, arcs.head)
        wanted = demand * is_open
        most = maximum(arcs, supply, wanted + owed).taken - owed
        share = np.bincount(region, most) / np.maximum(np.bincount(region, wanted), 1)
        equal = np.floor(wanted * share[region].clip(0, 1)).astype(np.int64)
        is_poorer = maximum(arcs, supply, equal + owed).is_starved

        is_split = np.isin(region, region[is_poorer]) & np.isin(region, region[~is_poorer])
        is_settled = is_open & ~is_split
        amounts[is_settled] = equal[is_settled]
        is_open &= is_split

        # The arcs into a poorer part are full in every fair flow, and those out of it are empty.
        cut = arcs.where(~is_poorer[arcs.tail] & is_poorer[arcs.head])
        np.add.at(supply, cut.head, cut.capacity)
        np.add.at(owed, cut.tail, cut.capacity)
        owed *= is_open
        arcs = arcs.where(is_open[arcs.tail] & (is_poorer[arcs.tail] == is_poorer[arcs.head]))
    return amounts
