"""Choose among the satellites in view, by what each is worth to a user."""

from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import NONE, Bools, Floats, Ints, run_starts
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.machine import on_all_cores
from leobp.runtime.sets import Sets, members_of
from leobp.world.geometry.sight import UNSEEN, LinesOfSight, candidates, lowest_sine, pairs_of, sine_of
from leobp.world.geometry.vectors import squared_distance
from leobp.world.visibility import Visibility

# What a satellite is worth: 1, the ground that one of its beams covers, or the time for which it stays.
COUNT, FOOTPRINT, STAY = range(3)
# A satellite's stay is looked up at these times ahead.
AHEAD_S = np.cumsum(np.geomspace(10, 90, 20))
# A satellite that a neighbour uses is worth this much more.
_NEIGHBOUR_BONUS = 0.5
_CELLS_AT_ONCE = 500


class Worth(NamedTuple):
    """The measure by which satellites are ranked: COUNT, FOOTPRINT or STAY."""

    kind: int
    ahead_km: Floats = np.empty((0, 0, 3))  # for STAY: (rows, AHEAD_S, 3)
    steps: Ints = np.empty(0, np.int64)  # scratch, for STAY: those for which the last user saw each row


@inner
def _is_seen_ahead(sight: LinesOfSight, worth: Worth, row: int, step: int, user: int) -> bool:
    return sine_of(worth.ahead_km, row, step, sight.users, 0, user) >= sight.least_sine


@inner
def _steps_seen(sight: LinesOfSight, worth: Worth, row: int, user: int) -> int:
    """Return the number of steps ahead before the satellite sets.

    The search begins at the last user's answer, since neighbours see it set together.
    """
    steps: int = worth.steps[row]
    while steps and not _is_seen_ahead(sight, worth, row, steps - 1, user):
        steps -= 1
    while steps < len(AHEAD_S) and _is_seen_ahead(sight, worth, row, steps, user):
        steps += 1
    worth.steps[row] = steps
    return steps


@inner
def _worth(sight: LinesOfSight, worth: Worth, row: int, user: int) -> float:
    sine = lowest_sine(sight, row, user)
    if sine == UNSEEN:
        return 0.0

    if worth.kind == FOOTPRINT:  # a beam covers more ground from far away and at a slant
        squared_range = squared_distance(sight.satellites_km[row, 0], sight.users.xyz_km[0, user])
        return squared_range / max(sine, 0.1) / 1e6

    steps = _steps_seen(sight, worth, row, user) if worth.kind == STAY else 0
    return AHEAD_S[steps - 1] if steps else 1.0


@inner
def _add_worth(sight: LinesOfSight, worth: Worth, user: int, sign: float, total: Floats) -> None:
    """Add the user's worth, times `sign`, to the total of each satellite that it may see."""
    for row in candidates(sight, user):
        total[row] += sign * _worth(sight, worth, row, user)


@inner
def _best_in_cell(sight: LinesOfSight, user: int, cell: int, total: Floats, used_in: Ints) -> int:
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
def _choose_by_cell(sight: LinesOfSight, worth: Worth, cells: Sets, chosen: Ints, total: Floats, used_in: Ints) -> None:
    """Fill in `chosen` for these cells. `used_in` is the last cell in which a user has kept each row."""
    for cell in range(len(cells.start) - 1):
        users = members_of(cells, cell)
        for user in users:
            if chosen[user] >= 0:
                used_in[chosen[user]] = cell
            else:
                for row in candidates(sight, user):
                    total[row] = 0.0

        for user in users:
            if chosen[user] < 0:
                _add_worth(sight, worth, user, 1.0, total)

        for user in users:
            if chosen[user] < 0:
                chosen[user] = _best_in_cell(sight, user, cell, total, used_in)


def choose_by_cell(sight: LinesOfSight, worth: Worth, cell: Ints, kept: Ints) -> Ints:
    """Return each user's row: the one that it has `kept`, or else the one worth most to all such users of its cell."""
    users = np.argsort(cell, kind="stable")
    start = run_starts(cell[users])
    rows = len(sight.satellites_km)
    chosen = kept.copy()

    def choose(first_cell: int) -> None:
        cells = Sets(start[first_cell : first_cell + _CELLS_AT_ONCE + 1], users)
        with_scratch = worth._replace(steps=np.zeros(rows, np.int64))
        _choose_by_cell(sight, with_scratch, cells, chosen, np.empty(rows), np.full(rows, NONE))

    on_all_cores(choose, range(0, len(start) - 1, _CELLS_AT_ONCE))
    return chosen


@kernel
def _cover_greedily(sight: LinesOfSight, worth: Worth, chosen: Ints, total: Floats) -> None:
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


def cover_greedily(sight: LinesOfSight, worth: Worth) -> Ints:
    """Return each user's row by greedy set cover: the satellite worth most to the users left takes them all."""
    chosen = np.full(len(sight.leaves.of_place), NONE)
    _cover_greedily(sight, worth, chosen, np.zeros(len(sight.satellites_km)))
    return chosen


_USERS_AT_ONCE = 20_000  # their pairs with all satellites in view must fit into memory


def _best_rows(visibility: Visibility, users: Ints, reach: Ints, full: Bools) -> Ints:
    pairs = pairs_of(visibility.sight, users)
    has_room = ~full[pairs.row]
    score = reach[pairs.row] + pairs.sine / 2  # the elevation only breaks ties

    top_score = np.full(len(users), -np.inf)
    np.maximum.at(top_score, pairs.user, np.where(has_room, score, -np.inf))

    # In reverse, so that the first of equal pairs is written last.
    winners = np.flatnonzero(has_room & (score == top_score[pairs.user]))[::-1]
    best = np.full(len(users), NONE)
    best[pairs.user[winners]] = pairs.row[winners]
    return best


def second_choices(visibility: Visibility, users: Ints, full: Bools) -> Ints:
    """Return another satellite for each of these users, whose row is not `full`, or NONE.

    Users that go to the same satellite can still share beams, so the one that sees most of them is best.
    """
    parts = [users[first : first + _USERS_AT_ONCE] for first in range(0, len(users), _USERS_AT_ONCE)]
    reach = np.zeros(len(full), np.int64)
    for part in parts:
        reach += np.bincount(pairs_of(visibility.sight, part).row, minlength=len(full))
    return visibility.satellites_in(np.concatenate([_best_rows(visibility, part, reach, full) for part in parts]))
