"""A bound for a problem whose graph would not fit in memory, from the graph of the cells that its users are in."""

import math

import numpy as np

from leobp.geometry.earth import angle_deg, unit
from leobp.placement.bound.cliques import maximal_cliques
from leobp.placement.bound.groups import cell_keys, totals
from leobp.placement.bound.simple import by_capacity
from leobp.placement.bound.weights import certify, cover_of, first_weights, improve
from leobp.placement.core.loads import ROOM
from leobp.placement.core.proximity import fits_in_memory, graph_of_directions
from leobp.placement.problem import Problem

_SIDES = (0.03, 0.06, 0.12, 0.2, 0.35, 0.6, 1.0)  # of a cell, as shares of the angle limit
_MOST_MEMBERS, _ROUNDS = 3_000_000, 60


def crowd_bound(problem: Problem) -> int:
    """Two cells are joined if any of their users could be, so every beam lies in a clique of cells."""
    assert problem.directions is not None
    seen, limit_deg = problem.directions[0], problem.pair_limit_deg
    for side in _SIDES:
        keys = cell_keys(seen, side * max(math.radians(limit_deg), 1e-9))
        _, cell, size = np.unique(keys, return_inverse=True, return_counts=True)
        centre, radius_deg = (
            unit(np.column_stack([np.bincount(cell, axis) for axis in seen.T]).astype(float)),
            np.zeros(len(size)),
        )
        np.maximum.at(radius_deg, cell, angle_deg(seen, centre[cell]) + 1e-9)
        reach_deg = limit_deg + 2 * radius_deg.max()
        if reach_deg >= 180 or not fits_in_memory(centre[None], reach_deg):
            continue
        graph = graph_of_directions(centre[None], reach_deg, radius_deg.max() - radius_deg)
        if cliques := maximal_cliques(graph, _MOST_MEMBERS):
            load = None if problem.loads is None else totals(cell, np.minimum(problem.loads, ROOM))[graph.user]
            cover = cover_of(size[graph.user], cliques, problem.seats, load)
            improve(cover, weights := first_weights(cover), _ROUNDS, problem.size)
            return max(certify(cover, weights.best), by_capacity(problem))
    return by_capacity(problem)
