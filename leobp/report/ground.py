"""What lies under the map: the view, the land, and the density of very many users."""

from typing import Any

import numpy as np

from leobp.common.arrays import Floats
from leobp.geometry.earth import geodetic
from leobp.geometry.views import View
from leobp.report.packing import packed
from leobp.world.world import World

_LAND_MARGIN_DEG = 35
_CELLS_ACROSS, _MOST_CELLS = 720, 50_000


def _joined(lines: list[Floats]) -> dict[str, str]:
    points = np.concatenate([np.empty((0, 2)), *(part for line in lines for part in (line, np.full((1, 2), np.nan)))])
    return {"x": packed(points[:, 0], "<f4"), "y": packed(points[:, 1], "<f4")}


def _land(view: View, box: list[float]) -> dict[str, str]:
    west, east, south, north = np.add(box, _LAND_MARGIN_DEG * np.array([-1, 1, -1, 1])).tolist()
    grain, kept = min(east - west, 360) / 4_000, []
    for ring in view.land(west, east, south, north):
        moved = np.any(np.diff(np.round(ring / grain), axis=0, prepend=np.inf) != 0, axis=1)
        kept += [ring[moved]] * bool(moved.sum() > 3)
    return _joined(kept)


def _density(points: Floats, availability: list[Floats]) -> dict[str, Any]:
    """Every user, counted in square cells, with each solver's mean availability there."""
    side = max(float(np.ptp(points, axis=0).max()), 0.01) / _CELLS_ACROSS
    while True:
        index = np.floor((points - points.min(axis=0)) / side).astype(np.int64)
        keys, cell, count = np.unique(index @ [1 << 16, 1], return_inverse=True, return_counts=True)
        if len(keys) <= _MOST_CELLS // max(len(availability) // 4, 1):
            break
        side *= 1.25
    shares = (np.floor(200 * np.bincount(cell, np.nan_to_num(own)) / count + 1e-6) for own in availability)
    return {
        "origin": points.min(axis=0).tolist(),
        "side": side,
        "cells": packed(np.column_stack([keys >> 16, keys & 0xFFFF]), "<u2"),
        "users": packed(count, "<f4"),
        "availability": [packed(own, "u1") for own in shares],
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
        if (there := np.isfinite(lat)).any():
            data["density"] = _density(view.points(lon[there], lat[there]), [own[there] for own in availability])
    return data
