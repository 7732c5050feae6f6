"""The solver `qubo`: improve a valid plan by sampling the reduced Hamiltonians of its parts, many in one call."""

import math
from dataclasses import dataclass

import numpy as np

from leobp.common.arrays import Ints
from leobp.placement.bound.proof import Proof, lower_bound
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.quantum.hamiltonian import full_qubits
from leobp.placement.quantum.samplers import QuotaError, Sampling, SamplingError, Usage
from leobp.placement.quantum.start import Outset, assignment_of
from leobp.placement.quantum.terms import Terms
from leobp.placement.quantum.windows import Chooser, Window

_WINDOWS_PER_BEAM, _LEAST_WINDOWS = 12, 400
_SHARE_FROM_THE_LAST_PLAN = 0.4
_MOST_FAILURES_IN_A_ROW = 3


@dataclass(frozen=True)
class Budget:
    window_qubits: int
    call_qubits: int
    effort: float
    thrifty: bool  # users should stay in their beams


class _Decomposition:
    def __init__(self, problem: Problem, outset: Outset, budget: Budget, seed: int) -> None:
        self._outset, self._budget, self.random = outset, budget, np.random.default_rng(seed)
        self.chooser = Chooser(problem, outset, min(budget.window_qubits, budget.call_qubits), self.random)
        self._proof, self.tried = Proof(problem, outset.presolved, 1.0), 0
        self._proof.advance(1.0, np.bincount(self._beams()[2]))
        # Only our presolve splits the problem so that its parts' bounds are the strongest.
        self.bound = self._proof.total if outset.presolved.fixed_beams else max(self._proof.total, lower_bound(problem))

    def _beams(self) -> tuple[Ints, Ints, Ints]:
        """The beams in use, the size of each number, and the component of each beam."""
        beam = self.chooser.beam
        numbers, first = np.unique(beam, return_index=True)
        used = numbers >= 0
        return numbers[used], np.bincount(beam[beam >= 0]), self._outset.presolved.component[first[used]]

    @property
    def count(self) -> int:
        return self._outset.presolved.fixed_beams + len(self._beams()[0])

    def hopeful(self) -> Ints:
        """The beams of the components that may have one too many."""
        beams, _, component = self._beams()
        return beams[(np.bincount(component) > self._proof.bounds)[component]]

    def windows(self) -> list[Window]:
        """They share no beam, so that one sample can improve them all. Small beams come first."""
        beams, sizes = self.hopeful(), self._beams()[1]
        busy, room, found = np.zeros(len(sizes), bool), self._budget.call_qubits, list[Window]()
        for first in beams[np.argsort(np.sqrt(sizes[beams]) * self.random.exponential(size=len(beams)))].tolist():
            if busy[first]:
                continue
            window, self.tried = self.chooser.window(first, sizes, busy), self.tried + 1
            if window and window.kept.qubits > room:
                break
            if window:
                busy[window.beams], room = True, room - window.kept.qubits
                found.append(window)
            if room < 0.3 * self._budget.window_qubits:
                break
        return found

    def sample(self, windows: list[Window], sampling: Sampling, usage: Usage) -> int:
        """Returns the qubits."""
        terms = Terms()
        variables = [window.add_to(terms, self.random) for window in windows]
        result = sampling.sample(terms.model(labelled=False), int(self.random.integers(2**31)), usage)
        samples = result.record.sample[:, np.argsort(list(result.variables))]
        for window, own in zip(windows, variables, strict=True):
            if (better := window.best(samples, own, self._budget.thrifty)) is not None:
                self.chooser.beam[window.vertices] = better
        return len(terms.labels)


def decompose(problem: Problem, outset: Outset, budget: Budget, sampling: Sampling, seed: int, start: str) -> Plan:
    """`start` is what `solved_by` says if no sample saves a beam."""
    if not outset.presolved.left.any():
        statistics = Statistics("presolve", None, sampling.label, full_qubits(problem), 0, note=outset.note)
        return Plan(assignment_of(problem, outset, outset.beam), outset.presolved.fixed_beams, statistics)
    state, usage = _Decomposition(problem, outset, budget, seed), Usage()
    first, largest, calls, sampled, failures, in_a_row, fault = state.count, 0, 0, 0, 0, 0, None
    most = max(_WINDOWS_PER_BEAM * len(state.hopeful()), _LEAST_WINDOWS) * budget.effort
    most = math.ceil(most * (_SHARE_FROM_THE_LAST_PLAN if budget.thrifty else 1))
    while state.tried < most and state.count > state.bound and in_a_row < _MOST_FAILURES_IN_A_ROW:
        if not (windows := state.windows()):
            continue
        try:
            largest, in_a_row = max(largest, state.sample(windows, sampling, usage)), 0
            calls, sampled = calls + 1, sampled + len(windows)
        except QuotaError as error:
            fault = str(error)
            break
        except SamplingError as error:
            failures, in_a_row = failures + 1, in_a_row + 1
            fault = f"{failures} calls failed, the last because {error}"
    saved = f"samples saved {first - state.count} beams, in {calls} calls of {sampled} windows"
    solved_by, note = (
        "annealing" if state.count < first else start,
        "; ".join(filter(None, [outset.note, saved, fault])),
    )
    statistics = Statistics(solved_by, None, sampling.label, full_qubits(problem), largest, note=note)
    return Plan(assignment_of(problem, outset, state.chooser.beam), state.bound, usage.into(statistics))
