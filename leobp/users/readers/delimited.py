"""CSV and its relatives: any separator and encoding, with title rows above the header."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.csv

from leobp.common import limits
from leobp.common.errors import InputError, SettingError
from leobp.common.files import marked_encoding, unpacked
from leobp.users.layout import Chunk, Layout, is_header, layout_of, sample_of
from leobp.users.settings import UserSettings
from leobp.users.tally import Tally

HEADER_ROWS = 100
_SEPARATORS = ",;\t| "
_CHUNK_ROWS = 200_000
FAST_FROM_BYTES = 4 * limits.MB
_MOST_RAGGED_ROWS = 100_000
_BLANK = " \t\u00a0\x1a"
_TOO_LONG, _TOO_SHORT = "with more fields than the header", "cut short"


class NeedsCareError(Exception):
    """The fast reader met something irregular; read the file again with the careful one."""


class NotUtf8Error(Exception):
    """Read the file again as Windows-1252."""


@dataclass(frozen=True)
class _Dialect:
    encoding: str
    separator: str
    header_line: int  # counted from 0
    layout: Layout


def _lines(stream: IO[bytes], encoding: str, path: Path) -> Iterator[str]:
    errors = "replace" if encoding == "cp1252" else "strict"
    text = io.TextIOWrapper(stream, encoding, errors, newline="")
    try:
        while line := text.readline(limits.LINE_CHARACTERS):
            if len(line) == limits.LINE_CHARACTERS or "\0" in line:
                raise InputError(
                    f"{path} is not a table: it holds binary data or an endless line. "
                    "Give CSV, Parquet, xlsx, JSON, GPX, KML or AIS NMEA."
                )
            yield line
    except UnicodeError:
        if encoding == "utf-8":
            raise NotUtf8Error from None
        raise SettingError(
            "users.encoding", f"{path} is not valid {encoding}; set users.encoding, or save it as UTF-8."
        ) from None


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.rstrip("\r\n")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


def _sniff(path: Path, settings: UserSettings, fallback: str) -> _Dialect:
    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        assert isinstance(stream, io.BufferedReader)
        encoding = marked_encoding(stream.peek(400)) or settings.encoding or fallback
        lines = list(islice(_lines(stream, encoding, path), HEADER_ROWS))
    # A title such as "Lat, lon of the fleet" splits at spaces into something like a header,
    # so spaces come last, and a header must have as many fields as a row below it.
    for loosely, separators in product((False, True), (_SEPARATORS[:-1], " ")):
        found = [
            (number, separator, cells)
            for number, line in enumerate(lines)
            for separator in separators
            if is_header(cells := _cells(line, separator), settings.columns, loosely) and len(cells) > 1
        ]
        for number, separator, cells in found:
            below = [_cells(line, separator) for line in lines[number + 1 :]]
            if len(cells) in map(len, below) or (number, separator, cells) == found[-1]:
                return _Dialect(encoding, separator, number, layout_of(cells, sample_of(below), settings, path))
    if not "".join(lines).strip():
        raise InputError(f"{path} is empty; give a table with the columns lat and lon.")
    splits = [_cells(line, separator) for line in lines[:10] for separator in _SEPARATORS[:-1]]
    return _Dialect(encoding, ",", 0, layout_of(max(splits, key=len), sample_of(splits[4::4]), settings, path))


def chunks_of_rows(layout: Layout, rows: Iterable[tuple[int, Sequence[str]]], word: str) -> Iterator[Chunk]:
    """Batch numbered rows of text, without the empty ones. Missing cells at the end are empty."""
    rows = (row for row in rows if "".join(row[1]).strip(_BLANK))
    while batch := list(islice(rows, _CHUNK_ROWS)):
        columns = {
            role: pa.array([cells[at] if at < len(cells) else "" for _, cells in batch], pa.string())
            for role, at in layout.index.items()
        }
        numbers = [number for number, _ in batch]
        yield Chunk(layout, columns, lambda row, numbers=numbers: f"{word} {numbers[row]}")  # type: ignore[misc]


def _is_cut_short(cells: list[str], layout: Layout, at_the_end: bool) -> bool:
    """A row that lacks its position; or a last one that ends in a cell that is used, which may have lost digits."""
    if len(cells) >= len(layout.header) or not "".join(cells).strip(_BLANK):
        return False
    lacks_position = len(cells) <= layout.last_of_position
    return lacks_position or (at_the_end and len(cells) - 1 <= max(layout.index.values()))


def _careful_rows(path: Path, dialect: _Dialect, tally: Tally) -> Iterator[tuple[int, list[str]]]:
    header, last = list(dialect.layout.header), [""]

    def remembered(lines: Iterator[str]) -> Iterator[str]:
        for last[0] in lines:
            yield last[0]

    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        lines = islice(_lines(stream, dialect.encoding, path), dialect.header_line + 1, None)
        reader = csv.reader(remembered(lines), delimiter=dialect.separator, skipinitialspace=True)
        number = dialect.header_line + 2
        try:
            for cells in reader:
                ended = dialect.header_line + 1 + reader.line_num
                if ended > number and any(
                    cell.count(dialect.separator) >= len(header) - 1 and "\n" in cell for cell in cells
                ):
                    raise csv.Error("a quotation mark is not closed, and swallows the next rows")
                if len(cells) == len(header) > 1 and cells[-1] != header[-1]:  # nearly every row
                    yield number, cells
                elif len(cells) > len(header) and "".join(cells[len(header) :]).strip():
                    tally.skip(_TOO_LONG, f"line {number}")
                elif _is_cut_short(cells, dialect.layout, at_the_end=not last[0].endswith(("\n", "\r"))):
                    tally.skip(_TOO_SHORT, f"line {number}")
                elif cells and cells[0].lstrip("\ufeff") == header[0] and cells[1:] == header[1:]:
                    tally.skip("repeating the header", f"line {number}")
                else:
                    yield number, cells
                number = ended + 1
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}. Mend that line.") from None


class _Ragged:
    """Takes the rows that the fast reader cannot, so that a few of them do not slow a whole large file."""

    def __init__(self, dialect: _Dialect, tally: Tally) -> None:
        self._dialect, self._tally, self._count = dialect, tally, 0
        self.kept: list[tuple[int, list[str]]] = []

    def __call__(self, row: Any) -> str:
        layout, cells = self._dialect.layout, _cells(row.text, self._dialect.separator)
        self._count += 1
        if self._count > _MOST_RAGGED_ROWS or row.text.count('"') % 2:
            return "error"
        if "".join(cells[len(layout.header) :]).strip():
            self._tally.skip(_TOO_LONG, f"row {row.number}")
        elif _is_cut_short(cells, layout, at_the_end=False):
            self._tally.skip(_TOO_SHORT, f"row {row.number}")
        elif len(cells) - 1 > max(layout.index.values()) and {"id", "time"} <= layout.index.keys():
            self.kept.append((row.number, cells))  # its time says where it belongs
        elif "".join(cells).strip(_BLANK):
            return "error"
        return "skip"


def _fast_chunks(path: Path, dialect: _Dialect, tally: Tally) -> Iterator[Chunk]:
    layout, done, ragged = dialect.layout, 0, _Ragged(dialect, tally)
    names = [str(at) for at in range(len(layout.header))]
    wanted = sorted({names[at] for at in layout.index.values()})
    encoding = "utf8" if dialect.encoding.startswith("utf-8") else dialect.encoding
    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        try:
            for batch in pyarrow.csv.open_csv(
                stream,
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=16 * limits.MB,
                    skip_rows=dialect.header_line + 1,
                    column_names=names,
                    encoding=encoding,
                ),
                pyarrow.csv.ParseOptions(delimiter=dialect.separator, invalid_row_handler=ragged),
                pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
            ):
                columns = {role: batch.column(names[at]) for role, at in layout.index.items()}
                yield Chunk(layout, columns, lambda row, done=done: f"data row {done + row + 1}")  # type: ignore[misc]
                done += batch.num_rows
        except (pa.ArrowInvalid, UnicodeError):
            raise NeedsCareError from None
    yield from chunks_of_rows(layout, ragged.kept, "row")


def delimited_chunks(path: Path, settings: UserSettings, tally: Tally, careful: bool, fallback: str) -> Iterator[Chunk]:
    dialect = _sniff(path, settings, fallback)
    if careful or dialect.separator == " ":
        return chunks_of_rows(dialect.layout, _careful_rows(path, dialect, tally), "line")
    return _fast_chunks(path, dialect, tally)
