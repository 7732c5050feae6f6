"""Where a slot's beams meet the ground, and the same as GeoJSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from leobp.placement.slot_beams import SlotBeams
from leobp.results.folder import Folder
from leobp.results.replay import recorded_axes
from leobp.runtime.arrays import Floats
from leobp.runtime.errors import InputError
from leobp.world.geometry.earth import footprints
from leobp.world.geometry.polygons import split_at_antimeridian

_POINTS = 48  # of an outline


def outlines(folder: Folder, slot: int, solver: str) -> tuple[pd.DataFrame, Floats]:
    """Return a slot's rows of the beams table, and the outline of a cone of angle α about each axis."""
    world = folder.world
    plan = folder.plan(slot, solver)
    beams = SlotBeams(world, plan.rows, world.start_s(slot))
    axes = recorded_axes(folder, slot, solver, beams)
    rings = footprints(beams.satellite_km[beams.host], axes, world.beams.cone_angle_deg / 2, _POINTS)

    table = folder.frame("beams", [slot])
    return table[table["solver"] == solver], rings


def _geometry(ring: Floats) -> dict[str, Any]:
    polygons = [[np.round(part, 5).tolist()] for part in split_at_antimeridian(ring)]
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}


def export(folder: Folder, slot: int, solver: str | None, path: str | Path | None) -> dict[str, Any]:
    beams, rings = outlines(folder, slot, folder.solver(solver))
    rows = json.loads(beams.reset_index().to_json(orient="records", date_format="iso"))
    features = [
        {"type": "Feature", "geometry": _geometry(ring), "properties": row}
        for row, ring in zip(rows, rings, strict=True)
    ]
    collection = {"type": "FeatureCollection", "features": features}

    if path is not None:
        try:
            Path(path).write_text(json.dumps(collection), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return collection
