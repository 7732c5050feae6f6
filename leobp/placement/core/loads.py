"""Demands as whole shares of a beam, so that solvers add them without rounding."""

import numpy as np

from leobp.runtime.arrays import NONE, Floats, Ints

FULL = 2**40  # the load of a demand that equals the capacity
ROOM = FULL + 16  # 0.1 + 0.2 must fit into 0.3


def loads_of(demand_mbps: Floats, capacity_mbps: float) -> Ints:
    """Rounded down, so every valid beam fits. A load above `ROOM` shares its beam with nobody."""
    return np.minimum(np.nan_to_num(demand_mbps) / capacity_mbps * FULL, ROOM + 1).astype(np.int64)


def worth_of(demand_mbps: Floats | None, size: int) -> Floats:
    """What serving each user counts for when beams are short: a whole number from 1."""
    known = np.zeros(size) if demand_mbps is None else np.nan_to_num(demand_mbps)
    if not size or not np.ptp(known):
        return np.ones(size)
    worth: Floats = 1 + np.round(1e6 * known / known.max())
    return worth


def worthiest_beams(beam: Ints, worth: Floats, most: int) -> Ints:
    """The plan with only so many of its beams. The users of the others get NONE."""
    served = beam >= 0
    by_worth = np.argsort(-np.bincount(beam[served], worth[served]), kind="stable")
    return np.where(np.isin(beam, by_worth[most:]), NONE, beam)
