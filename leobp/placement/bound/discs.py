"""Every maximal set of directions that one cone can hold.

Any cone can be slid until a user is on its rim, without losing another. So it is enough to turn a
cone once about each user. The cone is a little wider than the rule allows, and each arc of the turn
a little longer, so rounding can only add users to a set.
"""

import math

import numpy as np

from leobp.placement.core.bits import add, discard, empty_set, has
from leobp.placement.core.graph import Graph, everyone, neighbours
from leobp.placement.core.proximity import graph_of_directions
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.random_stream import scramble
from leobp.runtime.sets import Sets, members_of
from leobp.world.geometry.vectors import across, between, dot, row_of

_WIDER_DEG = 1e-6
_LONGER_RAD = 1e-6
_NO_ROOM = -1


@inner
def _arcs(points: Floats, pivot: int, near: Ints, radius: float, begin: Floats, length: Floats) -> None:
    """Find, for each near user, the arc of the turn about the pivot in which the cone holds it."""
    first, second = across(row_of(points, pivot))
    for index in range(len(near)):
        offset = between(row_of(points, pivot), row_of(points, near[index]))
        squared_chord = dot(offset, offset)
        if squared_chord <= 1e-18:  # the pivot itself, or a user at the same place
            begin[index] = 0.0
            length[index] = math.inf
            continue

        x = dot(offset, first)
        y = dot(offset, second)
        cosine = squared_chord / 2 / math.tan(radius) / math.sqrt(x * x + y * y)
        half = math.acos(min(cosine, 1.0)) + _LONGER_RAD
        begin[index] = (math.atan2(y, x) - half) % math.tau
        length[index] = 2 * half


@inner
def _turned_since(begin: float, now: float) -> float:
    turn = now - begin
    return turn + math.tau if turn < 0 else turn


@inner
def _is_fullest(now: float, begin: Floats, length: Floats) -> bool:
    """Return whether the next event of the sweep is that a user leaves, and not that another enters."""
    until_entry = math.inf
    until_exit = math.inf
    for other in range(len(begin)):
        since = _turned_since(begin[other], now)
        is_inside = since <= length[other]
        until_exit = min(until_exit, length[other] - since if is_inside else math.inf)
        until_entry = min(until_entry, math.inf if is_inside else math.tau - since)
    return until_entry >= until_exit - _LONGER_RAD / 4


@kernel
def _turns(graph: Graph, points: Floats, among: Ints, radius: float, sets: Sets) -> int:
    """Write the set at each moment of each turn at which it is fullest; return their number."""
    size = len(graph.degree)
    near = np.empty(size, np.int64)
    begin = np.empty(size)
    length = np.empty(size)

    count = 0
    for pivot in range(size):
        found = neighbours(graph, pivot, among, near)
        _arcs(points, pivot, near[:found], radius, begin, length)
        for now in begin[:found]:
            if not _is_fullest(now, begin[:found], length):
                continue

            end = sets.start[count]
            if end + found > len(sets.members):
                return _NO_ROOM
            for other in range(found):
                if _turned_since(begin[other], now) <= length[other]:
                    sets.members[end] = near[other]
                    end += 1
            count += 1
            sets.start[count] = end
    return count


@kernel
def _maximal(sets: Sets, largest_first: Ints, size: int) -> Sets:
    """Drop each set that lies within an earlier one."""
    kept = Sets(np.zeros(len(sets.start), np.int64), np.empty(len(sets.members), np.int64))
    count = 0

    # Each user's entries in `kept`, as a linked list.
    last_entry = np.full(size, NONE, np.int64)
    earlier_entry = np.empty(len(sets.members), np.int64)
    owner = np.empty(len(sets.members), np.int64)

    # A signature has one random bit for each member, and rules most sets out in one step.
    signatures = np.zeros(len(sets.start), np.int64)
    inside = empty_set(size)

    for index in largest_first:
        members = members_of(sets, index)
        signature = 0
        for user in members:
            signature |= 1 << (scramble(user) & 63)
            add(inside, user)

        # A set that holds all the members holds the first.
        is_within = False
        entry = last_entry[members[0]]
        while entry >= 0 and not is_within:
            if not signature & ~signatures[owner[entry]]:
                common = 0
                for user in members_of(kept, owner[entry]):
                    common += has(inside, user)
                is_within = common == len(members)
            entry = earlier_entry[entry]

        for user in members:
            discard(inside, user)
        if is_within:
            continue

        end = kept.start[count]
        for user in members:
            kept.members[end] = user
            owner[end] = count
            earlier_entry[end] = last_entry[user]
            last_entry[user] = end
            end += 1
        signatures[count] = signature
        count += 1
        kept.start[count] = end
    return Sets(kept.start[: count + 1], kept.members[: kept.start[count]])


def are_few(degree: Ints, most_members: int) -> bool:
    """Return whether the cones of users with these degrees are few enough to try listing them."""
    return int(degree @ degree) <= 30 * most_members


def maximal_cones(points: Floats, half_angle_deg: float, most_members: int) -> Sets | None:
    """List the maximal sets of `points`, of shape (users, 3), within one cone. Return None if too many."""
    radius_deg = half_angle_deg + _WIDER_DEG
    graph = graph_of_directions(points[None], 2 * radius_deg)
    if not are_few(graph.degree, most_members):
        return None

    room = 5 * most_members  # most sets will be dropped
    sets = Sets(np.zeros(room + 1, np.int64), np.empty(room, np.int64))
    count = _turns(graph, points[graph.user], everyone(graph), math.radians(radius_deg), sets)
    if count == _NO_ROOM:
        return None

    sets = Sets(sets.start[: count + 1], sets.members[: sets.start[count]])
    sets = _maximal(sets, np.argsort(-sets.sizes, kind="stable"), len(points))
    return Sets(sets.start, graph.user[sets.members])
