"""Making arrays small enough for the page."""

import base64

import numpy as np
from numpy.typing import ArrayLike

from leobp.runtime.arrays import Floats, Ints

LONGEST_NAME = 60
NO_VALUE = 255  # in a byte
_WHOLE_SHARE = 200


def packed(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def share_bytes(shares: ArrayLike) -> Floats:
    """Quantise shares in steps of half a percent, rounded down, so that only a whole share looks whole."""
    steps: Floats = np.floor(_WHOLE_SHARE * np.asarray(shares, float) + 1e-6)
    return np.where(np.isnan(steps), NO_VALUE, steps)


def evenly(values: Ints, most: int) -> Ints:
    if len(values) <= most:
        return values
    indices: Ints = np.linspace(0, len(values) - 1, most).round().astype(np.int64)
    return values[indices]
