"""The solver `qubo`: improve a valid plan by sampling the reduced Hamiltonians of its parts, many in one call."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Ints
from leobp.placement.bound.proof import Proof, lower_bound
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.quantum.first_plan import FirstPlan, assignment_of
from leobp.placement.quantum.hamiltonian import full_qubits
from leobp.placement.quantum.quota import QuotaError, SamplingError, Usage
from leobp.placement.quantum.samplers import Sampling
from leobp.placement.quantum.terms import Terms
from leobp.placement.quantum.windows import LEAST_SHARE_OF_QUBITS, Chooser, Window

# The windows that are tried at the default effort.
_WINDOWS_PER_BEAM = 12
_LEAST_WINDOWS = 400
_SHARE_FROM_THE_LAST_PLAN = 0.4

_MOST_FAILURES_IN_A_ROW = 3


@dataclass(frozen=True)
class Budget:
    window_qubits: int
    call_qubits: int
    effort: float
    is_stable: bool  # the first plan is the last slot's, and users should stay in their beams


class _BeamsInUse(NamedTuple):
    number: Ints
    component: Ints


class _Decomposition:
    def __init__(self, problem: Problem, first_plan: FirstPlan, budget: Budget, seed: int) -> None:
        self._presolved = first_plan.presolved
        self._budget = budget
        self._random = np.random.default_rng(seed)
        self.beam = first_plan.beam.copy()  # of each vertex
        self.windows_tried = 0

        most_qubits = min(budget.window_qubits, budget.call_qubits)
        self._chooser = Chooser(problem, first_plan, self.beam, most_qubits, self._random)

        self._proof = Proof(problem, self._presolved, effort=1.0)
        self._proof.advance(1.0, np.bincount(self._in_use().component))
        self.bound = self._proof.total
        if not self._presolved.fixed_beams:  # only our presolve splits the problem so that the bound is strongest
            self.bound = max(self.bound, lower_bound(problem))

    def _in_use(self) -> _BeamsInUse:
        numbers, first_vertex = np.unique(self.beam, return_index=True)
        used = numbers >= 0
        return _BeamsInUse(numbers[used], self._presolved.component[first_vertex[used]])

    @property
    def count(self) -> int:
        """Of all beams."""
        return self._presolved.fixed_beams + len(self._in_use().number)

    def hopeful(self) -> Ints:
        """The beams of the components that may have one too many."""
        beams = self._in_use()
        is_above_bound = np.bincount(beams.component) > self._proof.bounds
        hopeful: Ints = beams.number[is_above_bound[beams.component]]
        return hopeful

    def windows(self) -> list[Window]:
        """For one call. They share no beam, so that one sample can improve them all."""
        beams = self.hopeful()
        sizes = np.bincount(self.beam[self.beam >= 0])
        small_ones_first = np.argsort(np.sqrt(sizes[beams]) * self._random.exponential(size=len(beams)))

        windows = []
        busy = np.zeros(len(sizes), bool)
        qubits_left = self._budget.call_qubits
        for first in beams[small_ones_first].tolist():
            if busy[first]:
                continue
            self.windows_tried += 1
            window = self._chooser.window(first, sizes, busy)
            if window is not None:
                if window.kept.qubits > qubits_left:
                    break
                windows.append(window)
                busy[window.beams] = True
                qubits_left -= window.kept.qubits
            if qubits_left < LEAST_SHARE_OF_QUBITS * self._budget.window_qubits:
                break
        return windows

    def sample(self, windows: list[Window], sampling: Sampling, usage: Usage) -> int:
        """Take over what the samples improve. Returns the qubits of the call."""
        terms = Terms()
        variables = [window.add_to(terms, self._random) for window in windows]
        result = sampling.sample(terms.model(labelled=False), int(self._random.integers(2**31)), usage)
        samples = result.record.sample[:, np.argsort(list(result.variables))]

        for window, own in zip(windows, variables, strict=True):
            better = window.best(samples, own, must_improve=self._budget.is_stable)
            if better is not None:
                self.beam[window.vertices] = better
        return len(terms.labels)


@dataclass
class _Calls:
    count: int = 0
    windows: int = 0
    most_qubits: int = 0
    failures: int = 0
    fault: str | None = None


def _improve(state: _Decomposition, budget: Budget, sampling: Sampling, usage: Usage) -> _Calls:
    """Until the plan meets the bound, the effort is spent, or the sampler gives out."""
    most_windows = max(_WINDOWS_PER_BEAM * len(state.hopeful()), _LEAST_WINDOWS) * budget.effort
    if budget.is_stable:
        most_windows *= _SHARE_FROM_THE_LAST_PLAN

    calls = _Calls()
    failures_in_a_row = 0
    while state.windows_tried < math.ceil(most_windows) and state.count > state.bound:
        windows = state.windows()
        if not windows:
            continue
        try:
            qubits = state.sample(windows, sampling, usage)
        except QuotaError as error:
            calls.fault = str(error)
            break
        except SamplingError as error:
            calls.failures += 1
            calls.fault = f"{calls.failures} calls failed, the last because {error}"
            failures_in_a_row += 1
            if failures_in_a_row == _MOST_FAILURES_IN_A_ROW:
                break
        else:
            calls.count += 1
            calls.windows += len(windows)
            calls.most_qubits = max(calls.most_qubits, qubits)
            failures_in_a_row = 0
    return calls


def decompose(problem: Problem, first_plan: FirstPlan, budget: Budget, sampling: Sampling, seed: int) -> Plan:
    def statistics(solved_by: str, qubits: int, note: str) -> Statistics:
        full = full_qubits(problem)
        return Statistics(solved_by, sampler=sampling.label, qubits_full=full, qubits_reduced=qubits, note=note)

    presolved = first_plan.presolved
    if not presolved.left.any():
        assignment = assignment_of(problem, first_plan, first_plan.beam)
        return Plan(assignment, presolved.fixed_beams, statistics("presolve", 0, first_plan.note))

    state = _Decomposition(problem, first_plan, budget, seed)
    beams_before = state.count
    usage = Usage()
    calls = _improve(state, budget, sampling, usage)

    saved = beams_before - state.count
    note = f"{first_plan.note}; samples saved {saved} beams, in {calls.count} calls of {calls.windows} windows"
    if calls.fault:
        note += f"; {calls.fault}"
    made = statistics("annealing" if saved else first_plan.made_by, calls.most_qubits, note)
    return Plan(assignment_of(problem, first_plan, state.beam), state.bound, usage.into(made))
