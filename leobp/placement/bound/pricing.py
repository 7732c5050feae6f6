"""The pricing step of column generation: the heaviest beam within one clique, found without sorting."""

import math
from typing import NamedTuple

import numpy as np

from leobp.placement.bound.cover import Cover
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.compiled import inner

VECTOR = 16  # the groups that the processor takes in one turn of a loop


class Pricing(NamedTuple):
    """Scratch arrays for pricing one clique."""

    # Of each of its groups, with room for `VECTOR` more. A group that does not count has the size 0.
    weight: Floats
    size: Ints
    # Of each kind. The heaviest beam takes the groups above one weight, and fills up with those of that weight.
    marginal_weight: Floats
    room_left: Ints


@inner
def _filled_up(count: int) -> int:
    return (count + VECTOR - 1) // VECTOR * VECTOR


@inner
def _gather(cover: Cover, raw: Floats, members: Ints, kind: int, pricing: Pricing) -> int:
    """Lay the groups side by side, and return the total size of those that count."""
    for index in range(_filled_up(len(members)) - VECTOR, _filled_up(len(members))):
        pricing.size[index] = 0

    total = 0
    for index in range(len(members)):
        group = np.uint32(members[index])
        counts = (raw[group] > 0) & (cover.kind[group] == kind)
        size = cover.size[group] * counts
        pricing.weight[index] = raw[group]
        pricing.size[index] = size
        total += size
    return total


@inner
def _margin(pricing: Pricing, count: int, capacity: int) -> tuple[float, int]:
    """Return the least weight such that all heavier groups fit a beam with room to spare, and that room."""
    too_low = 0.0
    marginal = math.inf
    room_left = 0
    for candidate in range(count):
        trial = pricing.weight[candidate]
        if not (too_low < trial) & (trial < marginal):
            continue

        heavier = 0
        for index in range(_filled_up(count)):
            heavier += pricing.size[index] * (pricing.weight[index] > trial)
        if heavier < capacity:
            marginal = trial
            room_left = capacity - heavier
        else:
            too_low = trial
    return marginal, room_left


@inner
def price(cover: Cover, raw: Floats, clique: int, kind: int, pricing: Pricing) -> float:
    """Return the weight that groups of one kind add to the clique's heaviest beam. Note their margin in `pricing`."""
    members = cover.cliques.members[cover.cliques.start[clique] : cover.cliques.start[clique + 1]]
    marginal = 0.0
    room_left = 0
    if _gather(cover, raw, members, kind, pricing) > cover.capacity[kind]:
        marginal, room_left = _margin(pricing, len(members), cover.capacity[kind])
    pricing.marginal_weight[kind] = marginal
    pricing.room_left[kind] = room_left

    total = room_left * marginal
    for index in range(len(members)):
        total += pricing.size[index] * (pricing.weight[index] > marginal) * pricing.weight[index]
    return total
