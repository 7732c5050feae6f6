"""The paper's two-step presolve: Algorithm 1, then the linear relaxation P2'."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from leobp.common.arrays import Bools, Ints
from leobp.common.errors import InputError, LeobpError
from leobp.placement.core.highs import Rows, run
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem, renumbered
from leobp.placement.quantum.hamiltonian import adjacency, seat_limit
from leobp.placement.solvers.baselines import greedy_assignment

MOST_USERS = 1_000
MOST_ROWS = 150_000
_ONE = 1 - 1e-6


@dataclass(frozen=True)
class Relaxed:
    fixed: Ints  # the beam of each user with some a_ib = 1, or -1
    objective: float  # OPT(P2')
    lower_bound: int  # the same, rounded up in each component


def algorithm_1(adjacent: Bools) -> Ints:
    """A greedy independent set: take a vertex of lowest degree, drop its neighbours, repeat."""
    left, degree, chosen = np.ones(len(adjacent), bool), adjacent.sum(axis=1), []
    while left.any():
        vertex = int(np.argmin(np.where(left, degree, len(adjacent) + 1)))
        chosen.append(vertex)
        gone = adjacent[vertex] & left
        left &= ~gone
        degree = degree - adjacent[gone].sum(axis=0)
    return np.array(chosen, np.int64)


@dataclass(frozen=True)
class _Component:
    users: Ints
    adjacent: Bools
    anchors: Ints  # the independent set; its member k sits in beam k
    allowed: Bools  # (users, beams): the a_ib that the anchors do not force to 0

    @property
    def rows(self) -> int:
        apart, allowed = (~self.adjacent).astype(float), self.allowed.astype(float)
        return int(np.sum((apart @ allowed) * allowed) / 2 + allowed.sum())


def _components(problem: Problem) -> list[_Component]:
    if problem.size > MOST_USERS:
        raise _too_large(f"{problem.size:,} users, and its limit is {MOST_USERS:,}")
    adjacent, greedy = adjacency(problem), greedy_assignment(problem)
    count, label = connected_components(adjacent, directed=False)
    parts = []
    for users in (np.flatnonzero(label == part) for part in range(count)):
        local = adjacent[np.ix_(users, users)]
        anchors = algorithm_1(local)
        # The greedy plan shows that this many beams suffice, so the optimum is kept.
        allowed = np.ones((len(users), min(len(set(greedy[users])) + 1, len(users))), bool)
        allowed[:, : len(anchors)] = local[:, anchors]
        allowed[anchors] = np.eye(len(anchors), allowed.shape[1], dtype=bool)
        parts.append(_Component(users, local, anchors, allowed))
    if (rows := sum(part.rows for part in parts)) > MOST_ROWS:
        raise _too_large(f"{rows:,} rows for {problem.size} users, and its limit is {MOST_ROWS:,}")
    return parts


def _too_large(figures: str) -> InputError:
    return InputError(
        f"This problem is too large for the LP of solver 'paper': it has {figures}. "
        "Use solver 'anneal' or 'qubo', or fewer users (users.sample)."
    )


def check_size(problem: Problem) -> None:
    _components(problem)


def _p2_prime(part: _Component, capacity: int, loads: Ints | None) -> tuple[Ints, float]:
    """Solve one component's P2' by simplex; return each user's beam, or -1, and the objective."""
    size, beams = part.allowed.shape
    shares = np.zeros(size) if loads is None else np.minimum(loads[part.users], ROOM) / ROOM
    if size <= capacity and shares.sum() <= 1 and part.adjacent.all():
        return np.zeros(size, np.int64), 1.0
    user, beam = np.nonzero(part.allowed)
    column = np.full((size, beams), -1)
    column[user, beam] = a = beams + np.arange(len(user))
    rows = Rows()
    rows.add(size, 1, 1, (user, a, 1))  # C1
    rows.add(len(a), -np.inf, 0, (a - beams, a, 1), (a - beams, beam, -1))  # C2
    first, second = np.nonzero(np.triu(~part.adjacent))
    pair, shared = np.nonzero(part.allowed[first] & part.allowed[second])
    row = np.arange(len(pair))
    ends = (column[first[pair], shared], column[second[pair], shared])
    rows.add(len(pair), -np.inf, 1, (row, ends[0], 1), (row, ends[1], 1))  # C3
    rows.add(beams, -np.inf, capacity, (beam, a, 1))  # C4
    if loads is not None:
        rows.add(beams, -np.inf, 1, (beam, a, shares[user]))
    cost = (np.arange(beams + len(a)) < beams).astype(float)
    highs = rows.minimise(cost, np.zeros(len(cost)), np.ones(len(cost)))
    highs.setOptionValue("solver", "simplex")
    run(highs)
    if (status := highs.modelStatusToString(highs.getModelStatus())) != "Optimal":
        raise LeobpError(f"HiGHS ended the LP P2' with the status {status!r}.")
    chosen = np.asarray(highs.getSolution().col_value)[beams:] >= _ONE
    fixed = np.full(size, -1, np.int64)
    fixed[user[chosen]] = beam[chosen]
    if loads is not None:  # the LP's tolerance must not overload a beam
        load = np.bincount(fixed + 1, np.minimum(loads[part.users], ROOM))
        fixed[load[fixed + 1] > ROOM] = -1
    return fixed, float(highs.getObjectiveValue())


def relax(problem: Problem) -> Relaxed:
    """Fix every user with a_ib = 1 in P2', which is solved for each connected component."""
    fixed, objective, bound = np.full(problem.size, -1, np.int64), 0.0, 0
    for part in _components(problem):
        beams, value = _p2_prime(part, seat_limit(problem), problem.loads)
        fixed[part.users] = np.where(beams >= 0, beams + fixed.max() + 1, -1)
        objective, bound = objective + value, bound + math.ceil(value - 1e-4)
    return Relaxed(renumbered(fixed), objective, bound)
