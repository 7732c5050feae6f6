"""Demands as whole shares of a beam, so that solvers add them without rounding."""

import numpy as np

from leobp.runtime.arrays import NONE, Floats, Ints

FULL = 2**40  # the load of a demand that equals the capacity
ROOM = FULL + 16  # 0.1 + 0.2 must fit into 0.3


def loads_of(demand_mbps: Floats, capacity_mbps: float) -> Ints:
    """Convert demands to loads, rounded down so that every valid beam fits. A load above `ROOM` stays alone."""
    return np.minimum(np.nan_to_num(demand_mbps) / capacity_mbps * FULL, ROOM + 1).astype(np.int64)


def worth_of(demand_mbps: Floats | None, size: int) -> Floats:
    """Return what serving each user counts for when beams are short, as a whole number from 1."""
    known = np.zeros(size) if demand_mbps is None else np.nan_to_num(demand_mbps)
    if not size or not np.ptp(known):
        return np.ones(size)
    worth: Floats = 1 + np.round(1e6 * known / known.max())
    return worth


def worthiest_beams(beam: Ints, worth: Floats, most: int) -> Ints:
    """Keep the `most` beams of the greatest worth. The users of the others get NONE."""
    served = beam >= 0
    by_worth = np.argsort(-np.bincount(beam[served], worth[served]), kind="stable")
    return np.where(np.isin(beam, by_worth[most:]), NONE, beam)
