"""Improving the weights of one cover, for as long as that may still lift the bound."""

import math

import numpy as np

from leobp.placement.bound.covering import Covering
from leobp.placement.bound.weights import certify, first_weights, improve
from leobp.runtime.arrays import Floats

_ROUNDS_AT_ONCE = 4
_LEAST_CHECKS = 4

# The optimum of the LP is taken to lie above its estimates by at most this times their drift, plus some beams.
_DRIFT = 2.0
_DOUBT_BEAMS = 0.4


class Weighing:
    def __init__(self, covering: Covering) -> None:
        self.cover = covering.cover
        self.is_exact = covering.is_exact
        self._group_of = covering.group_of
        self._weights = first_weights(self.cover)
        self._totals: list[float] = []  # of the raw weights, at each check
        self._bound = 0
        self._has_settled = False

    @property
    def vertex_weights(self) -> Floats:
        """As they stand, which is nearer to the best than those that are proven. NaN where loads share the weight."""
        if len(self.cover.capacity) > 1:
            return np.full(len(self._group_of), np.nan)
        return self._weights.centre[self._group_of]

    def _may_rise(self, proven: float, patience: float) -> bool:
        """Whether the next whole number is within reach. A wrong guess weakens the bound, but cannot falsify it."""
        checks = len(self._totals)
        if checks < _LEAST_CHECKS * patience:
            return True

        pool = self._weights.pool
        fractional_beams = float(pool.amount[: pool.used[0]].sum())
        estimate = max(proven, fractional_beams, self._totals[-1])
        drift = abs(self._totals[-1] - self._totals[(checks - 1) // 2])
        return estimate + _DRIFT * drift + _DOUBT_BEAMS / checks >= math.ceil(proven - 1e-4)

    def advance(self, rounds: int, enough: int, patience: float) -> int:
        """The bound after at most so many more rounds."""
        if self._has_settled:
            return self._bound

        for done in range(0, rounds, _ROUNDS_AT_ONCE):
            improve(self.cover, self._weights, min(_ROUNDS_AT_ONCE, rounds - done), enough)
            proven = float(self._weights.best @ self.cover.size)
            self._totals.append(float(np.maximum(self._weights.raw, 0) @ self.cover.size))
            self._has_settled = not self._may_rise(proven, patience)
            if self._has_settled or proven > enough - 1 + 1e-4:
                break

        if float(self._weights.best @ self.cover.size) > self._bound:
            self._bound = max(self._bound, certify(self.cover, self._weights.best))
        return self._bound
