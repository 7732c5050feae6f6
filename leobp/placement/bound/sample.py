"""A bound from a sample of the users, for a component whose possible beams are too many to list.

What holds for some users holds for all. The sample starts evenly spread. Then users without weight
give way to those whom the sample's fractional plan covers least.
"""

from typing import NamedTuple

import numpy as np

from leobp.placement.bound.cliques import maximal_cliques
from leobp.placement.bound.cover import Cover, cover_of
from leobp.placement.bound.discs import maximal_cones
from leobp.placement.bound.weights import Pool, Weights, beams_of, certify, first_weights, improve, transfer_weights
from leobp.placement.core.bits import empty_set
from leobp.placement.core.graph import Graph, clear_row, neighbours, spread_row
from leobp.placement.core.proximity import graph_of_directions
from leobp.placement.problem import Problem
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.sets import Sets
from leobp.world.geometry.cones import smallest_cones
from leobp.world.geometry.earth import chord_of
from leobp.world.geometry.vectors import row_of, squared_distance

_USERS_PER_BEAM = 5  # at first
_NEWCOMERS = 0.3  # at each exchange, as a share of the first sample
_COVERED = 0.97  # a user that could join this much of the fractional plan would add nothing
_ROUNDS = 15


@kernel
def _spread(points: Floats, wanted: Floats, gap: Floats, count: int) -> Ints:
    """Pick `count` of the points, of shape (3, n), by farthest-point sampling weighted with `wanted`.

    `gap` becomes the squared distance to those picked, where that is less.
    """
    picked = np.empty(count, np.int64)
    for index in range(count):
        best = 0
        top = 0.0
        for point in range(len(gap)):
            if gap[point] * wanted[point] > top:
                best = point
                top = gap[point] * wanted[point]
        if top == 0:
            return picked[:index]

        picked[index] = best
        newest = points[0, best], points[1, best], points[2, best]
        for point in range(len(gap)):
            other = points[0, point], points[1, point], points[2, point]
            gap[point] = min(gap[point], squared_distance(other, newest))
    return picked


@inner
def _keep_common(graph: Graph, first: int, other: int, common: Ints) -> None:
    """Reduce `common`, a set within the row of `first`, to the neighbours of `other`. Rows ascend by word."""
    at = graph.start[other]
    last = graph.start[other + 1] - 1
    for entry in range(graph.start[first], graph.start[first + 1]):
        word = graph.word[entry]
        while at < last and graph.word[at] < word:
            at += 1
        common[word] &= graph.bits[at] if graph.word[at] == word else 0


@kernel
def _coverage(graph: Graph, vertex: Ints, pool: Pool, points: Floats, axes: Floats, chord: float) -> Floats:
    """Return how much of the fractional plan each vertex could join. Under the pairwise rule `axes` is empty."""
    size = len(graph.degree)
    covered = np.zeros(size)
    found = np.empty(size, np.int64)
    common = empty_set(size)

    for beam in range(pool.used[0]):
        if pool.amount[beam] <= 0:
            continue
        first = vertex[pool.group[pool.start[beam]]]
        spread_row(graph, first, common)
        if not len(axes):
            for entry in range(pool.start[beam] + 1, pool.start[beam + 1]):
                _keep_common(graph, first, vertex[pool.group[entry]], common)

        for index in range(neighbours(graph, first, common, found)):
            other = found[index]
            if not len(axes) or squared_distance(row_of(points, other), row_of(axes, beam)) <= chord * chord:
                covered[other] += pool.amount[beam]
        clear_row(graph, first, common)
    return covered


class _Weighed(NamedTuple):
    users: Ints
    cover: Cover
    weights: Weights


class Sample:
    """A changing sample of a component's users, each of which is known by its index in `vertices`."""

    def __init__(self, problem: Problem, vertices: Ints, beams: int, most_members: int) -> None:
        assert problem.directions is not None
        self._problem = problem
        self._vertices = vertices
        self._most_members = most_members
        self._directions = problem.directions[:, problem.graph.user]
        self._points = np.ascontiguousarray(self._directions[0, vertices].T)

        self._first_size = _USERS_PER_BEAM * beams
        far_apart = np.full(len(vertices), 4.0)
        self._next_users = _spread(self._points, np.ones(len(vertices)), far_apart, self._first_size)
        self._last: _Weighed | None = None

    def _possible_beams(self, users: Ints) -> Sets | None:
        directions = self._directions[:, self._vertices[users]]
        if self._problem.rule == "cone":
            return maximal_cones(directions[0], self._problem.half_angle_deg, self._most_members)

        graph = graph_of_directions(directions, self._problem.pair_limit_deg)
        cliques = maximal_cliques(graph, self._most_members)
        return cliques and Sets(cliques.start, graph.user[cliques.members])

    def _weigh(self, users: Ints, possible_beams: Sets) -> _Weighed:
        cover = cover_of(np.ones(len(users), np.int64), possible_beams, self._problem.seats)
        weights = first_weights(cover)
        if self._last:
            index = np.full(len(self._vertices), NONE)
            index[users] = np.arange(len(users))
            transfer_weights(self._last.weights, index[self._last.users], weights)
        return _Weighed(users, cover, weights)

    def _exchange_users(self, last: _Weighed) -> Ints:
        pool = last.weights.pool
        vertex = self._vertices[last.users]
        points = np.ascontiguousarray(self._directions[0])
        axes = np.empty((0, 3))
        if self._problem.rule == "cone":
            start, members = beams_of(pool)
            axes, _ = smallest_cones(points, vertex[members], start)

        chord = chord_of(self._problem.half_angle_deg)
        covered = _coverage(self._problem.graph, vertex, pool, points, axes, chord)[self._vertices]
        kept = last.users[last.weights.raw > 0]
        lack = np.maximum(_COVERED - covered, 0)
        lack[kept] = 0

        newcomers = _spread(self._points, lack, np.full(len(lack), chord**2), int(self._first_size * _NEWCOMERS))
        return np.append(kept, newcomers)

    def advance(self, enough: int) -> int:
        """Renew the sample, and return the bound that it then proves."""
        users = self._next_users
        possible_beams = self._possible_beams(users) if len(users) else None
        if possible_beams is not None:
            self._last = self._weigh(users, possible_beams)
        elif self._last is None:  # even the first sample is too large
            self._next_users = users[: len(users) // 2]
            return 0

        improve(self._last.cover, self._last.weights, _ROUNDS, enough)
        # A sample that has outgrown its room stays as it last was.
        self._next_users = users[:0] if possible_beams is None else self._exchange_users(self._last)
        return certify(self._last.cover, self._last.weights.best)
