"""Choices among the satellites in view, by what each is worth to a user. No list of pairs is stored."""

from typing import NamedTuple

import numpy as np

from leobp.common.arrays import NONE, Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.geometry.sight import UNSEEN, Sight, candidates, lowest_sine, sine_of

# What a satellite is worth: 1, the ground that one of its beams covers, or the time for which it stays.
COUNT, FOOTPRINT, STAY = range(3)
# A satellite's stay is looked up at these times ahead.
AHEAD_S = np.cumsum(np.geomspace(10, 90, 20))
# A satellite that a neighbour uses is worth this much more.
_NEIGHBOUR_BONUS = 0.5


class Worth(NamedTuple):
    kind: int
    ahead_km: Floats = np.empty((0, 0, 3))  # for STAY: (rows, AHEAD_S, 3)


@inner
def _worth(sight: Sight, worth: Worth, row: int, user: int) -> float:
    sine = lowest_sine(sight, row, user)
    if sine == UNSEEN:
        return 0.0
    value = 1.0
    if worth.kind == FOOTPRINT:  # a beam covers more ground from far away and at a slant
        range2 = 0.0
        for axis in range(3):
            range2 += (sight.satellites_km[row, 0, axis] - sight.users.xyz_km[0, user, axis]) ** 2
        value = range2 / max(sine, 0.1) / 1e6
    for step in range(worth.ahead_km.shape[1]):
        if not sine_of(worth.ahead_km, row, step, sight.users, 0, user) >= sight.least_sine:
            break
        value = AHEAD_S[step]
    return value


@kernel
def _pooled(sight: Sight, worth: Worth, users: Ints, start: Ints, chosen: Ints, total: Floats, used_in: Ints) -> None:
    for cell in range(len(start) - 1):
        members = users[start[cell] : start[cell + 1]]
        for user in members:
            if chosen[user] >= 0:
                used_in[chosen[user]] = cell
            else:
                for row in sight.rows[candidates(sight, user)]:
                    total[row] = 0.0
        for user in members:
            if chosen[user] < 0:
                for row in sight.rows[candidates(sight, user)]:
                    total[row] += _worth(sight, worth, row, user)
        for user in members:
            if chosen[user] < 0:
                best = 0.0
                for row in sight.rows[candidates(sight, user)]:
                    score = total[row] * (1 + _NEIGHBOUR_BONUS * (used_in[row] == cell))
                    if score > best and lowest_sine(sight, row, user) > UNSEEN:
                        best, chosen[user] = score, row


def pooled(sight: Sight, worth: Worth, cell: Ints, kept: Ints) -> Ints:
    """For each user that has `kept` no row, the one that is worth most to all such users of its cell."""
    users, chosen, rows = np.argsort(cell, kind="stable"), kept.copy(), len(sight.satellites_km)
    start = np.concatenate([[0], np.flatnonzero(np.diff(cell[users])) + 1, [len(users)]])
    _pooled(sight, worth, users, start, chosen, np.empty(rows), np.full(rows, NONE))
    return chosen


@kernel
def _covering(sight: Sight, worth: Worth, chosen: Ints, total: Floats) -> None:
    for user in range(len(chosen)):
        for row in sight.rows[candidates(sight, user)]:
            total[row] += _worth(sight, worth, row, user)
    while True:
        best = 0
        for row in range(len(total)):
            best = row if total[row] > total[best] else best
        if total[best] <= 1e-6:
            return
        for leaf in sight.leaves[sight.first_leaf[best] : sight.first_leaf[best + 1]]:
            for user in sight.layout.order[sight.layout.start[leaf] : sight.layout.start[leaf + 1]]:
                if chosen[user] < 0 and lowest_sine(sight, best, user) > UNSEEN:
                    chosen[user] = best
                    for row in sight.rows[candidates(sight, user)]:
                        total[row] -= _worth(sight, worth, row, user)
        total[best] = 0.0


def covering(sight: Sight, worth: Worth) -> Ints:
    """Greedy set cover: the satellite that is worth most to the users left takes them all."""
    chosen = np.full(len(sight.layout.leaf), NONE)
    _covering(sight, worth, chosen, np.zeros(len(sight.satellites_km)))
    return chosen
