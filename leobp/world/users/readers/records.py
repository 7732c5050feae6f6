"""Records of named values, as JSON, GPX and KML give them, into chunks."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from leobp.world.tables.cells import as_text, squeezed
from leobp.world.users.columns.choice import SAMPLE_ROWS, layout_of, sample_of
from leobp.world.users.columns.header import by_known_name
from leobp.world.users.columns.layout import Chunk
from leobp.world.users.readers.delimited import chunks_of_rows
from leobp.world.users.settings import UserSettings

Record = dict[str, Any]
Numbered = tuple[int, Record]

HEIGHT = "height_m"  # what the third coordinate of a geometry is called


def record_chunks(
    records: list[Numbered], settings: UserSettings, path: Path, word: str, defined: Mapping[str, str] | None = None
) -> Iterator[Chunk]:
    header = list(dict.fromkeys(key for _, record in records for key in record)) or ["lon", "lat"]
    sample = [[as_text(record.get(key)) for key in header] for _, record in records[:SAMPLE_ROWS]]
    layout = layout_of(header, sample_of(sample), settings, path, defined)

    used = set(layout.index.values())
    keys = [key if at in used else None for at, key in enumerate(header[: max(used) + 1])]

    def cells(number: int, record: Record) -> list[str]:
        # The number in a last cell keeps a record without a position from passing as an empty row.
        return [*(as_text(record.get(key)) if key else "" for key in keys), str(number)]

    return chunks_of_rows(layout, ((number, cells(number, record)) for number, record in records), word, typed=True)


def own_fields(fields: Mapping[str, Any]) -> Record:
    """Return the fields of a feature, without those that repeat its geometry."""
    kept = {key: value for key, value in fields.items() if not squeezed(key).startswith(("lat", "lon", "lng"))}
    return {"id" if squeezed(key) == "id" else key: value for key, value in kept.items()}


def _is_zero(value: Any) -> bool:
    return not as_text(value).strip("0.- ")


def feature_chunks(
    features: Iterable[Numbered],
    settings: UserSettings,
    path: Path,
    word: str,
    defined: Mapping[str, str] | None = None,
) -> Iterator[Chunk]:
    """Make chunks of records that have a geometry's `lon`, `lat` and perhaps HEIGHT, beside fields of their own."""
    records = list(features)
    keys = list(dict.fromkeys(key for _, record in records for key in record))
    fields = [key for key in keys if key != HEIGHT]
    height_fields = [fields[at] for at in by_known_name(fields, "height", "auto")]

    defined = {"lat": "lat", "lon": "lon", **(defined or {})}
    if HEIGHT in keys and height_fields:
        # Both give a height. A third coordinate that is always 0 is mere padding.
        is_padding = all(_is_zero(record.get(HEIGHT)) for _, record in records)
        first, second = (height_fields[0], HEIGHT) if is_padding else (HEIGHT, height_fields[0])
        defined |= {"height": first, "spare_height": second}
    return record_chunks(records, settings, path, word, defined)
