"""Checks and conversions of what a caller passes to `Problem`."""

import math
from numbers import Real
from typing import Any

import numpy as np

from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.errors import InputError


def is_count(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool) and int(value) >= 1


def is_rate(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf


def _in_order(given: Any, labels: tuple[Any, ...] | None) -> Any:
    """Put a mapping's values into the order of the labels. A pandas Series counts as one if there are labels."""
    if isinstance(given, dict) or (labels and hasattr(given, "keys")):
        return [given[label] for label in labels]  # type: ignore[union-attr]
    return given


def demands(given: Any, size: int, labels: tuple[Any, ...] | None) -> Floats:
    """Return each user's demand in Mbit/s, of shape (users,), or raise `InputError`."""
    try:
        demand = np.asarray(_in_order(given, labels), dtype=float)
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(f"demand_mbps needs a number for each user: {error!r}") from None
    if demand.shape not in ((), (size,)):
        raise InputError(f"demand_mbps has shape {demand.shape}; give one number, or one for each of {size} users.")

    demand = np.broadcast_to(demand, size)
    wrong = (demand < 0) | np.isinf(demand)
    if wrong.any():
        raise InputError(f"demand_mbps of user {wrong.argmax()} is {demand[wrong.argmax()]}; give a number from 0.")
    return demand


def index_pairs(given: Any, size: int) -> Ints:
    pairs = np.asarray(given)
    are_pairs = pairs.shape[1:] == (2,) and pairs.dtype.kind in "iu"
    if pairs.size and not (are_pairs and pairs.min() >= 0 and pairs.max() < size):
        raise InputError(f"pairs must have the shape (edges, 2), and hold places in labels: from 0 to {size - 1}.")
    return pairs.astype(np.int64).reshape(-1, 2)


def unit_directions(given: Any) -> Floats:
    """Return the directions as unit vectors of shape (instants, users, 3), or raise `InputError`."""
    try:
        vectors = np.asarray(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"directions must be an array of numbers: {error}") from None
    if vectors.ndim not in (2, 3) or vectors.shape[-1] != 3:
        raise InputError(f"directions has shape {vectors.shape}; give (users, 3) vectors from the satellite.")
    if vectors.ndim == 2:  # one instant
        vectors = vectors[None]

    length = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    wrong = ~((length > 0) & (length < math.inf))
    if wrong.any():
        user = np.argwhere(wrong)[0, 1]
        raise InputError(f"The direction of user {user} is zero or not finite; leave it out.")
    result: Floats = vectors / length[..., None]
    return result
