"""QUBO-1 and the reduced Hamiltonian as dimod models, built from the constraints C1 to C4.

Variables are ("a", user, beam), ("z", beam), the slack ("s", beam, w) of the seats, and the slack
("d", beam, bit) of the demand. Constant terms are kept, so a feasible sample's energy is its beams.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from leobp.common.arrays import Bools, Ints, groups
from leobp.common.errors import InputError
from leobp.placement.core.graph import user_pairs
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem
from leobp.placement.quantum.terms import Terms, binary_slack, in_units

# A full model takes about 50 bytes per interaction while it is built.
MOST_INTERACTIONS = 30_000_000
DEMAND_UNITS = 1_023  # which ten qubits of slack can count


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


def adjacency(problem: Problem) -> Bools:
    """The dense matrix of who may share a beam, each user with itself."""
    matrix = np.eye(problem.size, dtype=bool)
    first, second = user_pairs(problem.graph).T
    matrix[first, second] = matrix[second, first] = True
    return matrix if problem.loads is None else light_enough(matrix, problem.loads)


def light_enough(adjacent: Bools, loads: Ints) -> Bools:
    """Two users whose demands overflow a beam may not share one either."""
    return adjacent & ((loads[:, None] + loads <= ROOM) | np.eye(len(loads), dtype=bool))


def seat_limit(problem: Problem) -> int:
    """W, or less where the demand allows fewer."""
    return problem.capacity if problem.seats == min(problem.capacity, problem.size) else problem.seats


def beam_limit(problem: Problem) -> int:
    """B, which the paper keeps at or below N."""
    return min(problem.max_beams or problem.size, problem.size)


def full_qubits(problem: Problem) -> int:
    return beam_limit(problem) * (problem.size + 1 + seat_limit(problem) + len(_full_demand(problem).slack))


class Limit(NamedTuple):
    """The sum of factor × a over a beam's users, plus some of the slack, is `total`."""

    factor: Any
    slack: Ints
    total: int


NO_LIMIT = Limit(0, np.empty(0, np.int64), 0)


def _seats(room: int, binary: bool = False) -> Limit:
    """The paper has a qubit of slack for each seat."""
    return Limit(1, binary_slack(room) if binary else np.arange(1, room + 1), room)


def _demand(loads: Ints | None, room: int, units: int) -> Limit:
    if loads is None or loads.sum() <= room:
        return NO_LIMIT
    # A user that is too heavy for any beam is adjacent to nobody, so it is alone without this limit.
    factor, total = in_units(np.where(loads > ROOM, 0, loads), room, units)
    return Limit(factor, binary_slack(total), total) if factor.sum() > total else NO_LIMIT


def _full_demand(problem: Problem) -> Limit:
    return _demand(problem.loads, ROOM, DEMAND_UNITS)


class Column(NamedTuple):
    """One beam of a model."""

    beam: int
    users: Ints  # that may join it
    new: bool
    seats: Limit
    demand: Limit

    @property
    def qubits(self) -> int:
        return len(self.users) + self.new + len(self.seats.slack) + len(self.demand.slack)


def _add_beam(terms: Terms, adjacent: Bools, column: Column, penalty: float, softness: float = 1.0) -> Ints:
    beam, users = column.beam, column.users
    a = terms.variables([("a", user, beam) for user in users.tolist()])
    if column.new:
        z = terms.variables([("z", beam)])
        terms.linear(z, 1)  # the objective
        terms.linear(a, penalty)  # C2: a (1 - z)
        terms.quadratic(a, np.repeat(z, len(a)), -penalty)
    first, second = np.nonzero(~adjacent[users[:, None], users] & (users[:, None] < users))
    terms.quadratic(a[first], a[second], 2 * penalty)  # C3: the complement counts a pair twice
    for kind, limit, weight in (("s", column.seats, penalty), ("d", column.demand, penalty * softness)):  # C4
        if limit.total:
            slack = terms.variables([(kind, beam, w) for w in range(1, len(limit.slack) + 1)])
            factor = np.concatenate([np.broadcast_to(limit.factor, len(a)), limit.slack])
            terms.equality(np.concatenate([a, slack]), factor, limit.total, weight)
    return a


