"""The two bounds that cost next to nothing: an independent set, and the capacity."""

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.compiled import kernel
from leobp.placement.core.bits import has, set_of
from leobp.placement.core.construction import by_degree
from leobp.placement.core.graph import Graph


@kernel
def _independent(graph: Graph, order: Ints, component: Ints, count: int) -> Ints:
    free = set_of(order, len(graph.degree))
    found = np.zeros(count, np.int64)
    for vertex in order:
        if has(free, vertex):
            found[component[vertex]] += 1
            for entry in range(graph.start[vertex], graph.start[vertex + 1]):
                free[graph.word[entry]] &= ~graph.bits[entry]
    return found


def simple_bounds(graph: Graph, component: Ints, capacity: int) -> Ints:
    """A bound for each component; vertices of component -1 are left out."""
    sizes = np.bincount(component[component >= 0])
    order = by_degree(graph)
    apart = _independent(graph, order[component[order] >= 0], component, len(sizes))
    result: Ints = np.maximum(apart, -(-sizes // capacity))
    return result
