"""Which of many satellites see which of many users. Only pairs that the index lets through are looked at."""

import math
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.geometry.arc import arc_cosine
from leobp.geometry.earth import Sites
from leobp.geometry.index import Index, Layout, leaves_in_view

UNSEEN = -1.0


class Sight(NamedTuple):
    """Satellites and users at some instants. A satellite is known by its row here."""

    satellites_km: Floats  # (rows, instants, 3)
    users: Sites  # (instants, users, 3); users that stand still have one instant
    least_sine: float
    arc_cosine: float  # of the least angle from the geostationary arc; 1 for no limit
    layout: Layout
    first_row: Ints  # leaf `i` may see `rows[first_row[i]:first_row[i + 1]]`, which ascend
    rows: Ints
    first_leaf: Ints  # and the other way round
    leaves: Ints


class Pairs(NamedTuple):
    """The `i`-th of some users sees the rows `row[start[i]:start[i + 1]]`, which ascend."""

    start: Ints
    row: Ints
    sine: Floats

    @property
    def user(self) -> Ints:
        return np.repeat(np.arange(len(self.start) - 1), np.diff(self.start))


def sight_of(satellites_km: Floats, users: Sites, index: Index, mask_deg: float, arc_deg: float = 0.0) -> Sight:
    """`index` is of the first instant."""
    first_leaf, leaves = leaves_in_view(index, satellites_km[:, 0], mask_deg)
    rows = np.repeat(np.arange(len(satellites_km)), np.diff(first_leaf))[np.argsort(leaves, kind="stable")]
    first_row = np.append(0, np.cumsum(np.bincount(leaves, minlength=len(index.layout.start) - 1)))
    where, least_sine = np.ascontiguousarray(satellites_km), math.sin(math.radians(mask_deg))
    return Sight(
        where,
        users.compact(),
        least_sine,
        math.cos(math.radians(arc_deg)),
        index.layout,
        first_row,
        rows,
        first_leaf,
        leaves,
    )


@inner
def sine_of(satellites_km: Floats, row: int, instant: int, users: Sites, user_instant: int, user: int) -> float:
    xyz, up = users.xyz_km, users.up
    x = satellites_km[row, instant, 0] - xyz[user_instant, user, 0]
    y = satellites_km[row, instant, 1] - xyz[user_instant, user, 1]
    z = satellites_km[row, instant, 2] - xyz[user_instant, user, 2]
    above = x * up[user_instant, user, 0] + y * up[user_instant, user, 1] + z * up[user_instant, user, 2]
    return above / math.sqrt(x * x + y * y + z * z)  # type: ignore[no-any-return]


@inner
def lowest_sine(sight: Sight, row: int, user: int) -> float:
    """Of the elevation at all instants; `UNSEEN` below the mask, near the arc, or where a position is NaN."""
    lowest = 2.0
    for instant in range(sight.satellites_km.shape[1]):
        at = min(instant, len(sight.users.up) - 1)
        sine = sine_of(sight.satellites_km, row, instant, sight.users, at, user)
        if not sine >= sight.least_sine:
            return UNSEEN
        if sight.arc_cosine < 1:
            here_km, up = sight.users.xyz_km[at, user], sight.users.up[at, user]
            if arc_cosine(here_km, up, sight.satellites_km[row, instant]) > sight.arc_cosine:
                return UNSEEN
        lowest = min(lowest, sine)
    return lowest


@inner
def candidates(sight: Sight, user: int) -> slice:
    """The part of `rows` that the user may see."""
    leaf = sight.layout.leaf[user]
    return slice(sight.first_row[leaf], sight.first_row[leaf + 1])


@kernel
def _highest(sight: Sight, best: Ints, useful: Bools) -> None:
    for user in sight.layout.order:
        top = UNSEEN
        for row in sight.rows[candidates(sight, user)]:
            sine = lowest_sine(sight, row, user)
            useful[row] |= sine > UNSEEN
            if sine > top:
                top, best[user] = sine, row


def highest_rows(sight: Sight) -> tuple[Ints, Bools]:
    """Each user's highest satellite, or -1; and whether anybody sees each satellite."""
    best, useful = np.full(len(sight.layout.leaf), -1), np.zeros(len(sight.satellites_km), bool)
    _highest(sight, best, useful)
    return best, useful


@kernel
def _pairs(sight: Sight, users: Ints, pairs: Pairs) -> None:
    used = 0
    for index in range(len(users)):
        for row in sight.rows[candidates(sight, users[index])]:
            pairs.row[used], pairs.sine[used] = row, lowest_sine(sight, row, users[index])
            used += pairs.sine[used] > UNSEEN
        pairs.start[index + 1] = used


def pairs_of(sight: Sight, users: Ints) -> Pairs:
    leaf = sight.layout.leaf[users]
    room = int(np.sum(sight.first_row[leaf + 1] - sight.first_row[leaf]))
    pairs = Pairs(np.zeros(len(users) + 1, np.int64), np.empty(room, np.int64), np.empty(room))
    _pairs(sight, np.ascontiguousarray(users), pairs)
    return Pairs(pairs.start, pairs.row[: pairs.start[-1]], pairs.sine[: pairs.start[-1]])


@kernel
def _viewers(sight: Sight, top: Floats, count: Ints) -> None:
    for row in range(len(top)):
        for leaf in sight.leaves[sight.first_leaf[row] : sight.first_leaf[row + 1]]:
            for user in sight.layout.order[sight.layout.start[leaf] : sight.layout.start[leaf + 1]]:
                sine = lowest_sine(sight, row, user)
                top[row] = max(top[row], sine)
                count[row] += sine > UNSEEN


def viewers(sight: Sight) -> tuple[Floats, Ints]:
    """For each satellite, the sine of the highest elevation that any user has, and the users that see it."""
    top, count = np.full(len(sight.satellites_km), UNSEEN), np.zeros(len(sight.satellites_km), np.int64)
    _viewers(sight, top, count)
    return top, count


@kernel
def _looks(satellites: Floats, satellite: Ints, users: Sites, user: Ints, directions: Floats, sines: Floats) -> None:
    xyz, up = users.xyz_km, users.up
    for row in range(len(user)):
        s, u = satellite[row], user[row]
        x, y, z = satellites[s, 0] - xyz[u, 0], satellites[s, 1] - xyz[u, 1], satellites[s, 2] - xyz[u, 2]
        length = math.sqrt(x * x + y * y + z * z)
        sines[row] = (x * up[u, 0] + y * up[u, 1] + z * up[u, 2]) / length
        directions[row, 0], directions[row, 1], directions[row, 2] = -x / length, -y / length, -z / length


def looks(satellites_km: Floats, satellite: Ints, users: Sites, user: Ints) -> tuple[Floats, Floats]:
    """For each pair of `satellite[i]` and `user[i]`: the direction to the user, and the sine of the elevation."""
    satellite, user = (np.require(part, np.int64, ["C", "W"]) for part in (satellite, user))
    directions, sines = np.empty((len(user), 3)), np.empty(len(user))
    _looks(np.require(satellites_km, float, ["C", "W"]), satellite, users.compact(), user, directions, sines)
    return directions, sines
