"""The two bounds that cost next to nothing: an independent set, and the capacities."""

import numpy as np

from leobp.placement.core.bits import has, set_of
from leobp.placement.core.construction import by_degree
from leobp.placement.core.graph import Graph
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem
from leobp.runtime.arrays import Ints, ceil_div
from leobp.runtime.compiled import kernel


@kernel
def _independent(graph: Graph, order: Ints, component: Ints, count: int) -> Ints:
    """Return the size of a greedy independent set in each component."""
    free = set_of(order, len(graph.degree))
    found = np.zeros(count, np.int64)
    for vertex in order:
        if has(free, vertex):
            found[component[vertex]] += 1
            for entry in range(graph.start[vertex], graph.start[vertex + 1]):
                free[graph.word[entry]] &= ~graph.bits[entry]
    return found


def _by_load(load: Ints, component: Ints, count: int) -> Ints:
    """Bound each component by its total load, and by dual feasible functions of it (Fekete and Schepers, 2001)."""
    load = np.minimum(load, ROOM)

    def beams(amount: Ints, full: int) -> Ints:
        total = np.zeros(count, np.int64)
        np.add.at(total, component, amount)
        return ceil_div(total, full)

    found = [beams(load, ROOM)]

    # In whole k-ths of a beam. With ROOM + 1 in the divisor, those of one beam add up to less than k + 1.
    for k in range(1, 5):
        found.append(beams(load * (k + 1) // (ROOM + 1), k))

    # Small loads count for nothing, and one that leaves room only for those counts for a whole beam.
    for twentieths in range(2, 10):
        small = ROOM * twentieths // 20
        found.append(beams(np.select([load > ROOM - small, load < small], [ROOM, 0], load), ROOM))

    result: Ints = np.max(found, axis=0)
    return result


def by_capacity(problem: Problem) -> int:
    """Return the bound that the capacities alone give for all users. It needs no graph."""
    by_load = 0 if problem.loads is None else _by_load(problem.loads, np.zeros(problem.size, np.int64), 1)[0]
    return max(ceil_div(problem.size, problem.seats), int(by_load))


def simple_bounds(problem: Problem, component: Ints) -> Ints:
    """Return a bound for each component. Vertices of component -1 are left out."""
    inside = component >= 0
    sizes = np.bincount(component[inside])
    order = by_degree(problem.graph)
    apart = _independent(problem.graph, order[inside[order]], component, len(sizes))
    result: Ints = np.maximum(apart, ceil_div(sizes, problem.seats))
    if problem.loads is not None:
        result = np.maximum(result, _by_load(problem.vertex_loads[inside], component[inside], len(sizes)))
    return result
