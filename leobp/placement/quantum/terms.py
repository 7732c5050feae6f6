"""A quadratic model under construction, and the slack that turns a limit into an equation."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import dimod
import numpy as np

from leobp.placement.core.loads import FULL
from leobp.runtime.arrays import Floats, Ints, ceil_div

_MOST_DENOMINATOR = 100_000
_MOST_CACHED_VARIABLES = 200


def _pairs(size: int) -> tuple[Any, ...]:
    return np.triu_indices(size, 1)


_cached_pairs = lru_cache(maxsize=256)(_pairs)


@lru_cache(maxsize=256)
def binary_slack(room: int) -> Ints:
    """Return the fewest factors whose subsets sum to exactly the numbers from 0 to `room`."""
    powers = 1 << np.arange(max(room.bit_length() - 1, 0))
    return np.append(powers, room - powers.sum())[: room.bit_length()]


def _common_denominator(shares: Floats) -> int | None:
    """Return a small common denominator of these shares of a beam, or None. A few propose it; all must agree."""
    fractions = [Fraction(share).limit_denominator(_MOST_DENOMINATOR) for share in shares[:64].tolist()]
    denominator = math.lcm(*(fraction.denominator for fraction in fractions))
    if denominator > _MOST_DENOMINATOR:
        return None
    numerators = shares * denominator
    return denominator if np.all(np.abs(numerators - np.rint(numerators)) < 1e-6) else None


def in_units(loads: Ints, room: int, most: int) -> tuple[Ints, int]:
    """Express loads and room in at most `most` whole units: exactly if they have a common unit, or else safely."""
    fits = loads <= room
    denominator = _common_denominator(np.unique(loads[fits]) / FULL)
    if denominator is not None:
        numerators = np.rint(loads / FULL * denominator).astype(np.int64)
        unit = max(math.gcd(*numerators[fits].tolist()), 1)
        units = int(room / FULL * denominator + 1e-4) // unit
        if units <= most:
            return np.where(fits, numerators // unit, units + 1), units

    rounded_up = ceil_div(loads * most, max(room, 1))
    return np.minimum(rounded_up, most + 1), most


class Terms:
    """A sum of linear and quadratic terms, collected as arrays."""

    def __init__(self) -> None:
        self.labels: list[tuple[Any, ...]] = []
        self.offset = 0.0
        self._linear: list[tuple[Ints, Floats]] = []
        self._quadratic: list[tuple[Ints, Ints, Floats]] = []

    def variables(self, labels: list[tuple[Any, ...]]) -> Ints:
        self.labels += labels
        return np.arange(len(self.labels) - len(labels), len(self.labels))

    def linear(self, index: Ints, bias: Any) -> None:
        self._linear.append((index, np.full(len(index), bias, float)))

    def quadratic(self, first: Ints, second: Ints, bias: Any) -> None:
        self._quadratic.append((first, second, np.full(len(first), bias, float)))

    def equality(self, index: Ints, factor: Any, total: float, penalty: float) -> None:
        """Add the term penalty × (Σ factor × x − total)²."""
        factor = np.full(len(index), factor, float)
        first, second = _cached_pairs(len(index)) if len(index) < _MOST_CACHED_VARIABLES else _pairs(len(index))
        self.linear(index, penalty * factor * (factor - 2 * total))
        self.quadratic(index[first], index[second], 2 * penalty * factor[first] * factor[second])
        self.offset += penalty * total**2

    def model(self, labelled: bool = True) -> Any:
        linear = np.zeros(len(self.labels))
        for index, bias in self._linear:
            linear[index] += bias

        nothing = (np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        parts = zip(nothing, *self._quadratic, strict=True)
        first, second, bias = (np.concatenate(part) for part in parts)
        # dimod keeps each variable's neighbours sorted, and is quickest when they arrive in order.
        order = np.lexsort((np.minimum(first, second), np.maximum(first, second)))
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            linear,
            (first[order], second[order], bias[order]),
            self.offset,
            "BINARY",
            variable_order=self.labels if labelled else None,
        )
