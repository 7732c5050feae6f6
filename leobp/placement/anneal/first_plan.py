"""The plan that a search starts from: an earlier slot's if that is the better one, and else a greedy one."""

import numpy as np

from leobp.common.arrays import NONE, Ints
from leobp.placement.anneal.chains import Search, new_search
from leobp.placement.core.construction import adopt, best_fit, lowest_degree_first
from leobp.placement.core.presolve import Presolved
from leobp.placement.problem import Problem, renumbered

# An annealed plan has no slack. Once more of its users than this have lost their places, greedy is better.
_MOST_LOST = 0.05


def _kept(problem: Problem, order: Ints, earlier_beam: Ints, seed: int) -> Search | None:
    """What is still valid of the earlier plan, with the other users added; None if those are too many."""
    search = new_search(problem, seed)
    adopt(problem.graph, search.beams, search.cones, order, renumbered(earlier_beam))

    lost = order[search.beams.of[order] < 0]
    if len(lost) > _MOST_LOST * len(order):
        return None
    best_fit(problem.graph, search.beams, search.cones, lost, problem.size)
    return search


def first_plan(problem: Problem, presolved: Presolved, earlier_beam: Ints, seed: int) -> Search:
    """For the vertices that presolve left. `earlier_beam` is by vertex, with NONE for a newcomer."""
    order = presolved.by_degree(problem.graph)
    greedy = new_search(problem, seed)
    lowest_degree_first(problem.graph, greedy.beams, greedy.cones, order)

    if np.mean(earlier_beam[order] == NONE) > _MOST_LOST:
        return greedy
    kept = _kept(problem, order, earlier_beam, seed)
    return greedy if kept is None or greedy.beams.used[0] < kept.beams.used[0] else kept
