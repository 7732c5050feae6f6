"""Natural Earth's land, as rings of [longitude, latitude]."""

import json
from functools import cache
from importlib import resources

import numpy as np

from leobp.common.arrays import Floats
from leobp.geometry.polygons import flattened, pieces_within

CREDIT = "Coastlines: Natural Earth"


@cache
def _rings() -> list[Floats]:
    topology = json.loads(resources.files(__package__).joinpath("data/land-50m.json").read_bytes())
    scale, shift = topology["transform"]["scale"], topology["transform"]["translate"]
    arcs = [np.cumsum(arc, axis=0) * scale + shift for arc in topology["arcs"]]
    polygons = (polygon for shape in topology["objects"]["land"]["geometries"] for polygon in shape["arcs"])
    # In TopoJSON, the arc ~i is arc i backwards.
    rings = ([arcs[i][1:] if i >= 0 else arcs[~i][-2::-1] for i in ring] for polygon in polygons for ring in polygon)
    return [flattened(np.concatenate(ring)) for ring in rings]


def land_within(west: float, east: float, south: float, north: float) -> list[Floats]:
    """Shores run clockwise and lakes against the clock. The box may reach past ±180°."""
    return [piece for ring in _rings() for piece in pieces_within(ring, west, east, south, north)]


def land_around_pole(pole: int) -> list[Floats]:
    """Whole rings, since a cut along a meridian would show on a polar view. Antarctica's runs through the pole."""
    rings = [ring for ring in _rings() if (pole * ring[:, 1]).max() > 10]
    return [ring[np.abs(ring[:, 1]) < 89.9] for ring in rings]
