"""The paper's two-step presolve: Algorithm 1, then the linear relaxation P2'."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from leobp.placement.core.highs import Constraints, run
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem, placed_after, renumbered
from leobp.placement.quantum.hamiltonian import adjacency, seat_limit
from leobp.placement.solvers.baselines import greedy_assignment
from leobp.runtime.arrays import NONE, Bools, Floats, Ints, groups
from leobp.runtime.errors import InputError, LeobpError

MOST_USERS = 1_000
MOST_ROWS = 150_000
_ONE = 1 - 1e-6


@dataclass(frozen=True)
class Relaxed:
    fixed: Ints  # the beam of each user with some a_ib = 1, or -1
    objective: float  # OPT(P2')
    lower_bound: int  # the same, rounded up in each component


def algorithm_1(adjacent: Bools) -> Ints:
    """Return a greedy independent set: take a vertex of lowest degree, drop its neighbours, and repeat."""
    left = np.ones(len(adjacent), bool)
    degree = adjacent.sum(axis=1)
    chosen = []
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
        allowed = self.allowed.astype(float)
        clashes = np.sum(((~self.adjacent).astype(float) @ allowed) * allowed) / 2
        return int(clashes + allowed.sum())


def _component(users: Ints, adjacent: Bools, greedy_beams: int) -> _Component:
    anchors = algorithm_1(adjacent)
    beams = min(greedy_beams + 1, len(users))  # the greedy plan shows that these suffice, so the optimum is kept

    allowed = np.ones((len(users), beams), bool)
    allowed[:, : len(anchors)] = adjacent[:, anchors]
    allowed[anchors] = np.eye(len(anchors), beams, dtype=bool)
    return _Component(users, adjacent, anchors, allowed)


def _components(problem: Problem) -> list[_Component]:
    if problem.size > MOST_USERS:
        raise _too_large(f"{problem.size:,} users, and its limit is {MOST_USERS:,}")

    adjacent = adjacency(problem)
    greedy = greedy_assignment(problem)
    _, label = connected_components(adjacent, directed=False)
    parts = [_component(own, adjacent[np.ix_(own, own)], len(set(greedy[own]))) for own in groups(label).values()]

    rows = sum(part.rows for part in parts)
    if rows > MOST_ROWS:
        raise _too_large(f"{rows:,} rows for {problem.size} users, and its limit is {MOST_ROWS:,}")
    return parts


def _too_large(figures: str) -> InputError:
    return InputError(
        f"This problem is too large for the LP of solver 'paper': it has {figures}. "
        "Use solver 'anneal' or 'qubo', or fewer users (users.sample)."
    )


def check_size(problem: Problem) -> None:
    _components(problem)


def _constraints(part: _Component, capacity: int, shares: Floats | None) -> Constraints:
    """Return the rows C1 to C4 of P2'. The columns are z for each beam, and then each a that is allowed."""
    size, beams = part.allowed.shape
    user, beam = np.nonzero(part.allowed)
    each = np.arange(len(user))
    a = beams + each
    column = np.full((size, beams), NONE)
    column[user, beam] = a

    first, second = np.nonzero(np.triu(~part.adjacent))
    pair, common = np.nonzero(part.allowed[first] & part.allowed[second])
    clash = np.arange(len(pair))
    one_end = column[first[pair], common]
    other_end = column[second[pair], common]

    rows = Constraints()
    rows.add(size, 1, 1, (user, a, 1))  # C1
    rows.add(len(a), -np.inf, 0, (each, a, 1), (each, beam, -1))  # C2
    rows.add(len(clash), -np.inf, 1, (clash, one_end, 1), (clash, other_end, 1))  # C3
    rows.add(beams, -np.inf, capacity, (beam, a, 1))  # C4
    if shares is not None:
        rows.add(beams, -np.inf, 1, (beam, a, shares[user]))
    return rows


def _p2_prime(part: _Component, capacity: int, all_loads: Ints | None) -> tuple[Ints, float]:
    """Solve one component's P2' by simplex; return each user's beam, or NONE, and the objective."""
    size, beams = part.allowed.shape
    loads = None if all_loads is None else np.minimum(all_loads[part.users], ROOM)
    shares = None if loads is None else loads / ROOM
    if size <= capacity and part.adjacent.all() and (shares is None or shares.sum() <= 1):
        return np.zeros(size, np.int64), 1.0

    user, beam = np.nonzero(part.allowed)
    cost = np.append(np.ones(beams), np.zeros(len(user)))
    highs = _constraints(part, capacity, shares).minimise(cost, np.zeros(len(cost)), np.ones(len(cost)))
    highs.setOptionValue("solver", "simplex")
    run(highs)
    status = highs.modelStatusToString(highs.getModelStatus())
    if status != "Optimal":
        raise LeobpError(f"HiGHS ended the LP P2' with the status {status!r}.")

    is_one = np.asarray(highs.getSolution().col_value)[beams:] >= _ONE
    fixed = np.full(size, NONE, np.int64)
    fixed[user[is_one]] = beam[is_one]
    if loads is not None:  # the LP's tolerance must not overload a beam
        load_of_own_beam = np.bincount(fixed + 1, loads)[fixed + 1]
        fixed[load_of_own_beam > ROOM] = NONE
    return fixed, float(highs.getObjectiveValue())


def relax(problem: Problem) -> Relaxed:
    """Fix every user with a_ib = 1 in P2', which is solved for each connected component."""
    fixed = np.full(problem.size, NONE, np.int64)
    objective = 0.0
    bound = 0
    for part in _components(problem):
        beams, value = _p2_prime(part, seat_limit(problem), problem.loads)
        fixed[part.users] = placed_after(beams, fixed.max() + 1)
        objective += value
        bound += math.ceil(value - 1e-4)
    return Relaxed(renumbered(fixed), objective, bound)
