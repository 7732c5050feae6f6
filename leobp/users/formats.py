"""Parquet, xlsx, GeoJSON, AIS NMEA and DataFrames as chunks of rows."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from leobp import limits
from leobp.errors import InputError
from leobp.files import json_values, marked_encoding, read_text, too_large_unpacked, unpacked
from leobp.users.delimited import HEADER_ROWS, chunks_of_rows
from leobp.users.layout import Chunk, Layout, is_header, layout_of, normal
from leobp.users.settings import Columns
from leobp.users.tally import Tally

SENTENCE = re.compile(r"!\w\wVD[MO],[^*]*\*[0-9A-Fa-f]{2}")
_POSITION_TYPES = (1, 2, 3, 4, 9, 11, 18, 19, 21, 27)
_NO_ALTITUDE = 4095


def _text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if value is None else str(value)


def _plain_column(column: Any) -> pa.Array:
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type) or pa.types.is_boolean(column.type):
        return pa.array(map(_text, column.to_pylist()), pa.string())
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column


def frame_chunks(frame: Any, columns: Columns) -> Iterator[Chunk]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    layout = layout_of([str(name) for name in frame.columns], columns, "The DataFrame")
    arrays = {}
    for role, at in layout.index.items():
        try:
            arrays[role] = _plain_column(pa.array(frame.iloc[:, at], from_pandas=True))
        except (pa.ArrowInvalid, pa.ArrowTypeError):
            arrays[role] = pa.array(map(_text, frame.iloc[:, at]), pa.string())
    yield Chunk(layout, arrays, lambda row: f"row {row}")


def parquet_chunks(path: Path, columns: Columns) -> Iterator[Chunk]:
    try:
        with pyarrow.parquet.ParquetFile(path) as file:
            if file.metadata.num_rows > limits.REPORTS:
                raise InputError(f"{path} has more than {limits.REPORTS:,} rows; cut it down.")
            layout, done = layout_of(file.schema_arrow.names, columns, path), 0
            wanted = {role: layout.header[at] for role, at in layout.index.items()}
            for batch in file.iter_batches(500_000, columns=list(set(wanted.values()))):
                arrays = {role: _plain_column(batch.column(name)) for role, name in wanted.items()}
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
    return _text(cell.value)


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


def workbook_chunks(path: Path, columns: Columns, tally: Tally) -> Iterator[Chunk]:
    sheets = _sheets(path)
    tops = {
        title: [n for n, row in enumerate(rows[:HEADER_ROWS]) if is_header(row, columns)]
        for title, rows in sheets.items()
    }
    tables = [title for title in sheets if tops[title]]
    if not tables:
        layout_of(max((r for rows in sheets.values() for r in rows[:10]), key=len, default=[]), columns, path)
    if len(tables) > 1:
        tally.warn(f"{path} has positions on {len(tables)} sheets; only {tables[0]!r} was read.")
    rows, top = sheets[tables[0]], tops[tables[0]][0]
    numbered = islice(enumerate(rows, 1), top + 1, None)
    return chunks_of_rows(layout_of(rows[top], columns, path), numbered, "row")


def _features(path: Path) -> list[Any]:
    features: list[Any] = []
    for value in json_values(read_text(path, limits.DOCUMENT_BYTES), path):
        if isinstance(value, dict) and isinstance(value.get("features"), list):
            system = str(value.get("crs") or "CRS84")
            if not re.search("CRS84|4326|4979|4269|4258", system):
                raise InputError(f"{path} is in the system {system}; export it as WGS84 (EPSG:4326).")
            features += value["features"]
        else:
            features += value if isinstance(value, list) else [value]
    if not all(isinstance(feature, dict) and "geometry" in feature for feature in features):
        raise InputError(f"{path} is JSON but not GeoJSON; give a FeatureCollection of points, or CSV.")
    return features


def geojson_chunks(path: Path, columns: Columns, tally: Tally) -> Iterator[Chunk]:
    records = []
    for number, feature in enumerate(_features(path), 1):
        geometry = feature["geometry"] or {"type": "Point", "coordinates": []}
        point = isinstance(geometry, dict) and geometry.get("type") == "Point"
        if not point or not isinstance(geometry.get("coordinates"), list):
            tally.skip("that are not points", f"feature {number}")
            continue
        given = feature.get("properties")
        record = {"id": feature["id"]} if "id" in feature else {}
        for key, value in given.items() if isinstance(given, dict) else ():
            if not normal(key).startswith(("lat", "lon", "lng")):
                record["id" if normal(key) == "id" else key] = value
        record |= zip(("lon", "lat", "height_m"), geometry["coordinates"], strict=False)
        records.append((number, record))
    header = list(dict.fromkeys(["lon", "lat", *(key for _, record in records for key in record)]))
    layout = layout_of(header, columns, path)
    # The feature's number in a last cell keeps one without a position from passing as empty.
    rows = ((n, [*(_text(record.get(key)) for key in header), str(n)]) for n, record in records)
    return chunks_of_rows(layout, rows, "feature")


def _nmea_time(before: str, after: str) -> str:
    if match := re.search(r"[\\,]c:([\d.]+)", before):
        return match[1]
    if match := re.search(r",(\d{10}(?:\d{3})?(?:\.\d+)?)\s*$", after):
        return match[1]
    return "" if "\\" in before else before.strip(" \t,;:[]")


def _nmea_rows(path: Path, tally: Tally) -> Iterator[tuple[int, list[str]]]:
    from pyais import NMEAMessage
    from pyais.exceptions import AISBaseException

    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        assert isinstance(stream, io.BufferedReader)
        text = io.TextIOWrapper(stream, marked_encoding(stream.peek(400)) or "utf-8", "replace")
        for number, line in enumerate(iter(lambda: text.readline(limits.LINE_CHARACTERS), ""), 1):
            match, place = SENTENCE.search(line), f"line {number}"
            if match is None:
                if line.strip():
                    tally.skip("that are no AIS sentence", place)
                continue
            try:
                sentence = NMEAMessage(match[0].encode())
                if not sentence.is_valid:
                    tally.skip("with a wrong checksum", place)
                    continue
                if sentence.frag_num > 1 or sentence.ais_id not in _POSITION_TYPES:
                    tally.skip("that are no position report", place)
                    continue
                report = sentence.decode().asdict()
                # A payload that ends early still decodes, into a wrong position.
                if len(sentence.payload) < (16 if sentence.ais_id == 27 else 28):
                    raise ValueError
            except (AISBaseException, ValueError):
                tally.skip("that cannot be decoded", place)
                continue
            alt = report.get("alt")
            time = _nmea_time(line[: match.start()], line[match.end() :])
            values = (report["lat"], report["lon"], None if alt == _NO_ALTITUDE else alt, sentence.ais_id)
            yield number, [_text(report["mmsi"]).zfill(9), time, *map(_text, values)]


def nmea_chunks(path: Path, tally: Tally) -> Iterator[Chunk]:
    roles = ("id", "time", "lat", "lon", "height", "kind")
    header = ("mmsi", "timestamp", "lat", "lon", "height_m", "msg_type")
    layout = Layout(header, {role: at for at, role in enumerate(roles)})
    return chunks_of_rows(layout, _nmea_rows(path, tally), "line")
