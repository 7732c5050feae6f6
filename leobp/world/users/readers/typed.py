"""Tables with typed cells: DataFrames, Parquet, GeoParquet and xlsx."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.world.tables.cells import as_text, beyond_doubt
from leobp.world.tables.workbooks import find_sheets
from leobp.world.users.columns.choice import SAMPLE_ROWS, layout_of, sample_of
from leobp.world.users.columns.header import header_test, is_header
from leobp.world.users.columns.layout import QUANTITIES, Chunk
from leobp.world.users.parsing.shapes import require_degrees
from leobp.world.users.readers.delimited import chunks_of_rows
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import Tally

_ROWS_AT_ONCE = 500_000


def _plain_column(column: Any) -> pa.Array:
    """Convert a column to a plain one of numbers, times, bytes or text."""
    if isinstance(column, pa.ChunkedArray):
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()

    if pa.types.is_nested(column.type) or pa.types.is_boolean(column.type):
        return pa.array(map(as_text, column.to_pylist()), pa.string())
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column


def _frame_column(cells: Any, role: str) -> pa.Array:
    try:
        return _plain_column(pa.array(cells, from_pandas=True))
    except (pa.ArrowException, TypeError):  # its cells are of several types
        texts = map(as_text, cells)
        return pa.array(map(beyond_doubt, texts) if role in QUANTITIES else texts, pa.string())


def frame_chunks(frame: Any, settings: UserSettings) -> Iterator[Chunk]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()

    header = [str(name) for name in frame.columns]
    layout = layout_of(header, lambda at: list(map(as_text, frame.iloc[:SAMPLE_ROWS, at])), settings, "The DataFrame")
    columns = {role: _frame_column(frame.iloc[:, at], role) for role, at in layout.index.items()}
    yield Chunk(layout, columns, lambda row: f"row {row}")


def _first_cells(column: pa.Array) -> list[str]:
    try:
        return list(map(as_text, column.to_pylist()))
    except (ValueError, OverflowError, KeyError):  # Python has no value for it, such as a date in the year 99999
        return [""] * len(column)


def _system_of_parquet_type(kind: Any, metadata: dict[bytes, bytes]) -> Any:
    """Return the coordinate system of a column of Parquet's own type GEOMETRY.

    It may stand in the file's metadata, or be PROJJSON itself.
    """
    system = json.loads(kind.to_json()).get("crs") or "CRS84"
    if isinstance(system, str) and system.startswith("projjson:"):
        system = metadata.get(system.removeprefix("projjson:").encode(), b"").decode(errors="replace") or system
    with suppress(ValueError, TypeError):
        system = json.loads(system)
    return system


def _geometry_column(file: Any, path: Path) -> str | None:
    """Return the column that GeoParquet's metadata names, or else the first of Parquet's own types for geometry."""
    metadata = file.metadata.metadata or {}
    with suppress(TypeError, KeyError, json.JSONDecodeError, UnicodeError, AttributeError):
        about = json.loads(metadata[b"geo"])
        require_degrees(about["columns"][about["primary_column"]].get("crs") or "CRS84", path)
        return str(about["primary_column"])

    for column in map(file.schema.column, range(len(file.schema))):
        if re.match("Geometry|Geography", str(column.logical_type)):
            require_degrees(_system_of_parquet_type(column.logical_type, metadata), path)
            return str(column.name)
    return None


def _parquet_column(column: pa.Array, role: str) -> pa.Array:
    if isinstance(column, pa.ExtensionArray):
        column = column.storage
    is_geoarrow = role == "point" and pa.types.is_struct(column.type)
    return column if is_geoarrow else _plain_column(column)


def _chunks_of_parquet(file: Any, path: Path, settings: UserSettings) -> Iterator[Chunk]:
    if file.metadata.num_rows > limits.REPORTS:
        raise InputError(f"{path} has more than {limits.REPORTS:,} rows; cut it down.")

    header = file.schema_arrow.names
    has_angles = settings.columns.lat != "auto" or is_header(header, settings.columns)
    geometry = None if has_angles else _geometry_column(file, path)
    first: Any = next(file.iter_batches(SAMPLE_ROWS), [])
    first_rows = list(zip(*map(_first_cells, first), strict=True))
    layout = layout_of(header, sample_of(first_rows), settings, path, {"point": geometry} if geometry else None)

    names = {role: layout.name(role) for role in layout.index}
    done = 0
    for batch in file.iter_batches(_ROWS_AT_ONCE, columns=list(set(names.values()))):
        columns = {role: _parquet_column(batch.column(name), role) for role, name in names.items()}
        yield Chunk(layout, columns, lambda row, done=done: f"row {done + row + 1}")  # type: ignore[misc]
        done += batch.num_rows


def parquet_chunks(path: Path, settings: UserSettings) -> Iterator[Chunk]:
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            yield from _chunks_of_parquet(file, path, settings)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}); write it again.") from None


def workbook_chunks(path: Path, settings: UserSettings, tally: Tally) -> Iterator[Chunk]:
    sheet, *others = find_sheets(path, header_test(settings.columns))
    if others:
        tally.warn(f"{path} has positions on {1 + len(others)} sheets; only {sheet.title!r} was read.")

    layout = layout_of(sheet.header, sample_of(sheet.rows), settings, path)
    return chunks_of_rows(layout, enumerate(sheet.rows, sheet.header_row + 2), "row", typed=True)
