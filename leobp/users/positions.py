"""The latitudes, longitudes and heights of a chunk, from whatever columns hold them."""

import re
import struct
from functools import partial

import numpy as np
import pyarrow as pa

from leobp.common.arrays import Floats
from leobp.common.errors import InputError
from leobp.users import names, values
from leobp.users.layout import Chunk, Layout
from leobp.users.values import MISSING, UNREADABLE

_WKT = re.compile(r"(?:SRID=(?:4326|4979|4269|4258);)?POINT *(ZM|Z|M)? *\(([^()]*)\)", re.IGNORECASE)
_PLAIN_WKB = np.dtype([("head", "S5"), ("lon", "<f8"), ("lat", "<f8")])
_NO_POINT = (UNREADABLE, UNREADABLE, MISSING)
Point = tuple[float, float, float]  # latitude, longitude, and height in metres


def _from_wkb(content: bytes | None) -> Point:
    if not content:
        return MISSING, MISSING, MISSING
    try:
        order = "<" if content[0] else ">"
        (kind,) = struct.unpack_from(f"{order}I", content, 1)
        has_height, has_system = bool(kind >> 31 or (kind & 0xFFFF) // 1000 in (1, 3)), kind >> 29 & 1
        lon, lat, *height = struct.unpack_from(f"{order}{2 + has_height}d", content, 5 + 4 * has_system)
    except struct.error:
        return _NO_POINT
    return (lat, lon, height[0] if height else MISSING) if (kind & 0xFFFF) % 1000 == 1 else _NO_POINT


def _from_text(text: str, lon_first: bool) -> Point:
    if text.casefold() in values.BLANKS or text.upper() == "POINT EMPTY":
        return MISSING, MISSING, MISSING
    if re.fullmatch(r"0[01](?:[0-9A-Fa-f]{2}){20,}", text):
        return _from_wkb(bytes.fromhex(text))
    if wkt := _WKT.fullmatch(text):
        parts, lon_first = wkt[2].split()[: 2 if (wkt[1] or "").upper() == "M" else 3], True
    else:
        text = text.strip("[]() ")
        parts = text.split(";") if ";" in text else text.split(",") if "," in text else text.split()
    if len(parts) not in (2, 3):
        return _NO_POINT
    lat, lon = (part.strip() for part in (parts[1::-1] if lon_first else parts[:2]))
    return values.angle(lat, "NS"), values.angle(lon, "EW"), values.number("".join(parts[2:]).strip())


def pair_order(chunk: Chunk) -> tuple[bool, bool]:
    """Whether the pairs of a point column have the longitude first, and whether that is sure."""
    column, name = chunk.columns["point"], names.normal(chunk.layout.name("point"))
    first = next((text for text in column[:100].to_pylist() if text), "") if values.is_text(column) else "POINT"
    if re.search(r"(?i)point|^0[01][0-9a-f]{40}|[NS]", first) or chunk.layout.flightradar:
        return False, True
    if order := re.search("(lat).*(?:lon|lng)|(?:lon|lng).*lat", name):
        return not order[1], True
    return first.lstrip().startswith("["), False  # as in GeoJSON


def points(chunk: Chunk) -> Floats:
    """A `Point` for each row."""
    column = chunk.columns["point"]
    if pa.types.is_struct(column.type):
        parts = dict(zip((part.name for part in column.type), column.flatten(), strict=True))
        absent = pa.nulls(len(column), pa.float64())
        return np.column_stack([values.degrees(parts.get(name, absent), "") for name in "yxz"])
    if values.is_text(column) or pa.types.is_null(column.type):
        return np.reshape(values.each_distinct(column, partial(_from_text, lon_first=pair_order(chunk)[0])), (-1, 3))
    cells = column.to_pylist()
    if all(cell and len(cell) == _PLAIN_WKB.itemsize for cell in cells):
        plain = np.frombuffer(b"".join(cells), _PLAIN_WKB)
        if np.all(plain["head"] == b"\x01\x01"):
            return np.column_stack([plain["lat"], plain["lon"], np.full(len(cells), MISSING)])
    return np.array([_from_wkb(cell) for cell in cells])


def axis_deg(chunk: Chunk, axis: str) -> Floats:
    """The `lat` or `lon` of each row, with its minutes, seconds and hemisphere if those stand apart."""
    columns, letters = chunk.columns, "NS" if axis == "lat" else "EW"
    angle, (scale, unit) = values.degrees(columns[axis], letters), names.angle_unit(chunk.layout.name(axis))
    with np.errstate(invalid="ignore"):
        given = angle * scale if unit else angle
        if chunk.layout.packed_minutes:
            given = np.where(given % 100 < 60, given // 100 + given % 100 / 60, UNREADABLE)
        for part, share in (("min", 60), ("sec", 3_600)):
            if f"{axis}_{part}" in columns:
                more = np.nan_to_num(values.degrees(columns[f"{axis}_{part}"], letters), posinf=60, neginf=60)
                given = np.where((more >= 0) & (more < 60), given + np.copysign(more / share, given), UNREADABLE)
        if f"{axis}_side" in columns:
            side = values.each_distinct(columns[f"{axis}_side"], partial(values.side, letters=letters))
            # A minus sign agrees with south or west, and says enough without a letter.
            given = np.where(given < 0, np.where(side == 1, UNREADABLE, given), given * side)
            given = np.where(np.isinf(given), UNREADABLE, given)
    return np.where(np.isfinite(angle), given, angle)


def height_unit(layout: Layout, role: str, setting: str) -> str | None:
    """None if nothing says which."""
    if setting != "auto":
        return setting
    return names.height_unit(layout.name(role)) or ("ft" if layout.flightradar else None)


def heights_km(column: pa.Array, unit: str, source: object) -> Floats:
    """NaN where the cell is empty."""

    def height(text: str) -> float:
        if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
            raise InputError(
                f"{source}: the comma in the height {text!r} may mark thousands or "
                "decimals. Write heights without thousands separators, with a decimal point."
            )
        return 0.0 if text.casefold() == "ground" else values.amount(text.removeprefix("FL" * (unit == "FL")), unit)

    numbers = values.as_floats(column)
    result: Floats = (values.each_distinct(column, height) if numbers is None else numbers) * names.HEIGHT_KM[unit]
    return result
