"""The solver `qubo`: improve a valid plan by sampling the reduced Hamiltonians of its parts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leobp.common.arrays import Bools, Ints
from leobp.placement.bound.proof import lower_bound
from leobp.placement.bound.simple import simple_bounds
from leobp.placement.core.graph import components, everyone, neighbouring_users
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.quantum.hamiltonian import (
    Reduction,
    full_qubits,
    merge,
    reduced_hamiltonian,
    reduction,
)
from leobp.placement.quantum.samplers import QuotaError, Sampling, SamplingError, Usage
from leobp.placement.solvers.baselines import best_fit_assignment

_PENALTY = 2.0
_DRAIN = (0.1, 0.9)
_SAMPLES_PER_BEAM = 30
_MOST_BEAMS = 12
_MOST_FAILURES_IN_A_ROW = 3


@dataclass(frozen=True)
class _Part:
    """The users of a few neighbouring beams, some of them freed."""

    users: Ints
    adjacent: Bools
    kept: Reduction

    def hamiltonian(self, random: np.random.Generator) -> Any:
        """The reduced Hamiltonian, with a small random charge for each user of the spare beam.

        Without it, a beam of ten users costs the same as a beam of one, and nothing drains it.
        """
        model = reduced_hamiltonian(self.adjacent, self.kept, _PENALTY)
        if self.kept.spare_beams:
            spare = int(self.kept.fixed.max()) + 1
            for user in np.flatnonzero(self.kept.fixed < 0).tolist():
                model.add_linear(("a", user, spare), random.uniform(*_DRAIN))
        return model


class _Decomposition:
    def __init__(self, problem: Problem, seed: int, max_qubits: int) -> None:
        self.problem, self.max_qubits = problem, max_qubits
        self.random = np.random.default_rng(seed)
        self.assignment = best_fit_assignment(problem)
        self._vertex = np.argsort(problem.graph.user)
        self._everyone = everyone(problem.graph)
        component = components(problem.graph, self._everyone)
        self._bounds = simple_bounds(problem, component)
        self._component = component[self._vertex]

    def _around(self, user: int) -> Ints:
        return neighbouring_users(self.problem.graph, self._vertex[user], self._everyone)

    def _small_beam(self) -> int:
        """The smaller of two random beams, from components that may have one too many."""
        beams, first, sizes = np.unique(self.assignment, return_index=True, return_counts=True)
        component = self._component[first]
        hopeful = (np.bincount(component) > self._bounds)[component]
        drawn = self.random.choice(np.flatnonzero(hopeful if hopeful.any() else sizes), 2)
        return int(beams[drawn[np.argmin(sizes[drawn])]])

    def _nearby_beams(self, first: int) -> list[int]:
        """`first`, and a random chain of beams that each touch one before them."""
        beams, touch = [first], np.zeros(self.assignment.max() + 1)
        while len(beams) < _MOST_BEAMS:
            members = np.flatnonzero(self.assignment == beams[-1])
            for user in self.random.permutation(members)[:3]:
                touch += np.bincount(self.assignment[self._around(user)], minlength=len(touch))
            touch[beams] = 0
            if not touch.any():
                break
            sizes = np.maximum(np.bincount(self.assignment), 1)
            odds = touch / sizes * np.where(sizes < self.problem.capacity, 1.0, 0.3)
            beams.append(int(self.random.choice(len(touch), p=odds / odds.sum())))
        return beams

    def choose_part(self) -> _Part | None:
        """Free a small beam whole, and as many users of the beams near it as the qubits allow."""
        sizes = np.bincount(self.assignment)
        beams = self._nearby_beams(self._small_beam())
        if len(beams) == 1:
            return None
        users = np.flatnonzero(np.isin(self.assignment, beams))
        member = np.zeros(self.problem.size, bool)
        adjacent = np.empty((len(users), len(users)), bool)
        for row, user in enumerate(users.tolist()):
            member[:] = False
            member[self._around(user)] = True
            adjacent[row] = member[users]
        local = self.assignment[users]
        place = np.array([beams.index(beam) for beam in local.tolist()])
        # Each other beam keeps an anchor, as in the paper. Members with many neighbours in
        # other beams are freed first, so an anchor tends to be one that could go nowhere else.
        outside = np.sum(adjacent & (local[:, None] != local), axis=1)
        key = np.where(place == 0, -1.0, self.random.random(len(users)) * (2 + place) / (1 + outside))
        order = np.argsort(key, kind="stable")
        anchors = [order[place[order] == beam][-1] for beam in range(1, len(beams))]
        order = order[~np.isin(order, anchors)]
        low, high, best = 1, len(order), None
        while low <= high:
            count = (low + high) // 2
            fixed = local.copy()
            fixed[order[:count]] = -1
            spare = int(count >= sizes[beams[0]])
            kept = reduction(adjacent, fixed, self.problem.capacity, spare, all_slack=False)
            if kept.qubits <= self.max_qubits:
                low, best = count + 1, kept
            else:
                high = count - 1
        return None if best is None else _Part(users, adjacent, best)

    def take_best(self, part: _Part, model: Any, samples: Any) -> None:
        """Keep the best valid sample if it has no more beams; of equal ones, the least even."""
        best, best_score = None, (len(np.unique(self.assignment[part.users])), np.inf)
        for sample in samples.samples():
            local, extra = merge(model, part.kept.fixed, sample)
            valid = (
                not extra
                and local.min() >= 0
                and np.bincount(local).max() <= self.problem.capacity
                and bool(np.all(part.adjacent | (local[:, None] != local)))
            )
            if valid and _score(local) <= best_score:
                best, best_score = local, _score(local)
        if best is not None:
            numbers = np.unique(self.assignment[part.users])
            self.assignment[part.users] = numbers[np.unique(best, return_inverse=True)[1]]


def _score(assignment: Ints) -> tuple[int, float]:
    sizes = np.unique(assignment, return_counts=True)[1]
    return len(sizes), float(np.sum(np.sqrt(np.sort(sizes))))


def decompose(problem: Problem, sampling: Sampling, seed: int, max_qubits: int, effort: float) -> Plan:
    state, bound = _Decomposition(problem, seed, max_qubits), lower_bound(problem)
    start = len(np.unique(state.assignment))
    usage, largest, failures, in_a_row, note = Usage(), 0, 0, 0, None
    for _ in range(round(effort * _SAMPLES_PER_BEAM * start)):
        if len(np.unique(state.assignment)) == bound or in_a_row == _MOST_FAILURES_IN_A_ROW:
            break
        if (part := state.choose_part()) is None or not part.kept.qubits:
            continue
        model = part.hamiltonian(state.random)
        try:
            samples = sampling.sample(model, int(state.random.integers(2**31)), usage)
        except QuotaError as error:
            note = str(error)
            break
        except SamplingError as error:
            failures, in_a_row = failures + 1, in_a_row + 1
            note = f"{failures} calls failed, the last because {error}"
            continue
        largest, in_a_row = max(largest, model.num_variables), 0
        state.take_best(part, model, samples)
    solved_by = "annealing" if len(np.unique(state.assignment)) < start else "best-fit"
    statistics = Statistics(solved_by, None, sampling.label, full_qubits(problem), largest, note=note)
    return Plan(state.assignment, bound, usage.into(statistics))
