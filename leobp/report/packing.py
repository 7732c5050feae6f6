"""Making arrays small enough for the page."""

import base64

import numpy as np
from numpy.typing import ArrayLike

from leobp.common.arrays import Ints


def packed(values: ArrayLike, dtype: str) -> str:
    return base64.b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


def evenly(values: Ints, most: int) -> Ints:
    return values if len(values) <= most else values[np.linspace(0, len(values) - 1, most).round().astype(int)]
