"""The latitudes and longitudes of a chunk, from whatever columns hold them."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from leobp.runtime.arrays import Bools, Floats
from leobp.world.tables.cells import MISSING, UNREADABLE, clean, each_distinct, is_blank, is_text, squeezed
from leobp.world.tables.headerless import H3_INDEX
from leobp.world.tables.numbers import number
from leobp.world.users.columns.layout import Chunk, Layout
from leobp.world.users.columns.names import angle_unit
from leobp.world.users.parsing import shapes
from leobp.world.users.parsing.angles import angle, angles, hemisphere_sign
from leobp.world.users.parsing.shapes import Place

# A point of two coordinates in WKB, as nearly all files have it.
_PLAIN_WKB = np.dtype([("head", "S5"), ("lon", "<f8"), ("lat", "<f8")])


class Positions(NamedTuple):
    """These are the positions of a chunk. Each array has an entry for each row."""

    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats  # NaN unless the position has a third coordinate
    centres: int = 0  # how many of them are the centres of areas
    is_line: Bools | None = None  # None for columns that cannot hold shapes


class PairOrder(NamedTuple):
    lon_first: bool
    is_sure: bool


def pair_order(chunk: Chunk) -> PairOrder:
    """Return the order of the two angles in each cell of a point column."""
    column = chunk.columns["point"]
    if not is_text(column):
        return PairOrder(False, True)

    first = next((text for text in column[:100].to_pylist() if text), "")
    says_itself = re.search(r"(?i)point|polygon|^0[01][0-9a-f]{40}|[NS]", first)
    if says_itself or H3_INDEX.fullmatch(clean(first)) or chunk.layout.flightradar:
        return PairOrder(False, True)
    if order := re.search("(?P<lat_first>lat).*(?:lon|lng)|(?:lon|lng).*lat", squeezed(chunk.layout.name("point"))):
        return PairOrder(not order["lat_first"], True)
    return PairOrder(first.lstrip().startswith("["), False)  # as in GeoJSON


def _from_text(text: str, lon_first: bool, source: object) -> Place:
    if is_blank(text):
        return shapes.NOWHERE
    if H3_INDEX.fullmatch(text):
        return shapes.from_h3(text)
    if re.fullmatch(r"0[01](?:[0-9A-Fa-f]{2}){20,}", text):
        return shapes.from_wkb(bytes.fromhex(text), source)
    if place := shapes.from_wkt(text, source):
        return place

    text = text.strip("[]() ")
    separator = next((mark for mark in ";," if mark in text), None)
    parts = [part.strip() for part in text.split(separator)]
    if len(parts) not in (2, 3):
        return shapes.NO_PLACE
    lat, lon = (parts[1], parts[0]) if lon_first else (parts[0], parts[1])
    return Place(angle(lat, "NS"), angle(lon, "EW"), number(parts[2]) if len(parts) == 3 else MISSING)


def _from_point_column(chunk: Chunk, source: object) -> Positions:
    column = chunk.columns["point"]
    if pa.types.is_struct(column.type):  # GeoArrow
        parts = dict(zip((part.name for part in column.type), column.flatten(), strict=True))
        absent = pa.nulls(len(column), pa.float64())
        return Positions(
            angles(parts.get("y", absent), ""), angles(parts.get("x", absent), ""), angles(parts.get("z", absent), "")
        )

    if is_text(column) or pa.types.is_null(column.type) or pa.types.is_integer(column.type):
        places = each_distinct(column, partial(_from_text, lon_first=pair_order(chunk).lon_first, source=source))
    else:
        cells = column.to_pylist()
        if all(cell and len(cell) == _PLAIN_WKB.itemsize for cell in cells):
            plain = np.frombuffer(b"".join(cells), _PLAIN_WKB)
            if np.all(plain["head"] == b"\x01\x01"):
                return Positions(plain["lat"], plain["lon"], np.full(len(cells), MISSING))
        places = np.array([shapes.from_wkb(cell, source) for cell in cells], float)

    lat_deg, lon_deg, height_m, is_centre, is_line = places.T
    return Positions(lat_deg, lon_deg, height_m, int(is_centre.sum()), is_line.astype(bool))


def unit_of_angle(layout: Layout, axis: str) -> tuple[float, str]:
    return angle_unit(f"{layout.name(axis)} {layout.unit_below(axis)}")


def _axis_deg(chunk: Chunk, axis: str) -> Floats:
    """Return the `lat` or `lon` of each row, with its minutes, seconds and hemisphere if those stand apart."""
    columns = chunk.columns
    letters = "NS" if axis == "lat" else "EW"
    written = angles(columns[axis], letters)

    with np.errstate(invalid="ignore"):
        degrees = written * unit_of_angle(chunk.layout, axis)[0]
        if chunk.layout.packed_minutes:
            degrees = np.where(degrees % 100 < 60, degrees // 100 + degrees % 100 / 60, UNREADABLE)

        for part, per_degree in (("min", 60), ("sec", 3_600)):
            if f"{axis}_{part}" in columns:
                more = np.nan_to_num(angles(columns[f"{axis}_{part}"], letters), posinf=60, neginf=60)
                with_more = degrees + np.copysign(more / per_degree, degrees)
                degrees = np.where((more >= 0) & (more < 60), with_more, UNREADABLE)

        if f"{axis}_side" in columns:
            sign = each_distinct(columns[f"{axis}_side"], partial(hemisphere_sign, letters=letters))
            # A minus sign agrees with south or west, and says enough without a letter.
            already_negative = np.where(sign == 1, UNREADABLE, degrees)
            degrees = np.where(degrees < 0, already_negative, degrees * sign)
            degrees = np.where(np.isinf(degrees), UNREADABLE, degrees)
    return np.where(np.isfinite(written), degrees, written)


def positions_of(chunk: Chunk, source: object) -> Positions:
    if "point" in chunk.columns:
        return _from_point_column(chunk, source)
    return Positions(_axis_deg(chunk, "lat"), _axis_deg(chunk, "lon"), np.full(len(chunk), MISSING))
