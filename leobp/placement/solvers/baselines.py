"""The two one-pass solvers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leobp.placement.anneal.shortage import within_limit
from leobp.placement.bound.crowds import crowd_bound
from leobp.placement.bound.proof import lower_bound
from leobp.placement.bound.simple import by_capacity, simple_bounds
from leobp.placement.core.beams import by_user, no_beams
from leobp.placement.core.construction import best_fit, by_degree, heaviest_first, lowest_degree_first
from leobp.placement.core.graph import components, everyone
from leobp.placement.crowds import crowd_plan
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.runtime.arrays import Ints


def best_fit_assignment(problem: Problem) -> Ints:
    """Run Best Fit in the users' order or, where their demands matter, by falling demand."""
    beams, cones = no_beams(problem)
    order = heaviest_first(np.argsort(problem.graph.user), beams.load)
    best_fit(problem.graph, beams, cones, order, problem.size)
    return by_user(problem, beams.of)


def greedy_assignment(problem: Problem) -> Ints:
    beams, cones = no_beams(problem)
    lowest_degree_first(problem.graph, beams, cones, by_degree(problem.graph))
    return by_user(problem, beams.of)


def _at_any_size(problem: Problem, construct: Callable[[Problem], Ints]) -> Ints:
    if not problem.crowded:
        return construct(problem)

    def solve(part: Problem, before: Ints | None) -> Plan:
        return Plan(construct(part), 0, Statistics(""))

    return crowd_plan(replace(problem, max_beams=None), solve).assignment


def greedy_plan(problem: Problem) -> Ints:
    return _at_any_size(problem, greedy_assignment)


def greedy_count(problem: Problem) -> int:
    return int(greedy_plan(problem).max(initial=-1)) + 1


def best_fit_count(problem: Problem) -> int:
    return int(_at_any_size(problem, best_fit_assignment).max(initial=-1)) + 1


def quick_bound(problem: Problem) -> int:
    if problem.crowded:
        return by_capacity(problem)
    return int(simple_bounds(problem, components(problem.graph, everyone(problem.graph))).sum())


def strong_bound(problem: Problem) -> int:
    return crowd_bound(problem) if problem.crowded else lower_bound(problem)


def baseline_plan(problem: Problem, name: str) -> Plan:
    construct = greedy_assignment if name == "greedy" else best_fit_assignment
    return Plan(within_limit(problem, construct(problem)), quick_bound(problem), Statistics(name))
