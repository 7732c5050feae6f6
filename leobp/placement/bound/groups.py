"""Merge vertices into groups. Two groups are joined if any of their members are.

Whatever the grouping, a beam's users then lie in one clique of groups, so a bound for the groups
holds for the users. Merging only equal neighbourhoods loses nothing.
"""

from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import kernel
from leobp.common.random_stream import scramble
from leobp.placement.core.bits import add, count_ones, empty_set, lowest_one
from leobp.placement.core.graph import Graph


class Groups(NamedTuple):
    graph: Graph
    size: Ints
    of: Ints  # the group of each of the vertices that were merged, in their order


def totals(group: Ints, amount: Ints) -> Ints:
    result = np.zeros(group.max() + 1, np.int64)
    np.add.at(result, group, amount)
    return result


@kernel
def twin_keys(graph: Graph, vertices: Ints, among: Ints) -> Ints:
    """A hash of each closed neighbourhood. A collision weakens a bound but cannot falsify it."""
    keys = np.zeros(len(vertices), np.int64)
    for index, vertex in enumerate(vertices):
        for entry in range(graph.start[vertex], graph.start[vertex + 1]):
            bits = graph.bits[entry] & among[graph.word[entry]]
            if bits:
                keys[index] ^= scramble(bits + scramble(graph.word[entry] + 1))
    return keys


def cell_keys(points: Floats, side: float | Floats) -> Ints:
    """Negative keys that are equal for unit vectors in one cube of a grid."""
    cells = np.floor(points / side).astype(np.int64)
    keys: Ints = ~((cells @ np.array([73856093_19349663, 83492791_2971215, 1])) & (2**62 - 1))
    return keys


@kernel
def _group_rows(
    graph: Graph, vertices: Ints, among: Ints, members: Ints, first: Ints, group: Ints
) -> tuple[Ints, Ints, Ints, Ints]:
    count = len(first) - 1
    group_of = np.empty(len(graph.degree), np.int64)
    for index, vertex in enumerate(vertices):
        group_of[vertex] = group[index]
    seen, row = empty_set(len(graph.degree)), empty_set(count)
    start, degree = np.zeros(count + 1, np.int64), np.full(count, -1, np.int64)
    room = min(count * len(row), graph.degree[vertices].sum() + count)
    word, bits = np.empty(room, np.int64), np.empty(room, np.int64)
    used = 0
    for current in range(count):
        inside = members[first[current] : first[current + 1]]
        for vertex in inside:
            for entry in range(graph.start[vertex], graph.start[vertex + 1]):
                block = graph.word[entry]
                fresh = graph.bits[entry] & among[block] & ~seen[block]
                seen[block] |= fresh
                while fresh:
                    add(row, group_of[(block << 6) + lowest_one(fresh)])
                    fresh &= fresh - 1
        for block in range(len(seen)):
            seen[block] = 0
        for block in range(len(row)):
            if row[block]:
                word[used], bits[used] = block, row[block]
                degree[current] += count_ones(row[block])
                used, row[block] = used + 1, 0
        start[current + 1] = used
    return start, word[:used], bits[:used], degree


def merge(graph: Graph, vertices: Ints, among: Ints, keys: Ints) -> Groups:
    """Merge the ascending `vertices`, a union of components of `among`, where keys are equal."""
    _, leader, by_key = np.unique(keys, return_index=True, return_inverse=True)
    group = np.argsort(np.argsort(leader))[by_key]  # in vertex order, which keeps rows short
    size = np.bincount(group)
    members = vertices[np.argsort(group, kind="stable")]
    rows = _group_rows(graph, vertices, among, members, np.append(0, np.cumsum(size)), group)
    return Groups(Graph(*rows, np.arange(len(size))), size, group)
