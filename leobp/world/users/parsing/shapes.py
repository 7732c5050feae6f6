"""The geometries of GIS formats: their coordinate systems, and the one place that stands for each."""

import json
import math
import re
import struct
from typing import Any, NamedTuple

import numpy as np

from leobp.runtime.errors import InputError
from leobp.world.tables.cells import MISSING, UNREADABLE

# WGS84 in two and in three dimensions, and NAD83 and ETRS89, which lie within two metres of it.
_DEGREES = re.compile(r"CRS:?84|\b(?:4326|4979|4269|4258)\b|^WGS 84$")
_WKT = re.compile(
    r"(?:SRID=(?P<srid>\d+);)?(?P<shape>(?P<kind>[A-Z]+?) *(?P<axes>ZM|Z|M)? *\((?P<numbers>.*)\))", re.I | re.S
)
_H3_DIGITS = 16  # at most, in hexadecimal
_WKB_HAS_Z = 0x8000_0000
_WKB_HAS_SRID = 0x2000_0000


class Place(NamedTuple):
    lat_deg: float
    lon_deg: float
    height_m: float = MISSING
    is_centre: bool = False  # of an area
    is_line: bool = False


NOWHERE = Place(MISSING, MISSING)
NO_PLACE = Place(UNREADABLE, UNREADABLE)  # several points, or nonsense
LINE = Place(UNREADABLE, UNREADABLE, is_line=True)


def require_degrees(system: object, source: object) -> None:
    """Refuse a coordinate system, given by its code, its name or its PROJJSON, unless it is longitude and latitude."""
    if isinstance(system, dict):
        code = system.get("id") or {}
        known = system.get("latestWkid") or system.get("wkid") or system.get("properties") or system.get("name")
        system = (
            f"{code.get('authority')}:{code.get('code')}"
            if isinstance(code, dict) and code
            else known or system.get("wkt")
        )
    name = f"EPSG:{system}" if isinstance(system, int) else str(system)
    # The text of a projected system names the geographic one that it is built on.
    if name.lstrip().upper().startswith("PROJ") or not _DEGREES.search(name):
        raise InputError(
            f"{source} is in the projected or foreign system {name[:80]}; export it as WGS84 (EPSG:4326), "
            "for example with: ogr2ogr -t_srs EPSG:4326 users.geojson FILE"
        )


def _place_of(shape: Any) -> Place:
    """Return the point that stands for a shape. A lone point is itself, and an area is its centre."""
    import shapely  # most files have points alone

    if shape is None:
        return NO_PLACE
    if shape.is_empty:
        return NOWHERE

    corners = shapely.get_coordinates(shape, include_z=True)
    if shapely.get_dimensions(shape) == 0 and len(corners) == 1:
        lon_deg, lat_deg, height_m = corners[0].tolist()
        return Place(lat_deg, lon_deg, height_m)
    if shape.geom_type in ("LineString", "LinearRing", "MultiLineString"):
        return LINE
    if shapely.get_dimensions(shape) < 2:
        return NO_PLACE

    if 180 < np.ptp(corners[:, 0]) <= 360:  # it crosses the antimeridian
        shape = shapely.transform(shape, lambda points: points + np.outer(points[:, 0] < 0, [360, 0]))
    centre = shape.centroid
    return Place(round(centre.y, 9), round(centre.x, 9), is_centre=True)


def from_wkb(content: bytes | None, source: object) -> Place:
    if not content:
        return NOWHERE
    try:
        order = "<" if content[0] else ">"
        (kind,) = struct.unpack_from(f"{order}I", content, 1)
        start = 5
        if kind & _WKB_HAS_SRID:
            (srid,) = struct.unpack_from(f"{order}I", content, start)
            start += 4
            if srid:
                require_degrees(srid, source)

        # ISO's codes count thousands for the further axes, where PostGIS sets flags.
        further_axes, shape_code = divmod(kind & 0xFFFF, 1_000)
        if shape_code != 1:
            import shapely

            return _place_of(shapely.from_wkb(content, on_invalid="ignore"))
        has_height = bool(kind & _WKB_HAS_Z) or further_axes in (1, 3)
        lon_deg, lat_deg, *height_m = struct.unpack_from(f"{order}{2 + has_height}d", content, start)
    except (struct.error, NotImplementedError):
        return NO_PLACE
    return Place(lat_deg, lon_deg, *height_m)


def from_wkt(text: str, source: object) -> Place | None:
    """Return the point that stands for a WKT geometry, or None if the text is no WKT."""
    if re.fullmatch(r"(?i)[A-Z ]+ EMPTY", text):
        return NOWHERE
    match = _WKT.fullmatch(text)
    if match is None:
        return None
    if int(match["srid"] or 0):
        require_degrees(int(match["srid"]), source)

    if match["kind"].upper() != "POINT":
        import shapely

        try:
            return _place_of(shapely.from_wkt(match["shape"], on_invalid="ignore"))
        except NotImplementedError:  # a curve
            return NO_PLACE
    try:
        lon_deg, lat_deg, *further = map(float, match["numbers"].replace(",", ".").split())
    except ValueError:
        return NO_PLACE
    has_height = further and (match["axes"] or "").upper() != "M"
    return Place(lat_deg, lon_deg, further[0] if has_height else MISSING)


def from_h3(text: str) -> Place:
    """Return the centre of an H3 cell, whose index is written in hexadecimal or as a whole number."""
    import h3  # most files have none

    is_decimal = text.isdigit() and len(text) > _H3_DIGITS
    cell = h3.int_to_str(int(text, 10 if is_decimal else 16))
    return Place(*h3.cell_to_latlng(cell)) if h3.is_valid_cell(cell) else NO_PLACE


def from_geojson(geometry: Any) -> Place:
    import shapely

    place = _place_of(shapely.from_geojson(json.dumps(geometry), on_invalid="ignore"))
    # An older GEOS drops the third coordinate of GeoJSON.
    if geometry.get("type") == "MultiPoint" and math.isfinite(place.lat_deg):
        return Place(place.lat_deg, place.lon_deg, *geometry["coordinates"][0][2:3])
    return place


def from_rings(rings: Any) -> Place:
    """Return the centre of an area, from its outlines as Esri's JSON and KML list them.

    Holes have the opposite winding.
    """
    import shapely

    try:
        polygons = [shapely.Polygon([corner[:2] for corner in ring]) for ring in rings]
    except (TypeError, ValueError):
        return NO_PLACE
    outward = [polygon for polygon in polygons if polygon.exterior.is_ccw == polygons[0].exterior.is_ccw]
    return _place_of(shapely.MultiPolygon(outward))
