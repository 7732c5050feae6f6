"""Moving users off the satellites that the backhaul starves.

A maximum flow runs from the gateways over the satellites to the clusters of users, as if a cluster could be split.
A local search turns the antennas to where that flow is greatest. The flow then says which clusters should move,
and single moves mend what the rounding has cost.
"""

from collections.abc import Iterator

import numpy as np

from leobp.association.loads import Forecast, Loads, deliverable_mbps, forecast, network_at
from leobp.backhaul.antennas import Antennas, Link, gateways_of
from leobp.backhaul.feeders import fed_by
from leobp.backhaul.flow import Arcs, Demand, Flow, Residual, joined, maximum
from leobp.backhaul.network import Network
from leobp.radio.settings import Radio
from leobp.runtime.arrays import Floats, Ints, run_starts

_WORTH_A_CHANGE = 1.002  # the gain in traffic for which users are moved
_ROUNDS = 3

# A radio may deliver only this share of the estimate. Traffic that would flow even then counts a little more.
_CAUTIOUS_SHARE = 0.7
_CAUTIOUS_WEIGHT = 0.3

# The searches have a fixed amount of work, so a small network gets the most trials.
_ARCS_IN_ALL_TRIALS = 500_000
_MOST_TRIALS = 150
_CANDIDATES = 6  # satellites that are tried for one antenna
_OPTIONS_IN_ALL_MOVES = 1_000_000
_LEAST_MOVES = 5
_MOST_MOVES = 200


class _Flows:
    """The flow network. Its nodes are the fleet's satellites, then a downlink for each row, and then the clusters."""

    def __init__(self, loads: Loads, network: Network) -> None:
        self.loads = loads
        self.network = network
        options = loads.options
        self._of_options = np.zeros((len(loads.visibility.satellites), 3))
        np.add.at(self._of_options, options.row, options.load)

        most_mbps = np.maximum.reduceat(options.load[:, 0], run_starts(options.cluster)[:-1])
        self.demand = Demand(self.network, most_mbps)
        self.downlink = self.network.satellites + np.arange(len(loads.visibility.satellites))
        self._first_cluster = self.downlink[-1] + 1
        self._nodes = self._first_cluster + len(most_mbps)

        self._wanted = np.pad(self.demand.units, (self._first_cluster, 0))
        self._to_clusters = Arcs(
            self.downlink[options.row], self._first_cluster + options.cluster, self.demand.capacity(options.load[:, 0])
        )
        self.arcs = joined(self._backhaul(loads.present), self._to_clusters)

    def _backhaul(self, choice: Ints) -> Arcs:
        """Return the crosslinks and downlinks.

        A downlink's capacity is estimated from its present users, or from all in view if it has none.
        """
        load = self.loads.of_rows(choice)
        load = np.where(load[:, :1] > 0, load, self._of_options)
        full_mbps = load[:, 0] / np.maximum(load[:, 1:].max(axis=1), 1e-12)
        downlinks = Arcs(self.loads.visibility.satellites, self.downlink, self.demand.capacity(full_mbps))
        return joined(self.demand.crosslinks, downlinks)

    def _supply(self, links: list[Link]) -> Ints:
        return np.pad(self.demand.supply(fed_by(links)), (0, self._nodes - self.network.satellites))

    def _at_downlinks(self, mbps: Floats) -> Ints:
        units = np.zeros(self._nodes, np.int64)
        units[self.downlink] = self.demand.capacity(mbps)
        return units

    def split_flow(self, links: list[Link]) -> Flow:
        """Return the maximum flow if each cluster could draw on all of its options at once."""
        return maximum(self.arcs, self._supply(links), self._wanted)

    def bound(self) -> int:
        """Return the most that any feeder links could add up to, in units."""
        return self.demand.bound_units(self.arcs, self._wanted)

    def in_need(self, flow: Flow) -> list[int]:
        """Return the satellites at which an antenna would raise the flow, those over the most starved users first."""
        is_starved = flow.is_starved[self._to_clusters.head]
        below = np.bincount(self.loads.options.row, self._to_clusters.capacity * is_starved, len(self.downlink))
        seen = np.unique(self.network.sights.satellite)
        starved = seen[flow.is_starved[seen]]
        in_order: list[int] = starved[
            np.argsort(-self.loads.of_fleet(below.astype(float))[starved], kind="stable")
        ].tolist()
        return in_order

    def routed(self, links: list[Link], choice: Ints, share: float = 1.0) -> Residual:
        """Route this share of what the satellites would ask for under a choice."""
        load = self.loads.of_rows(choice)
        wanted = self._at_downlinks(share * deliverable_mbps(load))
        return Residual.of(self._backhaul(choice), self._supply(links)).augmented(wanted)

    def rounded(self, links: list[Link], choice: Ints) -> Ints:
        """Augment the flow by handing clusters over, and move each cluster of which at least half was handed over."""
        options = self.loads.options
        routed = self.routed(links, choice)
        unmet = np.maximum(self._at_downlinks(self.loads.of_rows(choice)[:, 0]) - routed.taken, 0)

        # Another downlink that takes on a cluster relieves the present one by as much.
        tail, head, capacity = self._to_clusters
        is_other = np.arange(len(tail)) != choice[options.cluster]
        handovers = Arcs(np.where(is_other, tail, head), np.where(is_other, head, tail), capacity)
        handed = routed.with_arcs(handovers).augmented(unmet).flow[-len(tail) :]

        best = np.lexsort((-handed * is_other, options.cluster))[run_starts(options.cluster)[:-1]]
        moves = is_other[best] & (handed[best] > 0) & (2 * handed[choice] >= capacity[choice])
        return np.where(moves, best, choice)

    def quotas_mbps(self, links: list[Link], choice: Ints) -> Floats:
        """Return what each row could get, all at once: what it gets under this choice, and the capacity left over."""
        everything = self._at_downlinks(np.full(len(self.downlink), np.inf))
        taken = self.routed(links, choice).augmented(everything).taken
        return np.asarray(taken[self.downlink] * self.demand.unit_mbps, float)


