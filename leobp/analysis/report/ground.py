"""What lies under the map: the view, the land, and the density of very many users."""

from typing import Any

import numpy as np

from leobp.analysis.report.packing import packed, share_bytes
from leobp.runtime.arrays import Floats
from leobp.world.geometry.earth import geodetic
from leobp.world.geometry.views import View
from leobp.world.world import World

_LAND_MARGIN_DEG = 35  # at least; a wide map of a tall region shows more
_STEPS_ACROSS = 4_000  # of a shore; finer detail is left out
_CELLS_ACROSS = 720
_MOST_CELLS = 50_000


def _joined(lines: list[Floats]) -> dict[str, str]:
    """Pack lines, each of shape (n, 2), as one line with gaps."""
    parts = [np.empty((0, 2))]
    for line in lines:
        parts += [line, np.full((1, 2), np.nan)]
    x, y = np.concatenate(parts).T
    return {"x": packed(x, "<f4"), "y": packed(y, "<f4")}


def _land(view: View, box: list[float]) -> dict[str, str]:
    margin_deg = max(_LAND_MARGIN_DEG, box[3] - box[2])
    west, east, south, north = np.add(box, margin_deg * np.array([-1, 1, -1, 1])).tolist()
    step = min(east - west, 360) / _STEPS_ACROSS

    rings = []
    for ring in view.land(west, east, south, north):
        has_moved = np.any(np.diff(np.round(ring / step), axis=0, prepend=np.inf) != 0, axis=1)
        if has_moved.sum() > 3:
            rings.append(ring[has_moved])
    return _joined(rings)


def _density(points: Floats, availability: list[Floats]) -> dict[str, Any]:
    """Count every user in square cells, with each solver's mean availability there."""
    origin = points.min(axis=0)
    most_cells = _MOST_CELLS // max(len(availability) // 4, 1)
    side = max(float(np.ptp(points, axis=0).max()), 0.01) / _CELLS_ACROSS
    while True:
        column, row = np.floor((points - origin) / side).astype(np.int64).T
        keys, cell, users = np.unique((column << 16) + row, return_inverse=True, return_counts=True)
        if len(keys) <= most_cells:
            break
        side *= 1.25

    means = [np.bincount(cell, np.nan_to_num(shares)) / users for shares in availability]
    return {
        "origin": origin.tolist(),
        "side": side,
        "cells": packed(np.column_stack([keys >> 16, keys & 0xFFFF]), "<u2"),
        "users": packed(users, "<f4"),
        "availability": [packed(share_bytes(mean), "u1") for mean in means],
    }


def ground_data(world: World, availability: list[Floats], as_density: bool) -> dict[str, Any]:
    lat, lon, _ = geodetic(world.users.envelope()[0].xyz_km)
    view = View.of(lat, lon)
    points = view.points(lon, lat)
    box = np.column_stack([points.min(axis=0), points.max(axis=0)]).ravel().tolist()

    data = {"middle": view.middle_deg, "pole": view.pole, "world": view.world, "box": box, "land": _land(view, box)}
    if view.pole:
        lines, labels = view.graticule()
        data |= {"graticule": _joined(lines), "labels": labels}

    if as_density:
        lat, lon, _ = geodetic(world.users.at(0.0).xyz_km)
        present = np.isfinite(lat)
        if present.any():
            points = view.points(lon[present], lat[present])
            data["density"] = _density(points, [shares[present] for shares in availability])
    return data
