"""Too few beams: serve as many users as there is room for."""

import math

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.compiled import inner, kernel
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
from leobp.placement.core.bits import below
from leobp.placement.core.construction import adopt, best_fit, by_degree
from leobp.placement.core.graph import clear_row, everyone, neighbours, spread_row
from leobp.placement.problem import Problem, renumbered

# With all weights 1, this price lets a user in if at most one other leaves.
_ONE_LEAVER = 1.5


@inner
def _gain(search: Search) -> int:
    gain = 0
    for index in range(search.counters[TOUCHED]):
        vertex = search.touched[index]
        gain += int(search.beams.of[vertex] >= 0) - int(search.beam_before[vertex] >= 0)
    return gain


@inner
def _relocate(search: Search, vertex: int, vertices: Ints, around: Ints) -> None:
    """Move a small beam to an unserved vertex, unless that serves fewer users."""
    beams = search.beams
    first = beams.ids[below(search.random, beams.used[0])]
    second = beams.ids[below(search.random, beams.used[0])]
    dissolve(search, first if beams.size[first] < beams.size[second] else second)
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
    for index in range(search.counters[TOUCHED]):
        if beams.of[search.touched[index]] < 0:
            place(search, search.touched[index], 0.0, 0.5)
    if _gain(search) < 0:
        undo(search)


@kernel
def _serve_more(search: Search, steps: int, most: int, vertices: Ints, around: Ints) -> None:
    served = 0
    for beam in search.beams.of:
        served += beam >= 0
    while search.counters[STEPS] < steps and served < most:
        search.counters[STEPS] += 1
        vertex = below(search.random, len(search.beams.of))
        if search.beams.of[vertex] < 0:
            begin(search)
            if below(search.random, 4):
                place(search, vertex, 0.4, _ONE_LEAVER)
            else:
                _relocate(search, vertex, vertices, around)
            served += _gain(search)


def within_limit(problem: Problem, assignment: Ints, seed: int = 0, effort: float = 0) -> Ints:
    """Cut a valid plan down to `max_beams`: keep the fullest beams, fill them, and search on."""
    assignment = renumbered(assignment)
    limit, sizes = problem.max_beams, np.bincount(assignment[assignment >= 0])
    if limit is None or len(sizes) <= limit:
        return assignment
    graph, search = problem.graph, new_search(problem, seed)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))[assignment[graph.user]]
    order = by_degree(graph)
    adopt(graph, search.beams, search.cones, order, np.where(rank < limit, rank, -1))
    best_fit(graph, search.beams, search.cones, order[search.beams.of[order] < 0], limit)
    if effort:
        steps = math.ceil(effort * 30 * (problem.size + 50))
        most = min(problem.size, limit * problem.capacity)
        _serve_more(search, steps, most, everyone(graph), np.empty(problem.size, np.int64))
    return renumbered(by_user(problem, search.beams.of))