class _AntennaSearch:
    """A local search for the feeder links under which the split flow is greatest."""

    def __init__(self, flows: _Flows) -> None:
        self._flows = flows
        self._network = flows.network
        self._gateways_of = gateways_of(self._network, np.arange(self._network.satellites))
        self._trials = min(_ARCS_IN_ALL_TRIALS // len(flows.arcs.tail), _MOST_TRIALS)

    def _with_more(self, links: list[Link], satellites: list[int]) -> list[Link]:
        """Add a link to each of these satellites that has a free feeder and can get an antenna."""
        antennas = Antennas.holding(self._network.antennas, self._gateways_of, links)
        for satellite in satellites:
            if antennas.count[satellite] < self._network.feeders:
                antennas.give(satellite)
        return antennas.links()

    def _fill(self, links: list[Link]) -> tuple[list[Link], Flow]:
        """Put idle antennas to work, until none would raise the flow."""
        while True:
            flow = self._flows.split_flow(links)
            more = self._with_more(links, self._flows.in_need(flow))
            if len(more) == len(links):
                return links, flow
            links = more

    def _turn_one(self, links: list[Link], flow: Flow) -> Iterator[list[Link]]:
        """Yield the links with one antenna turned to another satellite, the least used antennas first."""
        fed = fed_by(links)
        each = flow.given[fed] / np.bincount(fed)[fed]
        for index in np.argsort(each, kind="stable").tolist():
            rest = links[:index] + links[index + 1 :]
            self._trials -= 1
            tried = 0
            for satellite in self._flows.in_need(self._flows.split_flow(rest)):
                if satellite != fed[index] and len(other := self._with_more(rest, [satellite])) > len(rest):
                    yield other
                    tried += 1
                if tried == _CANDIDATES or self._trials <= 0:
                    break
            if self._trials <= 0:
                return

    def improve(self, links: list[Link]) -> list[Link]:
        """Return links that carry at least as much as these."""
        links, flow = self._fill(links)
        bound = self._flows.bound()
        while self._trials > _CANDIDATES and _WORTH_A_CHANGE * flow.taken.sum() < bound:
            for other in self._turn_one(links, flow):
                self._trials -= 1
                if self._flows.split_flow(other).taken.sum() > _WORTH_A_CHANGE * flow.taken.sum():
                    links, flow = self._fill(other)
                    break
            else:
                break
        return links


def _caution(loads: Loads) -> float:
    """Return the weight of the cautious estimate. Without a radio, the estimate is exact."""
    return _CAUTIOUS_WEIGHT if loads.visibility.world.get(Radio) else 0.0


def _polish(loads: Loads, choice: Ints, quotas_mbps: Floats) -> Ints:
    """Move single clusters while that fills the rows' quotas better. A step makes moves that share no satellite."""
    options = loads.options
    caution = _caution(loads)
    least_gain_mbps = 1e-6 * options.load[choice, 0].mean()

    def worth(load: Floats, row: Ints) -> Floats:
        mbps = deliverable_mbps(load)
        return np.minimum(mbps, quotas_mbps[row]) + caution * np.minimum(_CAUTIOUS_SHARE * mbps, quotas_mbps[row])

    choice = choice.copy()
    for _ in range(np.clip(_OPTIONS_IN_ALL_MOVES // len(options.row), _LEAST_MOVES, _MOST_MOVES)):
        load = loads.of_rows(choice)
        now = worth(load, np.arange(len(load)))
        left = options.row[choice]
        loss = now[left] - worth(load[left] - options.load[choice], left)
        gain = worth(load[options.row] + options.load, options.row) - now[options.row] - loss[options.cluster]
        moves = np.flatnonzero((gain > least_gain_mbps) & (options.row != left[options.cluster]))
        if not len(moves):
            break

        # Of each satellite's best move, the nearer target wins a tie.
        moves = moves[np.lexsort((options.range_km[moves], -gain[moves].astype(np.float32)))]
        _, firsts = np.unique(left[options.cluster[moves]], return_index=True)
        touched: set[int] = set()
        for option in moves[np.sort(firsts)].tolist():
            ends = {left[options.cluster[option]], options.row[option]}
            if not ends & touched:
                touched |= ends
                choice[options.cluster[option]] = option
    return choice


def _worth_mbps(flows: _Flows, links: list[Link], choice: Ints) -> float:
    """Return the traffic of a choice over these links, with the weighted traffic of the cautious estimate."""
    units = float(flows.routed(links, choice).taken.sum())
    if caution := _caution(flows.loads):
        units += caution * flows.routed(links, choice, _CAUTIOUS_SHARE).taken.sum()
    return units * flows.demand.unit_mbps


def _best_choice(flows: _Flows, links: list[Link], start: Ints) -> Ints:
    """Round the split flow over these links to one satellite for each cluster."""
    loads = flows.loads
    best = choice = start
    best_mbps = _worth_mbps(flows, links, best)
    for _ in range(_ROUNDS):
        rounded = flows.rounded(links, choice)
        polished = _polish(loads, rounded, flows.quotas_mbps(links, rounded))
        if np.array_equal(polished, choice):
            break
        choice = polished
        if (mbps := _worth_mbps(flows, links, choice)) > best_mbps:
            best = choice
            best_mbps = mbps
    return best


def _choices(flows: _Flows, links: list[Link]) -> Iterator[Ints]:
    """Yield a choice for the best feeder links that are found from these, and perhaps a second one."""
    present = flows.loads.present
    links = _AntennaSearch(flows).improve(links)
    choice = _best_choice(flows, links, present)
    yield choice

    # A split cluster can draw on many weak crosslinks at once, and a real one cannot. Where that has misled
    # the search, a plan that leaves the crosslinks unused may be the better start.
    is_misled = _WORTH_A_CHANGE * flows.routed(links, choice).taken.sum() < flows.split_flow(links).taken.sum()
    if is_misled and len(flows.network.crosslinks.source):
        direct = _Flows(flows.loads, flows.network.without_crosslinks())
        links = _AntennaSearch(direct).improve(links)
        yield _best_choice(flows, links, _best_choice(direct, links, present))


def _is_short(loads: Loads, now: Forecast) -> bool:
    """Tell whether the backhaul holds traffic back, or would if full satellites passed users on."""
    if now.asked_mbps > _WORTH_A_CHANGE * now.carried_mbps:
        return True
    return loads.visibility.world.get(Radio) is None and bool(np.any(loads.of_rows(now.choice)[:, 2] > 1))


def relieve(loads: Loads, now: Forecast) -> Forecast:
    """Return an association under which the backhaul carries more than it does `now`, or else `now`."""
    if not _is_short(loads, now):
        return now

    radio = loads.visibility.world.get(Radio)
    least_users = now.connected_users if radio is None or radio.goal == "fair" else 0
    flows = _Flows(loads, network_at(loads.visibility))
    best = now
    best_mbps = _WORTH_A_CHANGE * _worth_mbps(flows, now.links, now.choice)
    for choice in _choices(flows, now.links):
        if np.array_equal(choice, best.choice):
            continue
        then = forecast(loads, choice)
        if then.connected_users >= least_users and (mbps := _worth_mbps(flows, then.links, choice)) > best_mbps:
            best = then
            best_mbps = mbps
    return best
