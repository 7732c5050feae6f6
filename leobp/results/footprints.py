"""Where a slot's beams meet the ground, and the same as GeoJSON."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from leobp.common.arrays import Floats
from leobp.common.errors import InputError
from leobp.geometry.earth import footprints
from leobp.geometry.polygons import split_at_antimeridian
from leobp.results.folder import Folder
from leobp.results.judgement import Beams

_POINTS = 48


def outlines(folder: Folder, slot: int, solver: str) -> tuple[pd.DataFrame, Floats]:
    """A slot's rows of the beams table, and the outline of a cone of angle α about each axis."""
    world, rows = folder.world, folder.plan(slot, solver).rows
    table, beams = folder.frame("beams", [slot]), Beams(world, rows, world.slot_us(slot) / 1e6)
    rings = footprints(beams.satellite_km[beams.host], beams.axes, world.beams.cone_angle_deg / 2, _POINTS)
    return table[table["solver"] == solver], rings


def export(folder: Folder, slot: int, solver: str | None, path: str | Path | None) -> dict[str, Any]:
    beams, rings = outlines(folder, slot, folder.solver(solver))
    rows, features = json.loads(beams.reset_index().to_json(orient="records", date_format="iso")), []
    for row, ring in zip(rows, rings, strict=True):
        parts = [[np.round(part, 5).tolist()] for part in split_at_antimeridian(ring)]
        shape = (
            {"type": "Polygon", "coordinates": parts[0]}
            if len(parts) == 1
            else {"type": "MultiPolygon", "coordinates": parts}
        )
        features.append({"type": "Feature", "geometry": shape, "properties": row})
    collection = {"type": "FeatureCollection", "features": features}
    if path is not None:
        try:
            Path(path).write_text(json.dumps(collection), encoding="utf-8")
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return collection
