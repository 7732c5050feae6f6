"""Natural Earth's land, as rings of [longitude, latitude]."""

import json
from functools import cache
from importlib import resources

import numpy as np

from leobp.runtime.arrays import Floats
from leobp.world.geometry.polygons import flattened, pieces_within

CREDIT = "Coastlines: Natural Earth"


def _ring(arcs: list[Floats], numbers: list[int]) -> Floats:
    """Join the numbered arcs into a ring.

    In TopoJSON, the arc ~i is arc i backwards, and each arc begins where the last one ended.
    """
    parts = [arcs[number] if number >= 0 else arcs[~number][::-1] for number in numbers]
    return flattened(np.concatenate([part[1:] for part in parts]))


@cache
def _rings() -> list[Floats]:
    topology = json.loads(resources.files(__package__).joinpath("data/land-50m.json").read_bytes())
    transform = topology["transform"]
    arcs = [np.cumsum(steps, axis=0) * transform["scale"] + transform["translate"] for steps in topology["arcs"]]

    polygons = [polygon for shape in topology["objects"]["land"]["geometries"] for polygon in shape["arcs"]]
    return [_ring(arcs, numbers) for polygon in polygons for numbers in polygon]


def land_within(west: float, east: float, south: float, north: float) -> list[Floats]:
    """Return the rings of land in a box.

    Shores run clockwise and lakes against the clock. The box may reach past ±180°.
    """
    return [piece for ring in _rings() for piece in pieces_within(ring, west, east, south, north)]


def land_around_pole(pole: int) -> list[Floats]:
    """Return the rings of land near a pole.

    They are whole, since a cut along a meridian would show on a polar view. Antarctica's runs through the pole.
    """
    rings = [ring for ring in _rings() if (pole * ring[:, 1]).max() > 10]
    return [ring[np.abs(ring[:, 1]) < 89.9] for ring in rings]
