"""A bound for a problem whose graph would not fit in memory, from the graph of the cells that its users are in."""

import numpy as np

from leobp.placement.bound.cliques import maximal_cliques
from leobp.placement.bound.cover import Cover, cover_of
from leobp.placement.bound.groups import cell_keys, totals
from leobp.placement.bound.simple import by_capacity
from leobp.placement.bound.weights import certify, first_weights, improve
from leobp.placement.core.loads import ROOM
from leobp.placement.core.proximity import fits_in_memory, graph_of_directions
from leobp.placement.problem import Problem
from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.earth import angle_deg, unit

_SIDES = (0.03, 0.06, 0.12, 0.2, 0.35, 0.6, 1.0)  # of a cell, as shares of the angle limit
_MOST_MEMBERS = 3_000_000
_ROUNDS = 60


def _cones_of_cells(directions: Floats, cell: Ints) -> tuple[Floats, Floats]:
    """Return a cone around each cell's users: the axes, of shape (cells, 3), and the half angles in degrees."""
    axes = unit(np.column_stack([np.bincount(cell, coordinate) for coordinate in directions.T]).astype(float))
    radius_deg = np.zeros(len(axes))
    np.maximum.at(radius_deg, cell, angle_deg(directions, axes[cell]) + 1e-9)
    return axes, radius_deg


def _cover_of_cells(problem: Problem, side: float) -> Cover | None:
    """Return the cover whose groups are cells of this side, or None if those are still too many."""
    assert problem.directions is not None
    directions = problem.directions[0]
    keys = cell_keys(directions, side, problem.pair_limit_deg)
    _, cell, size = np.unique(keys, return_inverse=True, return_counts=True)
    axes, radius_deg = _cones_of_cells(directions, cell)

    # The reach is that of the widest cells. A narrower one gives the difference back as its margin.
    reach_deg = problem.pair_limit_deg + 2 * radius_deg.max()
    if reach_deg >= 180 or not fits_in_memory(axes[None], reach_deg):
        return None
    graph = graph_of_directions(axes[None], reach_deg, margins_deg=radius_deg.max() - radius_deg)
    cliques = maximal_cliques(graph, _MOST_MEMBERS)
    if cliques is None:
        return None

    load = None if problem.loads is None else totals(cell, np.minimum(problem.loads, ROOM))[graph.user]
    return cover_of(size[graph.user], cliques, problem.seats, load)


def crowd_bound(problem: Problem) -> int:
    """Return a lower bound from the cliques of cells. Two cells are joined if any of their users could be."""
    for side in _SIDES:
        cover = _cover_of_cells(problem, side)
        if cover is not None:
            weights = first_weights(cover)
            improve(cover, weights, _ROUNDS, problem.size)
            return max(certify(cover, weights.best), by_capacity(problem))
    return by_capacity(problem)
