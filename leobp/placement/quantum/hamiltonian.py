"""QUBO-1 and the reduced Hamiltonian as dimod models, built from the constraints C1 to C4.

Variables are ("a", user, beam), ("z", beam) and the slack ("s", beam, w). Constant terms are kept,
so the energy of a feasible sample is its number of beams.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np

from leobp.common.arrays import Bools, Floats, Ints
from leobp.common.errors import InputError
from leobp.placement.core.graph import user_pairs
from leobp.placement.problem import Problem

# A full model takes about 50 bytes per interaction while it is built.
MOST_INTERACTIONS = 30_000_000


def merge(model: Any, fixed: Ints, sample: Mapping[Any, int]) -> tuple[Ints, tuple[tuple[int, int], ...]]:
    """Algorithm 2's last step: the assignment, and any second beams. Nothing is repaired."""
    assignment, extra, values = fixed.copy(), [], dict(sample)
    for variable in model.variables:
        if variable not in values:
            raise InputError(f"The sample has no value for {variable}; sample this model.")
        if variable[0] == "a" and values[variable] == 1:
            _, user, beam = variable
            if assignment[user] < 0:
                assignment[user] = beam
            else:
                extra.append((user, beam))
    return assignment, tuple(extra)


class _Terms:
    """A sum of linear and quadratic terms, collected as arrays."""

    def __init__(self) -> None:
        self.labels: list[tuple[Any, ...]] = []
        self.offset = 0.0
        self._linear: list[tuple[Ints, Floats]] = []
        self._quadratic: list[tuple[Ints, Ints, Floats]] = []

    def variables(self, labels: list[tuple[Any, ...]]) -> Ints:
        self.labels += labels
        return np.arange(len(self.labels) - len(labels), len(self.labels))

    def linear(self, index: Ints, bias: Any) -> None:
        self._linear.append((index, np.full(len(index), bias, float)))

    def quadratic(self, first: Ints, second: Ints, bias: Any) -> None:
        self._quadratic.append((first, second, np.full(len(first), bias, float)))

    def equality(self, index: Ints, factor: Any, total: float, penalty: float) -> None:
        """penalty * (sum of factor * x - total) ** 2"""
        factor = np.full(len(index), factor, float)
        first, second = np.triu_indices(len(index), 1)
        self.linear(index, penalty * factor * (factor - 2 * total))
        self.quadratic(index[first], index[second], 2 * penalty * factor[first] * factor[second])
        self.offset += penalty * total**2

    def model(self) -> Any:
        linear = np.zeros(len(self.labels))
        for index, bias in self._linear:
            linear[index] += bias
        nothing = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        parts = zip(nothing, *self._quadratic, strict=True)
        first, second, bias = (np.concatenate(part) for part in parts)
        order = np.lexsort((np.minimum(first, second), np.maximum(first, second)))
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            linear,
            (first[order], second[order], bias[order]),
            self.offset,
            "BINARY",
            variable_order=self.labels,
        )


def adjacency(problem: Problem) -> Bools:
    """The dense matrix of who may share a beam, each user with itself."""
    matrix = np.eye(problem.size, dtype=bool)
    first, second = user_pairs(problem.graph).T
    matrix[first, second] = matrix[second, first] = True
    return matrix


def beam_limit(problem: Problem) -> int:
    """B, which the paper keeps at or below N."""
    return min(problem.max_beams or problem.size, problem.size)


def full_qubits(problem: Problem) -> int:
    return beam_limit(problem) * (problem.size + 1 + problem.capacity)


