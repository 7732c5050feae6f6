"""Building the proximity graph, from directions or from given pairs."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.geometry.earth import chord_of
from leobp.placement.core.bits import count_ones, lowest_one
from leobp.placement.core.graph import Graph

# Lets a pair at exactly the limit count as an edge in spite of rounding.
_TIE_RAD = 1e-12
_BLOCK_SLACK = 1e-9
MOST_ENTRIES = 12_000_000  # of 16 bytes


def spatial_order(points: Floats) -> Ints:
    """Halve along the widest axis, at multiples of 64, until the runs are single words."""
    order = np.arange(len(points))
    pending = [(0, len(points))]
    while pending:
        low, high = pending.pop()
        if high - low <= 64:
            continue
        part = points[order[low:high]].T.copy()
        along = part[np.argmax(np.ptp(part, axis=1))]
        order[low:high] = order[low:high][np.argsort(along, kind="stable")]
        middle = low + (high - low + 127) // 128 * 64
        pending += [(low, middle), (middle, high)]
    return order


@inner
def _distance(points: Floats, instant: int, index: int, other: Floats, block: int) -> float:
    total = 0.0
    for axis in range(3):
        total += (points[instant, axis, index] - other[instant, axis, block]) ** 2
    return math.sqrt(total)


@inner
def _close_bits(points: Floats, instant: int, vertex: int, block: int, limit2: float) -> int:
    x, y, z = points[instant, 0], points[instant, 1], points[instant, 2]
    px, py, pz = x[vertex], y[vertex], z[vertex]
    xs, ys, zs = x[block << 6 :], y[block << 6 :], z[block << 6 :]
    bits = 0
    for lane in range(64):
        close = (xs[lane] - px) ** 2 + (ys[lane] - py) ** 2 + (zs[lane] - pz) ** 2 <= limit2
        bits |= np.int64(close) << lane  # type: ignore[assignment]
    return bits


@inner
def _near_blocks(centre: Floats, radius: Floats, block: int, chord: float, out: Ints) -> int:
    found = 0
    for other in range(radius.shape[1]):
        reach = chord + radius[0, block] + radius[0, other]
        if _distance(centre, 0, block, centre, other) <= reach:
            out[found] = other
            found += 1
    return found


@kernel
def _room(centre: Floats, radius: Floats, chord: float, near: Ints) -> int:
    room = 0
    for block in range(len(near)):
        room += 64 * _near_blocks(centre, radius, block, chord, near)
    return room


@kernel
def _rows(points: Floats, centre: Floats, radius: Floats, chord: float, near: Ints, graph: Graph) -> None:
    """Fill the graph; only its degrees, if it has no room for more."""
    start, word, bits, degree, _ = graph
    size = len(degree)
    used = found = 0
    for vertex in range(size):
        if vertex & 63 == 0:
            found = _near_blocks(centre, radius, vertex >> 6, chord, near)
        for index in range(found):
            other = near[index]
            row = -1 if size - (other << 6) >= 64 else (1 << (size & 63)) - 1
            for instant in range(len(points)):
                distance = _distance(points, instant, vertex, centre, other)
                if distance > chord + radius[instant, other]:
                    row = 0
                elif distance > chord - radius[instant, other]:
                    row &= _close_bits(points, instant, vertex, other, chord * chord)
                if row == 0:
                    break
            if row:
                degree[vertex] += count_ones(row)
                if len(word):
                    word[used], bits[used] = other, row
                    used += 1
        start[vertex + 1] = used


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
                for instant in range(len(points) if margin and other != vertex else 0):
                    if _distance(points, instant, vertex, points, other) > 2 * math.sin((limit_rad - margin) / 2):
                        graph.bits[entry] ^= 1 << lane
                        graph.degree[vertex] -= 1
                        break


def _chord(angle_deg: float) -> float:
    return chord_of(min(angle_deg, 180)) + _TIE_RAD


class _Blocks:
    """The users in runs of 64 that lie close together, each with a ball around it."""

    def __init__(self, directions: Floats, limit_deg: float) -> None:
        instants, size, _ = directions.shape
        self.order = spatial_order(directions[0])
        padded = np.concatenate([self.order, np.full(-size % 64, self.order[-1])])
        self.points = np.ascontiguousarray(directions[:, padded].transpose(0, 2, 1))
        blocks = self.points.reshape(instants, 3, -1, 64)
        centre = (blocks.min(axis=3) + blocks.max(axis=3)) / 2
        radius = np.sqrt(np.square(blocks - centre[..., None]).sum(axis=1).max(axis=2)) + _BLOCK_SLACK
        self._balls = (centre, radius, _chord(limit_deg), np.empty(radius.shape[1], np.int64))

    def entries(self) -> int:
        """At most so many has the graph."""
        return _room(*self._balls)

    def graph(self, entries: int) -> Graph:
        start, degree = np.zeros(len(self.order) + 1, np.int64), np.full(len(self.order), -1)
        graph = Graph(start, np.empty(entries, np.int64), np.empty(entries, np.int64), degree, self.order)
        _rows(self.points, *self._balls, graph)
        return Graph(start, graph.word[: start[-1]], graph.bits[: start[-1]], degree, self.order)


def _graph_of_one_word(directions: Floats, limit_deg: float) -> Graph:
    """Most satellites of a constellation have few users, and need no sorting into blocks."""
    instants, size, _ = directions.shape
    points, start = np.zeros((instants, 3, 64)), np.zeros(size + 1, np.int64)
    points[:, :, :size] = directions.transpose(0, 2, 1)
    graph = Graph(start, np.empty(size, np.int64), np.empty(size, np.int64), np.full(size, -1), np.arange(size))
    _rows(
        points, np.zeros((instants, 3, 1)), np.full((instants, 1), 4.0), _chord(limit_deg), np.empty(1, np.int64), graph
    )
    return graph


def fits_in_memory(directions: Floats, limit_deg: float) -> bool:
    size = directions.shape[1]
    return size * (size + 64) // 64 <= MOST_ENTRIES or _Blocks(directions[:1], limit_deg).entries() <= MOST_ENTRIES


def count_edges(directions: Floats, limit_deg: float) -> int:
    """Without storing them."""
    return int(_Blocks(directions, limit_deg).graph(0).degree.sum()) // 2


def graph_of_directions(directions: Floats, limit_deg: float, margins_deg: Floats | None = None) -> Graph:
    """Join the users that are within the limit, less their margins, at every instant of (instants, users, 3)."""
    if not directions.shape[1]:
        return graph_of_pairs(0, np.empty((0, 2), np.int64))
    if directions.shape[1] <= 64 and margins_deg is None:
        return _graph_of_one_word(directions, limit_deg)
    blocks = _Blocks(directions, limit_deg)
    graph = blocks.graph(blocks.entries())
    if margins_deg is not None:
        _tighten(graph, blocks.points, math.radians(limit_deg), np.radians(margins_deg)[graph.user])
    return graph


def graph_of_pairs(size: int, pairs: Ints) -> Graph:
    """The graph on `size` users with the given edges, of shape (edges, 2)."""
    loops = np.arange(size)
    rows = np.concatenate([pairs[:, 0], pairs[:, 1], loops])
    columns = np.concatenate([pairs[:, 1], pairs[:, 0], loops])
    if not size:
        return Graph(np.zeros(1, np.int64), loops, loops, loops, loops)
    matrix = sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=(size, size))
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True).astype(np.int64)
    vertex = np.argsort(order)
    rows, columns = np.divmod(np.unique(vertex[rows] * size + vertex[columns]), size)
    first = np.flatnonzero(np.diff(rows * size + (columns >> 6), prepend=-1))
    bits = np.bitwise_or.reduceat(np.left_shift(1, columns & 63), first)
    start = np.searchsorted(rows[first], np.arange(size + 1))
    return Graph(start, columns[first] >> 6, bits, np.bincount(rows) - 1, order)
