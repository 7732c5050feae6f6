"""Building the proximity graph, from directions or from given pairs."""

import math
from typing import NamedTuple

import numpy as np

from leobp.placement.core.bits import count_ones, lowest_one
from leobp.placement.core.graph import Graph
from leobp.placement.core.ordering import hilbert_order
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.world.geometry.earth import chord_of
from leobp.world.geometry.vectors import Vector, squared_distance

# Lets a pair at exactly the limit count as an edge in spite of rounding.
_TIE_RAD = 1e-12
_BLOCK_SLACK = 1e-9
MOST_ENTRIES = 12_000_000  # of 16 bytes


class _Blocks(NamedTuple):
    """The vertices in runs of 64 that lie close together, each with a ball around it.

    Each coordinate has a row of its own, so that the processor compares several vertices at once.
    """

    user: Ints  # of each vertex
    points: Floats  # (instants, 3, vertices), with the last block filled up
    centre: Floats  # (instants, 3, blocks)
    radius: Floats  # (instants, blocks)
    chord: float  # the longest of an edge
    near: Ints  # scratch


@inner
def _column(points: Floats, instant: int, index: int) -> Vector:
    return points[instant, 0, index], points[instant, 1, index], points[instant, 2, index]


@inner
def _distance(points: Floats, instant: int, index: int, others: Floats, other: int) -> float:
    return math.sqrt(squared_distance(_column(points, instant, index), _column(others, instant, other)))


@inner
def _close_bits(blocks: _Blocks, instant: int, vertex: int, block: int) -> int:
    point = _column(blocks.points, instant, vertex)
    x = blocks.points[instant, 0][block << 6 :]
    y = blocks.points[instant, 1][block << 6 :]
    z = blocks.points[instant, 2][block << 6 :]

    bits = 0
    for lane in range(64):
        is_close = squared_distance((x[lane], y[lane], z[lane]), point) <= blocks.chord * blocks.chord
        bits |= np.int64(is_close) << lane  # type: ignore[assignment]
    return bits


@inner
def _near_blocks(blocks: _Blocks, block: int) -> int:
    """Fill `near` with the blocks that may hold a neighbour of this block's vertices; return their number."""
    found = 0
    for other in range(len(blocks.near)):
        reach = blocks.chord + blocks.radius[0, block] + blocks.radius[0, other]
        if _distance(blocks.centre, 0, block, blocks.centre, other) <= reach:
            blocks.near[found] = other
            found += 1
    return found


@kernel
def _most_entries(blocks: _Blocks) -> int:
    entries = 0
    for block in range(len(blocks.near)):
        entries += 64 * _near_blocks(blocks, block)
    return entries


@kernel
def _fill_rows(blocks: _Blocks, graph: Graph) -> None:
    """Fill in the graph's rows and degrees, or only the degrees if it has no room for rows."""
    size = len(graph.degree)
    used = 0
    found = 0
    for vertex in range(size):
        if vertex & 63 == 0:
            found = _near_blocks(blocks, vertex >> 6)

        for index in range(found):
            block = blocks.near[index]
            is_whole = size - (block << 6) >= 64
            row = -1 if is_whole else (1 << (size & 63)) - 1  # all its vertices

            # Only a ball that is partly within reach needs a look at its vertices.
            for instant in range(len(blocks.points)):
                distance = _distance(blocks.points, instant, vertex, blocks.centre, block)
                if distance > blocks.chord + blocks.radius[instant, block]:
                    row = 0
                elif distance > blocks.chord - blocks.radius[instant, block]:
                    row &= _close_bits(blocks, instant, vertex, block)
                if row == 0:
                    break

            graph.degree[vertex] += count_ones(row)
            if row and len(graph.word):
                graph.word[used] = block
                graph.bits[used] = row
                used += 1
        graph.start[vertex + 1] = used


@inner
def _ever_farther(points: Floats, vertex: int, other: int, angle_rad: float) -> bool:
    chord = 2 * math.sin(angle_rad / 2)
    for instant in range(len(points)):  # noqa: SIM110 (Numba compiles no generators)
        if _distance(points, instant, vertex, points, other) > chord:
            return True
    return False


@kernel
def _tighten(graph: Graph, points: Floats, limit_rad: float, margin_rad: Floats) -> None:
    """Remove each edge that is longer than the limit less the margins of its ends."""
    for vertex in range(len(graph.degree)):
        for entry in range(graph.start[vertex], graph.start[vertex + 1]):
            bits = graph.bits[entry]
            while bits:
                lane = lowest_one(bits)
                bits &= bits - 1

                other = (graph.word[entry] << 6) + lane
                margin = margin_rad[vertex] + margin_rad[other]
                if margin and other != vertex and _ever_farther(points, vertex, other, limit_rad - margin):
                    graph.bits[entry] ^= 1 << lane
                    graph.degree[vertex] -= 1


