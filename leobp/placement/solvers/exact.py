"""`exact`: HiGHS on each component that the annealer left open."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from leobp.placement.anneal.solver import Annealed, anneal_afresh
from leobp.placement.bound.clique_model import CliqueModel
from leobp.placement.bound.cover import exact_cliques
from leobp.placement.core.highs import run
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.solvers.leaders import LeaderModel, leader_model
from leobp.runtime.arrays import Floats, Ints

# Flow variables of one model. Past the first figure the root node alone can take many minutes,
# which no node limit stops, so such a component is tried only under a time limit.
_MOST_FLOWS_UNTIMED = 20_000
_MOST_FLOWS = 2_000_000

# Far above HiGHS's own tolerances, so that its rounding cannot lift a bound by a beam.
_BOUND_SLACK = 1e-4


class Limits(NamedTuple):
    nodes: int | None
    time_s: float | None


def _minimise(highs: Any, start: Floats | None, bound: int, limits: Limits) -> tuple[Floats | None, int]:
    """Run HiGHS. Return the best solution that it found, or None, and a lower bound."""
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 1 - 10 * _BOUND_SLACK)
    highs.setOptionValue("objective_target", bound + 0.5)
    if limits.nodes is not None:
        highs.setOptionValue("mip_max_nodes", limits.nodes)
    if limits.time_s is not None:
        highs.setOptionValue("time_limit", max(limits.time_s, 1e-3))
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    run(highs)
    proved = highs.getInfo().mip_dual_bound
    if math.isfinite(proved):
        bound = max(bound, math.ceil(proved - _BOUND_SLACK))
    solution = highs.getSolution()
    return np.array(solution.col_value) if solution.value_valid else None, bound


def by_cliques(model: CliqueModel, start: Ints | None, bound: int, limits: Limits) -> tuple[Ints | None, int]:
    """Solve the clique model. Return each user's beam in the best plan found, or None, and a lower bound."""
    sizes = model.groups.size[model.cliques.members]
    most_beams = np.ceil(np.bincount(model.owner, sizes) / model.capacity)
    upper = np.concatenate([most_beams, sizes])
    whole = np.arange(len(upper)) < model.count  # the counts, which are also the cost
    highs = model.rows().minimise(whole.astype(float), np.zeros(len(whole)), upper, whole)
    values, bound = _minimise(highs, None if start is None else model.encode(start), bound, limits)
    return None if values is None else model.decode(np.rint(values[whole]).astype(np.int64)), bound


def _by_leaders(model: LeaderModel, start: Ints, bound: int, limits: Limits) -> tuple[Ints | None, int]:
    values, bound = _minimise(model.highs(), model.encode(start), bound, limits)
    return None if values is None else model.decode(values), bound


def _solver_of(
    problem: Problem, vertices: Ints, left: Ints, most: int
) -> Callable[..., tuple[Ints | None, int]] | None:
    """Return the function that solves a component's model, or None if that model would be too large."""
    if problem.loads is not None:
        model = leader_model(problem, vertices, 10 * most)
        return partial(_by_leaders, model) if model else None
    found = exact_cliques(problem, vertices, left, most)
    return found and partial(by_cliques, CliqueModel(*found, problem.seats))


def _beams_of(result: Annealed, part: int) -> int:
    return len(np.unique(result.beam_of_vertex[result.presolved.vertices_of(part)]))


def _improve(problem: Problem, result: Annealed, part: int, limits: Limits) -> str | None:
    """Improve one component's plan and bound in place. Return why they still differ, or None."""
    vertices = result.presolved.vertices_of(part)
    is_timed = limits.time_s is not None
    solve = _solver_of(problem, vertices, result.presolved.left, _MOST_FLOWS if is_timed else _MOST_FLOWS_UNTIMED)
    if solve is None:
        fault = "has too many cliques" if problem.loads is None else "is too large"
        hint = "" if is_timed else "; set time_limit_s to try it"
        return f"a component of {len(vertices)} users {fault}{hint}"

    beam_of = result.beam_of_vertex
    better, result.bounds[part] = solve(beam_of[vertices], int(result.bounds[part]), limits)
    if better is not None and better.max() + 1 < _beams_of(result, part):
        beam_of[vertices] = beam_of.max() + 1 + better
    return "stopped at its node or time limit" if _beams_of(result, part) > result.bounds[part] else None


def solve_exactly(problem: Problem, seed: int, max_nodes: int | None, time_limit_s: float | None) -> Plan:
    began = time.monotonic()
    result = anneal_afresh(problem, seed, effort=1.0)

    # The smallest first, so that the time that they leave goes to the larger ones.
    pending = [part for part, bound in enumerate(result.bounds) if _beams_of(result, part) > bound]
    pending.sort(key=lambda part: len(result.presolved.vertices_of(part)))

    notes: list[str | None] = []
    for done, part in enumerate(pending):
        time_s = None
        if time_limit_s is not None:
            time_s = (time_limit_s - (time.monotonic() - began)) / (len(pending) - done)
            if time_s <= 0:
                notes.append("stopped at time_limit_s")
                break
        notes.append(_improve(problem, result, part, Limits(max_nodes, time_s)))

    solved_by = "highs" if pending else result.solved_by
    note = "; ".join(dict.fromkeys(filter(None, notes)))
    return Plan(result.assignment(problem), result.lower_bound, Statistics(solved_by, note=note or None))
