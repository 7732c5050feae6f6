"""Estimate each satellite's load, and what the backhaul would carry of it, before any beam is placed."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.backhaul.feeders import fed_by
from leobp.backhaul.flow import Demand
from leobp.backhaul.network import Network
from leobp.backhaul.routing import feeders_for
from leobp.backhaul.topology import Backhaul, to_be_connected
from leobp.placement.posing import problems_of
from leobp.placement.solvers.baselines import greedy_plan
from leobp.radio.physics import Physics
from leobp.radio.propagation import axis_snr_db, carrier_mbps
from leobp.radio.settings import Radio
from leobp.runtime.arrays import NONE, Bools, Floats, Ints, groups, rank_in_run, run_starts
from leobp.world.geometry.earth import unit
from leobp.world.geometry.sight import pairs_of
from leobp.world.visibility import Visibility

_MEAN_RADIUS_KM = 6_371


def cells_of(visibility: Visibility, in_beams: float = 3.0) -> Ints:
    """Return a key for the cube, so many beams wide, that each user is in."""
    radius_km = np.linalg.norm(visibility.sight.satellites_km[visibility.seen, 0], axis=1)
    alt_km = float(np.median(radius_km)) - _MEAN_RADIUS_KM
    side_km = max(in_beams * alt_km * math.radians(visibility.world.beams.cone_angle_deg), 0.01)

    x, y, z = np.floor(np.nan_to_num(visibility.sight.users.xyz_km[0]) / side_km).astype(np.int64).T
    keys: Ints = (x << 42) + (y << 21) + z
    return keys


USUAL_LOSS_DB = 1.0  # off a beam's axis, and by interference

_CLUSTERS = 2_000  # beyond so many users, near ones move together
_CELL_IN_BEAMS = 0.7  # the users of a cell so wide are expected to share a beam
_NO_RATE_MBPS = 1e-9


def carriers_and_power(radio: Radio) -> tuple[float, float]:
    """Return the carriers that a satellite can light, and their share of the full power.

    A scheduler that is short of power settles between a few strong carriers and many weak ones.
    """
    share = min((radio.power_w or math.inf) / (radio.carriers * radio.carrier_power_w), 1.0)
    return radio.carriers * math.sqrt(share), math.sqrt(share)


class Options(NamedTuple):
    """The pairs of a cluster of users and a satellite that could serve it, in the order of the clusters."""

    cluster: Ints
    row: Ints
    range_km: Floats
    snr_db: Floats  # infinite without a radio
    load: Floats  # (options, 3): the traffic in Mbit/s, and the shares of a satellite's carriers and of its beams


def deliverable_mbps(load: Floats) -> Floats:
    """Return the traffic of each load of shape (3,), cut down to the carriers and beams that a satellite has."""
    mbps: Floats = load[..., 0] / np.maximum(load[..., 1:].max(axis=-1), 1.0)
    return mbps


@dataclass(frozen=True)
class Loads:
    """The options of all clusters. A choice is an array with the index of one option for each cluster."""

    visibility: Visibility
    association: Ints
    cluster: Ints  # of each user, or NONE
    leader: Ints  # of each cluster: the user whose position stands for all
    options: Options
    present: Ints  # the choice that `association` makes

    def of_rows(self, choice: Ints) -> Floats:
        """Return the load on each satellite row of the visibility, of shape (rows, 3)."""
        load = np.zeros((len(self.visibility.satellites), 3))
        np.add.at(load, self.options.row[choice], self.options.load[choice])
        return load

    def of_fleet(self, of_rows: Floats) -> Floats:
        """Spread a value of each row over the whole fleet, with 0 for the satellites that are not up."""
        return np.bincount(self.visibility.satellites, of_rows, len(self.visibility.world.fleet.ids)).astype(float)

    def association_of(self, choice: Ints) -> Ints:
        """Return each user's satellite. One that does not see what its cluster chose stays where it is."""
        moved_to = np.where(choice != self.present, self.visibility.satellites[self.options.row[choice]], NONE)
        if moved_to.max() < 0:
            return self.association
        moved_to = self.visibility.still_seen(np.append(moved_to, NONE)[self.cluster])
        return np.where(moved_to >= 0, moved_to, self.association)


