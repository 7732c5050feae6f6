"""The start of `qubo`: a presolve, and a valid plan for the users that it leaves."""

from dataclasses import dataclass

import numpy as np

from leobp.placement.anneal.stable import repair_plan
from leobp.placement.core.beams import by_user, no_beams
from leobp.placement.core.bits import set_of
from leobp.placement.core.construction import adopt, best_fit, by_degree, heaviest_first, lowest_degree_first
from leobp.placement.core.graph import adjacency_among, components, everyone, neighbouring_users
from leobp.placement.core.presolve import Presolved, presolve
from leobp.placement.problem import Problem, placed_after, renumbered
from leobp.placement.quantum.relaxation import relax
from leobp.runtime.arrays import NONE, Bools, Ints, groups
from leobp.runtime.errors import InputError

_MOST_FOR_THE_LP = 200
_DRIFT = 0.04  # a component of the last plan that needs this share more beams than a fresh start begins anew


@dataclass(frozen=True)
class FirstPlan:
    """The plan from which `qubo` starts. Its arrays have an entry for each vertex."""

    presolved: Presolved
    pinned: Bools  # the paper's presolve fixed its beam, which others may still join
    beam: Ints
    made_by: str  # what `solved_by` says if no sample saves a beam
    note: str
    moves_per_beam: float | None = None  # if it is the last slot's plan, in whose beams users should stay

    @property
    def is_continued(self) -> bool:
        return self.moves_per_beam is not None


def _count(beam: Ints) -> int:
    return len(np.unique(beam[beam >= 0]))


def _not_presolved(problem: Problem) -> Presolved:
    left = everyone(problem.graph)
    return Presolved(
        left=left,
        component=components(problem.graph, left),
        fixed=np.full(problem.size, NONE),
        fixed_beams=0,
        followers=np.empty((0, 2), np.int64),
    )


def _anchors(problem: Problem, vertices: Ints) -> Ints:
    """Give a beam to each member of a greedy independent set, as Algorithm 1 does, but by the initial degrees."""
    graph = problem.graph
    among = set_of(vertices, problem.size)
    is_near_an_anchor = np.zeros(problem.size, bool)  # by user

    beam = np.full(len(vertices), NONE)
    count = 0
    for index in np.argsort(graph.degree[vertices], kind="stable").tolist():
        if not is_near_an_anchor[graph.user[vertices[index]]]:
            is_near_an_anchor[neighbouring_users(graph, vertices[index], among)] = True
            beam[index] = count
            count += 1
    return beam


def _by_the_paper(problem: Problem, vertices: Ints) -> Ints:
    if len(vertices) > _MOST_FOR_THE_LP:
        return _anchors(problem, vertices)

    part = Problem(
        pairs=np.argwhere(adjacency_among(problem.graph, vertices)),
        labels=tuple(vertices),
        capacity=problem.capacity,
        demand_mbps=None if problem.demand_mbps is None else problem.demand_mbps[problem.graph.user[vertices]],
        capacity_mbps=problem.capacity_mbps,
    )
    try:
        return relax(part).fixed
    except InputError:  # its LP is too large
        return _anchors(problem, vertices)


def _construct(problem: Problem, presolved: Presolved, pinned: Ints, start: str) -> Ints:
    graph = problem.graph
    beams, cones = no_beams(problem)
    adopt(graph, beams, cones, np.arange(problem.size), pinned)

    order = by_degree(graph) if start == "greedy" else heaviest_first(np.argsort(graph.user), beams.load)
    order = order[(presolved.component[order] >= 0) & (beams.of[order] < 0)]
    if start == "greedy" and pinned.max() < 0:
        lowest_degree_first(graph, beams, cones, order)
    else:  # only Best Fit adds to beams that are already there
        best_fit(graph, beams, cones, order, problem.size)
    return beams.of


def fresh(problem: Problem, reduce: str, start: str) -> FirstPlan:
    """Presolve, and construct a plan. `reduce` and `start` are the solver's settings `presolve` and `start`."""
    presolved = presolve(problem) if reduce == "leobp" else _not_presolved(problem)
    pinned = np.full(problem.size, NONE)
    if reduce == "paper":
        for vertices in groups(presolved.component).values():
            pinned[vertices] = placed_after(_by_the_paper(problem, vertices), pinned.max() + 1)
    beam = _construct(problem, presolved, pinned, start)

    placed = int(np.sum((presolved.component < 0) | (pinned >= 0)))
    note = (
        f"presolve placed {placed} of {problem.size} users and fixed {presolved.fixed_beams + _count(pinned)} beams; "
        f"the start ({start}) has {presolved.fixed_beams + _count(beam)} beams"
    )
    return FirstPlan(presolved, pinned >= 0, beam, made_by=start, note=note)


def continued(problem: Problem, last: Ints, moves_per_beam: float, seed: int, other: FirstPlan | None) -> FirstPlan:
    """Repair the last plan. Presolve would move users, so it is left out.

    A component that has drifted far from a fresh plan, `other`, takes that one's beams.
    """
    whole = _not_presolved(problem)
    beam = repair_plan(problem, last, moves_per_beam, seed).beams.of

    restarted = 0
    if moves_per_beam and other is not None:
        anew = other.presolved.merge(other.beam)
        for vertices in groups(whole.component).values():
            if _count(beam[vertices]) > (1 + _DRIFT) * _count(anew[vertices]):
                beam[vertices] = anew[vertices] + problem.size  # past every number in use
                restarted += len(vertices)

    beam = renumbered(beam)
    note = f"the start (the last plan, with {restarted} users placed anew) has {beam.max() + 1} beams"
    return FirstPlan(
        whole, np.zeros(problem.size, bool), beam, made_by="repair", note=note, moves_per_beam=moves_per_beam
    )


def assignment_of(problem: Problem, first_plan: FirstPlan, beam: Ints) -> Ints:
    return renumbered(by_user(problem, first_plan.presolved.merge(beam)))