def _add_one_beam_each(terms: Terms, free: Ints, columns: list[tuple[Ints, Ints]], penalty: float) -> None:
    """C1"""
    user = np.concatenate([np.empty(0, np.int64), *(users for users, _ in columns)])
    variable = np.concatenate([np.empty(0, np.int64), *(a for _, a in columns)])
    for one in free:
        terms.equality(variable[user == one], 1, 1, penalty)


def qubo_1(problem: Problem, penalty: float | None = None) -> Any:
    """QUBO-1, on NB + B + WB qubits. The penalty is the paper's B + 1 unless given."""
    size, beams = problem.size, beam_limit(problem)
    interactions = beams * (size + seat_limit(problem) + 1) ** 2 // 2 + size * beams**2 // 2
    if interactions > MOST_INTERACTIONS:
        raise InputError(
            f"QUBO-1 for {size} users and {beams} beams has {interactions:,} interactions, over the "
            f"limit of {MOST_INTERACTIONS:,}. Lower max_beams, or take the reduced Hamiltonian."
        )
    penalty = beams + 1 if penalty is None else penalty
    terms, adjacent, users = Terms(), adjacency(problem), np.arange(size)
    limits = (_seats(seat_limit(problem)), _full_demand(problem))
    columns = [
        (users, _add_beam(terms, adjacent, Column(beam, users, True, *limits), penalty)) for beam in range(beams)
    ]
    _add_one_beam_each(terms, users, columns, penalty)
    return terms.model()


@dataclass(frozen=True)
class Reduction:
    """Which variables a reduced Hamiltonian has, which is known before it is built."""

    fixed: Ints
    columns: list[Column]

    @property
    def qubits(self) -> int:
        return sum(column.qubits for column in self.columns)


class Room(NamedTuple):
    """What a beam may hold, and how a reduced Hamiltonian says so."""

    seats: int
    loads: Ints | None = None
    units: int = DEMAND_UNITS
    lean: bool = False  # the slack of the seats is binary, and new beams have some too


def reduction(adjacent: Bools, fixed: Ints, room: Room, spare_beams: int, all_slack: bool) -> Reduction:
    """Free users may join an active beam where they fit all its members and it has room.

    The paper keeps the slack of every active beam with room, and has none on new beams. Without
    `all_slack`, only a beam that more users could join than it has room for keeps it.
    """
    free, columns, loads = np.flatnonzero(fixed < 0), [], room.loads
    near, first_new = adjacent[free], int(fixed.max(initial=-1)) + 1
    for beam, members in groups(fixed).items() if len(free) else ():
        if seats := room.seats - len(members):
            users, left = (
                free[near[:, members].all(axis=1)],
                ROOM if loads is None else ROOM - int(loads[members].sum()),
            )
            users = users if loads is None else users[loads[users] <= left]
            demand = _demand(None if loads is None else loads[users], max(left, 0), room.units)
            columns.append(
                Column(beam, users, False, _seats(seats * (all_slack or len(users) > seats), room.lean), demand)
            )
    limits = (
        _seats(room.seats * (room.lean and len(free) > room.seats), True),
        _demand(None if loads is None else loads[free], ROOM, room.units),
    )
    return Reduction(
        fixed, columns + [Column(first_new + at, free, True, *limits) for at in range(min(spare_beams, len(free)))]
    )


def add_reduced(terms: Terms, adjacent: Bools, kept: Reduction, penalty: float, softness: float = 1.0) -> list[Ints]:
    """QUBO-1 with the fixed users' variables substituted. Returns the variables a of each column."""
    terms.offset += len(np.unique(kept.fixed[kept.fixed >= 0]))
    columns = [(column.users, _add_beam(terms, adjacent, column, penalty, softness)) for column in kept.columns]
    _add_one_beam_each(terms, np.flatnonzero(kept.fixed < 0), columns, penalty)
    return [a for _, a in columns]


def reduced_hamiltonian(adjacent: Bools, kept: Reduction, penalty: float) -> Any:
    add_reduced(terms := Terms(), adjacent, kept, penalty)
    return terms.model()
