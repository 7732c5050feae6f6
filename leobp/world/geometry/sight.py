"""Which of many satellites see which of many users. Only pairs that the index lets through are looked at."""

import math
from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel, view
from leobp.runtime.sets import Sets, members_of, starts_of
from leobp.world.geometry.arc import arc_cosine
from leobp.world.geometry.earth import Sites
from leobp.world.geometry.index import Index, Leaves, leaves_in_view
from leobp.world.geometry.vectors import between, dot, row_of

UNSEEN = -1.0


class LinesOfSight(NamedTuple):
    """This holds the positions of satellites and users at some instants. A satellite is known by its row here."""

    satellites_km: Floats  # (rows, instants, 3)
    users: Sites  # (instants, users, 3); users that stand still have one instant
    least_sine: float
    arc_cosine: float  # of the least angle from the geostationary arc; 1 for no limit
    leaves: Leaves  # of the users' index
    rows_of_leaf: Sets  # those that it may see, ascending
    leaves_of_row: Sets  # and the reverse


class Pairs(NamedTuple):
    """The `i`-th of some users sees the rows `row[start[i]:start[i + 1]]`, which ascend."""

    start: Ints
    row: Ints
    sine: Floats

    @property
    def user(self) -> Ints:
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


def sight_of(satellites_km: Floats, users: Sites, index: Index, mask_deg: float, arc_deg: float = 0.0) -> LinesOfSight:
    """Find which leaves of users may see which satellites, (rows, instants, 3).

    `index` is that of the first instant.
    """
    leaves_of_row = leaves_in_view(index, satellites_km[:, 0], mask_deg)

    row = np.repeat(np.arange(len(satellites_km)), leaves_of_row.sizes)
    leaf = leaves_of_row.members
    rows_in_each = np.bincount(leaf, minlength=len(index.leaves.places.sizes))
    rows_of_leaf = Sets(starts_of(rows_in_each), row[np.argsort(leaf, kind="stable")])

    return LinesOfSight(
        satellites_km=np.ascontiguousarray(satellites_km),
        users=users.compact(),
        least_sine=math.sin(math.radians(mask_deg)),
        arc_cosine=math.cos(math.radians(arc_deg)),
        leaves=index.leaves,
        rows_of_leaf=rows_of_leaf,
        leaves_of_row=leaves_of_row,
    )


@inner
def sine_of(satellites_km: Floats, row: int, instant: int, users: Sites, user_instant: int, user: int) -> float:
    """Return the sine of a satellite's elevation as one user sees it."""
    line_of_sight = between(users.xyz_km[user_instant, user], satellites_km[row, instant])
    return dot(line_of_sight, users.up[user_instant, user]) / math.sqrt(dot(line_of_sight, line_of_sight))


@inner
def lowest_sine(sight: LinesOfSight, row: int, user: int) -> float:
    """Return the sine of the lowest elevation over all instants.

    It is `UNSEEN` below the mask, near the arc, or where a position is NaN.
    """
    lowest = math.inf
    for instant in range(sight.satellites_km.shape[1]):
        user_instant = min(instant, len(sight.users.up) - 1)
        sine = sine_of(sight.satellites_km, row, instant, sight.users, user_instant, user)
        if not sine >= sight.least_sine:
            return UNSEEN

        if sight.arc_cosine < 1:
            user_km = sight.users.xyz_km[user_instant, user]
            up = sight.users.up[user_instant, user]
            if arc_cosine(user_km, up, sight.satellites_km[row, instant]) > sight.arc_cosine:
                return UNSEEN
        lowest = min(lowest, sine)
    return lowest


@view
def candidates(sight: LinesOfSight, user: int) -> Ints:
    """Return the rows that the user may see."""
    return members_of(sight.rows_of_leaf, sight.leaves.of_place[user])


class _Leaf(NamedTuple):
    """This is scratch space for the users of one leaf.

    With a row for each coordinate, the processor takes several users at once.
    """

    xyz_km: Floats  # (3, users)
    up: Floats
    sine: Floats  # of one satellite's elevation, at the first instant
    top: Floats  # that of the highest satellite so far


@inner
def _first_sines(sight: LinesOfSight, row: int, leaf: _Leaf, users: int) -> None:
    satellite_km = row_of(sight.satellites_km[row], 0)
    for seat in range(users):
        line_of_sight = between((leaf.xyz_km[0, seat], leaf.xyz_km[1, seat], leaf.xyz_km[2, seat]), satellite_km)
        up = leaf.up[0, seat], leaf.up[1, seat], leaf.up[2, seat]
        leaf.sine[seat] = dot(line_of_sight, up) / math.sqrt(dot(line_of_sight, line_of_sight))


