"""The proximity graph as sparse rows of bits.

Vertices are numbered so that each run of 64 lies close together. A row keeps only its non-empty
words, so a crowd costs one bit per pair and distant users cost nothing.
"""

from typing import NamedTuple

import numpy as np

from leobp.placement.core.bits import count_ones, discard, empty_set, has, lowest_one
from leobp.runtime.arrays import Bools, Ints
from leobp.runtime.compiled import inner, kernel


class Graph(NamedTuple):
    """A graph of closed neighbourhoods: row `v` is `bits[start[v]:start[v + 1]]`, and holds `v` itself."""

    start: Ints
    word: Ints  # which run of 64 vertices each entry of `bits` describes, ascending in a row
    bits: Ints
    degree: Ints  # without the vertex itself
    user: Ints  # the user that each vertex stands for


@inner
def neighbours(graph: Graph, vertex: int, among: Ints, out: Ints) -> int:
    """Write the closed neighbourhood of `vertex` within the set `among`; return its size."""
    found = 0
    for entry in range(graph.start[vertex], graph.start[vertex + 1]):
        word = graph.word[entry]
        bits = graph.bits[entry] & among[word]
        while bits:
            out[found] = (word << 6) + lowest_one(bits)
            found += 1
            bits &= bits - 1
    return found


@inner
def count_neighbours(graph: Graph, vertex: int, among: Ints) -> int:
    found = 0
    for entry in range(graph.start[vertex], graph.start[vertex + 1]):
        found += count_ones(graph.bits[entry] & among[graph.word[entry]])
    return found


@inner
def spread_row(graph: Graph, vertex: int, into: Ints) -> None:
    """Copy the vertex's sparse row into an empty dense bitset. `clear_row` empties that again."""
    for entry in range(graph.start[vertex], graph.start[vertex + 1]):
        into[graph.word[entry]] = graph.bits[entry]


@inner
def clear_row(graph: Graph, vertex: int, into: Ints) -> None:
    for entry in range(graph.start[vertex], graph.start[vertex + 1]):
        into[graph.word[entry]] = 0


@kernel
def components(graph: Graph, among: Ints) -> Ints:
    """Number the connected components of the vertices in `among`; the others get -1."""
    size = len(graph.degree)
    label = np.full(size, -1, np.int64)
    unseen = among.copy()
    queue = np.empty(size + 1, np.int64)

    count = 0
    for root in range(size):
        if not has(unseen, root):
            continue

        # Breadth first.
        discard(unseen, root)
        queue[0] = root
        done = 0
        end = 1
        while done < end:
            label[queue[done]] = count
            found = neighbours(graph, queue[done], unseen, queue[end:])
            for index in range(end, end + found):
                discard(unseen, queue[index])
            done += 1
            end += found
        count += 1
    return label


def everyone(graph: Graph) -> Ints:
    """Return the bitset of all vertices."""
    size = len(graph.degree)
    words = np.full((size + 63) >> 6, -1, np.int64)
    if size & 63:
        words[-1] = (1 << (size & 63)) - 1
    return words


@kernel
def neighbouring_users(graph: Graph, vertex: int, among: Ints) -> Ints:
    found = np.empty(graph.degree[vertex] + 1, np.int64)
    count = neighbours(graph, vertex, among, found)
    for index in range(count):
        found[index] = graph.user[found[index]]
    return found[:count]


@kernel
def _pairs(graph: Graph, among: Ints) -> Ints:
    pairs = np.empty((graph.degree.sum() // 2, 2), np.int64)
    near = np.empty(len(graph.degree), np.int64)
    used = 0
    for vertex in range(len(graph.degree)):
        for index in range(neighbours(graph, vertex, among, near)):
            first = graph.user[vertex]
            second = graph.user[near[index]]
            if first < second:
                pairs[used, 0] = first
                pairs[used, 1] = second
                used += 1
    return pairs


def user_pairs(graph: Graph) -> Ints:
    """Return every edge once, as user indices of shape (edges, 2)."""
    return _pairs(graph, everyone(graph))


@kernel
def adjacency_among(graph: Graph, vertices: Ints) -> Bools:
    """Return the dense adjacency matrix of these vertices, with each adjacent to itself."""
    matrix = np.empty((len(vertices), len(vertices)), np.bool_)
    near = empty_set(len(graph.degree))
    for row in range(len(vertices)):
        spread_row(graph, vertices[row], near)
        for column in range(len(vertices)):
            matrix[row, column] = has(near, vertices[column])
        clear_row(graph, vertices[row], near)
    return matrix
