"""Ejection chains: place a waiting vertex, and let those that it pushes out wait in turn.

Every change is logged, so that a chain that leads nowhere can be undone.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.placement.core.admission import admit, fits, leavers, price
from leobp.placement.core.beams import Beams, Cones, attach, detach, no_beams, unused_beam
from leobp.placement.core.graph import Graph, clear_row, neighbours, spread_row
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, shared
from leobp.runtime.random_stream import below, uniform

# Up to this degree every neighbour's beam is tried; above it, beams are found by their heads.
_FEW_NEIGHBOURS = 48
# Only so many of the full beams are tried. In a crowd they are much alike, and a few do as well as many.
_MOST_FULL_BEAMS = 12
_MOST_FULL_BEAMS_IN_A_CROWD = 5
# And of the beams that lack room for its demand, only those that can be priced in about so many steps.
_MOST_LOADED = 300

# A user of the mean demand costs this much more to eject than one of none, since it is harder to place again.
_HEAVINESS = 8.0

# The entries of `Search.counters`.
WAITING = 0  # the lengths of the lists `waiting`, `touched` and `aimed`
TOUCHED = 1
AIMED = 2
EPOCH = 3  # counts the calls of `begin`
VISIT = 4  # counts the calls of `place`
MOVED = 5  # the vertices that have left their homes in this epoch, less those that came back
STEPS = 6  # the work so far


class Search(NamedTuple):
    """The state of a local search: a plan, the prices that steer its chains, and the log for undoing them."""

    graph: Graph
    beams: Beams
    cones: Cones

    weight: Floats  # the price of ejecting a vertex; it grows each time the vertex is placed
    base: Floats  # what it starts from, and grows by
    home: Ints  # each vertex's beam in the last plan, or NONE
    loyalty: float  # added to the weight of a vertex while it is at home

    random: Ints
    counters: Ints
    waiting: Ints  # the vertices without a beam

    # Scratch.
    near: Ints
    found: Ints
    visited: Ints  # of beams: the visit in which each was last priced

    # The log.
    touched: Ints  # the vertices that moved in this epoch
    touched_in: Ints  # the epoch in which each vertex last moved
    beam_before: Ints
    aimed: Ints  # the beams whose axes changed in this epoch
    aimed_in: Ints
    axis_before: Floats


def new_search(problem: Problem, seed: int, home: Ints | None = None, loyalty: float = 0) -> Search:
    size = problem.size
    beams, cones = no_beams(problem)
    base = np.ones(size)
    if problem.loads is not None:
        base += _HEAVINESS * beams.load / beams.load.mean()

    # One large array is quicker to make than many.
    waiting, found, visited, touched, touched_in, beam_before, aimed, aimed_in = np.zeros((8, size + 1), np.int64)
    return Search(
        graph=problem.graph,
        beams=beams,
        cones=cones,
        weight=base.copy(),
        base=base,
        home=np.full(size, NONE, np.int64) if home is None else home,
        loyalty=float(loyalty),
        random=np.array([seed % 2**62]),
        counters=np.zeros(STEPS + 1, np.int64),
        waiting=waiting,
        near=np.zeros(len(beams.served), np.int64),
        found=found,
        visited=visited,
        touched=touched,
        touched_in=touched_in,
        beam_before=beam_before,
        aimed=aimed,
        aimed_in=aimed_in,
        axis_before=np.zeros(cones.axis.shape),
    )


@inner
def begin(search: Search) -> None:
    """Start an epoch: `undo` returns to the plan as it is now."""
    count = search.counters
    count[EPOCH] += 1
    count[WAITING] = count[TOUCHED] = count[AIMED] = count[MOVED] = 0


@inner
def _touch(search: Search, vertex: int) -> None:
    if search.touched_in[vertex] != search.counters[EPOCH]:
        search.touched_in[vertex] = search.counters[EPOCH]
        search.beam_before[vertex] = search.beams.of[vertex]
        search.touched[search.counters[TOUCHED]] = vertex
        search.counters[TOUCHED] += 1


@inner
def _copy_axes(source: Floats, target: Floats, beam: int) -> None:
    for instant in range(source.shape[1]):
        for axis in range(3):
            target[beam, instant, axis] = source[beam, instant, axis]


@inner
def _note_home(search: Search, vertex: int, beam: int, arrives: int) -> None:
    """Account for a vertex that joins (`arrives` is 1) or leaves (-1) the beam that it had in the last plan."""
    if search.home[vertex] == beam:
        search.counters[MOVED] -= arrives
        search.weight[vertex] = max(1.0, search.weight[vertex] + arrives * search.loyalty)


@inner
def wait(search: Search, vertex: int) -> None:
    search.waiting[search.counters[WAITING]] = vertex
    search.counters[WAITING] += 1


@inner
def eject(search: Search, vertex: int) -> None:
    _touch(search, vertex)
    _note_home(search, vertex, search.beams.of[vertex], -1)
    detach(search.beams, vertex)
    wait(search, vertex)


@inner
def dissolve(search: Search, beam: int) -> None:
    _log_axes(search, beam)
    while search.beams.size[beam]:
        eject(search, search.beams.head[beam])


@inner
def _log_axes(search: Search, beam: int) -> None:
    if len(search.cones.trial) and search.aimed_in[beam] != search.counters[EPOCH]:
        search.aimed_in[beam] = search.counters[EPOCH]
        search.aimed[search.counters[AIMED]] = beam
        search.counters[AIMED] += 1
        _copy_axes(search.cones.axis, search.axis_before, beam)


@inner
def seat(search: Search, vertex: int, beam: int) -> None:
    """Add the vertex to the beam as `admit` does, and log the change for `undo`."""
    _touch(search, vertex)
    _log_axes(search, beam)
    _note_home(search, vertex, beam, 1)
    admit(search.beams, search.cones, vertex, beam)


@inner
def undo(search: Search) -> None:
    beams = search.beams
    for index in range(search.counters[TOUCHED]):
        vertex = search.touched[index]
        if beams.of[vertex] >= 0:
            _note_home(search, vertex, beams.of[vertex], -1)
            detach(beams, vertex)

    for index in range(search.counters[TOUCHED]):
        vertex = search.touched[index]
        if search.beam_before[vertex] >= 0:
            _note_home(search, vertex, search.beam_before[vertex], 1)
            attach(beams, vertex, search.beam_before[vertex])

    for index in range(search.counters[AIMED]):
        _copy_axes(search.axis_before, search.cones.axis, search.aimed[index])


@inner
def _cheapest_among(
    search: Search, vertex: int, among: Ints, most: int, temperature: float, limit: float
) -> tuple[int, float]:
    """Return the cheapest beam of the vertex's neighbours in `among`, and its price, raised by noise."""
    beams = search.beams
    best = NONE
    work_for_loaded = _MOST_LOADED

    # Once around the neighbours, from a random one.
    count = neighbours(search.graph, vertex, among, search.found)
    index = below(search.random, count)
    for _ in range(count):
        index = index + 1 if index + 1 < count else 0
        beam = beams.of[search.found[index]]
        if search.visited[beam] == search.counters[VISIT]:
            continue
        search.visited[beam] = search.counters[VISIT]

        if beams.carried[beam] + beams.load[vertex] > ROOM:
            if work_for_loaded < 0:
                continue
            work_for_loaded -= beams.size[beam] ** 2 // 8 + 1

        factor = 1 + temperature * uniform(search.random)
        bonus = search.loyalty if search.home[vertex] == beam else 0.0
        cost = price(beams, search.cones, search.near, search.weight, vertex, beam, limit / factor + bonus)
        if cost == 0:
            return beam, 0.0
        if cost < math.inf:
            best = beam
            limit = max(cost - bonus, 0.5) * factor  # even a way home costs something, if others must leave

        most -= 1
        if most == 0:
            break
    return best, limit


