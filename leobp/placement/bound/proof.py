"""The bound of one component, strengthened a few rounds at a time."""

import math
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.sets import Sets
from leobp.placement.bound.cliques import maximal_cliques
from leobp.placement.bound.discs import are_few, maximal_cones
from leobp.placement.bound.groups import Groups, cell_keys, merge, totals, twin_keys
from leobp.placement.bound.sample import Sample
from leobp.placement.bound.simple import simple_bounds
from leobp.placement.bound.weighing import Weighing
from leobp.placement.bound.weights import Cover, cover_of
from leobp.placement.core.beams import no_beams
from leobp.placement.core.construction import lowest_degree_first
from leobp.placement.core.presolve import Presolved, presolve
from leobp.placement.problem import Problem

_WIDE_GAP = 0.08  # past it, a sample of the users is tried too
_EXCHANGES = 9


class _Grouping(NamedTuple):
    """A crowd is bound by the capacity, so its exact shape matters little."""

    above_degree: float  # such users are merged by cells
    side: float  # of a cell, as a share of the angle limit
    most_edge_ends: float  # of a component on which it is tried


# Ever coarser, and tried until the cliques fit the budget.
_GROUPINGS = (
    _Grouping(above_degree=math.inf, side=1.0, most_edge_ends=120_000),
    _Grouping(above_degree=200, side=0.12, most_edge_ends=2_000_000),
    _Grouping(above_degree=100, side=0.06, most_edge_ends=300_000),
    _Grouping(above_degree=100, side=0.12, most_edge_ends=math.inf),
    _Grouping(above_degree=64, side=0.2, most_edge_ends=math.inf),
    _Grouping(above_degree=32, side=0.35, most_edge_ends=math.inf),
    _Grouping(above_degree=0, side=0.6, most_edge_ends=math.inf),
)


def exact_cliques(problem: Problem, vertices: Ints, left: Ints, most_members: int) -> tuple[Groups, Sets] | None:
    """The component's maximal cliques, with users of equal neighbourhoods merged."""
    groups = merge(problem.graph, vertices, left, twin_keys(problem.graph, vertices, left))
    cliques = maximal_cliques(groups.graph, most_members)
    return None if cliques is None else (groups, cliques)


def _cover_of(problem: Problem, vertices: Ints, groups: Groups, cliques: Sets) -> Cover:
    load = None if problem.loads is None else totals(groups.of, problem.vertex_loads[vertices])
    return cover_of(groups.size, cliques, problem.seats, load)


def _weighing(problem: Problem, vertices: Ints, left: Ints, effort: float) -> Weighing | None:
    """With the finest cover that fits the budget, if any does."""
    most_members = int((70_000 + 25 * len(vertices)) * math.sqrt(max(effort, 1)))
    if problem.directions is None:
        found = exact_cliques(problem, vertices, left, 5 * most_members)
        return found and Weighing(_cover_of(problem, vertices, *found), is_exact=True)

    graph = problem.graph
    degree = graph.degree[vertices]
    points = problem.directions[0, graph.user[vertices]]
    if problem.rule == "cone" and are_few(degree, most_members):
        cones = maximal_cones(points, problem.half_angle_deg, most_members)
        if cones is not None:
            load = None if problem.loads is None else problem.vertex_loads[vertices]
            return Weighing(cover_of(np.ones(len(vertices), np.int64), cones, problem.seats, load), is_exact=True)

    twins = twin_keys(graph, vertices, left)
    for grouping in _GROUPINGS:
        if degree.sum() > grouping.most_edge_ends * effort:
            continue
        is_crowded = degree > grouping.above_degree
        keys = np.where(is_crowded, cell_keys(points, grouping.side, problem.pair_limit_deg), twins)
        groups = merge(graph, vertices, left, keys)
        cliques = maximal_cliques(groups.graph, most_members)
        if cliques is not None:
            is_exact = problem.rule == "pairwise" and not is_crowded.any()
            return Weighing(_cover_of(problem, vertices, groups, cliques), is_exact)
    return None


class _Component:
    def __init__(self, problem: Problem, vertices: Ints, left: Ints, effort: float) -> None:
        self._problem = problem
        self._vertices = vertices
        self._effort = effort
        self._weighing = _weighing(problem, vertices, left, effort)
        self._sample: Sample | None = None
        self._spent = 0.0

    def _by_cover(self, share: float, beams: int) -> int:
        if self._weighing is None:
            return 0
        rounds = min(max(1e6 / len(self._weighing.cover.cliques.members), 36), 150) * self._effort
        return self._weighing.advance(math.ceil(share * rounds), beams, patience=max(self._effort, 1))

    def _needs_a_sample(self, beams: int, bound: int) -> bool:
        if self._weighing is None:
            return self._problem.directions is not None
        if self._weighing.is_exact:
            return False
        # At first, plan and bound are both still far from their best.
        is_wide = self._spent > 0.25 and beams - bound > max(_WIDE_GAP * beams, 2)
        return is_wide or self._sample is not None

    def advance(self, share: float, beams: int, bound: int) -> int:
        bound = max(bound, self._by_cover(share, beams))
        self._spent += share

        exchanges = round(share * _EXCHANGES * min(self._effort, math.sqrt(self._effort)))
        if not exchanges or not self._needs_a_sample(beams, bound):
            return bound
        if self._sample is None:
            most_members = int((150_000 + 300 * beams) * math.sqrt(max(self._effort, 1)))
            self._sample = Sample(self._problem, self._vertices, beams, most_members)

        for _ in range(exchanges):
            if bound >= beams:
                break
            sampled = self._sample.advance(beams)
            if sampled > bound:
                bound = sampled
                self._weighing = None  # it has been overtaken, and gets no more work
        return bound


class Proof:
    """Bounds for the components of a presolved problem."""

    def __init__(self, problem: Problem, presolved: Presolved, effort: float) -> None:
        self.bounds = simple_bounds(problem, presolved.component)
        self._problem = problem
        self._presolved = presolved
        self._effort = effort
        self._components: dict[int, _Component] = {}

    @property
    def total(self) -> int:
        return self._presolved.fixed_beams + int(self.bounds.sum())

    def advance(self, share: float, beams: Ints) -> None:
        """Spend a share of the effort on each component whose bound is below its `beams`."""
        for part in np.flatnonzero(self.bounds < beams).tolist():
            if part not in self._components:
                vertices = self._presolved.vertices_of(part)
                self._components[part] = _Component(self._problem, vertices, self._presolved.left, self._effort)
            self.bounds[part] = self._components[part].advance(share, int(beams[part]), int(self.bounds[part]))


def greedy_beams_per_component(problem: Problem, presolved: Presolved) -> Ints:
    """No bound can rise above these, so work on one that reaches them can stop."""
    beams, cones = no_beams(problem)
    lowest_degree_first(problem.graph, beams, cones, presolved.by_degree(problem.graph))
    return presolved.beams_per_component(beams)


def lower_bound(problem: Problem) -> int:
    """A strong bound for a problem without a search beside it."""
    presolved = presolve(problem)
    if not presolved.left.any():
        return presolved.fixed_beams

    proof = Proof(problem, presolved, effort=1.0)
    proof.advance(0.6, greedy_beams_per_component(problem, presolved))
    return proof.total
