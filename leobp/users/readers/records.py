"""GeoJSON, and other JSON: an array of records, a record on each line, or records inside an envelope."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from leobp.common import limits
from leobp.common.errors import InputError
from leobp.common.files import json_values, read_text
from leobp.users.layout import SAMPLE_ROWS, Chunk, is_header, layout_of, sample_of
from leobp.users.names import normal
from leobp.users.readers.delimited import chunks_of_rows
from leobp.users.readers.tables import as_text
from leobp.users.settings import UserSettings
from leobp.users.tally import Tally

Record = dict[str, Any]


def record_chunks(records: list[tuple[int, Record]], settings: UserSettings, path: Path, word: str) -> Iterator[Chunk]:
    header = list(dict.fromkeys(key for _, record in records for key in record)) or ["lon", "lat"]
    sample = [[as_text(record.get(key)) for key in header] for _, record in records[:SAMPLE_ROWS]]
    layout = layout_of(header, sample_of(sample), settings, path)
    used = [
        key if at in layout.index.values() else "" for at, key in enumerate(header[: max(layout.index.values()) + 1])
    ]
    # The record's number in a last cell keeps one without a position from passing as empty.
    rows = ((n, [*(as_text(record.get(key)) for key in used), str(n)]) for n, record in records)
    return chunks_of_rows(layout, rows, word)


def _features(values: list[Any], path: Path) -> list[Any] | None:
    features: list[Any] = []
    for value in values:
        if isinstance(value, dict) and isinstance(value.get("features"), list):
            system = str(value.get("crs") or "CRS84")
            if not re.search("CRS84|4326|4979|4269|4258", system):
                raise InputError(f"{path} is in the system {system}; export it as WGS84 (EPSG:4326).")
            features += value["features"]
        elif isinstance(value, dict) and value.get("type") == "Topology":
            raise InputError(
                f"{path} is TopoJSON, which leobp does not read. Convert it with: ogr2ogr users.geojson FILE"
            )
        else:
            features += value if isinstance(value, list) else [value]
    shaped = (isinstance(each, dict) and not isinstance(each.get("geometry", ""), str) for each in features)
    return features if all(shaped) else None


def _points(features: list[Any], tally: Tally) -> Iterator[tuple[int, Record]]:
    for number, feature in enumerate(features, 1):
        geometry = feature["geometry"] or {"type": "Point", "coordinates": []}
        point = isinstance(geometry, dict) and geometry.get("type") == "Point"
        if not point or not isinstance(geometry.get("coordinates"), list):
            tally.skip("that are not points", f"feature {number}")
            continue
        given = feature.get("properties", feature)
        record = {"lon": None, "lat": None} | ({"id": feature["id"]} if "id" in feature else {})
        for key, value in given.items() if isinstance(given, dict) else ():
            if not normal(key).startswith(("lat", "lon", "lng")):
                record["id" if normal(key) == "id" else key] = value
        yield number, record | dict(zip(("lon", "lat", "height_m"), geometry["coordinates"], strict=False))


def _flat(record: Record, prefix: str = "") -> Record:
    """Nested keys, joined by dots. Lists of records are left out."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not (isinstance(value, list) and value and isinstance(value[0], dict | list)):
            flat[prefix + key] = value
    return flat


def _table(value: Record, has_position: Callable[[tuple[str, ...]], bool]) -> list[Record] | None:
    """The records of the other shapes in which pandas writes a table."""
    parts = list(value.values())
    if isinstance(names := value.get("columns"), list) and isinstance(rows := value.get("data"), list):
        return [dict(zip(map(str, names), row, strict=False)) if isinstance(row, list) else {} for row in rows]
    if len(parts) > 1 and has_position(tuple(value)):
        if all(isinstance(part, list) for part in parts) and len(set(map(len, parts))) == 1:
            return [dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)]
        if all(isinstance(part, dict) and part.keys() == parts[0].keys() for part in parts):
            return [{name: part[row] for name, part in value.items()} for row in parts[0]]
    if len(parts) > 1 and all(isinstance(part, dict) and has_position(tuple(part)) for part in parts):
        return [{"id": key} | part for key, part in value.items()]
    return None


def _records(value: Any, has_position: Callable[[tuple[str, ...]], bool], listed: bool = False) -> Iterator[Record]:
    """A record that holds a list of positions, as a vessel holds its track, passes its own values on to them."""
    if isinstance(value, dict) and not listed and (table := _table(value, has_position)) is not None:
        value = table
    if isinstance(value, list):
        yield from (record for item in value for record in _records(item, has_position, listed=True))
    elif isinstance(value, dict):
        flat = _flat(value)
        nested = (
            record
            for part in value.values()
            if isinstance(part, list | dict)
            for record in _records(part, has_position)
        )
        below = [] if has_position(tuple(flat)) else list(nested)
        if not any(has_position(tuple(record)) for record in below):
            yield flat
            return
        # The name of an envelope is not that of a user.
        own = {key: cell for key, cell in flat.items() if listed or normal(key) not in ("id", "name")}
        yield from (own | record for record in below if has_position(tuple(record)) or len(record) > 1)


def _short_names(records: list[Record]) -> list[Record]:
    """`position.lat` becomes `lat`, where no other key ends so."""
    keys = {key for record in records for key in record}
    ends = Counter(key.rpartition(".")[2] for key in keys)
    short = {key: end for key in keys if ends[end := key.rpartition(".")[2]] == 1 and end not in (key, "id", "name")}
    return [{short.get(key, key): cell for key, cell in record.items()} for record in records] if short else records


def json_chunks(path: Path, settings: UserSettings, tally: Tally) -> Iterator[Chunk]:
    values = json_values(read_text(path, limits.DOCUMENT_BYTES), path)
    if (features := _features(values, path)) is not None:
        return record_chunks(list(_points(features, tally)), settings, path, "feature")
    has_position = cache(lambda keys: is_header(keys, settings.columns, loosely=True))
    try:
        records = list(_records(values[0] if len(values) == 1 else values, has_position))
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a data file.") from None
    if not any(records):
        raise InputError(f'{path} holds no records. Give objects such as {{"lat": 29.5, "lon": -94}}, or CSV.')
    return record_chunks(list(enumerate(_short_names(records), 1)), settings, path, "record")
