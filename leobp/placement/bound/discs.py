"""Every maximal set of directions that one cone can hold.

Any cone can be slid until a user is on its rim, without losing another. So it is enough to turn a
cone once about each user. The cone is a little wider than the rule allows, and each arc of the turn
a little longer, so rounding can only add users to a set.
"""

import math

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.common.random_stream import scramble
from leobp.common.sets import Sets
from leobp.placement.core.bits import empty_set, has
from leobp.placement.core.graph import Graph, everyone, neighbours
from leobp.placement.core.proximity import graph_of_directions

_WIDER_DEG, _LONGER_RAD = 1e-6, 1e-6


@inner
def _arcs(points: Floats, pivot: int, near: Ints, radius: float, begin: Floats, length: Floats) -> None:
    """For each near user, the part of the turn about the pivot in which the cone holds it."""
    ux, uy, uz = points[pivot, 0], points[pivot, 1], points[pivot, 2]
    ax, ay, az = (-uy, ux, 0.0) if abs(uz) < 0.9 else (0.0, -uz, uy)
    norm = math.sqrt(ax * ax + ay * ay + az * az)
    bx, by, bz = uy * az - uz * ay, uz * ax - ux * az, ux * ay - uy * ax
    for index in range(len(near)):
        dx, dy, dz = points[near[index], 0] - ux, points[near[index], 1] - uy, points[near[index], 2] - uz
        x, y = (dx * ax + dy * ay + dz * az) / norm, (dx * bx + dy * by + dz * bz) / norm
        chord2, across = dx * dx + dy * dy + dz * dz, math.sqrt(x * x + y * y)
        begin[index], length[index] = 0.0, math.inf
        if chord2 > 1e-18:
            half = math.acos(min(chord2 / 2 / math.tan(radius) / across, 1.0)) + _LONGER_RAD
            begin[index], length[index] = (math.atan2(y, x) - half) % math.tau, 2 * half


@inner
def _into(turn: float) -> float:
    return turn + math.tau * (turn < 0)


@kernel
def _turns(graph: Graph, points: Floats, among: Ints, radius: float, sets: Sets) -> int:
    """Write the set at each moment when a user enters and the next thing is that one leaves."""
    size, count = len(graph.degree), 0
    near, begin, length = np.empty(size, np.int64), np.empty(size), np.empty(size)
    for pivot in range(size):
        found = neighbours(graph, pivot, among, near)
        _arcs(points, pivot, near[:found], radius, begin, length)
        for entering in range(found):
            until_next = until_loss = math.inf
            for other in range(found):
                since = _into(begin[entering] - begin[other])
                until_loss = min(until_loss, length[other] - since if since <= length[other] else math.inf)
                until_next = min(until_next, math.tau - since if since > length[other] else math.inf)
            if until_next < until_loss - _LONGER_RAD / 4:
                continue
            end = sets.start[count]
            if end + found > len(sets.members):
                return -1
            for other in range(found):
                sets.members[end] = near[other]
                end += _into(begin[entering] - begin[other]) <= length[other]
            count += 1
            sets.start[count] = end
    return count


@kernel
def _maximal(sets: Sets, largest_first: Ints, size: int) -> Sets:
    """Drop each set that lies within an earlier one."""
    kept = Sets(np.zeros(len(sets.start), np.int64), np.empty(len(sets.members), np.int64))
    last, earlier = np.full(size, -1, np.int64), np.empty(len(sets.members), np.int64)  # each user's entries
    owner, signature = np.empty(len(sets.members), np.int64), np.zeros(len(sets.start), np.int64)
    inside, count = empty_set(size), 0
    for index in largest_first:
        members, mark, shared = sets.members[sets.start[index] : sets.start[index + 1]], 0, 0
        for user in members:
            mark |= 1 << (scramble(user) & 63)
            inside[user >> 6] |= 1 << (user & 63)
        entry = last[members[0]]
        while entry >= 0 and shared < len(members):
            shared, other, entry = 0, owner[entry], earlier[entry]
            if not mark & ~signature[other]:
                for user in kept.members[kept.start[other] : kept.start[other + 1]]:
                    shared += has(inside, user)
        end = kept.start[count]
        for user in members:
            inside[user >> 6] = 0
            if shared < len(members):
                kept.members[end], owner[end], earlier[end], last[user] = user, count, last[user], end
                end += 1
        if shared < len(members):
            signature[count], kept.start[count + 1], count = mark, end, count + 1
    return Sets(kept.start[: count + 1], kept.members[: kept.start[count]])


def maximal_cones(points: Floats, half_angle_deg: float, most_members: int) -> Sets | None:
    """None if that takes too much room."""
    radius_deg = half_angle_deg + _WIDER_DEG
    graph = graph_of_directions(points[None], 2 * radius_deg)
    if int(graph.degree @ graph.degree) > 30 * most_members:
        return None
    sets = Sets(np.zeros(5 * most_members + 1, np.int64), np.empty(5 * most_members, np.int64))
    count = _turns(graph, points[graph.user], everyone(graph), math.radians(radius_deg), sets)
    if count < 0:
        return None
    sets = Sets(sets.start[: count + 1], sets.members[: sets.start[count]])
    sets = _maximal(sets, np.argsort(-np.diff(sets.start), kind="stable"), len(points))
    return Sets(sets.start, graph.user[sets.members])
