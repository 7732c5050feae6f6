"""Spatial orders of the users, in which each 64 in a row, one word of a bitset, lie close together."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from leobp.runtime.arrays import Floats, Ints

_CELLS = 256  # along each side of the curve's square
_MOST_FOR_THE_CURVE = 30_000


def kd_tree_order(points: Floats) -> Ints:
    """Order points, of shape (users, 3), as the leaves of a k-d tree with 64 to a leaf."""
    order = np.arange(len(points))
    pending = [(0, len(points))]
    while pending:
        low, high = pending.pop()
        if high - low <= 64:
            continue

        part = points[order[low:high]].T.copy()
        along_widest = part[np.argmax(np.ptp(part, axis=1))]
        order[low:high] = order[low:high][np.argsort(along_widest, kind="stable")]
        middle = low + (high - low + 127) // 128 * 64
        pending += [(low, middle), (middle, high)]
    return order


@cache
def _hilbert_curve() -> NDArray[np.uint16]:
    """Return each cell's index on a Hilbert curve. Of a square's four quarters, the first and last are turned."""
    index = np.zeros((1, 1), np.uint16)
    while len(index) < _CELLS:
        cells = index.size
        first = index.T
        last = index.T[::-1, ::-1] + 3 * cells
        index = np.block([[first, index + cells], [last, index + 2 * cells]])
    return index


def hilbert_order(points: Floats) -> Ints:
    """Order points along a Hilbert curve in their two widest coordinates. Unlike a k-d tree, it takes one sort."""
    if len(points) > _MOST_FOR_THE_CURVE:  # its cells would be too coarse
        return kd_tree_order(points)

    coordinates = points.T.copy()
    coordinates -= coordinates.min(axis=1, keepdims=True)
    width = coordinates.max(axis=1)
    two_widest = np.argsort(width, kind="stable")[1:]

    row, column = (coordinates[two_widest] * ((_CELLS - 1) / max(width.max(), 1e-12))).astype(np.int64)
    return np.argsort(_hilbert_curve()[row, column], kind="stable")
