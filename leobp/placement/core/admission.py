"""The cost of adding a vertex to a beam: the members that would have to leave, under either angle rule.

Every function expects the vertex's graph row spread out in the set `near`.
"""

import math

from leobp.placement.core.beams import COSINE, SINE, SQUARED_CHORD, Beams, Cones, attach
from leobp.placement.core.bits import has
from leobp.placement.core.loads import ROOM
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, shared
from leobp.world.geometry.vectors import across, between, dot, row_of, squared_distance

# Bounds the work on one very large beam.
_MOST_AXES = 48

# The rows of `Cones.plane`. A member stays in the beam if the axis is turned so that x × cosine + y × sine ≥ least.
_X, _Y, _LEAST, _WEIGHT = range(4)


@inner
def _covers(cones: Cones, axes: Floats, instant: int, vertex: int) -> bool:
    gap = squared_distance(row_of(cones.points[vertex], instant), row_of(axes, instant))
    return gap <= cones.rim[vertex, SQUARED_CHORD]  # type: ignore[no-any-return]


@inner
def _best_turn(plane: Floats, count: int) -> tuple[float, float]:
    """Return the cosine and sine of the turn that keeps the heaviest set of members.

    Each member allows an arc of the circle, and some arc's start is always a best point.
    """
    x = plane[_X]
    y = plane[_Y]
    least = plane[_LEAST]
    weight = plane[_WEIGHT]
    total = 0.0
    for member in range(count):
        total += weight[member]

    most_kept = -1.0
    best_cosine = 1.0
    best_sine = 0.0
    for member in range(0, count, 1 + count // _MOST_AXES):
        squared_length = x[member] ** 2 + y[member] ** 2
        if squared_length < 1e-30:  # it lies where the new vertex does
            continue

        # Where its arc starts.
        aside = math.sqrt(max(squared_length - least[member] ** 2, 0.0))
        scale = math.sqrt(squared_length * (least[member] ** 2 + aside**2))
        cosine = (x[member] * least[member] + y[member] * aside) / scale
        sine = (y[member] * least[member] - x[member] * aside) / scale

        lost = 0.0
        for other in range(count):
            is_outside = x[other] * cosine + y[other] * sine < least[other] - 1e-13
            lost += weight[other] * is_outside  # without a branch, the loop runs on several members at once
        if total - lost > most_kept:
            most_kept = total - lost
            best_cosine = cosine
            best_sine = sine
        if lost == 0:
            break
    return best_cosine, best_sine


@shared
def _aim(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int, instant: int) -> None:
    """Find the axis that has `vertex` on its rim and keeps the heaviest members.

    If the present axis misses the vertex, some best new axis has it on the rim: slide any better
    one towards the present axis until it does.
    """
    pivot = row_of(cones.points[vertex], instant)
    first, second = across(pivot)
    rim_cosine = cones.rim[vertex, COSINE]
    rim_sine = cones.rim[vertex, SINE]

    count = 0
    member = beams.head[beam]
    while member >= 0:
        if has(near, member):
            offset = between(pivot, row_of(cones.points[member], instant))
            needed = dot(offset, offset) / 2 * rim_cosine + (cones.rim[member, COSINE] - rim_cosine)
            cones.plane[_X, count] = dot(offset, first)
            cones.plane[_Y, count] = dot(offset, second)
            cones.plane[_LEAST, count] = needed / max(rim_sine, 1e-30)
            cones.plane[_WEIGHT, count] = weight[member]
            count += 1
        member = beams.following[member]

    cosine, sine = _best_turn(cones.plane, count)
    for axis in range(3):
        cones.trial[instant, axis] = rim_cosine * pivot[axis] + rim_sine * (cosine * first[axis] + sine * second[axis])


@inner
def _try_axes(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int) -> None:
    """Fill `cones.trial` with axes that cover the vertex."""
    for instant in range(len(cones.trial)):
        if _covers(cones, cones.axis[beam], instant, vertex):
            for axis in range(3):
                cones.trial[instant, axis] = cones.axis[beam, instant, axis]
        else:
            _aim(beams, cones, near, weight, vertex, beam, instant)


@inner
def _stays(cones: Cones, near: Ints, member: int) -> bool:
    """Return whether the angle rule lets the member stay, with the axes of the latest trial."""
    if not has(near, member):
        return False
    for instant in range(len(cones.trial)):  # noqa: SIM110 (Numba compiles no generators)
        if not _covers(cones, cones.trial, instant, member):
            return False
    return True


@inner
def _shed(beams: Beams, weight: Floats, count: int, excess: int) -> tuple[int, float]:
    """Move light vertices that free this much load to the front of `staying`; return their number and weight."""
    staying = beams.staying

    # Either the lightest that frees enough alone,
    alone = NONE
    alone_weight = math.inf
    for index in range(count):
        vertex = staying[index]
        if beams.load[vertex] >= excess and weight[vertex] < alone_weight:
            alone = vertex
            alone_weight = weight[vertex]

    # or several, each of which frees the most for its weight.
    taken = 0
    total = 0.0
    while excess > 0 and taken < count and total < alone_weight:
        best = taken
        best_yield = -1.0
        for index in range(taken, count):
            freed = min(beams.load[staying[index]], excess) / weight[staying[index]]
            if freed > best_yield:
                best = index
                best_yield = freed

        staying[taken], staying[best] = staying[best], staying[taken]
        excess -= beams.load[staying[taken]]
        total += weight[staying[taken]]
        taken += 1

    if alone >= 0 and alone_weight <= total:
        staying[0] = alone
        return 1, alone_weight
    return taken, total if excess <= 0 else math.inf


@shared
def _shed_overload(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int) -> tuple[int, float]:
    """Apply `_shed` to the members that the angle rule lets stay, if the vertex would overload their beam."""
    count = 0
    excess = beams.load[vertex] - ROOM
    member = beams.head[beam]
    while member >= 0:
        if _stays(cones, near, member):
            beams.staying[count] = member
            count += 1
            excess += beams.load[member]
        member = beams.following[member]

    if excess <= 0:
        return 0, 0.0
    return _shed(beams, weight, count, excess)


@inner
def price(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int, limit: float) -> float:
    """Return the weight of the members that must leave for `vertex`, or infinity if it reaches `limit`."""
    # Those who are not its neighbours must leave under either rule. Most beams fail this cheap test.
    lost = 0.0
    lightest = math.inf
    member = beams.head[beam]
    while member >= 0:
        if not has(near, member):
            lost += weight[member]
            if lost >= limit:
                return math.inf
        lightest = min(lightest, weight[member])
        member = beams.following[member]

    lacks_a_seat = beams.size[beam] == beams.capacity
    lacks_room = beams.carried[beam] + beams.load[vertex] > ROOM
    if (lacks_a_seat or lacks_room) and lightest >= limit:
        return math.inf

    if len(cones.trial):  # the cone rule
        _try_axes(beams, cones, near, weight, vertex, beam)
        lost = 0.0
        member = beams.head[beam]
        while member >= 0:
            if not _stays(cones, near, member):
                lost += weight[member]
            member = beams.following[member]

    if lacks_room and lost < limit:
        _, shed_weight = _shed_overload(beams, cones, near, weight, vertex, beam)
        lost += shed_weight
    if lacks_a_seat and lost == 0:
        lost = lightest
    return lost if lost < limit else math.inf


@inner
def leavers(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int, out: Ints) -> int:
    """Write the members that `price` counted; return how many they are."""
    _try_axes(beams, cones, near, weight, vertex, beam)
    count = 0
    member = beams.head[beam]
    lightest = NONE
    least_weight = math.inf
    while member >= 0:
        if not _stays(cones, near, member):
            out[count] = member
            count += 1
        if weight[member] <= least_weight:
            lightest = member
            least_weight = weight[member]
        member = beams.following[member]

    if beams.carried[beam] + beams.load[vertex] > ROOM:
        shed, _ = _shed_overload(beams, cones, near, weight, vertex, beam)
        for index in range(shed):
            out[count] = beams.staying[index]
            count += 1

    if count == 0 and beams.size[beam] == beams.capacity:
        out[0] = lightest
        count = 1
    return count


@inner
def admit(beams: Beams, cones: Cones, vertex: int, beam: int) -> None:
    """Attach the vertex, and point the beam as the latest trial found or, if it is new, at it."""
    axes = cones.trial if beams.size[beam] else cones.points[vertex]
    for instant in range(len(axes)):
        for axis in range(3):
            cones.axis[beam, instant, axis] = axes[instant, axis]
    attach(beams, vertex, beam)


@inner
def fits(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int) -> bool:
    """Return whether the vertex can join the beam without anyone leaving."""
    if beams.size[beam] == beams.capacity or beams.carried[beam] + beams.load[vertex] > ROOM:
        return False

    # Each loop ends at the first member who would have to, or at NONE.
    member = beams.head[beam]
    while member >= 0 and has(near, member):
        member = beams.following[member]

    if member < 0 and len(cones.trial):  # the cone rule
        _try_axes(beams, cones, near, weight, vertex, beam)
        member = beams.head[beam]
        while member >= 0 and _stays(cones, near, member):
            member = beams.following[member]
    return member < 0  # type: ignore[no-any-return]
