"""Choices among the satellites in view, by what each is worth to a user. No list of pairs is stored."""

from typing import NamedTuple

import numpy as np

from leobp.common.arrays import NONE, Floats, Ints, run_starts
from leobp.common.compiled import inner, kernel
from leobp.common.sets import Sets, members_of
from leobp.geometry.sight import UNSEEN, Sight, candidates, lowest_sine, sine_of
from leobp.geometry.vectors import squared_distance

# What a satellite is worth: 1, the ground that one of its beams covers, or the time for which it stays.
COUNT, FOOTPRINT, STAY = range(3)
# A satellite's stay is looked up at these times ahead.
AHEAD_S = np.cumsum(np.geomspace(10, 90, 20))
# A satellite that a neighbour uses is worth this much more.
_NEIGHBOUR_BONUS = 0.5
_MOST_VOTES = 64
_LEAST_WORTH = 1e-30  # of a satellite that no voter sees, for a user who sees no other


class Worth(NamedTuple):
    kind: int
    ahead_km: Floats = np.empty((0, 0, 3))  # for STAY: (rows, AHEAD_S, 3)


@inner
def _worth(sight: Sight, worth: Worth, row: int, user: int) -> float:
    sine = lowest_sine(sight, row, user)
    if sine == UNSEEN:
        return 0.0

    if worth.kind == FOOTPRINT:  # a beam covers more ground from far away and at a slant
        squared_range = squared_distance(sight.satellites_km[row, 0], sight.users.xyz_km[0, user])
        return squared_range / max(sine, 0.1) / 1e6

    value = 1.0
    for step in range(worth.ahead_km.shape[1]):  # only STAY has any steps
        is_seen = sine_of(worth.ahead_km, row, step, sight.users, 0, user) >= sight.least_sine
        if not is_seen:
            break
        value = AHEAD_S[step]
    return value


@inner
def _add_worth(sight: Sight, worth: Worth, user: int, sign: float, total: Floats) -> None:
    """To the total of each satellite that the user may see."""
    for row in candidates(sight, user):
        total[row] += sign * _worth(sight, worth, row, user)


@inner
def _best_in_cell(sight: Sight, user: int, cell: int, total: Floats, used_in: Ints) -> int:
    best = NONE
    best_score = 0.0
    for row in candidates(sight, user):
        score = total[row]
        if used_in[row] == cell:
            score *= 1 + _NEIGHBOUR_BONUS
        if score > best_score and lowest_sine(sight, row, user) > UNSEEN:
            best = row
            best_score = score
    return best


@kernel
def _pooled(sight: Sight, worth: Worth, cells: Sets, chosen: Ints, total: Floats, used_in: Ints) -> None:
    """`used_in` is the last cell in which a user has kept each row."""
    for cell in range(len(cells.start) - 1):
        users = members_of(cells, cell)
        choosing = 0
        for user in users:
            if chosen[user] >= 0:
                used_in[chosen[user]] = cell
            else:
                choosing += 1
                for row in candidates(sight, user):
                    total[row] = _LEAST_WORTH

        # In a crowded cell, an even sample votes for all.
        stride = 1 + choosing // _MOST_VOTES
        for user in users:
            if chosen[user] < 0:
                choosing -= 1
                if choosing % stride == 0:
                    _add_worth(sight, worth, user, 1.0, total)

        for user in users:
            if chosen[user] < 0:
                chosen[user] = _best_in_cell(sight, user, cell, total, used_in)


def pooled(sight: Sight, worth: Worth, cell: Ints, kept: Ints) -> Ints:
    """For each user that has `kept` no row, the one that is worth most to all such users of its cell."""
    users = np.argsort(cell, kind="stable")
    cells = Sets(run_starts(cell[users]), users)

    rows = len(sight.satellites_km)
    chosen = kept.copy()
    _pooled(sight, worth, cells, chosen, np.empty(rows), np.full(rows, NONE))
    return chosen


@kernel
def _covering(sight: Sight, worth: Worth, chosen: Ints, total: Floats) -> None:
    for user in range(len(chosen)):
        _add_worth(sight, worth, user, 1.0, total)

    while True:
        best = 0
        for row in range(len(total)):
            if total[row] > total[best]:
                best = row
        if total[best] <= 1e-6:
            return

        for leaf in members_of(sight.leaves_of_row, best):
            for user in members_of(sight.leaves.places, leaf):
                if chosen[user] < 0 and lowest_sine(sight, best, user) > UNSEEN:
                    chosen[user] = best
                    _add_worth(sight, worth, user, -1.0, total)
        total[best] = 0.0


def covering(sight: Sight, worth: Worth) -> Ints:
    """Greedy set cover: the satellite that is worth most to the users left takes them all."""
    chosen = np.full(len(sight.leaves.of_place), NONE)
    _covering(sight, worth, chosen, np.zeros(len(sight.satellites_km)))
    return chosen
