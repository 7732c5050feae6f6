"""The bound of one component, strengthened a few rounds at a time."""

import math

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.sets import Sets
from leobp.placement.bound.cliques import maximal_cliques
from leobp.placement.bound.discs import maximal_cones
from leobp.placement.bound.groups import Groups, cell_keys, merge, totals, twin_keys
from leobp.placement.bound.sample import Sample
from leobp.placement.bound.simple import simple_bounds
from leobp.placement.bound.weights import Cover, certify, cover_of, first_weights, improve
from leobp.placement.core.beams import no_beams
from leobp.placement.core.construction import lowest_degree_first
from leobp.placement.core.presolve import Presolved, presolve
from leobp.placement.problem import Problem

_WIDE_GAP = 0.08  # past it, a sample of the users is tried too
_EXCHANGES = 9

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


def _cover_of(problem: Problem, vertices: Ints, groups: Groups, cliques: Sets) -> Cover:
    load = None if problem.loads is None else totals(groups.of, problem.vertex_loads[vertices])
    return cover_of(groups.size, cliques, problem.seats, load)


def _cover(problem: Problem, vertices: Ints, left: Ints, effort: float) -> tuple[Cover | None, bool]:
    """With whether it holds only beams that are possible."""
    graph = problem.graph
    most_members = int((70_000 + 25 * len(vertices)) * math.sqrt(max(effort, 1)))
    if problem.directions is None:
        found = exact_cliques(problem, vertices, left, 5 * most_members)
        return found and _cover_of(problem, vertices, *found), True
    degree, points = graph.degree[vertices], problem.directions[0, graph.user[vertices]]
    few_cones = problem.rule == "cone" and degree @ degree <= 30 * most_members
    if few_cones and (cones := maximal_cones(points, problem.half_angle_deg, most_members)):
        load = None if problem.loads is None else problem.vertex_loads[vertices]
        return cover_of(np.ones(len(vertices), np.int64), cones, problem.seats, load), True
    twins = twin_keys(graph, vertices, left)
    for crowded, side, most_ends in _GROUPINGS:
        if degree.sum() <= most_ends * effort:
            cells = cell_keys(points, side * max(math.radians(problem.pair_limit_deg), 1e-9))
            groups = merge(graph, vertices, left, np.where(degree > crowded, cells, twins))
            if cliques := maximal_cliques(groups.graph, most_members):
                return _cover_of(problem, vertices, groups, cliques), problem.rule != "cone" and degree.max() <= crowded
    return None, False


class _Component:
    def __init__(self, problem: Problem, vertices: Ints, left: Ints, effort: float) -> None:
        self._problem, self._vertices, self._effort = problem, vertices, effort
        cover, self._exact = _cover(problem, vertices, left, effort)
        self._state = cover and (cover, first_weights(cover))
        self._sample: Sample | None = None
        self._spent = 0.0

    def _by_cover(self, share: float, beams: int) -> int:
        if self._state is None:
            return 0
        cover, weights = self._state
        rounds = min(max(1e6 / len(cover.cliques.members), 36), 150) * self._effort
        improve(cover, weights, math.ceil(share * rounds), beams)
        return certify(cover, weights.best)

    def advance(self, share: float, beams: int, bound: int) -> int:
        bound = max(bound, self._by_cover(share, beams))
        self._spent += share  # at first, plan and bound are both still far from their best
        is_wide = self._spent > 0.25 and beams - bound > max(_WIDE_GAP * beams, 2)
        exchanges = round(share * _EXCHANGES * min(self._effort, math.sqrt(self._effort)))
        if self._exact or not exchanges or not (self._sample or is_wide or self._state is None):
            return bound
        most_members = int((150_000 + 300 * beams) * math.sqrt(max(self._effort, 1)))
        self._sample = self._sample or Sample(self._problem, self._vertices, beams, most_members)
        for _ in range(exchanges):
            if bound < beams and (sampled := self._sample.advance(beams)) > bound:
                bound, self._state = sampled, None
        return bound


class Proof:
    """Bounds for the components of a presolved problem."""

    def __init__(self, problem: Problem, presolved: Presolved, effort: float) -> None:
        self._problem, self._presolved, self._effort = problem, presolved, effort
        self.bounds = simple_bounds(problem, presolved.component)
        self._components: dict[int, _Component] = {}

    @property
    def total(self) -> int:
        return self._presolved.fixed_beams + int(self.bounds.sum())

    def advance(self, share: float, beams: Ints) -> None:
        """Spend a share of the effort on each component whose bound is below its `beams`."""
        for part in np.flatnonzero(self.bounds < beams).tolist() if share else ():
            if part not in self._components:
                vertices = np.flatnonzero(self._presolved.component == part)
                self._components[part] = _Component(self._problem, vertices, self._presolved.left, self._effort)
            self.bounds[part] = self._components[part].advance(share, int(beams[part]), int(self.bounds[part]))


def lower_bound(problem: Problem) -> int:
    """A strong bound for a problem without a search beside it."""
    presolved = presolve(problem)
    if not presolved.left.any():
        return presolved.fixed_beams
    proof = Proof(problem, presolved, effort=1.0)
    beams, cones = no_beams(problem)
    lowest_degree_first(problem.graph, beams, cones, presolved.by_degree(problem.graph))
    proof.advance(0.6, presolved.beams_per_component(beams))
    return proof.total
