"""The smallest cone around a set of directions, by Welzl's incremental method."""

import math

import numpy as np

from leobp.runtime.arrays import Floats, Ints, run_starts
from leobp.runtime.compiled import inner, kernel
from leobp.world.geometry.vectors import Vector, between, cross, dot, row_of, squared_distance

# A direction this close outside a cone counts as on it; rounding would otherwise cause restarts.
_CHORD_SLACK = 1e-13
_KNUTH_MULTIPLIER = 2654435761


@inner
def _chord(first: Vector, second: Vector) -> float:
    return math.sqrt(squared_distance(first, second))


@inner
def _is_outside(point: Vector, axis: Vector, reach: float) -> bool:
    return _chord(point, axis) > reach + _CHORD_SLACK


@inner
def _axis_of_two(a: Vector, b: Vector) -> Vector:
    total = a[0] + b[0], a[1] + b[1], a[2] + b[2]
    length = math.sqrt(dot(total, total))
    if length == 0:  # they are opposite
        return a
    return total[0] / length, total[1] / length, total[2] / length


@inner
def _axis_of_three(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return the unit normal of the plane through three points, on their side of the origin."""
    normal = cross(between(a, b), between(a, c))
    length = math.copysign(math.sqrt(dot(normal, normal)), dot(normal, a))
    if length == 0:  # two of them coincide
        return _axis_of_two(a, b)
    return normal[0] / length, normal[1] / length, normal[2] / length


@inner
def _axis(points: Floats, members: Ints) -> Vector:
    """Return the axis of the smallest cone around the members, by Welzl's incremental method.

    A point outside the smallest cone of those before it lies on the rim of the next. Three points fix a rim.
    """
    axis = row_of(points, members[0])
    reach = 0.0
    for i in range(1, len(members)):
        a = row_of(points, members[i])
        if not _is_outside(a, axis, reach):
            continue
        axis = a
        reach = 0.0

        for j in range(i):
            b = row_of(points, members[j])
            if not _is_outside(b, axis, reach):
                continue
            axis = _axis_of_two(a, b)
            reach = _chord(a, axis)

            for k in range(j):
                c = row_of(points, members[k])
                if _is_outside(c, axis, reach):
                    axis = _axis_of_three(a, b, c)
                    reach = max(_chord(a, axis), _chord(b, axis), _chord(c, axis))
    return axis


@kernel
def _cones(points: Floats, members: Ints, start: Ints, axes: Floats, chords: Floats) -> None:
    for group in range(len(start) - 1):
        inside = members[start[group] : start[group + 1]]
        axis = _axis(points, inside)
        axes[group, 0], axes[group, 1], axes[group, 2] = axis
        for member in inside:
            chords[group] = max(chords[group], _chord(row_of(points, member), axis))


def group_members(label: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the labels that are not negative, their members end to end, and where each label's members begin.

    Members come in a fixed scrambled order, which keeps Welzl's method linear on sorted input.
    """
    indices = np.flatnonzero(label >= 0)
    scrambled = (indices * _KNUTH_MULTIPLIER) & 0xFFFFFFFF
    members = indices[np.argsort((label[indices] << 32) | scrambled)]
    start = run_starts(label[members])
    return label[members[start[:-1]]], members, start


def smallest_cones(points: Floats, members: Ints, start: Ints) -> tuple[Floats, Floats]:
    """Return the axis (groups, 3) and the half angle in degrees (groups,) of each group's smallest enclosing cone.

    The angle is measured to the farthest member, so rounding can never understate it.
    """
    axes = np.empty((len(start) - 1, 3))
    chords = np.zeros(len(start) - 1)
    _cones(np.ascontiguousarray(points), members, start, axes, chords)
    return axes, np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))
