"""The flow against NetworkX, fairness against linear programs, and the choice of feeder links against a MILP."""

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from leobp.backhaul.feeders import fed_by
from leobp.backhaul.flow import Demand
from leobp.backhaul.network import Crosslinks, Network, Sights
from leobp.backhaul.routing import allocate_traffic, route


def random_case(seed, linked=True):
    random = np.random.default_rng(seed)
    satellites = int(random.integers(3, 25))
    antennas = random.integers(1, 4, random.integers(1, 6))

    satellite, gateway = np.nonzero(random.random((satellites, len(antennas))) < random.uniform(0.15, 0.5))
    one, other = np.nonzero(np.triu(random.random((satellites, satellites)) < linked * 2.5 / satellites, 1))
    lengths_km = random.uniform(500, 4_000, len(one))
    network = Network(
        satellites=satellites,
        antennas=antennas,
        sights=Sights(gateway, satellite, random.uniform(500, 2_000, len(gateway))),
        crosslinks=Crosslinks(np.append(one, other), np.append(other, one), np.tile(lengths_km, 2)),
        feeders=int(random.integers(1, 4)),
        feeder_mbps=1_000.0,
        crosslink_mbps=float(random.choice([300, 1_000, 10_000])),
    )
    asked_mbps = np.round(random.exponential(random.choice([300, 1_500]), satellites))
    return network, asked_mbps * (random.random(satellites) < 0.7)


def routed(network, asked_mbps, last=()):
    return route(network, asked_mbps, list(last), np.zeros(network.satellites, bool))


def graph_of(network, links, asked_mbps):
    graph = nx.DiGraph()
    graph.add_nodes_from(["ground", "users"])
    ranges_km = {(gateway, satellite): km for gateway, satellite, km in zip(*network.sights, strict=True)}
    for gateway, satellite in set(links):
        capacity = links.count((gateway, satellite)) * network.feeder_mbps
        graph.add_edge("ground", f"gateway {gateway}")
        graph.add_edge(
            f"gateway {gateway}", satellite, capacity=capacity, weight=round(1e3 * ranges_km[gateway, satellite])
        )
    for source, target, km in zip(*network.crosslinks, strict=True):
        graph.add_edge(source, target, capacity=network.crosslink_mbps, weight=round(1e3 * km))
    for satellite, mbps in enumerate(asked_mbps):
        graph.add_edge(satellite, "users", capacity=mbps)
    return graph


def balance_of(network, fed):
    """A row for each satellite: what comes up and across, less what goes on. A column for each link."""
    source, target, _ = network.crosslinks
    each = np.eye(network.satellites)
    return np.hstack([each[:, fed], each[:, target] - each[:, source]])


def best_choice_mbps(network, asked_mbps):
    """The columns are the traffic on each possible link, what each satellite keeps, and the antennas of each pair."""
    gateway, satellite, _ = network.sights
    pairs, crosslinks, satellites = len(gateway), len(network.crosslinks.source), network.satellites
    links = pairs + crosslinks

    def of_antennas(matrix):
        return np.hstack([np.zeros((len(matrix), links + satellites)), matrix])

    within_capacity = of_antennas(-network.feeder_mbps * np.eye(pairs))
    within_capacity[:, :pairs] = np.eye(pairs)
    conserved = np.hstack([balance_of(network, satellite), -np.eye(satellites), np.zeros((satellites, pairs))])
    constraints = [
        LinearConstraint(conserved, 0, 0),
        LinearConstraint(within_capacity, ub=0),
        LinearConstraint(of_antennas(np.eye(len(network.antennas))[:, gateway]), ub=network.antennas),
        LinearConstraint(of_antennas(np.eye(satellites)[:, satellite]), ub=network.feeders),
    ]
    most = np.concatenate([[np.inf] * pairs, [network.crosslink_mbps] * crosslinks, asked_mbps, [np.inf] * pairs])
    cost = np.repeat([0, -1, 0], [links, satellites, pairs])
    is_whole = np.repeat([0, 1], [links + satellites, pairs])
    return -milp(cost, constraints=constraints, bounds=Bounds(0, most), integrality=is_whole).fun


