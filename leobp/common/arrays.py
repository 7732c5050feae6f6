"""The NumPy arrays that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

NONE = -1  # no satellite, or no beam


def groups(label: Ints) -> dict[int, Ints]:
    """The ascending places of each label that is not negative, in the order of the labels."""
    places = np.flatnonzero(label >= 0)
    counts = np.bincount(label[places])
    keys = label[places].astype(np.min_scalar_type(len(counts)))  # short keys are sorted by radix
    places, ends = places[np.argsort(keys, kind="stable")], np.cumsum(counts).tolist()
    return {key: places[ends[key] - counts[key] : ends[key]] for key in np.flatnonzero(counts).tolist()}
