"""Too few beams: serve as much demand, or else as many users, as there is room for."""

import math

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.compiled import inner, kernel
from leobp.common.random_stream import below
from leobp.placement.anneal.chains import (
    STEPS,
    TOUCHED,
    Search,
    begin,
    dissolve,
    new_search,
    place,
    seat,
    undo,
)
from leobp.placement.core.admission import fits
from leobp.placement.core.beams import by_user, unused_beam
from leobp.placement.core.construction import adopt, best_fit, by_degree, heaviest_first
from leobp.placement.core.graph import clear_row, everyone, neighbours, spread_row
from leobp.placement.core.loads import worth_of
from leobp.placement.problem import Problem, renumbered

# A user comes in for others that are worth less than this many times as much, noise included.
_ONE_LEAVER = 1.5


@inner
def _gain(search: Search) -> float:
    gain = 0.0
    for index in range(search.counters[TOUCHED]):
        vertex = search.touched[index]
        gain += search.weight[vertex] * (int(search.beams.of[vertex] >= 0) - int(search.beam_before[vertex] >= 0))
    return gain


@inner
def _worth(search: Search, beam: int) -> float:
    total, member = 0.0, search.beams.head[beam]
    while member >= 0:
        total, member = total + search.weight[member], search.beams.following[member]
    return total


@inner
def _relocate(search: Search, vertex: int, vertices: Ints, around: Ints) -> None:
    """Move a small beam to an unserved vertex, unless that serves less."""
    beams = search.beams
    first = beams.ids[below(search.random, beams.used[0])]
    second = beams.ids[below(search.random, beams.used[0])]
    dissolve(search, first if _worth(search, first) < _worth(search, second) else second)
    beam = unused_beam(beams)
    seat(search, vertex, beam)
    count = neighbours(search.graph, vertex, vertices, around)
    offset = below(search.random, count)
    for index in range(count):
        other = around[(index + offset) % count]
        if beams.of[other] < 0 and beams.size[beam] < beams.capacity:
            spread_row(search.graph, other, search.near)
            if fits(beams, search.cones, search.near, search.weight, other, beam):
                seat(search, other, beam)
            clear_row(search.graph, other, search.near)


@kernel
def _serve_more(search: Search, steps: int, missing: float, vertices: Ints, around: Ints) -> None:
    """The weights are what each user is worth. No plan gains more than `missing`."""
    while search.counters[STEPS] < steps and missing > 0:
        search.counters[STEPS] += 1
        vertex = below(search.random, len(search.beams.of))
        if search.beams.of[vertex] < 0:
            begin(search)
            if below(search.random, 4):
                place(search, vertex, 0.4, _ONE_LEAVER * search.weight[vertex])
            else:
                _relocate(search, vertex, vertices, around)
            for index in range(search.counters[TOUCHED]):
                if search.beams.of[search.touched[index]] < 0:
                    place(search, search.touched[index], 0.0, 0.5)
            if _gain(search) < 0:
                undo(search)
            else:
                missing -= _gain(search)


def within_limit(problem: Problem, assignment: Ints, seed: int = 0, effort: float = 0) -> Ints:
    """Cut a valid plan down to `max_beams`: keep the fullest beams, fill them, and search on."""
    assignment = renumbered(assignment)
    limit, sizes = problem.max_beams, np.bincount(assignment[assignment >= 0])
    if limit is None or len(sizes) <= limit:
        return assignment
    graph, search = problem.graph, new_search(problem, seed)
    worth = search.weight[:] = worth_of(problem.demand_mbps, problem.size)[graph.user]
    beam = assignment[graph.user]
    rank = np.argsort(np.argsort(-np.bincount(beam, worth), kind="stable"))[beam]
    order = heaviest_first(by_degree(graph), worth)
    adopt(graph, search.beams, search.cones, order, np.where(rank < limit, rank, -1))
    best_fit(graph, search.beams, search.cones, order[search.beams.of[order] < 0], limit)
    if effort:
        steps = math.ceil(effort * 30 * (problem.size + 50))
        missing = worth[order[: limit * problem.seats]].sum() - worth[search.beams.of >= 0].sum()
        _serve_more(search, steps, missing, everyone(graph), np.empty(problem.size, np.int64))
    return renumbered(by_user(problem, search.beams.of))
