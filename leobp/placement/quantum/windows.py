"""A window of the assignment model: a few neighbouring beams, some of whose users are set free."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leobp.placement.core.graph import adjacency_among
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem, renumbered
from leobp.placement.quantum.first_plan import FirstPlan
from leobp.placement.quantum.hamiltonian import Reduction, Room, add_reduced, light_enough, reduction
from leobp.placement.quantum.neighbourhoods import Neighbourhoods
from leobp.placement.quantum.terms import Terms
from leobp.runtime.arrays import NONE, Bools, Ints

_PENALTY = 2.0
_DRAIN = (0.1, 0.9)  # the range of the charge for each user of the spare beam

# The size of a window.
_MOST_BEAMS = 12
_MOST_USERS = 2_000
_LEAST_QUBITS = 30
_LEAST_SHARE_OF_QUBITS = 0.3  # of the limit

# The windows that are tried at the default effort.
_WINDOWS_PER_BEAM = 12
_LEAST_WINDOWS = 400
_SHARE_FROM_THE_LAST_PLAN = 0.4

# Samples are checked against the true demands, so a window counts them coarsely, and punishes an overflow mildly.
_DEMAND_UNITS = 31
_SOFTNESS = 0.1


class _Score(NamedTuple):
    """The rank of a plan. Fewer beams are better, and then less even ones, since a small beam is the next to go."""

    beams: int
    evenness: float

    @classmethod
    def of(cls, assignment: Ints) -> "_Score":
        _, sizes = np.unique(assignment, return_counts=True)
        return cls(len(sizes), float(np.sum(np.sqrt(np.sort(sizes)))))


@dataclass(frozen=True)
class AssignmentWindow:
    vertices: Ints
    beams: Ints
    before: Ints  # the index in `beams` of each vertex's beam
    adjacent: Bools
    room: Room
    kept: Reduction
    must_improve: bool  # a stable run does not move users for a plan that is only as good

    @property
    def qubits(self) -> int:
        return self.kept.qubits

    @property
    def qubits_before(self) -> int:
        return self.qubits

    def add_to(self, terms: Terms, random: np.random.Generator) -> list[Ints]:
        """Add its reduced Hamiltonian, with a small random charge for each user of the spare beam.

        Without that, a beam of ten users costs the same as a beam of one, and nothing drains it.
        """
        variables = add_reduced(terms, self.adjacent, self.kept, _PENALTY, _SOFTNESS)
        if self.kept.columns[-1].new:
            terms.linear(variables[-1], random.uniform(*_DRAIN, len(variables[-1])))
        return variables

    def _is_valid(self, local: Ints) -> bool:
        sizes = np.bincount(local)
        if sizes.max() > self.room.seats:
            return False
        if self.room.loads is not None and np.any((np.bincount(local, self.room.loads) > ROOM) & (sizes > 1)):
            return False
        in_different_beams = local[:, None] != local
        return bool(np.all(self.adjacent | in_different_beams))

    def best(self, samples: NDArray[np.int8], variables: list[Ints]) -> Ints | None:
        """Return new beams for its vertices from the best valid sample with no more beams, or None."""
        # The user and the beam of each variable.
        user = np.concatenate([column.users for column in self.kept.columns])
        beam = np.concatenate([np.full(len(column.users), column.beam) for column in self.kept.columns])
        taken = samples[:, np.concatenate(variables)] > 0
        free_users = np.sum(self.kept.fixed < 0)

        before = _Score.of(self.before)
        to_beat = before._replace(evenness=before.evenness - 1e-9 if self.must_improve else np.inf)
        best = None
        for sample in taken[taken.sum(axis=1) == free_users]:
            local = self.kept.fixed.copy()
            local[user[sample]] = beam[sample]
            if local.min() < 0:
                continue
            score = _Score.of(local)
            if score <= to_beat and self._is_valid(local):
                best = local
                to_beat = score
        return None if best is None else self.beams[renumbered(best)]


def _largest_reduction(adjacent: Bools, local: Ints, order: Ints, room: Room, qubits: float) -> Reduction | None:
    """Free as many of the vertices in this order as the qubits allow, to within an eighth, by bisection."""
    best = None
    low = 1
    high = min(len(order), int(qubits) // 2)
    while low <= high:
        count = (low + high) // 2
        fixed = local.copy()
        fixed[order[:count]] = NONE
        spare_beams = 0 if np.any(fixed == 0) else 1  # in place of the first beam, once that is empty
        kept = reduction(adjacent, fixed, room, spare_beams, all_slack=False)

        if kept.qubits <= qubits:
            best = kept
            low = count + 1
        else:
            high = count - 1
        if best is not None and high - low < low // 8:
            break
    return best


class AssignmentChooser:
    """A source of the assignment model's windows in the plan `beam`, which its owner changes."""

    betas = None

    def __init__(self, problem: Problem, first_plan: FirstPlan, beam: Ints, random: np.random.Generator) -> None:
        self._problem = problem
        self._first_plan = first_plan
        self._beam = beam
        self._random = random
        self._neighbourhoods = Neighbourhoods(problem, first_plan.presolved.left, beam, random)

    def windows_to_try(self, beams: int, gap: int) -> float:
        windows = max(_WINDOWS_PER_BEAM * beams, _LEAST_WINDOWS)
        return windows * _SHARE_FROM_THE_LAST_PLAN if self._first_plan.is_continued else windows

    def whole(self, beams: Ints, most_qubits: int) -> None:
        """Return None: a component with a beam to spare is hardly ever small enough for this model."""

    def _order_of_freeing(self, vertices: Ints, local: Ints, adjacent: Bools) -> Ints:
        """Order the vertices: the first beam's, then mostly those with many neighbours in other beams."""
        neighbours_outside = np.sum(adjacent & (local[:, None] != local), axis=1)
        key = self._random.random(len(local)) * (2 + local) / (1 + neighbours_outside)
        order = np.argsort(np.where(local == 0, -1.0, key), kind="stable")

        # Each other beam keeps an anchor, as in the paper: its last in this order, who could go nowhere else.
        anchor = np.empty(local.max() + 1, np.int64)
        anchor[local[order]] = order
        stays = self._first_plan.pinned[vertices]
        stays[anchor[1:]] = True
        return order[~stays[order]]

    def _random_qubits(self, most_qubits: int) -> float:
        """Draw a window's size. Most are small, since those save the most beams in a second of sampling."""
        share = _LEAST_SHARE_OF_QUBITS + (1 - _LEAST_SHARE_OF_QUBITS) * self._random.random() ** 3
        return min(most_qubits, max(most_qubits * share, _LEAST_QUBITS))

    def window(self, first: int, sizes: Ints, busy: Bools, most_qubits: int) -> AssignmentWindow | None:
        """Free the beam `first` whole, and as many users of the beams near it as the qubits allow."""
        beams = self._neighbourhoods.around(first, sizes, busy, _MOST_BEAMS, _MOST_USERS)
        if len(beams) == 1:
            return None

        index = np.full(len(sizes) + 1, NONE)  # the last entry is for the vertices without a beam
        index[beams] = np.arange(len(beams))
        vertices = np.flatnonzero(index[self._beam] >= 0)
        local = index[self._beam[vertices]]

        adjacent = adjacency_among(self._problem.graph, vertices)
        loads = None
        if self._problem.loads is not None:
            loads = self._problem.vertex_loads[vertices]
            adjacent = light_enough(adjacent, loads)
        room = Room(self._problem.seats, loads, _DEMAND_UNITS, lean=True)

        order = self._order_of_freeing(vertices, local, adjacent)
        kept = _largest_reduction(adjacent, local, order, room, self._random_qubits(most_qubits))
        if kept is None or not kept.qubits:
            return None
        return AssignmentWindow(vertices, beams, local, adjacent, room, kept, self._first_plan.is_continued)
