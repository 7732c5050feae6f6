"""Another satellite for the users that a full one left out."""

import numpy as np

from leobp.runtime.arrays import NONE, Bools, Ints
from leobp.world.geometry.sight import pairs_of
from leobp.world.visibility import Visibility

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
    """For each of these users, a satellite whose row is not `full`, or NONE.

    Users that go to the same satellite can still share beams, so the one that sees most of them is best.
    """
    parts = [users[first : first + _USERS_AT_ONCE] for first in range(0, len(users), _USERS_AT_ONCE)]
    reach = np.zeros(len(full), np.int64)
    for part in parts:
        reach += np.bincount(pairs_of(visibility.sight, part).row, minlength=len(full))
    return visibility.satellites_in(np.concatenate([_best_rows(visibility, part, reach, full) for part in parts]))
