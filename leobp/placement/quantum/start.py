"""What `qubo` has before its first sample: a presolve, and a valid plan for the users that it leaves."""

from dataclasses import dataclass

import numpy as np

from leobp.common.arrays import NONE, Bools, Ints, groups
from leobp.common.errors import InputError
from leobp.placement.anneal.stable import repaired
from leobp.placement.core.beams import by_user, no_beams
from leobp.placement.core.bits import set_of
from leobp.placement.core.construction import adopt, best_fit, by_degree, heaviest_first, lowest_degree_first
from leobp.placement.core.graph import adjacency_among, components, everyone, neighbouring_users
from leobp.placement.core.presolve import Presolved, presolve
from leobp.placement.problem import Problem, renumbered
from leobp.placement.quantum.relaxation import relax

_MOST_FOR_THE_LP = 200
_DRIFT = 0.04  # a component of the last plan that needs this share more beams than a fresh start begins anew


@dataclass(frozen=True)
class Outset:
    """All of it is by vertex."""

    presolved: Presolved
    pinned: Bools  # the paper's presolve fixed its beam, which others may still join
    beam: Ints
    note: str


def _nothing(problem: Problem) -> Presolved:
    left = everyone(problem.graph)
    return Presolved(left, components(problem.graph, left), np.full(problem.size, NONE), 0, np.empty((0, 2), np.int64))


def _anchors(problem: Problem, vertices: Ints) -> Ints:
    """Algorithm 1 alone, by the degrees at the start: a beam for each member of an independent set."""
    graph, among, beam = problem.graph, set_of(vertices, problem.size), np.full(len(vertices), NONE)
    covered, count = np.zeros(problem.size, bool), 0
    for at in np.argsort(graph.degree[vertices], kind="stable").tolist():
        if not covered[graph.user[vertices[at]]]:
            covered[neighbouring_users(graph, vertices[at], among)], beam[at], count = True, count, count + 1
    return beam


def _by_the_paper(problem: Problem, vertices: Ints) -> Ints:
    if len(vertices) > _MOST_FOR_THE_LP:
        return _anchors(problem, vertices)
    demand = None if problem.demand_mbps is None else problem.demand_mbps[problem.graph.user[vertices]]
    pairs, limits = np.argwhere(adjacency_among(problem.graph, vertices)), {"capacity_mbps": problem.capacity_mbps}
    try:
        part = Problem(pairs=pairs, labels=tuple(vertices), capacity=problem.capacity, demand_mbps=demand, **limits)  # type: ignore[arg-type]
        return relax(part).fixed
    except InputError:  # its LP is too large
        return _anchors(problem, vertices)


def _constructed(problem: Problem, presolved: Presolved, pinned: Ints, start: str) -> Ints:
    graph, (beams, cones) = problem.graph, no_beams(problem)
    adopt(graph, beams, cones, np.arange(problem.size), pinned)
    order = by_degree(graph) if start == "greedy" else heaviest_first(np.argsort(graph.user), beams.load)
    order = order[(presolved.component[order] >= 0) & (beams.of[order] < 0)]
    if start == "greedy" and pinned.max() < 0:
        lowest_degree_first(graph, beams, cones, order)
    else:
        best_fit(graph, beams, cones, order, problem.size)
    return beams.of


def fresh(problem: Problem, reduce: str, start: str) -> Outset:
    presolved, pinned = presolve(problem) if reduce == "leobp" else _nothing(problem), np.full(problem.size, NONE)
    for vertices in groups(presolved.component).values() if reduce == "paper" else ():
        own = _by_the_paper(problem, vertices)
        pinned[vertices] = np.where(own < 0, NONE, own + pinned.max() + 1)
    beam, placed = (
        _constructed(problem, presolved, pinned, start),
        int(np.sum((presolved.component < 0) | (pinned >= 0))),
    )
    fixed = presolved.fixed_beams + len(np.unique(pinned[pinned >= 0]))
    total = presolved.fixed_beams + len(np.unique(beam[beam >= 0]))
    note = f"presolve placed {placed} of {problem.size} users and fixed {fixed} beams; "
    note += f"the start ({start}) has {total} beams"
    return Outset(presolved, pinned >= 0, beam, note)


def continued(problem: Problem, last: Ints, moves_per_beam: float, seed: int, other: Outset) -> Outset:
    """The last plan, repaired. Presolve would move users, so it serves only where `other` takes over."""
    whole, anew = _nothing(problem), other.presolved.merge(other.beam)
    beam, restarted = repaired(problem, last, moves_per_beam, seed).beams.of, 0
    for vertices in groups(whole.component).values() if moves_per_beam else ():
        if len(np.unique(beam[vertices])) > (1 + _DRIFT) * len(np.unique(anew[vertices])):
            beam[vertices], restarted = anew[vertices] + problem.size, restarted + len(vertices)
    beam = renumbered(beam)
    note = f"the start (the last plan, with {restarted} users placed anew) has {beam.max() + 1} beams"
    return Outset(whole, np.zeros(problem.size, bool), beam, note)


def assignment_of(problem: Problem, outset: Outset, beam: Ints) -> Ints:
    return renumbered(by_user(problem, outset.presolved.merge(beam)))
