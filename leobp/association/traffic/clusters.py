"""Clusters of near users, who choose a satellite together so that they can share a beam."""

from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import Floats, Ints, rank_in_run, run_starts
from leobp.runtime.machine import usable_cores
from leobp.world.visibility import Visibility

_NEIGHBOURS = 48
_MOST_IN_A_CELL = 16  # a crowded cell has larger clusters, not more of them
_FINE_CLUSTERS = 4_000  # heavy demands make clusters small, until there are about so many


class Clusters(NamedTuple):
    """The clusters of users. Each array has an entry for each cluster."""

    leader: Ints  # the user whose position stands for all
    size: Floats
    demand_mbps: Floats
    last_row: Ints  # the satellite that served it last, or NONE
    neighbours: Ints  # (clusters, some): the nearest clusters, with itself among them


def _neighbours(places_km: Floats) -> Ints:
    from scipy.spatial import KDTree  # slow to import

    tree = KDTree(places_km, leafsize=32, balanced_tree=False)
    _, nearest = tree.query(places_km, range(1, min(_NEIGHBOURS, len(places_km)) + 1), workers=usable_cores())
    return np.ascontiguousarray(nearest)


def _most_users(visibility: Visibility, cell: Ints, demand_mbps: Floats, full_beam_mbps: float) -> Ints:
    """Return, for each user, the size of the clusters in its cell."""
    users = np.bincount(cell)
    mean_mbps = np.bincount(cell, demand_mbps) / users

    # A cluster that wants more than half of a beam's spectrum would gain by splitting over two satellites.
    by_demand = full_beam_mbps / 2 / np.maximum(mean_mbps, 1e-9)
    most = np.minimum(np.maximum(by_demand, len(cell) / _FINE_CLUSTERS), visibility.world.beams.capacity)
    return np.ceil(np.maximum(most, users / _MOST_IN_A_CELL)).astype(np.int64)[cell]


def clusters_of(
    visibility: Visibility, users: Ints, cell: Ints, last_row: Ints, demand_mbps: Floats, full_beam_mbps: float
) -> tuple[Clusters, Ints]:
    """Return the clusters, and the cluster of each of `users`.

    A cluster's users share a cell, and had the same satellite.
    """
    _, cell = np.unique(cell, return_inverse=True)
    most_users = _most_users(visibility, cell, demand_mbps, full_beam_mbps)

    # Cut each run of users with one cell and one last satellite into clusters.
    kin = cell * (len(visibility.satellites) + 1) + last_row + 1
    order = np.lexsort((visibility.sight.leaves.of_place[users], kin))
    begins_a_cluster = rank_in_run(kin[order]) % most_users[order] == 0
    cluster_in_order = np.cumsum(begins_a_cluster) - 1
    cluster = np.empty(len(users), np.int64)
    cluster[order] = cluster_in_order

    start = run_starts(cluster_in_order)
    middle = order[(start[:-1] + start[1:]) // 2]
    clusters = Clusters(
        leader=users[middle],
        size=np.diff(start).astype(float),
        demand_mbps=np.bincount(cluster, demand_mbps).astype(float),
        last_row=last_row[middle],
        neighbours=_neighbours(visibility.sight.users.xyz_km[0, users[middle]]),
    )
    return clusters, cluster
