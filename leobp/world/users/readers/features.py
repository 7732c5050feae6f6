"""The features of GeoJSON and of Esri's JSON. A point is a user, and so is the centre of an area."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from leobp.runtime.errors import InputError
from leobp.world.users.parsing import shapes
from leobp.world.users.readers.records import HEIGHT, Numbered, Record, own_fields
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import LINES, Tally

NO_PLACE = "that are neither a point nor an area"


def features_in(values: list[Any], path: Path) -> list[Any] | None:
    """Return the features in the JSON values, or None if they hold anything else."""
    features: list[Any] = []
    for value in values:
        if isinstance(value, list):
            features += value
        elif isinstance(value, dict) and isinstance(value.get("features"), list):
            shapes.require_degrees(value.get("crs") or value.get("spatialReference") or "CRS84", path)
            features += value["features"]
        elif isinstance(value, dict) and value.get("type") == "Topology":
            raise InputError(
                f"{path} is TopoJSON, which leobp does not read. Convert it with: ogr2ogr users.geojson FILE"
            )
        else:
            features.append(value)

    # A geometry that is text is WKT in a plain record.
    are_features = all(isinstance(each, dict) and not isinstance(each.get("geometry", ""), str) for each in features)
    return features if are_features else None


def _point(geometry: Any) -> list[Any] | None:
    """Return the coordinates as they are written, if the geometry is a point or is missing."""
    if not geometry:
        return []
    if not isinstance(geometry, dict):
        return None
    if geometry.get("type") == "Point" and isinstance(geometry.get("coordinates"), list):
        return list(geometry["coordinates"])
    if "x" in geometry:  # Esri's
        return [geometry[axis] for axis in "xyz" if axis in geometry]
    return None


def _place(geometry: Any) -> shapes.Place:
    if not isinstance(geometry, dict):
        return shapes.NO_PLACE
    if "rings" in geometry:  # Esri's
        return shapes.from_rings(geometry["rings"])
    if "paths" in geometry:
        return shapes.LINE
    if "points" in geometry:
        return shapes.from_geojson({"type": "MultiPoint", "coordinates": geometry["points"]})
    return shapes.from_geojson(geometry)


def _fields(feature: dict[str, Any]) -> Record:
    given = feature.get("properties", feature.get("attributes", feature))
    fields = {"id": feature["id"]} if "id" in feature else {}
    return fields | (own_fields(given) if isinstance(given, dict) else {})


def feature_records(features: list[Any], settings: UserSettings, path: Path, tally: Tally) -> Iterator[Numbered]:
    centres = 0
    for number, feature in enumerate(features, 1):
        geometry = feature["geometry"]
        if isinstance(geometry, dict) and geometry.get("spatialReference"):
            shapes.require_degrees(geometry["spatialReference"], path)

        coordinates = _point(geometry)
        if coordinates is None:
            place = _place(geometry)
            if math.isinf(place.lat_deg):
                tally.skip(LINES if place.is_line and settings.site_columns else NO_PLACE, f"feature {number}")
                continue
            centres += place.is_centre
            coordinates = [place.lon_deg, place.lat_deg, *([] if math.isnan(place.height_m) else [place.height_m])]

        position = dict(zip(("lon", "lat", HEIGHT), coordinates, strict=False))
        yield number, {"lon": None, "lat": None} | _fields(feature) | position
    tally.note_centres(path, centres)