@inner
def place(search: Search, vertex: int, temperature: float, limit: float) -> bool:
    """Put a vertex into the cheapest beam around it, if one costs less than `limit`."""
    graph = search.graph
    beams = search.beams
    search.counters[VISIT] += 1
    search.counters[STEPS] += 1
    spread_row(graph, vertex, search.near)

    # First the beams with a free seat and then, unless one was free of cost, some of all.
    best, limit = _cheapest_among(search, vertex, beams.open_heads, len(beams.of), temperature, limit)
    if limit > 0:
        sparse = graph.degree[vertex] <= _FEW_NEIGHBOURS or search.counters[STEPS] % 16 == 0
        among = beams.served if sparse else beams.heads
        most = _MOST_FULL_BEAMS if sparse else _MOST_FULL_BEAMS_IN_A_CROWD
        other, _ = _cheapest_among(search, vertex, among, most, temperature, limit)
        if other >= 0:
            best = other

    if best >= 0:
        _log_axes(search, best)
        count = leavers(beams, search.cones, search.near, search.weight, vertex, best, search.found)
        for index in range(count):
            eject(search, search.found[index])
        seat(search, vertex, best)
    clear_row(graph, vertex, search.near)
    return best >= 0


@inner
def take_waiting(search: Search, index: int) -> int:
    vertex = search.waiting[index]
    search.counters[WAITING] -= 1
    search.waiting[index] = search.waiting[search.counters[WAITING]]
    return vertex  # type: ignore[no-any-return]


@inner
def gather(search: Search) -> None:
    """Open a beam for as many of the waiting vertices as fit into it."""
    beams = search.beams
    beam = unused_beam(beams)
    for index in range(search.counters[WAITING] - 1, -1, -1):
        vertex = search.waiting[index]
        spread_row(search.graph, vertex, search.near)
        if beams.size[beam] == 0 or fits(beams, search.cones, search.near, search.weight, vertex, beam):
            seat(search, take_waiting(search, index), beam)
        clear_row(search.graph, vertex, search.near)


@shared
def run_chain(search: Search, length: int, temperature: float, most_moved: float) -> None:
    """Place waiting vertices at random, until none waits or too many have left their homes."""
    for _ in range(length):
        if search.counters[WAITING] == 0 or search.counters[MOVED] > most_moved:
            return
        vertex = take_waiting(search, below(search.random, search.counters[WAITING]))
        search.weight[vertex] += search.base[vertex]
        if not place(search, vertex, temperature, math.inf):
            wait(search, vertex)


@inner
def forget(search: Search, kept: float) -> None:
    """Shrink the weights gained in this epoch and before to the share `kept`."""
    for index in range(search.counters[TOUCHED]):
        vertex = search.touched[index]
        beam = search.beams.of[vertex]
        base = search.base[vertex]
        if beam >= 0 and search.home[vertex] == beam:
            base += search.loyalty
        search.weight[vertex] = base + (search.weight[vertex] - base) * kept
