"""Orders of directions in which each run of them lies close together."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from leobp.runtime.arrays import Floats, Ints

_CELLS = 256  # along each side of the curve's square
_MOST_FOR_THE_CURVE = 30_000


def by_halving(points: Floats) -> Ints:
    """Halve along the widest axis, at multiples of 64, until the runs are single words. It suits any crowd."""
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
    """Each cell's place on the curve. A square is four smaller ones, of which the first and the last are turned."""
    place = np.zeros((1, 1), np.uint16)
    while len(place) < _CELLS:
        cells = place.size
        first = place.T
        last = place.T[::-1, ::-1] + 3 * cells
        place = np.block([[first, place + cells], [last, place + 2 * cells]])
    return place


def along_a_curve(points: Floats) -> Ints:
    """Along Hilbert's curve through the two widest coordinates. That takes one sort, where halving takes many."""
    if len(points) > _MOST_FOR_THE_CURVE:  # its cells would be too coarse
        return by_halving(points)

    coordinates = points.T.copy()
    coordinates -= coordinates.min(axis=1, keepdims=True)
    width = coordinates.max(axis=1)
    two_widest = np.argsort(width, kind="stable")[1:]

    row, column = (coordinates[two_widest] * ((_CELLS - 1) / max(width.max(), 1e-12))).astype(np.int64)
    return np.argsort(_hilbert_curve()[row, column], kind="stable")
