"""A hexagonal lattice of beams that is fixed to a satellite, in angles from its nadir (azimuthal equidistant)."""

import math

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.geometry.earth import unit

_ROW = math.sqrt(3) / 2


def _spacing_rad(cone_angle_deg: float) -> float:
    """No point of the plane is more than α/2 from an axis, and the projection only stretches angles."""
    return _ROW * math.radians(cone_angle_deg)


def axes_of(cells: Ints, attitude: Floats, cone_angle_deg: float) -> Floats:
    """`attitude` is (..., 2, 3): the nadir, and the direction of the first row."""
    nadir, ahead, spacing = attitude[..., 0, :], attitude[..., 1, :], _spacing_rad(cone_angle_deg)
    x, y = spacing * (cells[:, :1] + cells[:, 1:] / 2), spacing * _ROW * cells[:, 1:]
    angle = np.hypot(x, y)
    return unit(np.cos(angle) * nadir + np.sinc(angle / math.pi) * (x * ahead + y * np.cross(ahead, nadir)))


def nearest_cells(directions: Floats, attitude: Floats, cone_angle_deg: float) -> Ints:
    """The two lattice coordinates of the axis that is nearest to each direction."""
    nadir, ahead = attitude[..., 0, :], attitude[..., 1, :]
    x, y, z = (np.sum(directions * axis, axis=1) for axis in (ahead, np.cross(ahead, nadir), nadir))
    scale = np.arctan2(np.hypot(x, y), z) / np.maximum(np.hypot(x, y), 1e-300) / _spacing_rad(cone_angle_deg)
    corner = np.floor(np.column_stack([(x - y / _ROW / 2) * scale, y / _ROW * scale])).astype(np.int64)
    steps = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (-1, 1), (1, -1), (2, 0), (0, 2)])
    gaps = [np.sum((axes_of(corner + step, attitude, cone_angle_deg) - directions) ** 2, axis=1) for step in steps]
    return corner + steps[np.argmin(gaps, axis=0)]  # type: ignore[no-any-return]


def colours(cells: Ints, count: int) -> Ints:
    """Of a pattern of 1, 3 or 4, in which no neighbours are alike."""
    if count == 4:
        return cells[:, 0] % 2 + 2 * (cells[:, 1] % 2)
    return (cells[:, 0] - cells[:, 1]) % max(count, 1)
