"""The plan that a search starts from: an earlier slot's if that is the better one, and else a greedy one."""

import numpy as np

from leobp.placement.anneal.chains import Search, new_search
from leobp.placement.core.beams import Beams, Cones, no_beams
from leobp.placement.core.construction import adopt, best_fit, lowest_degree_first
from leobp.placement.core.presolve import Presolved
from leobp.placement.problem import Problem, renumbered
from leobp.runtime.arrays import NONE, Ints

# An annealed plan has no slack. Once more of its users than this have lost their places, greedy is better.
_MOST_LOST = 0.05


def _kept(problem: Problem, order: Ints, earlier_beam: Ints) -> tuple[Beams, Cones] | None:
    """What is still valid of the earlier plan, with the other users added; None if those are too many."""
    most_lost = _MOST_LOST * len(order)
    if np.count_nonzero(earlier_beam[order] == NONE) > most_lost:
        return None

    beams, cones = no_beams(problem)
    adopt(problem.graph, beams, cones, order, renumbered(earlier_beam))
    lost = order[beams.of[order] < 0]
    if len(lost) > most_lost:
        return None

    best_fit(problem.graph, beams, cones, lost, problem.size)
    return beams, cones


def first_plan(problem: Problem, presolved: Presolved, earlier_beam: Ints, seed: int) -> Search:
    """For the vertices that presolve left. `earlier_beam` is by vertex, with NONE for a newcomer."""
    order = presolved.by_degree(problem.graph)
    search = new_search(problem, seed)
    lowest_degree_first(problem.graph, search.beams, search.cones, order)

    if kept := _kept(problem, order, earlier_beam):
        beams, cones = kept
        if beams.used[0] <= search.beams.used[0]:
            return search._replace(beams=beams, cones=cones)
    return search