def _clusters(visibility: Visibility, association: Ints) -> tuple[Ints, Ints]:
    """Cut each satellite's users into clusters of near ones. Return each user's cluster, and each cluster's leader."""
    users = np.flatnonzero(association >= 0)
    users = users[np.lexsort((visibility.sight.leaves.of_place[users], association[users]))]
    begins_a_cluster = rank_in_run(association[users]) % math.ceil(len(users) / _CLUSTERS) == 0

    cluster = np.full(len(association), NONE)
    cluster[users] = np.cumsum(begins_a_cluster) - 1
    start = run_starts(cluster[users])
    return cluster, users[(start[:-1] + start[1:]) // 2]


def _snr_db(visibility: Visibility, physics: Physics, leaders: Ints, cluster: Ints, up_km: Floats) -> Floats:
    """Return the expected SNR along each line of sight `up_km`, from the leader of a cluster."""
    radio = physics.radio
    places = visibility.world.users.at(visibility.start_s).take(leaders)
    zenith_db = physics.weather_db(leaders, places, np.ones(len(leaders)))
    slant_db = physics.weather_db(leaders, places, np.full(len(leaders), 0.5)) - zenith_db
    thicknesses = 1 / np.maximum(np.sum(unit(up_km) * places.up[cluster], axis=1), 0.05)
    weather_db = zenith_db[cluster] + slant_db[cluster] * (thicknesses - 1)

    gain = np.full(len(cluster), carriers_and_power(radio)[1])
    if radio.antenna == "phased-array":  # it loses the cosine of the angle from the nadir
        gain *= np.maximum(np.sum(unit(up_km) * unit(places.xyz_km[cluster] + up_km), axis=1), 1e-6)
    snr_db: Floats = axis_snr_db(radio, np.linalg.norm(up_km, axis=1), weather_db) + 10 * np.log10(gain)
    return snr_db - USUAL_LOSS_DB


def _demands_mbps(visibility: Visibility) -> Floats:
    """Return what each user asks for. Without a radio, one that has no demand asks for next to nothing."""
    asked_mbps = visibility.world.asked_mbps(visibility.start_s)
    if radio := visibility.world.get(Radio):
        best_mbps = radio.channels * float(carrier_mbps(radio, 60.0))
        return np.minimum(asked_mbps, min(radio.terminal.max_mbps or math.inf, best_mbps))
    return np.where(np.isfinite(asked_mbps), asked_mbps, 0.0) + _NO_RATE_MBPS


def greedy_beams(visibility: Visibility, association: Ints) -> Ints:
    """Return each user's beam in a greedy plan, numbered through all satellites."""
    users = groups(association)
    problems = problems_of(visibility.world, users, visibility.start_s, visibility.end_s)

    beam = np.full(len(association), NONE)
    count = 0
    for own, problem in zip(users.values(), problems, strict=True):
        beam[own] = greedy_plan(problem) + count
        count = int(beam[own].max()) + 1
    return beam


def _beams(visibility: Visibility, association: Ints, cluster: Ints) -> Floats:
    """Return the beams that each cluster fills. Unless beams are capped, cells stand in for them."""
    users = np.flatnonzero(cluster >= 0)
    if visibility.world.beams.max_beams:
        beam = greedy_beams(visibility, association)[users]
    else:
        _, cell = np.unique(cells_of(visibility, _CELL_IN_BEAMS)[users], return_inverse=True)
        _, beam = np.unique(cell * len(visibility.world.fleet.ids) + association[users], return_inverse=True)
    sharing = np.minimum(np.bincount(beam)[beam], visibility.world.beams.capacity)
    return np.bincount(cluster[users], 1 / sharing).astype(float)


def loads_of(visibility: Visibility, physics: Physics | None, association: Ints, is_allowed: Bools) -> Loads:
    """Estimate the loads. A cluster's options are its present satellite, and the allowed rows that its leader sees."""
    cluster_of_user, leader = _clusters(visibility, association)
    rows = len(visibility.satellites)
    pairs = pairs_of(visibility.sight, leader)
    present = np.arange(len(leader)) * rows + visibility.rows_of(association[leader])
    keys = np.union1d((pairs.user * rows + pairs.row)[is_allowed[pairs.row]], present)
    cluster, row = np.divmod(keys, rows)

    users = np.flatnonzero(cluster_of_user >= 0)
    mbps = np.bincount(cluster_of_user[users], _demands_mbps(visibility)[users])[cluster]
    beams = _beams(visibility, association, cluster_of_user)[cluster]
    up_km = visibility.sight.satellites_km[row, 0] - visibility.sight.users.xyz_km[0, leader[cluster]]

    snr_db = np.full(len(keys), np.inf)
    share_of_carriers = np.zeros(len(keys))
    if physics:
        radio = physics.radio
        snr_db = _snr_db(visibility, physics, leader, cluster, up_km)
        rate_mbps = carrier_mbps(radio, snr_db)
        mbps = np.minimum(mbps, rate_mbps * radio.channels * beams)
        share_of_carriers = mbps / np.maximum(rate_mbps, _NO_RATE_MBPS) / carriers_and_power(radio)[0]

    load = np.column_stack([mbps, share_of_carriers, beams / (visibility.world.beams.max_beams or math.inf)])
    options = Options(cluster, row, np.linalg.norm(up_km, axis=1), snr_db, load)
    return Loads(visibility, association, cluster_of_user, leader, options, np.searchsorted(keys, present))


class Forecast(NamedTuple):
    """The outcome of routing one choice of satellites."""

    choice: Ints
    association: Ints
    links: list[Link]
    asked_mbps: float
    carried_mbps: float
    connected_users: int


def network_at(visibility: Visibility) -> Network:
    """Return the backhaul network at the first instant of the visibility."""
    return visibility.world[Backhaul].network(visibility.start_s)


def forecast(loads: Loads, choice: Ints) -> Forecast:
    """Choose the feeder links as the step "route" would, and find the maximum flow over them."""
    visibility = loads.visibility
    association = loads.association_of(choice)
    is_connected = to_be_connected(visibility.world, association, visibility.start_s)
    demand = Demand(network_at(visibility), loads.of_fleet(deliverable_mbps(loads.of_rows(choice))))
    links, _ = feeders_for(demand, [], is_connected)

    carried_mbps = float(demand.flow_from(fed_by(links)).taken.sum()) * demand.unit_mbps
    connected_users = int(np.count_nonzero(is_connected[association[association >= 0]]))
    return Forecast(choice, association, links, float(demand.asked_mbps.sum()), carried_mbps, connected_users)
