"""A seeded generator for use inside kernels."""

import numpy as np

from leobp.runtime.arrays import Ints
from leobp.runtime.compiled import inner


@inner
def scramble(value: int) -> int:
    """Apply the SplitMix64 finaliser, cut to 63 bits."""
    mixed = np.uint64(value)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inner
def uniform(state: Ints) -> float:
    """Return the next number in [0, 1) of the stream whose position is `state[0]`."""
    state[0] += 0x1E3779B97F4A7C15
    return (scramble(state[0]) >> 10) * 2.0**-53


@inner
def below(state: Ints, limit: int) -> int:
    return int(uniform(state) * limit)
