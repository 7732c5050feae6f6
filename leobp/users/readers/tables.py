"""Tables with typed cells: DataFrames, Parquet, GeoParquet and xlsx."""

import json
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from leobp.common import limits
from leobp.common.errors import InputError
from leobp.common.files import too_large_unpacked
from leobp.users.layout import SAMPLE_ROWS, Chunk, is_header, layout_of, sample_of
from leobp.users.readers.delimited import HEADER_ROWS, chunks_of_rows
from leobp.users.settings import UserSettings
from leobp.users.tally import Tally


def as_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else value.hex() if isinstance(value, bytes) else str(value)


def _plain_column(column: Any) -> pa.Array:
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type) or pa.types.is_boolean(column.type):
        return pa.array(map(as_text, column.to_pylist()), pa.string())
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column


def frame_chunks(frame: Any, settings: UserSettings) -> Iterator[Chunk]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    header = [str(name) for name in frame.columns]
    layout = layout_of(header, lambda at: list(map(as_text, frame.iloc[:SAMPLE_ROWS, at])), settings, "The DataFrame")
    arrays = {}
    for role, at in layout.index.items():
        try:
            arrays[role] = _plain_column(pa.array(frame.iloc[:, at], from_pandas=True))
        except (pa.ArrowException, TypeError):
            arrays[role] = pa.array(map(as_text, frame.iloc[:, at]), pa.string())
    yield Chunk(layout, arrays, lambda row: f"row {row}")


def _first_cells(column: pa.Array) -> list[str]:
    try:
        return list(map(as_text, column.to_pylist()))
    except (ValueError, OverflowError, KeyError):  # Python has no value for it, such as a date in the year 99999
        return [""] * len(column)


def _geometry(schema: pa.Schema, path: Path) -> str | None:
    """The column of positions that GeoParquet's metadata names."""
    try:
        about = json.loads(schema.metadata[b"geo"])
        system = about["columns"][about["primary_column"]].get("crs") or "CRS84"
    except (TypeError, KeyError, ValueError, AttributeError):
        return None
    name = str(system.get("id") or system.get("name")) if isinstance(system, dict) else str(system)
    if not re.search("CRS84|4326|4979|4269|4258|^WGS 84$", name):
        raise InputError(f"{path} is in the system {name[:80]}; export it as WGS84 (EPSG:4326).")
    return str(about["primary_column"])


def parquet_chunks(path: Path, settings: UserSettings) -> Iterator[Chunk]:
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            if file.metadata.num_rows > limits.REPORTS:
                raise InputError(f"{path} has more than {limits.REPORTS:,} rows; cut it down.")
            header, first = file.schema_arrow.names, next(file.iter_batches(SAMPLE_ROWS), None)
            geometry = None if is_header(header, settings.columns) else _geometry(file.schema_arrow, path)
            rows = [] if first is None else list(zip(*(_first_cells(column) for column in first), strict=True))
            layout, done = layout_of(header, sample_of(rows), settings, path, geometry), 0
            wanted = {role: layout.header[at] for role, at in layout.index.items()}
            for batch in file.iter_batches(500_000, columns=list(set(wanted.values()))):
                arrays = {role: batch.column(name) for role, name in wanted.items()}
                for role, column in arrays.items():
                    column = column.storage if isinstance(column, pa.ExtensionArray) else column
                    arrays[role] = (
                        column if role == "point" and pa.types.is_struct(column.type) else _plain_column(column)
                    )
                yield Chunk(layout, arrays, lambda row, done=done: f"row {done + row + 1}")  # type: ignore[misc]
                done += batch.num_rows
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is a damaged Parquet file ({error}); write it again.") from None


def is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return False
            if sum(member.file_size for member in archive.infolist()) > limits.DOCUMENT_BYTES:
                raise too_large_unpacked(path, limits.DOCUMENT_BYTES)
            return True
    except (zipfile.BadZipFile, OSError):
        return False


def _cell_text(cell: Any) -> str:
    """A number that the sheet shows with leading zeros keeps them."""
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return as_text(cell.value)


def _sheets(path: Path) -> dict[str, list[list[str]]]:
    import openpyxl

    try:
        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which do not matter here
            sheets = {}
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                sheets[sheet.title] = [[_cell_text(cell) for cell in row] for row in sheet.iter_rows()]
            return sheets
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{path} is a damaged workbook ({error}); save it again.") from None


def workbook_chunks(path: Path, settings: UserSettings, tally: Tally) -> Iterator[Chunk]:
    sheets = _sheets(path)
    for loosely in (False, True):
        tops = {
            title: [n for n, row in enumerate(rows[:HEADER_ROWS]) if is_header(row, settings.columns, loosely)]
            for title, rows in sheets.items()
        }
        if tables := [title for title in sheets if tops[title]]:
            break
    else:
        widest = max((row for rows in sheets.values() for row in rows[:10]), key=len, default=[])
        layout_of(widest, sample_of([]), settings, path)
    if len(tables) > 1:
        tally.warn(f"{path} has positions on {len(tables)} sheets; only {tables[0]!r} was read.")
    rows, top = sheets[tables[0]], tops[tables[0]][0]
    numbered = islice(enumerate(rows, 1), top + 1, None)
    return chunks_of_rows(layout_of(rows[top], sample_of(rows[top + 1 :]), settings, path), numbered, "row")
