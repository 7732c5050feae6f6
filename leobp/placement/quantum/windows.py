"""A window of `qubo`: a few neighbouring beams, some of whose users are set free."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leobp.common.arrays import NONE, Bools, Ints
from leobp.placement.core.graph import adjacency_among, neighbouring_users
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem
from leobp.placement.quantum.hamiltonian import Reduction, Room, add_reduced, light_enough, reduction
from leobp.placement.quantum.start import Outset
from leobp.placement.quantum.terms import Terms

_PENALTY, _DRAIN, _MOST_BEAMS, _MOST_USERS = 2.0, (0.1, 0.9), 12, 2_000
# Samples are checked against the true demands, so a window counts them coarsely, and punishes an overflow mildly.
_DEMAND_UNITS, _SOFTNESS = 31, 0.1


def _score(assignment: Ints) -> tuple[int, float]:
    """Fewer beams are better, and then less even ones."""
    sizes = np.unique(assignment, return_counts=True)[1]
    return len(sizes), float(np.sum(np.sqrt(np.sort(sizes))))


@dataclass(frozen=True)
class Window:
    vertices: Ints
    beams: Ints
    before: Ints  # the place in `beams` of each vertex's beam
    adjacent: Bools
    room: Room
    kept: Reduction

    def add_to(self, terms: Terms, random: np.random.Generator) -> list[Ints]:
        """Its reduced Hamiltonian, with a small random charge for each user of the spare beam.

        Without that, a beam of ten users costs the same as a beam of one, and nothing drains it.
        """
        variables = add_reduced(terms, self.adjacent, self.kept, _PENALTY, _SOFTNESS)
        if self.kept.columns[-1].new:
            terms.linear(variables[-1], random.uniform(*_DRAIN, len(variables[-1])))
        return variables

    def _is_valid(self, local: Ints) -> bool:
        sizes, loads = np.bincount(local), self.room.loads
        if sizes.max() > self.room.seats or (
            loads is not None and np.any((np.bincount(local, loads) > ROOM) & (sizes > 1))
        ):
            return False
        return bool(np.all(self.adjacent | (local[:, None] != local)))

    def best(self, samples: NDArray[np.int8], variables: list[Ints], thrifty: bool) -> Ints | None:
        """New beams for its vertices, from the best valid sample that has no more. If `thrifty`, it must be better."""
        user = np.concatenate([column.users for column in self.kept.columns])
        beam = np.concatenate([np.full(len(column.users), column.beam) for column in self.kept.columns])
        taken, count, evenness = samples[:, np.concatenate(variables)] > 0, *_score(self.before)
        best, best_score = None, (count, evenness - 1e-9 if thrifty else np.inf)
        for sample in taken[taken.sum(axis=1) == np.sum(self.kept.fixed < 0)]:
            local = self.kept.fixed.copy()
            local[user[sample]] = beam[sample]
            if local.min() >= 0 and (score := _score(local)) <= best_score and self._is_valid(local):
                best, best_score = local, score
        return None if best is None else self.beams[np.unique(best, return_inverse=True)[1]]


class Chooser:
    """Draws windows from a plan, `beam`, which its owner changes."""

    def __init__(self, problem: Problem, outset: Outset, max_qubits: int, random: np.random.Generator) -> None:
        self._problem, self._outset, self._max_qubits, self._random = problem, outset, max_qubits, random
        self._vertex, self.beam = np.argsort(problem.graph.user), outset.beam.copy()

    def _nearby_beams(self, first: int, sizes: Ints, busy: Bools) -> Ints:
        """`first`, and a random chain of beams that each touch one before them."""
        beams, touch = [first], np.zeros(len(sizes))
        liking = ~busy / np.maximum(sizes, 1) * np.where(sizes < self._problem.seats, 1.0, 0.3)
        while len(beams) < _MOST_BEAMS and (len(beams) < 2 or sizes[beams].sum() < _MOST_USERS):
            for vertex in self._random.permutation(np.flatnonzero(self.beam == beams[-1]))[:2]:
                around = self._vertex[neighbouring_users(self._problem.graph, vertex, self._outset.presolved.left)]
                touch += np.bincount(self.beam[around], minlength=len(touch))
            liking[beams[-1]] = 0
            if not (odds := np.cumsum(touch * liking))[-1]:
                break
            beams.append(int(np.searchsorted(odds, self._random.random() * odds[-1], "right")))
        return np.array(beams)

    def window(self, first: int, sizes: Ints, busy: Bools) -> Window | None:
        """Free the beam `first` whole, and as many users of the beams near it as the qubits allow.

        Most windows are well under the limit, since small ones save the most beams in a second of sampling.
        """
        if len(beams := self._nearby_beams(first, sizes, busy)) == 1:
            return None
        place = np.full(len(sizes) + 1, NONE)
        place[beams] = np.arange(len(beams))
        vertices = np.flatnonzero(place[self.beam] >= 0)
        local, adjacent = place[self.beam[vertices]], adjacency_among(self._problem.graph, vertices)
        loads = None if self._problem.loads is None else self._problem.vertex_loads[vertices]
        adjacent, room = (
            adjacent if loads is None else light_enough(adjacent, loads),
            Room(self._problem.seats, loads, _DEMAND_UNITS, True),
        )
        # Each other beam keeps an anchor, as in the paper. Members with many neighbours in
        # other beams are freed first, so an anchor tends to be one that could go nowhere else.
        outside = np.sum(adjacent & (local[:, None] != local), axis=1)
        key = np.where(local == 0, -1.0, self._random.random(len(local)) * (2 + local) / (1 + outside))
        order, stays = np.argsort(key, kind="stable"), self._outset.pinned[vertices]
        anchor = np.empty(len(beams), np.int64)
        anchor[local[order]] = order
        stays[anchor[1:]] = True
        order, best = order[~stays[order]], None
        qubits = min(self._max_qubits, max(self._max_qubits * (0.3 + 0.7 * self._random.random() ** 3), 30))
        low, high = 1, min(len(order), int(qubits) // 2)
        while low <= high - (best is not None) * (low // 8):
            count, fixed = (low + high) // 2, local.copy()
            fixed[order[:count]] = NONE
            kept = reduction(adjacent, fixed, room, int(not np.any(fixed == 0)), all_slack=False)
            if kept.qubits <= qubits:
                low, best = count + 1, kept
            else:
                high = count - 1
        return Window(vertices, beams, local, adjacent, room, best) if best and best.qubits else None
