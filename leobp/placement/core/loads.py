"""Demands as whole shares of a beam, so that solvers add them without rounding."""

import numpy as np

from leobp.common.arrays import Floats, Ints

FULL = 2**40  # the load of a demand that equals the capacity
ROOM = FULL + 16  # 0.1 + 0.2 must fit into 0.3


def loads_of(demand_mbps: Floats, capacity_mbps: float) -> Ints:
    """Rounded down, so every valid beam fits. A load above `ROOM` shares its beam with nobody."""
    return np.minimum(np.nan_to_num(demand_mbps) / capacity_mbps * FULL, ROOM + 1).astype(np.int64)


def worth_of(demand_mbps: Floats | None, size: int) -> Floats:
    """What serving each user counts for when beams are short: a whole number from 1."""
    if demand_mbps is None or not np.ptp(known := np.nan_to_num(demand_mbps)):
        return np.ones(size)
    worth: Floats = 1 + np.round(1e6 * known / known.max())
    return worth
