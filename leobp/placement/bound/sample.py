"""A bound from a sample of the users, for a component whose possible beams are too many to list.

What holds for some users holds for all. The sample starts evenly spread. Then users without weight
give way to those whom the sample's fractional plan covers least.
"""

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import kernel
from leobp.common.sets import Sets
from leobp.geometry.cones import smallest_cones
from leobp.geometry.earth import chord_of
from leobp.placement.bound.cliques import maximal_cliques
from leobp.placement.bound.discs import maximal_cones
from leobp.placement.bound.weights import Cover, Pool, Weights, carried_over, certify, cover_of, first_weights, improve
from leobp.placement.core.bits import empty_set
from leobp.placement.core.graph import Graph, clear_row, neighbours, spread_row
from leobp.placement.core.proximity import graph_of_directions
from leobp.placement.problem import Problem

_USERS_PER_BEAM, _NEWCOMERS = 5, 0.3  # at first, and as a share of that at each exchange
_COVERED, _ROUNDS = 0.97, 15


@kernel
def _spread(points: Floats, wanted: Floats, gap: Floats, count: int) -> Ints:
    """Pick points one by one: the one with the greatest `wanted` times squared distance to those picked."""
    picked, best = np.empty(count, np.int64), 0
    for index in range(count):
        top = 0.0
        for point in range(len(gap)):
            if gap[point] * wanted[point] > top:
                best, top = point, gap[point] * wanted[point]
        if top == 0:
            return picked[:index]
        picked[index], x, y, z = best, points[0, best], points[1, best], points[2, best]
        for point in range(len(gap)):
            gap[point] = min(
                gap[point], (points[0, point] - x) ** 2 + (points[1, point] - y) ** 2 + (points[2, point] - z) ** 2
            )
    return picked


@kernel
def _coverage(graph: Graph, vertex: Ints, pool: Pool, points: Floats, axes: Floats, chord: float) -> Floats:
    """How much of the fractional plan each vertex could join."""
    size = len(graph.degree)
    covered, found, common = np.zeros(size), np.empty(size, np.int64), empty_set(size)
    for beam in range(pool.used[0]):
        if pool.amount[beam] <= 0:
            continue
        first = vertex[pool.group[pool.start[beam]]]
        spread_row(graph, first, common)
        for entry in range(pool.start[beam] + 1, pool.start[beam + 1] if not len(axes) else 0):
            other = vertex[pool.group[entry]]
            at = graph.start[other]
            for own in range(graph.start[first], graph.start[first + 1]):
                while at < graph.start[other + 1] - 1 and graph.word[at] < graph.word[own]:
                    at += 1
                common[graph.word[own]] &= graph.bits[at] if graph.word[at] == graph.word[own] else 0
        for index in range(neighbours(graph, first, common, found)):
            gap = 0.0
            for axis in range(3 if len(axes) else 0):
                gap += (points[found[index], axis] - axes[beam, axis]) ** 2
            covered[found[index]] += pool.amount[beam] * (gap <= chord * chord)
        clear_row(graph, first, common)
    return covered


class Sample:
    def __init__(self, problem: Problem, vertices: Ints, beams: int, most_members: int) -> None:
        assert problem.directions is not None
        self._problem, self._vertices, self._most_members = problem, vertices, most_members
        self._directions = problem.directions[:, problem.graph.user]
        self._points = np.ascontiguousarray(self._directions[0, vertices].T)
        self._size = _USERS_PER_BEAM * beams
        self._users = _spread(self._points, np.ones(len(vertices)), np.full(len(vertices), 4.0), self._size)
        self._last: tuple[Ints, Cover, Weights] | None = None

    def _sets(self, users: Ints) -> Sets | None:
        seen, problem = self._directions[:, self._vertices[users]], self._problem
        if problem.rule == "cone":
            return maximal_cones(seen[0], problem.half_angle_deg, self._most_members)
        graph = graph_of_directions(seen, problem.pair_limit_deg)
        cliques = maximal_cliques(graph, self._most_members)
        return cliques and Sets(cliques.start, graph.user[cliques.members])

    def _exchanged(self, weights: Weights) -> Ints:
        problem, pool, vertex = self._problem, weights.pool, self._vertices[self._users]
        axes, points = np.empty((0, 3)), np.ascontiguousarray(self._directions[0])
        if problem.rule == "cone":
            axes = smallest_cones(
                points, vertex[pool.group[: pool.start[pool.used[0]]]], pool.start[: pool.used[0] + 1]
            )[0]
        chord = chord_of(problem.half_angle_deg)
        lack = np.maximum(_COVERED - _coverage(problem.graph, vertex, pool, points, axes, chord)[self._vertices], 0)
        kept = self._users[weights.raw > 0]
        lack[kept] = 0
        gap = np.full(len(lack), chord**2)
        return np.append(kept, _spread(self._points, lack, gap, int(self._size * _NEWCOMERS)))

    def advance(self, enough: int) -> int:
        """Renew the sample, and return the bound that it then proves. One that has outgrown its room stays."""
        if len(self._users) and (sets := self._sets(self._users)):
            cover = cover_of(np.ones(len(self._users), np.int64), sets, self._problem.seats)
            weights = first_weights(cover)
            if self._last:
                place = np.full(len(self._vertices), -1)
                place[self._users] = np.arange(len(self._users))
                carried_over(self._last[2], place[self._last[0]], weights)
            self._last = (self._users, cover, weights)
        else:
            self._users = self._users[: 0 if self._last else len(self._users) // 2]
        if not self._last:
            return 0
        _, cover, weights = self._last
        improve(cover, weights, _ROUNDS, enough)
        if len(self._users):
            self._users = self._exchanged(weights)
        return certify(cover, weights.best)
