"""The two one-pass solvers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from leobp.common.arrays import Ints
from leobp.placement.bound.crowds import crowd_bound
from leobp.placement.bound.proof import lower_bound
from leobp.placement.bound.simple import simple_bounds
from leobp.placement.core.beams import by_user, no_beams
from leobp.placement.core.construction import best_fit, by_degree, lowest_degree_first
from leobp.placement.core.graph import components, everyone
from leobp.placement.crowds import crowd_plan
from leobp.placement.problem import Plan, Problem, Statistics


def best_fit_assignment(problem: Problem) -> Ints:
    beams, cones = no_beams(problem)
    best_fit(problem.graph, beams, cones, np.argsort(problem.graph.user), problem.size)
    return by_user(problem, beams.of)


def greedy_assignment(problem: Problem) -> Ints:
    beams, cones = no_beams(problem)
    lowest_degree_first(problem.graph, beams, cones, by_degree(problem.graph))
    return by_user(problem, beams.of)


def _count(problem: Problem, construct: Callable[[Problem], Ints]) -> int:
    if not problem.crowded:
        return int(construct(problem).max(initial=-1)) + 1
    plan = crowd_plan(replace(problem, max_beams=None), lambda part, _: Plan(construct(part), 0, Statistics("")))
    return int(plan.assignment.max()) + 1


def greedy_count(problem: Problem) -> int:
    return _count(problem, greedy_assignment)


def best_fit_count(problem: Problem) -> int:
    return _count(problem, best_fit_assignment)


def quick_bound(problem: Problem) -> int:
    if problem.crowded:
        return -(-problem.size // problem.capacity)
    graph = problem.graph
    return int(simple_bounds(graph, components(graph, everyone(graph)), problem.capacity).sum())


def strong_bound(problem: Problem) -> int:
    return crowd_bound(problem) if problem.crowded else lower_bound(problem)
