"""JSON: features, aircraft, an array of records, a record on each line, or records inside an envelope."""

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
from leobp.world.users.readers.aircraft import aircraft_records
from leobp.world.users.readers.features import feature_records, features_in
from leobp.world.users.readers.records import Record, feature_chunks, record_chunks
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import Tally

HasPosition = Callable[[tuple[str, ...]], bool]  # is asked about the keys of an object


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
