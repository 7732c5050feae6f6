"""The NumPy arrays that the package passes around, and a few ways to index them."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Whole = TypeVar("Whole", int, Ints)

NONE = -1  # no satellite, or no beam


def groups(label: Ints) -> dict[int, Ints]:
    """Return the ascending indices of each label that is not negative, in the order of the labels."""
    indices = np.flatnonzero(label >= 0)
    counts = np.bincount(label[indices])
    keys = label[indices].astype(np.min_scalar_type(len(counts)))  # short keys are sorted by radix, which is quick
    indices = indices[np.argsort(keys, kind="stable")]

    ends = np.cumsum(counts).tolist()
    return {key: indices[ends[key] - counts[key] : ends[key]] for key in np.flatnonzero(counts).tolist()}


def run_starts(values: Ints) -> Ints:
    """Return where each run of equal values begins, and then where the last one ends: [0, 2, 3] for [7, 7, 4]."""
    if not len(values):
        return np.zeros(1, np.int64)
    return np.concatenate([[0], np.flatnonzero(np.diff(values)) + 1, [len(values)]])


def rank_in_run(ascending: Ints) -> Ints:
    """Count the equal values that come before each: [0, 1, 0] for [4, 4, 7]."""
    ranks: Ints = np.arange(len(ascending)) - np.searchsorted(ascending, ascending)
    return ranks


def ceil_div(amount: Whole, each: int) -> Whole:
    """Divide and round up, in whole numbers and so without rounding error."""
    return -(-amount // each)
