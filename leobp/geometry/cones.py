"""The smallest cone around a set of directions, by Welzl's incremental method."""

import math

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel

Vector = tuple[float, float, float]

# A direction this close outside a cone counts as on it; rounding would otherwise cause restarts.
_CHORD_SLACK = 1e-13


@inner
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def _chord(a: Vector, b: Vector) -> float:
    gap = _minus(a, b)
    return math.sqrt(_dot(gap, gap))


@inner
def _at(points: Floats, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2]


@inner
def _between(a: Vector, b: Vector) -> Vector:
    total = a[0] + b[0], a[1] + b[1], a[2] + b[2]
    length = math.sqrt(_dot(total, total))
    return (total[0] / length, total[1] / length, total[2] / length) if length else a


@inner
def _through(a: Vector, b: Vector, c: Vector) -> Vector:
    p, q = _minus(b, a), _minus(c, a)
    normal = p[1] * q[2] - p[2] * q[1], p[2] * q[0] - p[0] * q[2], p[0] * q[1] - p[1] * q[0]
    length = math.copysign(math.sqrt(_dot(normal, normal)), _dot(normal, a))
    if length == 0:
        return _between(a, b)
    return normal[0] / length, normal[1] / length, normal[2] / length


@inner
def _axis(points: Floats, members: Ints) -> Vector:
    axis, reach = _at(points, members[0]), 0.0
    for i in range(1, len(members)):
        a = _at(points, members[i])
        if _chord(a, axis) <= reach + _CHORD_SLACK:
            continue
        axis, reach = a, 0.0
        for j in range(i):
            b = _at(points, members[j])
            if _chord(b, axis) <= reach + _CHORD_SLACK:
                continue
            axis = _between(a, b)
            reach = _chord(a, axis)
            for k in range(j):
                c = _at(points, members[k])
                if _chord(c, axis) > reach + _CHORD_SLACK:
                    axis = _through(a, b, c)
                    reach = max(_chord(a, axis), _chord(b, axis), _chord(c, axis))
    return axis


@kernel
def _cones(points: Floats, members: Ints, start: Ints) -> tuple[Floats, Floats]:
    axes = np.empty((len(start) - 1, 3))
    chords = np.zeros(len(start) - 1)
    for group in range(len(start) - 1):
        inside = members[start[group] : start[group + 1]]
        axis = _axis(points, inside)
        axes[group, 0], axes[group, 1], axes[group, 2] = axis
        for member in inside:
            chords[group] = max(chords[group], _chord(_at(points, member), axis))
    return axes, chords


def group_members(label: Ints) -> tuple[Ints, Ints, Ints]:
    """The labels that are not negative, their members in a row, and where each label's begin.

    Members come in a fixed scrambled order, which keeps Welzl's method linear on sorted input.
    """
    index = np.flatnonzero(label >= 0)
    members = index[np.argsort((label[index] << 32) | ((index * 2654435761) & 0xFFFFFFFF))]
    start = np.flatnonzero(np.diff(label[members], prepend=-1, append=-1))
    if not len(members):
        start = np.zeros(1, np.int64)
    return label[members[start[:-1]]], members, start


def smallest_cones(points: Floats, members: Ints, start: Ints) -> tuple[Floats, Floats]:
    """Each group's axis and half angle in degrees.

    The angle is measured to the farthest member, so rounding can never understate it.
    """
    axes, chords = _cones(np.ascontiguousarray(points), members, start)
    return axes, np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))
