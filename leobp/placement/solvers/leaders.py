"""A model with a binary for each user and each neighbour that may lead its beam. It can hold demand.

Users are ranked, and a beam's leader is its first. So each plan has one solution.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from leobp.common.arrays import Floats, Ints
from leobp.placement.core.bits import set_of
from leobp.placement.core.graph import neighbouring_users
from leobp.placement.core.highs import Rows
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem, renumbered


@dataclass(frozen=True)
class LeaderModel:
    """Users are numbered by their place in the vertices that it was made for."""

    rank: Ints
    user: Ints  # of each column
    leader: Ints
    load: Ints  # of each user
    rows: Rows

    @property
    def cost(self) -> Floats:
        return (self.user == self.leader).astype(float)  # type: ignore[no-any-return]

    def highs(self) -> Any:
        size = len(self.user)
        highs = self.rows.minimise(self.cost, np.zeros(size), np.ones(size), np.ones(size, bool))
        return highs

    def encode(self, beam: Ints) -> Floats:
        first = np.full(beam.max() + 1, len(beam))
        np.minimum.at(first, beam, self.rank)
        return (self.rank[self.leader] == first[beam[self.user]]).astype(float)  # type: ignore[no-any-return]

    def decode(self, values: Floats) -> Ints | None:
        """None if the solver's tolerance let a beam overflow."""
        beam = np.empty(len(self.rank), np.int64)
        beam[self.user[values > 0.5]] = self.leader[values > 0.5]
        over = (np.bincount(beam, self.load) > ROOM) & (np.bincount(beam) > 1)
        return None if over.any() else renumbered(beam)


def _adjacency(problem: Problem, vertices: Ints) -> Any:
    graph, place = problem.graph, np.empty(problem.size, np.int64)
    place[graph.user[vertices]], among = np.arange(len(vertices)), set_of(vertices, problem.size)
    near = [np.sort(place[neighbouring_users(graph, vertex, among)]) for vertex in vertices.tolist()]
    start = np.append(0, np.cumsum(list(map(len, near))))
    return sparse.csr_array((np.ones(start[-1], bool), np.concatenate(near), start), shape=(len(near), len(near)))


def leader_model(problem: Problem, vertices: Ints, most_entries: int) -> LeaderModel | None:
    """None if it would have more entries. The pairwise rule only."""
    load, degree = problem.vertex_loads[vertices], problem.graph.degree[vertices]
    if degree.sum() > most_entries:
        return None
    rank, adjacent = np.argsort(np.lexsort((-load, degree))), _adjacency(problem, vertices)
    rows, led, count, entries = Rows(), [], 0, 0
    for leader in range(len(vertices)):
        near = adjacent.indices[adjacent.indptr[leader] : adjacent.indptr[leader + 1]]
        near = np.append(leader, near[(rank[near] > rank[leader]) & (load[near] + load[leader] <= ROOM)])
        columns, others = count + np.arange(1, len(near)), np.arange(len(near) - 1)
        clash = ~adjacent[near[1:]][:, near[1:]].toarray()
        # Whoever joins shuts out all that it clashes with. Without a clash, the row says that the leader is there.
        most, (row, other) = np.clip(clash.sum(axis=1), 1, problem.seats), np.nonzero(np.triu(clash))
        rows.add(len(others), -np.inf, 0, (others, columns, most), (others, count, -most), (row, columns[other], 1))
        if len(near) > problem.seats:
            rows.add(1, -np.inf, 0, (0, columns, 1), (0, count, 1 - problem.seats))
        if len(near) > 1 and load[near].sum() > ROOM:
            rows.add(1, -np.inf, 0, (0, columns, load[near[1:]] / ROOM), (0, count, load[leader] / ROOM - 1))
        led.append(near)
        count, entries = count + len(near), entries + 5 * len(near) + len(row)
        if entries > most_entries:
            return None
    user = np.concatenate(led).astype(np.int64)
    rows.add(len(vertices), 1, 1, (user, np.arange(count), 1))
    return LeaderModel(rank, user, np.repeat(np.arange(len(led)), list(map(len, led))), load, rows)
