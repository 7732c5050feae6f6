"""Sets of vertices as 64-bit words, and a seeded generator, for use inside kernels."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from leobp.common.arrays import Ints
from leobp.common.compiled import inner, kernel

_intrinsic: Any = intrinsic


def _count_ones(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), emit


def _lowest_one(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), emit


count_ones = _intrinsic(_count_ones)
lowest_one = _intrinsic(_lowest_one)


@kernel
def empty_set(size: int) -> Ints:
    return np.zeros((size + 63) >> 6, np.int64)


@inner
def has(words: Ints, item: int) -> bool:
    return bool((words[item >> 6] >> (item & 63)) & 1)


@inner
def add(words: Ints, item: int) -> None:
    words[item >> 6] |= 1 << (item & 63)


@inner
def discard(words: Ints, item: int) -> None:
    words[item >> 6] &= ~(1 << (item & 63))


@kernel
def set_of(items: Ints, size: int) -> Ints:
    words = empty_set(size)
    for item in items:
        add(words, item)
    return words


@inner
def scramble(value: int) -> int:
    """The SplitMix64 finaliser, cut to 63 bits."""
    mixed = np.uint64(value)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@inner
def uniform(state: Ints) -> float:
    """The next number in [0, 1) of the stream whose position is `state[0]`."""
    state[0] += 0x1E3779B97F4A7C15
    return (scramble(state[0]) >> 10) * 2.0**-53


@inner
def below(state: Ints, limit: int) -> int:
    return int(uniform(state) * limit)
