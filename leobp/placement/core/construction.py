"""One-pass constructions: Best Fit, lowest degree first, and taking over a given plan."""

import numpy as np

from leobp.placement.core.admission import admit, fits
from leobp.placement.core.beams import Beams, Cones, unused_beam
from leobp.placement.core.bits import add, discard, empty_set, has, lowest_one
from leobp.placement.core.graph import Graph, clear_row, neighbours, spread_row
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import kernel


@kernel
def best_fit(graph: Graph, beams: Beams, cones: Cones, order: Ints, most_beams: int) -> None:
    """Put each vertex into the fullest beam that takes it, the earliest on a tie, or a new one."""
    size = len(graph.degree)
    near = empty_set(size)
    equal_weights = np.ones(size)
    found = np.empty(size, np.int64)

    for vertex in order:
        spread_row(graph, vertex, near)
        best = NONE
        best_rank = -1
        for index in range(neighbours(graph, vertex, beams.open_heads, found)):
            beam = beams.of[found[index]]
            fullness = (beams.carried[beam] >> 10) + beams.size[beam]  # the shift keeps the rank within 64 bits
            rank = fullness * (size + 1) - beam
            if rank > best_rank and fits(beams, cones, near, equal_weights, vertex, beam):
                best = beam
                best_rank = rank

        if best >= 0:
            fits(beams, cones, near, equal_weights, vertex, best)  # aims the trial axes at this beam
            admit(beams, cones, vertex, best)
        elif beams.used[0] < most_beams:
            admit(beams, cones, vertex, unused_beam(beams))
        clear_row(graph, vertex, near)


@kernel
def lowest_degree_first(graph: Graph, beams: Beams, cones: Cones, order: Ints) -> None:
    """Open a beam at the first waiting vertex, and fill it with waiting neighbours in `order`."""
    size = len(graph.degree)
    near = empty_set(size)
    equal_weights = np.ones(size)
    found = np.empty(size, np.int64)
    ranks = empty_set(size)

    waiting = empty_set(size)
    rank = np.empty(size, np.int64)
    for index in range(len(order)):
        rank[order[index]] = index
        add(waiting, order[index])

    for seed in order:
        if not has(waiting, seed):
            continue
        beam = unused_beam(beams)
        admit(beams, cones, seed, beam)
        discard(waiting, seed)

        # A set gives up its members in ascending order, so a set of ranks sorts the neighbours.
        for index in range(neighbours(graph, seed, waiting, found)):
            add(ranks, rank[found[index]])
        for word in range(len(ranks)):
            bits = ranks[word]
            ranks[word] = 0
            while bits and beams.size[beam] < beams.capacity:
                vertex = order[(word << 6) + lowest_one(bits)]
                bits &= bits - 1

                spread_row(graph, vertex, near)
                if fits(beams, cones, near, equal_weights, vertex, beam):
                    admit(beams, cones, vertex, beam)
                    discard(waiting, vertex)
                clear_row(graph, vertex, near)


@kernel
def adopt(graph: Graph, beams: Beams, cones: Cones, order: Ints, wanted: Ints) -> None:
    """Put each vertex into the beam `wanted` for it, unless that would make the beam invalid."""
    near = empty_set(len(graph.degree))
    equal_weights = np.ones(len(graph.degree))
    for vertex in order:
        beam = wanted[vertex]
        if beam < 0:
            continue
        spread_row(graph, vertex, near)
        if beams.size[beam] == 0 or fits(beams, cones, near, equal_weights, vertex, beam):
            admit(beams, cones, vertex, beam)
        clear_row(graph, vertex, near)


def by_degree(graph: Graph) -> Ints:
    """Return the vertices, lowest degree first, and in the users' order on a tie."""
    return np.argsort(graph.degree * len(graph.user) + graph.user)  # no two keys are equal, so any sort will do


def heaviest_first(order: Ints, amount: Ints | Floats) -> Ints:
    """Sort the vertices of `order` by falling amount, and keep their order on a tie."""
    return order[np.argsort(-amount[order], kind="stable")]