def _chord(angle_deg: float) -> float:
    return chord_of(min(angle_deg, 180)) + _TIE_RAD


def _sorted_into_blocks(directions: Floats, limit_deg: float) -> _Blocks:
    instants, size, _ = directions.shape
    order = hilbert_order(directions[0])
    filled_up = np.concatenate([order, np.full(-size % 64, order[-1])])
    points = np.ascontiguousarray(directions[:, filled_up].transpose(0, 2, 1))

    by_block = points.reshape(instants, 3, -1, 64)
    centre = (by_block.min(axis=3) + by_block.max(axis=3)) / 2
    squared_offsets = np.square(by_block - centre[..., None]).sum(axis=1)
    radius = np.sqrt(squared_offsets.max(axis=2)) + _BLOCK_SLACK
    return _Blocks(order, points, centre, radius, _chord(limit_deg), near=np.empty(radius.shape[1], np.int64))


def _one_block(directions: Floats, limit_deg: float) -> _Blocks:
    """Put at most 64 users into one unsorted block, whose ball holds every point."""
    instants, size, _ = directions.shape
    points = np.zeros((instants, 3, 64))
    points[:, :, :size] = directions.transpose(0, 2, 1)
    centre = np.zeros((instants, 3, 1))
    radius = np.full((instants, 1), np.inf)
    return _Blocks(np.arange(size), points, centre, radius, _chord(limit_deg), near=np.empty(1, np.int64))


def _graph_of(blocks: _Blocks, entries: int) -> Graph:
    size = len(blocks.user)
    graph = Graph(
        start=np.zeros(size + 1, np.int64),
        word=np.empty(entries, np.int64),
        bits=np.empty(entries, np.int64),
        degree=np.full(size, -1),  # a vertex will count itself
        user=blocks.user,
    )
    _fill_rows(blocks, graph)

    used = graph.start[-1]
    return graph if used == entries else graph._replace(word=graph.word[:used], bits=graph.bits[:used])


def fits_in_memory(directions: Floats, limit_deg: float) -> bool:
    size = directions.shape[1]
    if size * (size + 64) // 64 <= MOST_ENTRIES:  # even if all were neighbours
        return True
    return _most_entries(_sorted_into_blocks(directions[:1], limit_deg)) <= MOST_ENTRIES


def count_edges(directions: Floats, limit_deg: float) -> int:
    """Count the edges of the proximity graph without storing them."""
    return int(_graph_of(_sorted_into_blocks(directions, limit_deg), entries=0).degree.sum()) // 2


def graph_of_directions(directions: Floats, limit_deg: float, margins_deg: Floats | None = None) -> Graph:
    """Join the users that are within the limit, less their margins, at every instant of (instants, users, 3)."""
    size = directions.shape[1]
    if not size:
        return graph_of_pairs(0, np.empty((0, 2), np.int64))
    if size <= 64 and margins_deg is None:
        return _graph_of(_one_block(directions, limit_deg), entries=size)

    blocks = _sorted_into_blocks(directions, limit_deg)
    graph = _graph_of(blocks, _most_entries(blocks))
    if margins_deg is not None:
        _tighten(graph, blocks.points, math.radians(limit_deg), np.radians(margins_deg)[graph.user])
    return graph


def graph_of_pairs(size: int, pairs: Ints) -> Graph:
    """Build the graph on `size` users with the given edges, of shape (edges, 2)."""
    users = np.arange(size)
    if not size:
        return Graph(np.zeros(1, np.int64), users, users, users, users)

    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    # Each edge both ways, and each user with itself.
    first = np.concatenate([pairs[:, 0], pairs[:, 1], users])
    second = np.concatenate([pairs[:, 1], pairs[:, 0], users])

    # This order gives neighbours near numbers, so that rows have few words.
    matrix = sparse.csr_array((np.ones(len(first), bool), (first, second)), shape=(size, size))
    user = reverse_cuthill_mckee(matrix, symmetric_mode=True).astype(np.int64)
    vertex = np.argsort(user)
    rows, columns = np.divmod(np.unique(vertex[first] * size + vertex[second]), size)

    words = columns >> 6
    begins_an_entry = np.flatnonzero(np.diff(rows * size + words, prepend=-1))
    return Graph(
        start=np.searchsorted(rows[begins_an_entry], np.arange(size + 1)),
        word=words[begins_an_entry],
        bits=np.bitwise_or.reduceat(np.left_shift(1, columns & 63), begins_an_entry),
        degree=np.bincount(rows) - 1,
        user=user,
    )
