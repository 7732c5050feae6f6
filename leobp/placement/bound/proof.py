"""The bound of one component, strengthened a few rounds at a time."""

import math

import numpy as np
from numpy.typing import NDArray

from leobp.placement.bound.cover import finest_covering
from leobp.placement.bound.sample import Sample
from leobp.placement.bound.simple import simple_bounds
from leobp.placement.bound.weights import Weighing
from leobp.placement.core.beams import no_beams
from leobp.placement.core.construction import lowest_degree_first
from leobp.placement.core.presolve import Presolved, presolve
from leobp.placement.problem import Problem
from leobp.runtime.arrays import Ints

_WIDE_GAP = 0.08  # past it, a sample of the users is tried too
_EXCHANGES = 9


class _Component:
    """The bound of one component. It writes the weights of its vertices into the shared array `weights`."""

    def __init__(
        self, problem: Problem, vertices: Ints, left: Ints, effort: float, weights: NDArray[np.float32]
    ) -> None:
        self._problem = problem
        self._vertices = vertices
        self._effort = effort
        self._weights = weights
        self._weighing: Weighing | None = None
        self._sample: Sample | None = None
        self._spent = 0.0

        if covering := finest_covering(problem, vertices, left, effort):
            self._weighing = Weighing(covering)

    def _by_cover(self, share: float, beams: int) -> int:
        if self._weighing is None:
            return 0
        rounds = min(max(1e6 / len(self._weighing.cover.cliques.members), 36), 150) * self._effort
        bound = self._weighing.advance(math.ceil(share * rounds), beams, patience=max(self._effort, 1))
        self._weights[self._vertices] = self._weighing.vertex_weights
        return bound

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
    """Lower bounds for the components of a presolved problem, which rise with each call of `advance`."""

    def __init__(self, problem: Problem, presolved: Presolved, effort: float) -> None:
        self.weights = np.full(problem.size, np.nan, np.float32)  # each vertex's share of a beam in the bound, or NaN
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
                left = self._presolved.left
                self._components[part] = _Component(self._problem, vertices, left, self._effort, self.weights)
            self.bounds[part] = self._components[part].advance(share, int(beams[part]), int(self.bounds[part]))


def greedy_beams_per_component(problem: Problem, presolved: Presolved) -> Ints:
    """Count a greedy plan's beams in each component. Work on a bound can stop at that count."""
    beams, cones = no_beams(problem)
    lowest_degree_first(problem.graph, beams, cones, presolved.by_degree(problem.graph))
    return presolved.beams_per_component(beams)


def lower_bound(problem: Problem) -> int:
    """Prove a strong lower bound for a problem, without a search beside it."""
    presolved = presolve(problem)
    if not presolved.left.any():
        return presolved.fixed_beams

    proof = Proof(problem, presolved, effort=1.0)
    proof.advance(0.6, greedy_beams_per_component(problem, presolved))
    return proof.total
