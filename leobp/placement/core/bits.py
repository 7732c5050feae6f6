"""Sets of vertices as 64-bit words, for use inside kernels.

Vertex `v` is the bit `v & 63`, its lane, of the word `v >> 6`. A loop over the vertices of a word takes
`lowest_one(bits)`, and then clears that bit with `bits &= bits - 1`.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from leobp.runtime.arrays import Ints
from leobp.runtime.compiled import inner, kernel

_intrinsic: Any = intrinsic


def _count_ones(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), emit


def _lowest_one(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], context.get_constant(types.boolean, False))

    return types.int64(types.int64), emit


# Each is one instruction of the processor.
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