@pytest.mark.parametrize("seed", range(40))
def test_the_flow_is_the_maximum_and_takes_the_shortest_ways(seed):
    network, asked_mbps = random_case(seed, linked=seed % 4 > 0)
    traffic = routed(network, asked_mbps).traffic
    got_mbps = traffic.kept_mbps(network.satellites)

    most_mbps = nx.maximum_flow_value(graph_of(network, traffic.feeder_links, asked_mbps), "ground", "users")
    assert got_mbps.sum() == pytest.approx(most_mbps, rel=1e-6)
    assert np.all((got_mbps >= -1e-6) & (got_mbps <= asked_mbps + 1e-6) & (traffic.mbps <= traffic.capacity_mbps).all())

    # NetworkX needs whole numbers for the cheapest flow, so it counts in kbit/s and metres.
    graph = graph_of(network, traffic.feeder_links, np.floor(got_mbps.clip(0) * 1e3) / 1e3)
    for *_, values in graph.edges(data=True):
        if "capacity" in values:
            values["capacity"] = round(1e3 * values["capacity"])
    least = nx.cost_of_flow(graph, nx.max_flow_min_cost(graph, "ground", "users"))
    assert traffic.mbps @ traffic.range_km == pytest.approx(least / 1e6, rel=1e-4)


@pytest.mark.parametrize("seed", range(15))
def test_no_satellite_could_get_more_but_from_one_that_is_worse_off(seed):
    network, asked_mbps = random_case(seed)
    links = routed(network, asked_mbps).traffic.feeder_links
    got_mbps = allocate_traffic(Demand(network, asked_mbps), links).kept_mbps(network.satellites)
    share = got_mbps / np.maximum(asked_mbps, 1e-9)

    kept = balance_of(network, fed_by(links))
    limits = [(0, network.feeder_mbps)] * len(links) + [(0, network.crosslink_mbps)] * len(network.crosslinks.source)
    for one in np.flatnonzero(asked_mbps):
        least_mbps = np.where(share <= share[one] + 1e-5, got_mbps - 1e-6, 0)
        most = -linprog(-kept[one], np.vstack([kept, -kept]), np.append(asked_mbps, -least_mbps), bounds=limits).fun
        assert most == pytest.approx(got_mbps[one], abs=0.01)


@pytest.mark.parametrize("linked", [False, True])
def test_the_choice_of_feeder_links_is_near_the_optimum_and_under_the_bound(linked):
    for seed in range(40):
        network, asked_mbps = random_case(seed, linked)
        traffic, bound_mbps, bottleneck = routed(network, asked_mbps)
        carried_mbps = traffic.mbps[traffic.is_feeder].sum()
        best_mbps = best_choice_mbps(network, asked_mbps)

        assert best_mbps <= bound_mbps + 1e-3
        assert carried_mbps >= (0.97 if linked else 1 - 1e-6) * best_mbps - 1e-6, seed
        assert (bottleneck is None) == (carried_mbps == pytest.approx(asked_mbps.sum(), rel=1e-9))


def two_satellites(antennas, feeders=2):
    """One gateway sees both, and another only the first."""
    sights = Sights(np.array([0, 1, 0]), np.array([0, 0, 1]), np.array([600.0, 900, 700]))
    none = np.empty(0, np.int64)
    return Network(2, np.array(antennas), sights, Crosslinks(none, none, np.empty(0)), feeders, 1_000.0, 0.0)


def test_a_link_is_kept_while_it_serves_and_moves_to_make_room():
    network = two_satellites([1, 1])
    assert routed(network, np.array([500.0, 0])).traffic.feeder_links == [(0, 0)]
    assert routed(network, np.array([500.0, 0]), last=[(1, 0)]).traffic.feeder_links == [(1, 0)]
    assert routed(network, np.array([500.0, 10]), last=[(0, 0)]).traffic.feeder_links == [(1, 0), (0, 1)]


def test_the_cut_names_what_to_add():
    def named(network, asked_mbps):
        return routed(network, np.array(asked_mbps)).bottleneck.text(["west", "east"], ["A", "B"])

    assert named(two_satellites([1, 1]), [0, 1_500.0]) == "gateways with no antenna to spare: west"
    assert named(two_satellites([4, 4], feeders=1), [1_500.0, 0]) == "satellites whose feeders are full: A"


@pytest.mark.parametrize(("feeder_mbps", "crosslink_mbps"), [(2.0, 1e5), (1e9, 0.001)])
def test_a_huge_demand_leaves_every_satellite_a_path(feeder_mbps, crosslink_mbps):
    chain = Crosslinks(np.array([0, 1, 1, 2]), np.array([1, 2, 0, 1]), np.full(4, 1_000.0))
    sights = Sights(np.array([0]), np.array([0]), np.array([600.0]))
    network = Network(3, np.array([1]), sights, chain, 1, feeder_mbps, crosslink_mbps)
    traffic = routed(network, np.array([1e12, 1e12, 0.001])).traffic

    assert traffic.reaches(3).all()
    assert np.all(traffic.mbps <= traffic.capacity_mbps)
    assert traffic.mbps[traffic.is_feeder].sum() == pytest.approx(feeder_mbps, rel=1e-6)
