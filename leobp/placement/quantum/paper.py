"""Algorithm 2: presolve, sample the reduced Hamiltonian, merge."""

from dataclasses import dataclass, replace
from typing import Any

from leobp.placement.anneal.shortage import within_limit
from leobp.placement.checker import check
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.quantum.hamiltonian import (
    Room,
    adjacency,
    beam_limit,
    full_qubits,
    merge,
    reduced_hamiltonian,
    reduction,
    seat_limit,
)
from leobp.placement.quantum.quota import SamplingError, Usage
from leobp.placement.quantum.relaxation import Relaxed, relax
from leobp.placement.quantum.samplers import Sampling
from leobp.placement.solvers.baselines import quick_bound


@dataclass(frozen=True)
class Variant:
    """The choices in the reduced Hamiltonian. None is the paper's own."""

    name: str
    penalty: float | None  # the paper's is B + 1
    spare_beams: int | None  # the paper's is one for each user left
    all_slack: bool


VARIANTS = {
    "published": Variant("published", penalty=None, spare_beams=None, all_slack=True),
    "tuned": Variant("tuned", penalty=2.0, spare_beams=4, all_slack=False),
}


def reduce(problem: Problem, relaxed: Relaxed, variant: Variant) -> Any:
    """Build the reduced Hamiltonian for the users that P2' left."""
    limit = beam_limit(problem)
    active = int(relaxed.fixed.max(initial=-1)) + 1
    spare = max(limit - active, 0)
    if variant.spare_beams is not None:
        spare = min(spare, variant.spare_beams)

    adjacent = adjacency(problem)
    room = Room(seat_limit(problem), problem.loads, lean=problem.capacity_mbps is not None)
    kept = reduction(adjacent, relaxed.fixed, room, spare, variant.all_slack)
    return reduced_hamiltonian(adjacent, kept, variant.penalty or limit + 1)


def algorithm_2(
    problem: Problem, variant: Variant, sampling: Sampling, seed: int, relaxed: Relaxed | None = None
) -> Plan:
    relaxed = relaxed or relax(problem)
    model = reduce(problem, relaxed, variant)
    statistics = Statistics("presolve", variant.name, sampling.label, full_qubits(problem), model.num_variables)

    assignment = relaxed.fixed
    extra: tuple[tuple[int, int], ...] = ()
    if model.num_variables:
        usage = Usage()
        try:
            samples = sampling.sample(model, seed, usage)
            assignment, extra = merge(model, relaxed.fixed, samples.first.sample)
            statistics = replace(statistics, solved_by="annealing")
        except SamplingError as error:
            statistics = replace(statistics, solved_by="failed", note=str(error))
        statistics = usage.into(statistics)

    # An invalid sample stays as it is. Valid beams that are merely too many are cut to max_beams.
    breaches = check(problem, assignment, extra)
    if breaches.excess and breaches.violations == breaches.excess + breaches.unserved:
        assignment = within_limit(problem, assignment)

    bound = max(relaxed.lower_bound, quick_bound(problem))
    return Plan(assignment, bound, statistics, extra)
