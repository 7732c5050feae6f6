"""A model with a binary for each user and each neighbour that may lead its beam. It can hold demand.

Users are ranked, and a beam's leader is its first. So each plan has one solution.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from leobp.placement.core.bits import set_of
from leobp.placement.core.graph import neighbouring_users
from leobp.placement.core.highs import Constraints
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem, renumbered
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.sets import starts_of


@dataclass(frozen=True)
class LeaderModel:
    """The representatives formulation of a component. A user is known by its index in the component's vertices."""

    rank: Ints
    user: Ints  # of each column
    leader: Ints
    load: Ints  # of each user
    rows: Constraints

    @property
    def cost(self) -> Floats:
        return (self.user == self.leader).astype(float)  # type: ignore[no-any-return]

    def highs(self) -> Any:
        size = len(self.user)
        return self.rows.minimise(self.cost, np.zeros(size), np.ones(size), np.ones(size, bool))

    def encode(self, beam: Ints) -> Floats:
        first = np.full(beam.max() + 1, len(beam))
        np.minimum.at(first, beam, self.rank)
        return (self.rank[self.leader] == first[beam[self.user]]).astype(float)  # type: ignore[no-any-return]

    def decode(self, values: Floats) -> Ints | None:
        """Return each user's beam, or None if the solver's tolerance let a beam overflow."""
        beam = np.empty(len(self.rank), np.int64)
        beam[self.user[values > 0.5]] = self.leader[values > 0.5]
        over = (np.bincount(beam, self.load) > ROOM) & (np.bincount(beam) > 1)
        return None if over.any() else renumbered(beam)


def _adjacency(problem: Problem, vertices: Ints) -> Any:
    graph = problem.graph
    index = np.empty(problem.size, np.int64)
    index[graph.user[vertices]] = np.arange(len(vertices))
    among = set_of(vertices, problem.size)

    near = [np.sort(index[neighbouring_users(graph, vertex, among)]) for vertex in vertices.tolist()]
    start = starts_of(np.array([len(row) for row in near]))
    return sparse.csr_array((np.ones(start[-1], bool), np.concatenate(near), start), shape=(len(near), len(near)))


def _add_beam(rows: Constraints, leader_column: int, clash: Bools, load: Ints, seats: int) -> int:
    """Add the rows that limit one leader's beam, and return the number of clashes.

    `clash` says which of its followers cannot be together. `load` is the leader's, and then theirs.
    """
    followers = np.arange(len(clash))
    columns = leader_column + 1 + followers

    # Whoever joins shuts out all that it clashes with. Without a clash, the row says that the leader is there.
    most = np.clip(clash.sum(axis=1), 1, seats)
    row, other = np.nonzero(np.triu(clash))
    terms = (followers, columns, most), (followers, leader_column, -most), (row, columns[other], 1)
    rows.add(len(followers), -np.inf, 0, *terms)

    if len(load) > seats:
        rows.add(1, -np.inf, 0, (0, columns, 1), (0, leader_column, 1 - seats))
    if len(followers) and load.sum() > ROOM:
        rows.add(1, -np.inf, 0, (0, columns, load[1:] / ROOM), (0, leader_column, load[0] / ROOM - 1))
    return len(row)


def leader_model(problem: Problem, vertices: Ints, most_entries: int) -> LeaderModel | None:
    """Build the model under the pairwise rule, or return None if it would have over `most_entries` entries."""
    load = problem.vertex_loads[vertices]
    degree = problem.graph.degree[vertices]
    if degree.sum() > most_entries:
        return None
    rank = np.argsort(np.lexsort((-load, degree)))
    adjacent = _adjacency(problem, vertices)

    rows = Constraints()
    candidates = []  # for each leader's beam, with the leader first
    columns = 0
    entries = 0
    for leader in range(len(vertices)):
        near = adjacent.indices[adjacent.indptr[leader] : adjacent.indptr[leader + 1]]
        followers = near[(rank[near] > rank[leader]) & (load[near] + load[leader] <= ROOM)]
        users = np.append(leader, followers)
        clash = ~adjacent[followers][:, followers].toarray()

        entries += 5 * len(users) + _add_beam(rows, columns, clash, load[users], problem.seats)
        if entries > most_entries:
            return None
        candidates.append(users)
        columns += len(users)

    # Each user is in one beam.
    user = np.concatenate(candidates).astype(np.int64)
    rows.add(len(vertices), 1, 1, (user, np.arange(columns), 1))
    leader_of_column = np.repeat(np.arange(len(vertices)), [len(users) for users in candidates])
    return LeaderModel(rank, user, leader_of_column, load, rows)
