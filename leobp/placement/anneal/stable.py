"""Repair and improve the last plan. The energy is beams plus moved users over `moves_per_beam`."""

import numpy as np

from leobp.placement.anneal.chains import (
    MOVED,
    STEPS,
    WAITING,
    Search,
    begin,
    dissolve,
    forget,
    gather,
    new_search,
    run_chain,
    undo,
    wait,
)
from leobp.placement.anneal.moves import light_beam
from leobp.placement.core.bits import add, discard, empty_set
from leobp.placement.core.construction import adopt, by_degree
from leobp.placement.core.graph import Graph, count_neighbours
from leobp.placement.problem import Problem, renumbered
from leobp.runtime.arrays import Ints, run_starts
from leobp.runtime.compiled import kernel

_LOYALTY = 4.0
_TEMPERATURE = 1.0

# The placements of a chain, and the share of its gained weight that a vertex keeps after it.
_REPAIR_CHAIN = 20
_REPAIR_MEMORY = 0.0
_SAVING_CHAIN = 50
_SAVING_CHAIN_PER_USER = 4
_SAVING_MEMORY = 0.7


@kernel
def _conflicts(graph: Graph, by_home: Ints, start: Ints) -> Ints:
    """Count, for each vertex, the members of its last beam with which it can no longer share one."""
    conflicts = np.zeros(len(by_home), np.int64)
    inside = empty_set(len(by_home))
    for beam in range(len(start) - 1):
        members = by_home[start[beam] : start[beam + 1]]
        for vertex in members:
            add(inside, vertex)
        for vertex in members:
            conflicts[vertex] = len(members) - count_neighbours(graph, vertex, inside)
        for vertex in members:
            discard(inside, vertex)
    return conflicts


@kernel
def _repair(search: Search, order: Ints, moves_per_beam: float) -> None:
    """Place each vertex without a beam by a chain that moves few others, or open a beam for it."""
    for vertex in order:
        if search.beams.of[vertex] >= 0:
            continue

        for allowed in (0.0, min(moves_per_beam, 1.0)):
            begin(search)
            wait(search, vertex)
            run_chain(search, _REPAIR_CHAIN, _TEMPERATURE, allowed)
            placed = search.counters[WAITING] == 0 and search.counters[MOVED] <= allowed
            if not placed:
                undo(search)
            forget(search, _REPAIR_MEMORY)
            if placed:
                break
        else:
            begin(search)
            wait(search, vertex)
            gather(search)


def repair_plan(problem: Problem, previous: Ints, moves_per_beam: float, seed: int) -> Search:
    """Return a search on a valid plan that keeps as much of `previous` as it can."""
    graph = problem.graph
    home = renumbered(previous)[graph.user]
    search = new_search(problem, seed, home, _LOYALTY)

    # Those with the fewest conflicts go home first, and so the fewest have to leave.
    by_home = np.argsort(home)
    order = np.argsort(_conflicts(graph, by_home, run_starts(home[by_home])), kind="stable")
    adopt(graph, search.beams, search.cones, order, home)
    search.weight[search.beams.of >= 0] += _LOYALTY
    _repair(search, by_degree(graph), moves_per_beam)
    return search


@kernel
def economise(search: Search, whole: Ints, surplus: Ints, steps: int, moves_per_beam: float) -> None:
    """Dissolve beams where that lowers the energy; `whole` puts every vertex in component 0."""
    beams = search.beams
    end = search.counters[STEPS] + steps
    while surplus[0] > 0 and search.counters[STEPS] < end:
        beam = light_beam(search, whole, surplus)
        before = beams.used[0]
        length = _SAVING_CHAIN + _SAVING_CHAIN_PER_USER * beams.size[beam]
        search.counters[STEPS] += 1

        begin(search)
        dissolve(search, beam)
        run_chain(search, length, _TEMPERATURE, moves_per_beam + 2)
        if search.counters[WAITING]:
            gather(search)

        saved = before - beams.used[0]
        if search.counters[WAITING] or search.counters[MOVED] > saved * moves_per_beam:
            undo(search)
        surplus[0] -= before - beams.used[0]
        forget(search, _SAVING_MEMORY)
