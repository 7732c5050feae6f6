"""The NumPy arrays that the package passes around, and a few ways to index them."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Whole = TypeVar("Whole", int, Ints)

NONE = -1  # no satellite, or no beam


def groups(label: Ints) -> dict[int, Ints]:
    """The ascending places of each label that is not negative, in the order of the labels."""
    places = np.flatnonzero(label >= 0)
    counts = np.bincount(label[places])
    keys = label[places].astype(np.min_scalar_type(len(counts)))  # short keys are sorted by radix, which is quick
    places = places[np.argsort(keys, kind="stable")]

    ends = np.cumsum(counts).tolist()
    return {key: places[ends[key] - counts[key] : ends[key]] for key in np.flatnonzero(counts).tolist()}


def run_starts(values: Ints) -> Ints:
    """Where each run of equal values begins, and then where the last one ends: [0, 2, 3] for [7, 7, 4]."""
    if not len(values):
        return np.zeros(1, np.int64)
    return np.concatenate([[0], np.flatnonzero(np.diff(values)) + 1, [len(values)]])


def rank_in_run(ascending: Ints) -> Ints:
    """How many equal values come before each: [0, 1, 0] for [4, 4, 7]."""
    ranks: Ints = np.arange(len(ascending)) - np.searchsorted(ascending, ascending)
    return ranks


def ceil_div(amount: Whole, each: int) -> Whole:
    """How many it takes to hold the amount, in whole numbers and so without rounding."""
    return -(-amount // each)


def whole_numbers(given: Any, shape: tuple[int | None, ...], wanted: str) -> Ints:
    """Return what a user's function gave as an array of this shape, in which None stands for any length.

    Otherwise it raises `ValueError`, with a text that goes on from the function's name and says what is `wanted`.
    """
    try:
        values = np.asarray(given if hasattr(given, "__len__") or not hasattr(given, "__next__") else list(given))
        numbers = values.astype(float) if values.dtype.kind in "iufO" and values.ndim else None
    except (TypeError, ValueError):
        numbers = None
    if numbers is None:
        raise ValueError(f"gave {'None' if given is None else f'a {type(given).__name__}'}; it must give {wanted}")

    if not numbers.size and shape[0] is None:
        numbers = numbers.reshape(0, *(length or 0 for length in shape[1:]))
    fits = numbers.ndim == len(shape) and all(
        want in (None, has) for want, has in zip(shape, numbers.shape, strict=True)
    )
    if not fits:
        raise ValueError(f"gave an array of shape {numbers.shape}; it must give {wanted}")

    is_whole = (np.abs(numbers) < 2**53) & (numbers == np.round(numbers))
    if not is_whole.all():
        raise ValueError(f"gave {numbers[~is_whole][0]:g}, which is no whole number; it must give {wanted}")
    return numbers.astype(np.int64)
