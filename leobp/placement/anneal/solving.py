"""The solver `anneal`, from a problem to its plan."""

from leobp.placement.anneal.compaction import compacted
from leobp.placement.anneal.schedule import anneal_afresh, anneal_from
from leobp.placement.anneal.shortage import within_limit
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.solvers.interface import Start


def annealed_plan(problem: Problem, seed: int, effort: float, start: Start | None) -> Plan:
    if start is not None and start.has_beams:
        assignment, proof = anneal_from(problem, start.assignment, start.moves_per_beam, seed, effort)
        bound = proof.total
        solved_by = "repair"
    else:
        result = anneal_afresh(problem, seed, effort, problem.satellites_in_slot)
        assignment = result.assignment(problem)
        bound = result.lower_bound
        solved_by = result.solved_by
        if start is not None:  # the next slots will start from this plan
            assignment = compacted(problem, assignment, assignment >= 0)

    assignment = within_limit(problem, assignment, seed, effort)
    return Plan(assignment, bound, Statistics(solved_by))
