"""QUBO-1 and the reduced Hamiltonian as dimod models, built from the constraints C1 to C4.

Variables are ("a", user, beam), ("z", beam), the slack ("s", beam, w) of the seats, and the slack
("d", beam, bit) of the demand. Constant terms are kept, so a feasible sample's energy is its beams.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from leobp.placement.core.graph import user_pairs
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem
from leobp.placement.quantum.terms import Terms, binary_slack, in_units
from leobp.runtime.arrays import Bools, Ints, groups
from leobp.runtime.errors import InputError

# A full model takes about 50 bytes per interaction while it is built.
MOST_INTERACTIONS = 30_000_000
DEMAND_UNITS = 1_023  # which ten qubits of slack can count


def merge(model: Any, fixed: Ints, sample: Mapping[Any, int]) -> tuple[Ints, tuple[tuple[int, int], ...]]:
    """Return a sample's assignment and any second beams, as Algorithm 2's last step does. Nothing is repaired."""
    assignment = fixed.copy()
    extra = []
    for variable in model.variables:
        if variable[0] == "a" and sample[variable] == 1:
            _, user, beam = variable
            if assignment[user] < 0:
                assignment[user] = beam
            else:
                extra.append((user, beam))
    return assignment, tuple(extra)


def adjacency(problem: Problem) -> Bools:
    """Return the (users, users) matrix of who may share a beam, each user with itself too."""
    matrix = np.eye(problem.size, dtype=bool)
    first, second = user_pairs(problem.graph).T
    matrix[first, second] = matrix[second, first] = True
    return matrix if problem.loads is None else light_enough(matrix, problem.loads)


def light_enough(adjacent: Bools, loads: Ints) -> Bools:
    """Remove from the adjacency matrix each pair of users whose demands overflow a beam."""
    return adjacent & ((loads[:, None] + loads <= ROOM) | np.eye(len(loads), dtype=bool))


def seat_limit(problem: Problem) -> int:
    """Return the paper's W, the users of one beam, or less where the demand allows fewer."""
    return problem.capacity if problem.seats == min(problem.capacity, problem.size) else problem.seats


def beam_limit(problem: Problem) -> int:
    """Return the paper's B, the number of beams, which is at most the number of users."""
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
    """Return the limit on a beam's seats. Unless it is `binary`, it has the paper's qubit of slack for each seat."""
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
    """Add one beam's terms, and return its variables a. `softness` scales the penalty for too much demand."""
    beam = column.beam
    users = column.users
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


def _add_columns(
    terms: Terms, adjacent: Bools, columns: list[Column], free: Ints, penalty: float, softness: float = 1.0
) -> list[Ints]:
    """Add the terms of all beams and of C1, and return the variables a of each column."""
    variables = [_add_beam(terms, adjacent, column, penalty, softness) for column in columns]

    nothing = np.empty(0, np.int64)
    user = np.concatenate([nothing, *(column.users for column in columns)])
    a = np.concatenate([nothing, *variables])
    for one in free:
        terms.equality(a[user == one], 1, 1, penalty)  # C1
    return variables


def qubo_1(problem: Problem, penalty: float | None = None) -> Any:
    """Build QUBO-1, on NB + B + WB qubits. The penalty is the paper's B + 1 unless given."""
    size = problem.size
    beams = beam_limit(problem)
    interactions = beams * (size + seat_limit(problem) + 1) ** 2 // 2 + size * beams**2 // 2
    if interactions > MOST_INTERACTIONS:
        raise InputError(
            f"QUBO-1 for {size} users and {beams} beams has {interactions:,} interactions, over the "
            f"limit of {MOST_INTERACTIONS:,}. Lower max_beams, or take the reduced Hamiltonian."
        )

    users = np.arange(size)
    seats = _seats(seat_limit(problem))
    demand = _full_demand(problem)
    columns = [Column(beam, users, new=True, seats=seats, demand=demand) for beam in range(beams)]

    terms = Terms()
    _add_columns(terms, adjacency(problem), columns, users, beams + 1 if penalty is None else penalty)
    return terms.model()


@dataclass(frozen=True)
class Reduction:
    """The variables of a reduced Hamiltonian, which are known before it is built."""

    fixed: Ints
    columns: list[Column]

    @property
    def qubits(self) -> int:
        return sum(column.qubits for column in self.columns)


class Room(NamedTuple):
    """The capacities of a beam, and their encoding in a reduced Hamiltonian."""

    seats: int
    loads: Ints | None = None
    units: int = DEMAND_UNITS
    lean: bool = False  # the slack of the seats is binary, and new beams have some too


def _active_column(beam: int, members: Ints, fitting: Ints, room: Room, all_slack: bool) -> Column:
    """Return the column of a beam that has members. `fitting` are the free users adjacent to all of them."""
    demand = NO_LIMIT
    if room.loads is not None:
        load_left = ROOM - int(room.loads[members].sum())
        fitting = fitting[room.loads[fitting] <= load_left]
        demand = _demand(room.loads[fitting], max(load_left, 0), room.units)

    seats_left = room.seats - len(members)
    seats = _seats(seats_left, room.lean) if all_slack or len(fitting) > seats_left else NO_LIMIT
    return Column(beam, fitting, new=False, seats=seats, demand=demand)


def reduction(adjacent: Bools, fixed: Ints, room: Room, spare_beams: int, all_slack: bool) -> Reduction:
    """Choose the variables: a free user may join an active beam that has room, if it fits all its members.

    The paper keeps the slack of every active beam with room, and has none on new beams. Without
    `all_slack`, only a beam that more users could join than it has room for keeps it.
    """
    free = np.flatnonzero(fixed < 0)
    if not len(free):
        return Reduction(fixed, [])

    columns = []
    near = adjacent[free]
    for beam, members in groups(fixed).items():
        if len(members) < room.seats:
            fitting = free[near[:, members].all(axis=1)]
            columns.append(_active_column(beam, members, fitting, room, all_slack))

    seats = _seats(room.seats, binary=True) if room.lean and len(free) > room.seats else NO_LIMIT
    demand = NO_LIMIT if room.loads is None else _demand(room.loads[free], ROOM, room.units)
    first_new = int(fixed.max()) + 1
    for beam in range(first_new, first_new + min(spare_beams, len(free))):
        columns.append(Column(beam, free, new=True, seats=seats, demand=demand))
    return Reduction(fixed, columns)


def add_reduced(terms: Terms, adjacent: Bools, kept: Reduction, penalty: float, softness: float = 1.0) -> list[Ints]:
    """Add QUBO-1 with the fixed users' variables substituted, and return the variables a of each column."""
    terms.offset += len(np.unique(kept.fixed[kept.fixed >= 0]))
    return _add_columns(terms, adjacent, kept.columns, np.flatnonzero(kept.fixed < 0), penalty, softness)


def reduced_hamiltonian(adjacent: Bools, kept: Reduction, penalty: float) -> Any:
    terms = Terms()
    add_reduced(terms, adjacent, kept, penalty)
    return terms.model()
