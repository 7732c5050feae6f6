"""The solver `anneal`, from a problem to its plan."""

from leobp.placement.anneal.compaction import compacted
from leobp.placement.anneal.schedule import anneal_afresh, anneal_from
from leobp.placement.anneal.shortage import within_limit
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.solvers.interface import Start


def annealed_plan(problem: Problem, seed: int, effort: float, start: Start | None) -> Plan:
    if start is not None and start.has_beams:
        assignment, bound = anneal_from(problem, start.assignment, start.moves_per_beam, seed, effort)
        solved_by = "repair"
    else:
        result = anneal_afresh(problem, seed, effort)
        assignment = result.assignment(problem)
        bound = result.lower_bound
        solved_by = result.solved_by
        if start is not None:  # the next slots will start from this plan
            assignment = compacted(problem, assignment, assignment >= 0)

    return Plan(within_limit(problem, assignment, seed, effort), bound, Statistics(solved_by))
