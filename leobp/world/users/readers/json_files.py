"""Users from JSON.

It may hold the features of GeoJSON or Esri's JSON; the answers of ADS-B services, which list each report's values
without their names; an array of records; a record on each line; or records inside an envelope. Among
features, a point is a user, and so is the centre of an area.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.files import json_values, read_text
from leobp.world.tables.cells import squeezed
from leobp.world.users.columns.header import is_header
from leobp.world.users.columns.layout import Chunk
from leobp.world.users.parsing import shapes
from leobp.world.users.readers.records import HEIGHT, Numbered, Record, feature_chunks, own_fields, record_chunks
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import LINES, Tally

NO_PLACE = "that are neither a point nor an area"

_GEOMETRIC_ALTITUDE = 8  # a flag of readsb's

HasPosition = Callable[[tuple[str, ...]], bool]  # is asked about the keys of an object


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


def _named(values: Any, indices: dict[str, int]) -> Record:
    listed = values if isinstance(values, list) else []
    return {name: listed[at] if at < len(listed) else None for name, at in indices.items()}


def _opensky_states(answer: dict[str, Any]) -> Iterator[Record]:
    indices = {"icao24": 0, "time_position": 3, "lon": 5, "lat": 6, "baro_altitude": 7, "geo_altitude": 13}
    for state in answer["states"] or []:
        yield _named(state, indices)


def _opensky_track(answer: dict[str, Any]) -> Iterator[Record]:
    for waypoint in answer["path"]:
        yield {"icao24": answer["icao24"]} | _named(waypoint, {"time": 0, "lat": 1, "lon": 2, "baro_altitude": 3})


def _readsb_trace(trace: dict[str, Any]) -> Iterator[Record]:
    for point in trace["trace"]:
        record = _named(point, {"time": 0, "lat": 1, "lon": 2, "alt_baro": 3, "flags": 6, "alt_geom": 10})
        if isinstance(record["time"], int | float):  # since the trace began
            record["time"] += trace["timestamp"]
        flags = record.pop("flags")
        if isinstance(flags, int) and flags & _GEOMETRIC_ALTITUDE:
            record["alt_geom"] = record["alt_baro"]
        yield {"icao24": trace["icao"]} | record


def _lists_values(rows: Any) -> bool:
    return isinstance(rows, list) and all(isinstance(row, list) for row in rows)


def _records_of(value: Any) -> Iterator[Record] | None:
    if not isinstance(value, dict):
        return None
    if "time" in value and "states" in value and _lists_values(value["states"] or []):
        return _opensky_states(value)
    if "icao24" in value and _lists_values(value.get("path")):
        return _opensky_track(value)
    if "icao" in value and isinstance(value.get("timestamp"), int | float) and _lists_values(value.get("trace")):
        return _readsb_trace(value)
    return None


def aircraft_records(values: list[Any]) -> list[Record] | None:
    """Return the records of one answer or trace, or of several; None if the JSON holds anything else."""
    documents = []
    for value in values:
        documents += value if isinstance(value, list) else [value]

    records: list[Record] = []
    for document in documents:
        found = _records_of(document)
        if found is None:
            return None
        records += found
    return records if documents else None


def _flat(record: Record, prefix: str = "") -> Record:
    """Flatten a record, with nested keys joined by dots. Lists of records are left out."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not (isinstance(value, list) and value and isinstance(value[0], dict | list)):
            flat[prefix + key] = value
    return flat


def _pandas_table(value: Record, has_position: HasPosition) -> list[Record] | None:
    """Return the records of the other shapes in which pandas writes a table."""
    names = value.get("columns")
    rows = value.get("data")
    if isinstance(names, list) and isinstance(rows, list):  # "split"
        return [dict(zip(map(str, names), row, strict=False)) if isinstance(row, list) else {} for row in rows]

    parts = list(value.values())
    if len(parts) < 2:
        return None
    if has_position(tuple(value)):
        if all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):  # "list"
            return [dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)]
        if all(isinstance(part, dict) and part.keys() == parts[0].keys() for part in parts):  # "columns"
            return [{name: part[row] for name, part in value.items()} for row in parts[0]]
    if all(isinstance(part, dict) and has_position(tuple(part)) for part in parts):  # "index"
        return [{"id": key} | part for key, part in value.items()]
    return None


def _records(value: Any, has_position: HasPosition, in_a_list: bool = False) -> Iterator[Record]:
    """Yield the records in a JSON value.

    A record that holds a list of positions, as a vessel holds its track, passes its own values on to them.
    """
    if isinstance(value, dict) and not in_a_list and (table := _pandas_table(value, has_position)) is not None:
        value = table
    if isinstance(value, list):
        for item in value:
            yield from _records(item, has_position, in_a_list=True)
    if not isinstance(value, dict):
        return

    own = _flat(value)
    below = []
    if not has_position(tuple(own)):
        below = [record for part in value.values() for record in _records(part, has_position)]
    if not any(has_position(tuple(record)) for record in below):
        yield own
        return

    if not in_a_list:  # the name of an envelope is not that of a user
        own = {key: cell for key, cell in own.items() if squeezed(key) not in ("id", "name")}
    for record in below:
        if has_position(tuple(record)) or len(record) > 1:
            yield own | record


def _with_short_names(records: list[Record]) -> list[Record]:
    """Shorten the keys: `position.lat` becomes `lat`, where no other key ends so."""
    ending = {key: key.rpartition(".")[2] for record in records for key in record}
    uses = Counter(ending.values())
    short = {key: end for key, end in ending.items() if uses[end] == 1 and end not in (key, "id", "name")}
    if not short:
        return records
    return [{short.get(key, key): cell for key, cell in record.items()} for record in records]


def plain_records(values: list[Any], settings: UserSettings, path: Path) -> list[Record]:
    """Return the flat records that nested values hold."""
    has_position = cache(lambda keys: is_header(keys, settings.columns, loosely=True))
    try:
        records = list(_records(values[0] if len(values) == 1 else values, has_position))
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a data file.") from None
    if not any(records):
        raise InputError(f'{path} holds no records. Give objects such as {{"lat": 29.5, "lon": -94}}, or CSV.')
    return _with_short_names(records)


def json_chunks(path: Path, settings: UserSettings, tally: Tally) -> Iterator[Chunk]:
    values = json_values(read_text(path, limits.DOCUMENT_BYTES), path)
    if (features := features_in(values, path)) is not None:
        return feature_chunks(feature_records(features, settings, path, tally), settings, path, "feature")

    records = aircraft_records(values)
    if records is None:
        records = plain_records(values, settings, path)
    return record_chunks(list(enumerate(records, 1)), settings, path, "record")