@kernel
def _highest(sight: LinesOfSight, leaf: _Leaf, best: Ints, is_seen: Bools) -> None:
    for number in range(len(sight.leaves.places.start) - 1):
        users = members_of(sight.leaves.places, number)
        for seat in range(len(users)):
            leaf.top[seat] = UNSEEN
            for axis in range(3):
                leaf.xyz_km[axis, seat] = sight.users.xyz_km[0, users[seat], axis]
                leaf.up[axis, seat] = sight.users.up[0, users[seat], axis]

        for row in members_of(sight.rows_of_leaf, number):
            _first_sines(sight, row, leaf, len(users))
            is_news = not is_seen[row]
            for seat in range(len(users)):
                # Other instants and the arc can only lower the sine, so most pairs need no full look.
                if is_news or leaf.sine[seat] > leaf.top[seat]:
                    sine = lowest_sine(sight, row, users[seat])
                    is_news &= sine == UNSEEN
                    if sine > leaf.top[seat]:
                        leaf.top[seat] = sine
                        best[users[seat]] = row
            is_seen[row] = not is_news


def highest_rows(sight: LinesOfSight) -> tuple[Ints, Bools]:
    """Return the row of each user's highest satellite or NONE, (users,); and whether anybody sees each row, (rows,)."""
    most = int(sight.leaves.places.sizes.max())
    leaf = _Leaf(xyz_km=np.empty((3, most)), up=np.empty((3, most)), sine=np.empty(most), top=np.empty(most))

    best = np.full(len(sight.leaves.of_place), NONE)
    is_seen = np.zeros(len(sight.satellites_km), bool)
    _highest(sight, leaf, best, is_seen)
    return best, is_seen


@kernel
def _pairs(sight: LinesOfSight, users: Ints, pairs: Pairs) -> None:
    used = 0
    for index in range(len(users)):
        for row in candidates(sight, users[index]):
            sine = lowest_sine(sight, row, users[index])
            if sine > UNSEEN:
                pairs.row[used] = row
                pairs.sine[used] = sine
                used += 1
        pairs.start[index + 1] = used


def pairs_of(sight: LinesOfSight, users: Ints) -> Pairs:
    room = int(sight.rows_of_leaf.sizes[sight.leaves.of_place[users]].sum())
    pairs = Pairs(start=np.zeros(len(users) + 1, np.int64), row=np.empty(room, np.int64), sine=np.empty(room))
    _pairs(sight, np.ascontiguousarray(users), pairs)

    used = pairs.start[-1]
    return Pairs(pairs.start, pairs.row[:used], pairs.sine[:used])


@kernel
def _viewers(sight: LinesOfSight, top: Floats, count: Ints) -> None:
    for row in range(len(top)):
        for leaf in members_of(sight.leaves_of_row, row):
            for user in members_of(sight.leaves.places, leaf):
                sine = lowest_sine(sight, row, user)
                top[row] = max(top[row], sine)
                count[row] += sine > UNSEEN


def viewers(sight: LinesOfSight) -> tuple[Floats, Ints]:
    """Return, for each satellite, the sine of its highest elevation over the users, and how many users see it."""
    top = np.full(len(sight.satellites_km), UNSEEN)
    count = np.zeros(len(sight.satellites_km), np.int64)
    _viewers(sight, top, count)
    return top, count


@kernel
def _looks(satellites_km: Floats, satellite: Ints, users: Sites, user: Ints, directions: Floats, sines: Floats) -> None:
    for pair in range(len(user)):
        line_of_sight = between(row_of(users.xyz_km, user[pair]), row_of(satellites_km, satellite[pair]))
        range_km = math.sqrt(dot(line_of_sight, line_of_sight))
        sines[pair] = dot(line_of_sight, row_of(users.up, user[pair])) / range_km
        for axis in range(3):
            directions[pair, axis] = -line_of_sight[axis] / range_km


def looks(satellites_km: Floats, satellite: Ints, users: Sites, user: Ints) -> tuple[Floats, Floats]:
    """Return the direction from `satellite[i]` to `user[i]`, (pairs, 3), and the sine of the elevation, (pairs,)."""
    # Numba would compile the kernel again for arrays that are read-only or have gaps.
    satellites_km = np.require(satellites_km, float, ["C", "W"])
    satellite = np.require(satellite, np.int64, ["C", "W"])
    user = np.require(user, np.int64, ["C", "W"])

    directions = np.empty((len(user), 3))
    sines = np.empty(len(user))
    _looks(satellites_km, satellite, users.compact(), user, directions, sines)
    return directions, sines
