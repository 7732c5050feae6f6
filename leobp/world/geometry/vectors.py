"""Arithmetic on single vectors, for use inside kernels. A vector is a row of an array, or a tuple of three."""

import math
from typing import Any

from leobp.runtime.arrays import Floats
from leobp.runtime.compiled import inner

Vector = tuple[float, float, float]


@inner
def squared_distance(first: Any, second: Any) -> float:
    """Return the squared distance of two points.

    Between unit vectors this is the squared chord, which orders pairs as their angles do.
    """
    x = first[0] - second[0]
    y = first[1] - second[1]
    z = first[2] - second[2]
    return x * x + y * y + z * z  # type: ignore[no-any-return]


@inner
def dot(first: Any, second: Any) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]  # type: ignore[no-any-return]


@inner
def between(start: Any, end: Any) -> Vector:
    """Return the vector that leads from one point to another."""
    return end[0] - start[0], end[1] - start[1], end[2] - start[2]


@inner
def cross(first: Any, second: Any) -> Vector:
    return (
        first[1] * second[2] - first[2] * second[1],
        first[2] * second[0] - first[0] * second[2],
        first[0] * second[1] - first[1] * second[0],
    )


@inner
def row_of(points: Floats, index: int) -> Vector:
    """Return a row as a tuple, which a variable can hold by turns with a computed vector."""
    return points[index, 0], points[index, 1], points[index, 2]


@inner
def scaled(vector: Any, factor: float) -> Vector:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


@inner
def normalised(vector: Any) -> Vector:
    length = math.sqrt(dot(vector, vector))
    return vector[0] / length, vector[1] / length, vector[2] / length


@inner
def across(direction: Vector) -> tuple[Vector, Vector]:
    """Return two unit vectors at right angles to a unit vector, and to each other."""
    x, y, z = direction
    first = normalised((-y, x, 0.0) if abs(z) < 0.9 else (0.0, -z, y))
    return first, cross(direction, first)
