"""Merge vertices into groups. Two groups are joined if any of their members are.

Whatever the grouping, a beam's users then lie in one clique of groups, so a bound for the groups
holds for the users. Merging only equal neighbourhoods loses nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.placement.core.bits import add, count_ones, empty_set, lowest_one
from leobp.placement.core.graph import Graph
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.compiled import kernel
from leobp.runtime.random_stream import scramble
from leobp.runtime.sets import starts_of

_MIXING = np.array([73856093_19349663, 83492791_2971215, 1])  # of a cube's three coordinates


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
    """Return a hash of each closed neighbourhood. A collision weakens a bound but cannot falsify it."""
    keys = np.zeros(len(vertices), np.int64)
    for index, vertex in enumerate(vertices):
        for entry in range(graph.start[vertex], graph.start[vertex + 1]):
            bits = graph.bits[entry] & among[graph.word[entry]]
            if bits:
                keys[index] ^= scramble(bits + scramble(graph.word[entry] + 1))
    return keys


def cell_keys(points: Floats, side: float, limit_deg: float) -> Ints:
    """Return keys that are equal for unit vectors in one cube, whose side is this share of the angle limit.

    They are negative, and so differ from all twin keys.
    """
    cells = np.floor(points / (side * max(math.radians(limit_deg), 1e-9))).astype(np.int64)
    keys: Ints = ~((cells @ _MIXING) & (2**62 - 1))
    return keys


@kernel
def _fill_group_rows(graph: Graph, among: Ints, members: Ints, first: Ints, group_of: Ints, merged: Graph) -> None:
    """Fill each group's row of `merged` with the groups of all neighbours of its members."""
    seen = empty_set(len(graph.degree))
    row = empty_set(len(merged.degree))
    used = 0
    for group in range(len(merged.degree)):
        for vertex in members[first[group] : first[group + 1]]:
            for entry in range(graph.start[vertex], graph.start[vertex + 1]):
                word = graph.word[entry]
                fresh = graph.bits[entry] & among[word] & ~seen[word]
                seen[word] |= fresh
                while fresh:
                    add(row, group_of[(word << 6) + lowest_one(fresh)])
                    fresh &= fresh - 1
        for word in range(len(seen)):
            seen[word] = 0

        for word in range(len(row)):
            if row[word]:
                merged.word[used] = word
                merged.bits[used] = row[word]
                merged.degree[group] += count_ones(row[word])
                used += 1
                row[word] = 0
        merged.start[group + 1] = used


def merge(graph: Graph, vertices: Ints, among: Ints, keys: Ints) -> Groups:
    """Merge the ascending `vertices`, a union of components of `among`, where keys are equal."""
    _, leader, by_key = np.unique(keys, return_index=True, return_inverse=True)
    group = np.argsort(np.argsort(leader))[by_key]  # in vertex order, which keeps rows short
    size = np.bincount(group)
    members = vertices[np.argsort(group, kind="stable")]
    group_of = np.empty(len(graph.degree), np.int64)
    group_of[vertices] = group

    count = len(size)
    room = min(count * ((count + 63) >> 6), graph.degree[vertices].sum() + count)
    merged = Graph(
        start=np.zeros(count + 1, np.int64),
        word=np.empty(room, np.int64),
        bits=np.empty(room, np.int64),
        degree=np.full(count, -1),  # a group will count itself
        user=np.arange(count),
    )
    _fill_group_rows(graph, among, members, starts_of(size), group_of, merged)

    used = merged.start[-1]
    return Groups(merged._replace(word=merged.word[:used], bits=merged.bits[:used]), size, group)
