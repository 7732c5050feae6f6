"""The two one-pass solvers."""

import numpy as np

from leobp.common.arrays import Ints
from leobp.placement.bound.simple import simple_bounds
from leobp.placement.core.beams import by_user, no_beams
from leobp.placement.core.construction import best_fit, by_degree, lowest_degree_first
from leobp.placement.core.graph import components, everyone
from leobp.placement.problem import Problem


def best_fit_assignment(problem: Problem) -> Ints:
    beams, cones = no_beams(problem)
    best_fit(problem.graph, beams, cones, np.argsort(problem.graph.user), problem.size)
    return by_user(problem, beams.of)


def greedy_assignment(problem: Problem) -> Ints:
    beams, cones = no_beams(problem)
    lowest_degree_first(problem.graph, beams, cones, by_degree(problem.graph))
    return by_user(problem, beams.of)


def greedy_count(problem: Problem) -> int:
    return int(greedy_assignment(problem).max(initial=-1)) + 1


def quick_bound(problem: Problem) -> int:
    graph = problem.graph
    return int(simple_bounds(graph, components(graph, everyone(graph)), problem.capacity).sum())
