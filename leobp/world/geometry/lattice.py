"""A hexagonal lattice of beams that is fixed to a satellite, in angles from its nadir (azimuthal equidistant)."""

import math

import numpy as np

from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.earth import unit

_ROW = math.sqrt(3) / 2  # from one row to the next, in spacings

# From the corner of the rhombus that holds a point to the cells that may be nearest to it on the sphere.
_STEPS = np.array([(0, 0), (1, 0), (0, 1), (1, 1), (-1, 1), (1, -1), (2, 0), (0, 2)])


def _spacing_rad(cone_angle_deg: float) -> float:
    """Return the angle between neighbouring axes.

    No point of the plane is more than α/2 from an axis, and the projection only stretches angles.
    """
    return _ROW * math.radians(cone_angle_deg)


def _frame(attitude: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the unit vectors ahead, aside and to the nadir.

    `attitude` is (..., 2, 3): the nadir, and the direction of the first row.
    """
    nadir = attitude[..., 0, :]
    ahead = attitude[..., 1, :]
    return ahead, np.cross(ahead, nadir), nadir


def axes_of(cells: Ints, attitude: Floats, cone_angle_deg: float) -> Floats:
    """Return the axes (n, 3) of the cells (n, 2). A cell is given by its column and its row."""
    column = cells[:, :1]
    row = cells[:, 1:]
    spacing = _spacing_rad(cone_angle_deg)
    x = spacing * (column + row / 2)
    y = spacing * _ROW * row

    ahead, aside, nadir = _frame(attitude)
    off_nadir = np.hypot(x, y)
    return unit(np.cos(off_nadir) * nadir + np.sinc(off_nadir / math.pi) * (x * ahead + y * aside))


def nearest_cells(directions: Floats, attitude: Floats, cone_angle_deg: float) -> Ints:
    """Return the cell (column, row) whose axis is nearest to each direction, of shape (n, 2)."""
    x, y, z = (np.sum(directions * axis, axis=1) for axis in _frame(attitude))
    off_nadir = np.arctan2(np.hypot(x, y), z)
    scale = off_nadir / np.maximum(np.hypot(x, y), 1e-300) / _spacing_rad(cone_angle_deg)
    column = (x - y / _ROW / 2) * scale
    row = y / _ROW * scale
    corner = np.floor(np.column_stack([column, row])).astype(np.int64)

    gaps = [np.sum((axes_of(corner + step, attitude, cone_angle_deg) - directions) ** 2, axis=1) for step in _STEPS]
    cells: Ints = corner + _STEPS[np.argmin(gaps, axis=0)]
    return cells


def colours(cells: Ints, count: int) -> Ints:
    """Return each cell's colour in a reuse pattern of 1, 3 or 4 colours. With 3 or 4, no neighbours are alike."""
    column = cells[:, 0]
    row = cells[:, 1]
    if count == 4:
        return column % 2 + 2 * (row % 2)
    return (column - row) % max(count, 1)
