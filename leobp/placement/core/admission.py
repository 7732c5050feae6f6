"""What it takes to add a vertex to a beam: who would have to leave, under either rule.

Every function expects the vertex's graph row spread out in the set `near`.
"""

import math

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, shared
from leobp.placement.core.beams import Beams, Cones, attach
from leobp.placement.core.bits import has
from leobp.placement.core.loads import ROOM

# Bounds the work on one very large beam.
_MOST_AXES = 48


@inner
def _covers(cones: Cones, axes: Floats, instant: int, vertex: int) -> bool:
    gap = 0.0
    for axis in range(3):
        gap += (cones.points[vertex, instant, axis] - axes[instant, axis]) ** 2
    return gap <= cones.rim[vertex, 2]  # type: ignore[no-any-return]


@inner
def _best_turn(plane: Floats, count: int) -> tuple[float, float]:
    """The unit (c, s) that satisfies the heaviest set of conditions x c + y s >= h.

    Each condition allows an arc of the circle, and some arc's start is always a best point.
    """
    x, y, h, weight = plane[0], plane[1], plane[2], plane[3]
    total = 0.0
    for member in range(count):
        total += weight[member]
    best, best_c, best_s = -1.0, 1.0, 0.0
    for member in range(0, count, 1 + count // _MOST_AXES):
        length2 = x[member] ** 2 + y[member] ** 2
        if length2 < 1e-30:
            continue
        side = math.sqrt(max(length2 - h[member] ** 2, 0.0))
        scale = math.sqrt(length2 * (h[member] ** 2 + side**2))
        c = (x[member] * h[member] + y[member] * side) / scale
        s = (y[member] * h[member] - x[member] * side) / scale
        lost = 0.0
        for other in range(count):
            lost += weight[other] * (x[other] * c + y[other] * s < h[other] - 1e-13)
        if total - lost > best:
            best, best_c, best_s = total - lost, c, s
        if lost == 0:
            break
    return best_c, best_s


@shared
def _aim(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int, instant: int) -> None:
    """Find the axis that has `vertex` on its rim and keeps the heaviest members.

    If the present axis misses the vertex, some best new axis has it on the rim: slide any better
    one towards the present axis until it does.
    """
    point = cones.points[vertex, instant]
    ux, uy, uz = point[0], point[1], point[2]
    ax, ay, az = (-uy, ux, 0.0) if abs(uz) < 0.9 else (0.0, -uz, uy)
    length = math.sqrt(ax * ax + ay * ay + az * az)
    ax, ay, az = ax / length, ay / length, az / length
    bx, by, bz = uy * az - uz * ay, uz * ax - ux * az, ux * ay - uy * ax
    cosine, sine = cones.rim[vertex, 0], cones.rim[vertex, 1]
    count, member = 0, beams.head[beam]
    while member >= 0:
        if has(near, member):
            other = cones.points[member, instant]
            dx, dy, dz = other[0] - ux, other[1] - uy, other[2] - uz
            cones.plane[0, count] = dx * ax + dy * ay + dz * az
            cones.plane[1, count] = dx * bx + dy * by + dz * bz
            needed = (dx * dx + dy * dy + dz * dz) / 2 * cosine + (cones.rim[member, 0] - cosine)
            cones.plane[2, count] = needed / max(sine, 1e-30)
            cones.plane[3, count] = weight[member]
            count += 1
        member = beams.following[member]
    c, s = _best_turn(cones.plane, count)
    cones.trial[instant, 0] = cosine * ux + sine * (c * ax + s * bx)
    cones.trial[instant, 1] = cosine * uy + sine * (c * ay + s * by)
    cones.trial[instant, 2] = cosine * uz + sine * (c * az + s * bz)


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
    if not has(near, member):
        return False
    for instant in range(len(cones.trial)):  # noqa: SIM110 (Numba compiles no generators)
        if not _covers(cones, cones.trial, instant, member):
            return False
    return True


@inner
def _shed(beams: Beams, weight: Floats, count: int, excess: int) -> tuple[int, float]:
    """Move light vertices that free this much load to the front of `staying`; return their number and weight."""
    staying, alone, alone_weight = beams.staying, -1, math.inf
    for index in range(count):
        if beams.load[staying[index]] >= excess and weight[staying[index]] < alone_weight:
            alone, alone_weight = staying[index], weight[staying[index]]
    taken, total = 0, 0.0
    while excess > 0 and taken < count and total < alone_weight:
        best, best_yield = taken, -1.0
        for index in range(taken, count):
            freed = min(beams.load[staying[index]], excess) / weight[staying[index]]
            if freed > best_yield:
                best, best_yield = index, freed
        staying[taken], staying[best] = staying[best], staying[taken]
        excess, total, taken = excess - beams.load[staying[taken]], total + weight[staying[taken]], taken + 1
    if alone >= 0 and alone_weight <= total:
        staying[0] = alone
        return 1, alone_weight
    return taken, total if excess <= 0 else math.inf


@shared
def _for_the_load(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int) -> tuple[int, float]:
    """`_shed` among the members whom the angle rule lets stay."""
    count, excess, member = 0, beams.load[vertex] - ROOM, beams.head[beam]
    while member >= 0:
        if _stays(cones, near, member):
            beams.staying[count], count, excess = member, count + 1, excess + beams.load[member]
        member = beams.following[member]
    return _shed(beams, weight, count, excess) if excess > 0 else (0, 0.0)


@inner
def price(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int, limit: float) -> float:
    """The weight of the members that must leave for `vertex`, or infinity from `limit` on."""
    lost, lightest, member = 0.0, math.inf, beams.head[beam]
    while member >= 0:
        if not has(near, member):
            lost += weight[member]
            if lost >= limit:
                return math.inf
        lightest = min(lightest, weight[member])
        member = beams.following[member]
    full = beams.size[beam] == beams.capacity
    heavy = beams.carried[beam] + beams.load[vertex] > ROOM
    if (full or heavy) and lightest >= limit:
        return math.inf
    if len(cones.trial):
        _try_axes(beams, cones, near, weight, vertex, beam)
        lost, member = 0.0, beams.head[beam]
        while member >= 0:
            if not _stays(cones, near, member):
                lost += weight[member]
            member = beams.following[member]
    if heavy and lost < limit:
        lost += _for_the_load(beams, cones, near, weight, vertex, beam)[1]
    if full and lost == 0:
        lost = lightest
    return lost if lost < limit else math.inf


@inner
def leavers(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int, out: Ints) -> int:
    """Write the members that `price` counted; return how many they are."""
    _try_axes(beams, cones, near, weight, vertex, beam)
    count, member = 0, beams.head[beam]
    lightest = member
    while member >= 0:
        if not _stays(cones, near, member):
            out[count] = member
            count += 1
        if weight[member] <= weight[lightest]:
            lightest = member
        member = beams.following[member]
    if beams.carried[beam] + beams.load[vertex] > ROOM:
        for index in range(_for_the_load(beams, cones, near, weight, vertex, beam)[0]):
            out[count], count = beams.staying[index], count + 1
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
def _all_stay(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int) -> bool:
    member = beams.head[beam]
    while member >= 0 and has(near, member):
        member = beams.following[member]
    if member < 0 and len(cones.trial):
        _try_axes(beams, cones, near, weight, vertex, beam)
        member = beams.head[beam]
        while member >= 0 and _stays(cones, near, member):
            member = beams.following[member]
    return member < 0  # type: ignore[no-any-return]


@inner
def fits(beams: Beams, cones: Cones, near: Ints, weight: Floats, vertex: int, beam: int) -> bool:
    """Whether nobody has to leave."""
    if beams.size[beam] == beams.capacity or beams.carried[beam] + beams.load[vertex] > ROOM:
        return False
    return _all_stay(beams, cones, near, weight, vertex, beam)
