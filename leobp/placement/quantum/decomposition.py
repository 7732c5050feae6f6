"""The solver `qubo`: improve a valid plan by sampling the reduced Hamiltonians of its parts, many in one call."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from leobp.placement.bound.proof import Proof, lower_bound
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.quantum.candidates.chooser import CandidateChooser
from leobp.placement.quantum.first_plan import FirstPlan, assignment_of
from leobp.placement.quantum.hamiltonian import full_qubits
from leobp.placement.quantum.quota import EmbeddingError, QuotaError, SamplingError, Usage
from leobp.placement.quantum.samplers import Sampling
from leobp.placement.quantum.terms import Terms
from leobp.placement.quantum.windows import AssignmentChooser
from leobp.runtime.arrays import Bools, Ints

_FULL_CALL = 0.3  # a call is full when less than this share of a window's qubits is left
_MOST_FAILURES_IN_A_ROW = 3

# A call that does not embed shows what the QPU can take. The next ones have this share of its qubits.
_SHRINKING = 0.6
_LEAST_QUBITS = 4


class Window(Protocol):
    """Some beams of the plan, whose users a sample may put into other beams."""

    @property
    def vertices(self) -> Ints: ...

    @property
    def beams(self) -> Ints: ...

    @property
    def qubits(self) -> int: ...

    @property
    def qubits_before(self) -> int:
        """The number of qubits before the reduction."""

    def add_to(self, terms: Terms, random: np.random.Generator) -> list[Ints]:
        """Add its Hamiltonian, and return its variables."""

    def best(self, samples: NDArray[np.int8], variables: list[Ints]) -> Ints | None:
        """Return new beams for its vertices from the best sample, or None if all are worse than the plan."""


class Budget(NamedTuple):
    window_qubits: int
    call_qubits: int
    effort: float


class _BeamsInUse(NamedTuple):
    number: Ints
    component: Ints


class _Decomposition:
    def __init__(self, problem: Problem, first_plan: FirstPlan, model: str, budget: Budget, seed: int) -> None:
        self._presolved = first_plan.presolved
        self._random = np.random.default_rng(seed)
        self._call_qubits = budget.call_qubits
        self._window_qubits = min(budget.window_qubits, budget.call_qubits)
        self.beam = first_plan.beam.copy()  # of each vertex
        chooser_type = CandidateChooser if model == "candidates" else AssignmentChooser
        self._chooser = chooser_type(problem, first_plan, self.beam, self._random)

        self._proof = Proof(problem, self._presolved, effort=1.0)
        self._proof.advance(1.0, np.bincount(self._in_use().component))
        self.bound = self._proof.total
        if not self._presolved.fixed_beams:  # only our presolve splits the problem so that the bound is strongest
            self.bound = max(self.bound, lower_bound(problem))

        self.saved_by_reduction = 0  # in windows that it left without a qubit
        self._not_tried_whole = list(range(len(self._proof.bounds)))
        self._windows_left = budget.effort * self._chooser.windows_to_try(len(self._hopeful()), self.count - self.bound)

    def _in_use(self) -> _BeamsInUse:
        numbers, first_vertex = np.unique(self.beam, return_index=True)
        used = numbers >= 0
        return _BeamsInUse(numbers[used], self._presolved.component[first_vertex[used]])

    @property
    def count(self) -> int:
        """The number of beams, with those that presolve fixed."""
        return self._presolved.fixed_beams + len(self._in_use().number)

    @property
    def is_done(self) -> bool:
        return self._windows_left <= 0 or self.count <= self.bound

    def _hopeful(self) -> Ints:
        """Return the beams of the components that are above their bounds."""
        beams = self._in_use()
        is_above_bound = np.bincount(beams.component) > self._proof.bounds
        hopeful: Ints = beams.number[is_above_bound[beams.component]]
        return hopeful

    def _whole_components(self) -> list[Window]:
        """Return a window for each untried component that fits whole. These come before any others."""
        in_use = self._in_use()
        windows: list[Window] = []
        qubits_left = self._call_qubits
        while self._not_tried_whole and qubits_left >= self._window_qubits:
            component = self._not_tried_whole.pop()
            beams = in_use.number[in_use.component == component]
            if len(beams) <= self._proof.bounds[component]:
                continue
            window = self._chooser.whole(beams, self._window_qubits)
            if window is not None:
                windows.append(window)
                qubits_left -= window.qubits
        return windows

    def _drawn_windows(self) -> list[Window]:
        beams = self._hopeful()
        sizes = np.bincount(self.beam[self.beam >= 0])
        small_ones_first = np.argsort(np.sqrt(sizes[beams]) * self._random.exponential(size=len(beams)))

        windows: list[Window] = []
        busy: Bools = np.zeros(len(sizes), bool)
        qubits_left = self._call_qubits
        for first in beams[small_ones_first].tolist():
            if busy[first]:
                continue
            self._windows_left -= 1
            window = self._chooser.window(first, sizes, busy, self._window_qubits)
            if window is not None:
                if window.qubits > qubits_left:
                    break
                windows.append(window)
                busy[window.beams] = True
                qubits_left -= window.qubits
            if qubits_left < _FULL_CALL * self._window_qubits or self._windows_left <= 0:
                break
        return windows

    def windows(self) -> list[Window]:
        """Return the windows for one call. They share no beam, so that one sample can improve them all."""
        return self._whole_components() or self._drawn_windows()

    def sample(self, windows: list[Window], sampling: Sampling, usage: Usage) -> None:
        """Sample the windows in one call, and take over what the samples improve."""
        terms = Terms()
        variables = [window.add_to(terms, self._random) for window in windows]

        samples = np.zeros((1, 0), np.int8)  # if the reduction left nothing to choose
        if terms.labels:
            seed = int(self._random.integers(2**31))
            result = sampling.sample(terms.model(labelled=False), seed, usage, self._chooser.betas)
            samples = result.record.sample[:, np.argsort(list(result.variables))]

        for window, own in zip(windows, variables, strict=True):
            better = window.best(samples, own)
            if better is None:
                continue
            self.beam[window.vertices] = better
            if not window.qubits:
                self.saved_by_reduction += len(window.beams) - len(np.unique(better))

    def shrink_below(self, qubits: int) -> bool:
        """Make the next calls smaller than one that did not embed. Return False if they cannot shrink."""
        self._call_qubits = max(int(_SHRINKING * qubits), _LEAST_QUBITS)
        self._window_qubits = min(self._window_qubits, self._call_qubits)
        return self._call_qubits < qubits


@dataclass
class _Calls:
    count: int = 0
    windows: int = 0
    largest: tuple[int, int] = (0, 0)  # the qubits of the largest call, after and before the reduction
    too_large: int = 0
    failures: int = 0
    fault: str | None = None

    def add(self, windows: list[Window]) -> None:
        qubits = sum(window.qubits for window in windows)
        self.count += qubits > 0
        self.windows += len(windows)
        self.largest = max(self.largest, (qubits, sum(window.qubits_before for window in windows)))

    def __str__(self) -> str:
        parts = [f"{self.count} calls of {self.windows} windows"]
        if self.too_large:
            parts.append(f"{self.too_large} models did not embed, and the next were made smaller")
        if self.fault:
            parts.append(self.fault)
        return "; ".join(parts)


def _improve(state: _Decomposition, sampling: Sampling, usage: Usage) -> _Calls:
    """Sample windows until the plan meets the bound, the effort is spent, or the sampler gives out."""
    calls = _Calls()
    failures_in_a_row = 0
    while not state.is_done and failures_in_a_row < _MOST_FAILURES_IN_A_ROW:
        windows = state.windows()
        try:
            state.sample(windows, sampling, usage)
        except QuotaError as error:
            calls.fault = str(error)
            break
        except SamplingError as error:
            if isinstance(error, EmbeddingError) and state.shrink_below(sum(window.qubits for window in windows)):
                calls.too_large += 1
                continue
            calls.failures += 1
            calls.fault = f"{calls.failures} calls failed, the last because {error}"
            failures_in_a_row += 1
        else:
            calls.add(windows)
            if any(window.qubits for window in windows):
                failures_in_a_row = 0
    return calls


def decompose(
    problem: Problem, first_plan: FirstPlan, model: str, budget: Budget, sampling: Sampling, seed: int
) -> Plan:
    def statistics(solved_by: str, calls: _Calls, saved: int, note: str) -> Statistics:
        after, before = calls.largest
        return Statistics(
            solved_by,
            variant=model,
            sampler=sampling.label,
            qubits_full=before if model == "candidates" else full_qubits(problem),
            qubits_reduced=after,
            note=note,
            saved_by_samples=saved,
        )

    presolved = first_plan.presolved
    if not presolved.left.any():
        assignment = assignment_of(problem, first_plan, first_plan.beam)
        return Plan(assignment, presolved.fixed_beams, statistics("presolve", _Calls(), 0, first_plan.note))

    state = _Decomposition(problem, first_plan, model, budget, seed)
    beams_before = state.count
    usage = Usage()
    calls = _improve(state, sampling, usage)

    saved = beams_before - state.count
    note = f"{first_plan.note}; samples saved {saved} beams, in {calls}"
    solved_by = "annealing" if saved else first_plan.made_by
    if state.saved_by_reduction:
        note += f"; the reduction found {state.saved_by_reduction} of those beams, with no qubit left to sample"
        solved_by = "annealing" if saved > state.saved_by_reduction else "presolve"

    made = statistics(solved_by, calls, saved, note)
    return Plan(assignment_of(problem, first_plan, state.beam), state.bound, usage.into(made))