def _add_beam(terms: _Terms, adjacent: Bools, beam: int, users: Ints, new: bool, room: int, penalty: float) -> Ints:
    """The terms of one beam; `room` is the capacity that slack enforces, or 0 for none."""
    a = terms.variables([("a", user, beam) for user in users.tolist()])
    if new:
        z = terms.variables([("z", beam)])
        terms.linear(z, 1)  # the objective
        terms.linear(a, penalty)  # C2: a (1 - z)
        terms.quadratic(a, np.repeat(z, len(a)), -penalty)
    first, second = np.nonzero(np.triu(~adjacent[np.ix_(users, users)]))
    terms.quadratic(a[first], a[second], 2 * penalty)  # C3: the complement counts a pair twice
    if room:
        slack = terms.variables([("s", beam, w) for w in range(1, room + 1)])
        factor = np.concatenate([np.ones(len(a)), np.arange(1, room + 1)])
        terms.equality(np.concatenate([a, slack]), factor, room, penalty)  # C4
    return a


def _add_one_beam_each(terms: _Terms, free: Ints, columns: list[tuple[Ints, Ints]], penalty: float) -> None:
    """C1"""
    user = np.concatenate([np.empty(0, np.int64), *(users for users, _ in columns)])
    variable = np.concatenate([np.empty(0, np.int64), *(a for _, a in columns)])
    for one in free:
        terms.equality(variable[user == one], 1, 1, penalty)


def qubo_1(problem: Problem, penalty: float | None = None) -> Any:
    """QUBO-1, on NB + B + WB qubits. The penalty is the paper's B + 1 unless given."""
    size, beams = problem.size, beam_limit(problem)
    interactions = beams * (size + problem.capacity + 1) ** 2 // 2 + size * beams**2 // 2
    if interactions > MOST_INTERACTIONS:
        raise InputError(
            f"QUBO-1 for {size} users and {beams} beams has {interactions:,} interactions, over the "
            f"limit of {MOST_INTERACTIONS:,}. Lower max_beams, or take the reduced Hamiltonian."
        )
    penalty = beams + 1 if penalty is None else penalty
    terms, adjacent, users = _Terms(), adjacency(problem), np.arange(size)
    columns = [
        (users, _add_beam(terms, adjacent, beam, users, True, problem.capacity, penalty)) for beam in range(beams)
    ]
    _add_one_beam_each(terms, users, columns, penalty)
    return terms.model()


@dataclass(frozen=True)
class Reduction:
    """Which variables a reduced Hamiltonian has, which is known before it is built."""

    fixed: Ints
    joining: list[tuple[int, Ints, int]]  # (active beam, free users that fit it, slack variables)
    spare_beams: int

    @property
    def qubits(self) -> int:
        joining = sum(len(users) + slack for _, users, slack in self.joining)
        return joining + self.spare_beams * (int(np.sum(self.fixed < 0)) + 1)


def reduction(adjacent: Bools, fixed: Ints, capacity: int, spare_beams: int, all_slack: bool) -> Reduction:
    """Free users may join an active beam where they fit all its members and it has room.

    The paper keeps the slack of every active beam with room. Without `all_slack`, only a beam that
    more users could join than it has room for keeps it.
    """
    free, joining = np.flatnonzero(fixed < 0), []
    for beam in np.unique(fixed[fixed >= 0]).tolist() if len(free) else []:
        members = np.flatnonzero(fixed == beam)
        if room := capacity - len(members):
            users = free[adjacent[np.ix_(free, members)].all(axis=1)]
            joining.append((beam, users, room if all_slack or len(users) > room else 0))
    return Reduction(fixed, joining, min(spare_beams, len(free)))


def reduced_hamiltonian(adjacent: Bools, kept: Reduction, penalty: float) -> Any:
    """QUBO-1 with the fixed users' variables substituted, and no slack on the new beams."""
    terms, free = _Terms(), np.flatnonzero(kept.fixed < 0)
    terms.offset = len(np.unique(kept.fixed[kept.fixed >= 0]))
    columns = [
        (users, _add_beam(terms, adjacent, beam, users, False, slack, penalty)) for beam, users, slack in kept.joining
    ]
    first_new = int(kept.fixed.max(initial=-1)) + 1
    for beam in range(first_new, first_new + kept.spare_beams):
        columns.append((free, _add_beam(terms, adjacent, beam, free, True, 0, penalty)))
    _add_one_beam_each(terms, free, columns, penalty)
    return terms.model()
