"""Local search for a satellite with too few beams: it serves as much demand, or else as many users, as fit."""

import math

import numpy as np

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
from leobp.runtime.arrays import NONE, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.random_stream import below

# A user comes in for others that are worth less than this many times as much, noise included.
_ONE_LEAVER = 1.5
_NOBODY_LEAVES = 0.5  # less than any user is worth
_TEMPERATURE = 0.4
_RELOCATING_ONE_IN = 4


@inner
def _gain(search: Search) -> float:
    """Return the worth of the users that gained a beam in this epoch, less that of those who lost one."""
    gain = 0.0
    for index in range(search.counters[TOUCHED]):
        vertex = search.touched[index]
        if search.beams.of[vertex] >= 0:
            gain += search.weight[vertex]
        if search.beam_before[vertex] >= 0:
            gain -= search.weight[vertex]
    return gain


@inner
def _worth(search: Search, beam: int) -> float:
    total = 0.0
    member = search.beams.head[beam]
    while member >= 0:
        total += search.weight[member]
        member = search.beams.following[member]
    return total


@inner
def _relocate(search: Search, vertex: int, vertices: Ints, around: Ints) -> None:
    """Move the poorer of two random beams to an unserved vertex, and fill it with unserved neighbours."""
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
    """Swap unserved users in for `steps` steps, or until `missing` is gained. A user's weight is its worth."""
    while search.counters[STEPS] < steps and missing > 0:
        search.counters[STEPS] += 1
        vertex = below(search.random, len(search.beams.of))
        if search.beams.of[vertex] >= 0:
            continue

        begin(search)
        if below(search.random, _RELOCATING_ONE_IN):
            place(search, vertex, _TEMPERATURE, _ONE_LEAVER * search.weight[vertex])
        else:
            _relocate(search, vertex, vertices, around)

        # Those who lost their beams may find free seats.
        for index in range(search.counters[TOUCHED]):
            if search.beams.of[search.touched[index]] < 0:
                place(search, search.touched[index], 0.0, _NOBODY_LEAVES)

        gain = _gain(search)
        if gain < 0:
            undo(search)
        else:
            missing -= gain


def within_limit(problem: Problem, assignment: Ints, seed: int = 0, effort: float = 0) -> Ints:
    """Cut a valid plan down to `max_beams`: keep the worthiest beams, fill them, and search on."""
    assignment = renumbered(assignment)
    limit = problem.max_beams
    if limit is None or assignment.max(initial=NONE) < limit:
        return assignment

    graph = problem.graph
    worth = worth_of(problem.demand_mbps, problem.size)[graph.user]
    search = new_search(problem, seed)
    search.weight[:] = worth

    beam = assignment[graph.user]
    by_worth = np.argsort(-np.bincount(beam, worth), kind="stable")
    rank = np.argsort(by_worth)[beam]
    order = heaviest_first(by_degree(graph), worth)
    adopt(graph, search.beams, search.cones, order, np.where(rank < limit, rank, NONE))
    best_fit(graph, search.beams, search.cones, order[search.beams.of[order] < 0], limit)

    if effort:
        steps = math.ceil(effort * 30 * (problem.size + 50))
        at_best = worth[order[: limit * problem.seats]].sum()
        missing = at_best - worth[search.beams.of >= 0].sum()
        _serve_more(search, steps, missing, everyone(graph), np.empty(problem.size, np.int64))
    return renumbered(by_user(problem, search.beams.of))
