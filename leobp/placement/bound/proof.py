"""The bound of one component, strengthened a few rounds at a time."""

import math

import numpy as np

from leobp.common.arrays import Ints
from leobp.placement.bound.cliques import Sets, maximal_cliques
from leobp.placement.bound.groups import Groups, cell_keys, merge, twin_keys
from leobp.placement.bound.simple import simple_bounds
from leobp.placement.bound.weights import Cover, Weights, certify, cover_of, first_weights, improve
from leobp.placement.core.beams import no_beams
from leobp.placement.core.construction import lowest_degree_first
from leobp.placement.core.presolve import Presolved, presolve
from leobp.placement.problem import Problem

# Ever coarser groupings, tried until the cliques fit the budget: users above the degree are merged
# by cells of the side, given as a share of the angle limit. A crowd is bound by the capacity, so
# its exact shape matters little. Each is tried only on components with at most so many edge ends.
_GROUPINGS = (
    (math.inf, 1.0, 120_000),
    (100, 0.06, 300_000),
    (100, 0.12, math.inf),
    (64, 0.2, math.inf),
    (32, 0.35, math.inf),
    (0, 0.6, math.inf),
)


def exact_cliques(problem: Problem, vertices: Ints, left: Ints, most_members: int) -> tuple[Groups, Sets] | None:
    """The component's maximal cliques, with users of equal neighbourhoods merged."""
    groups = merge(problem.graph, vertices, left, twin_keys(problem.graph, vertices, left))
    cliques = maximal_cliques(groups.graph, most_members)
    return None if cliques is None else (groups, cliques)


def _cover(problem: Problem, vertices: Ints, left: Ints, effort: float) -> Cover | None:
    graph = problem.graph
    most_members = int((70_000 + 25 * len(vertices)) * math.sqrt(max(effort, 1)))
    if problem.directions is None:
        found = exact_cliques(problem, vertices, left, 5 * most_members)
        return found and cover_of(found[0].size, found[1], problem.capacity)
    degree = graph.degree[vertices]
    twins = twin_keys(graph, vertices, left)
    points = problem.directions[0, graph.user[vertices]]
    for crowded, side, most_ends in _GROUPINGS:
        if degree.sum() <= most_ends * effort:
            cells = cell_keys(points, side * max(math.radians(problem.pair_limit_deg), 1e-9))
            groups = merge(graph, vertices, left, np.where(degree > crowded, cells, twins))
            if cliques := maximal_cliques(groups.graph, most_members):
                return cover_of(groups.size, cliques, min(problem.capacity, problem.size))
    return None


class Proof:
    """Bounds for the components of a presolved problem."""

    def __init__(self, problem: Problem, presolved: Presolved, effort: float) -> None:
        self._problem, self._presolved, self._effort = problem, presolved, effort
        self.bounds = simple_bounds(problem.graph, presolved.component, problem.capacity)
        self._states: dict[int, tuple[Cover, Weights] | None] = {}

    @property
    def total(self) -> int:
        return self._presolved.fixed_beams + int(self.bounds.sum())

    def advance(self, share: float, beams: Ints) -> None:
        """Spend a share of the effort on each component whose bound is below its `beams`."""
        for part in np.flatnonzero(self.bounds < beams).tolist():
            if part not in self._states:
                vertices = np.flatnonzero(self._presolved.component == part)
                cover = _cover(self._problem, vertices, self._presolved.left, self._effort)
                self._states[part] = cover and (cover, first_weights(cover))
            if state := self._states[part]:
                cover, weights = state
                rounds = min(max(1e6 / len(cover.cliques.members), 36), 150) * self._effort
                improve(cover, weights, math.ceil(share * rounds), int(beams[part]))
                self.bounds[part] = max(self.bounds[part], certify(cover, weights.best))


def lower_bound(problem: Problem) -> int:
    """A strong bound for a problem without a search beside it."""
    presolved = presolve(problem)
    proof = Proof(problem, presolved, effort=1.0)
    beams, cones = no_beams(problem)
    lowest_degree_first(problem.graph, beams, cones, presolved.by_degree(problem.graph))
    proof.advance(0.6, presolved.beams_per_component(beams))
    return proof.total
