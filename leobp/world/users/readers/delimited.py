"""CSV and its relatives. Large, regular files are read by Arrow, and the others row by row."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.files import unpacked
from leobp.world.tables.cells import beyond_doubt
from leobp.world.tables.text import Dialect, cells_of, csv_reader, find_dialect, lines_of
from leobp.world.users.columns.choice import layout_of, sample_of
from leobp.world.users.columns.header import header_test
from leobp.world.users.columns.layout import QUANTITIES, Chunk, Layout
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import REPEATED_HEADER, Tally

FAST_FROM_BYTES = 4 * limits.MB
_CHUNK_ROWS = 200_000
_MOST_RAGGED_ROWS = 100_000
_BLANK = " \t\u00a0\x1a"
_TOO_LONG = "with more fields than the header"
_TOO_SHORT = "cut short"

NumberedRow = tuple[int, Sequence[str]]


class NeedsCareError(Exception):
    """The fast reader met something irregular; read the file again with the careful one."""


def _is_empty(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip(_BLANK)


def chunks_of_rows(layout: Layout, rows: Iterable[NumberedRow], word: str, typed: bool = False) -> Iterator[Chunk]:
    """Batch rows of text, without the empty ones. Missing cells at the end are empty.

    `word` is what a row is called in a message. `typed` says that the format stores numbers as numbers.
    """
    rows = (row for row in rows if not _is_empty(row[1]))
    while batch := list(islice(rows, _CHUNK_ROWS)):
        columns = {}
        for role, at in layout.index.items():
            cells = [row[at] if at < len(row) else "" for _, row in batch]
            if typed and role in (*QUANTITIES, "lat", "lon"):
                cells = list(map(beyond_doubt, cells))
            columns[role] = pa.array(cells, pa.string())

        numbers = [number for number, _ in batch]
        yield Chunk(layout, columns, lambda row, numbers=numbers: f"{word} {numbers[row]}")  # type: ignore[misc]


def _is_too_long(cells: list[str], layout: Layout) -> bool:
    return bool("".join(cells[len(layout.header) :]).strip())


def _is_cut_short(cells: list[str], layout: Layout, at_the_end: bool) -> bool:
    """Return whether a row lacks its position, or is the last and ends in a used cell, which may have lost digits."""
    if len(cells) >= len(layout.header) or _is_empty(cells):
        return False
    lacks_position = len(cells) <= layout.last_of_position
    return lacks_position or (at_the_end and len(cells) - 1 <= max(layout.index.values()))


def _careful_rows(path: Path, dialect: Dialect, layout: Layout, tally: Tally) -> Iterator[NumberedRow]:
    header = dialect.header
    last_line = ""

    def remembering(lines: Iterator[str]) -> Iterator[str]:
        nonlocal last_line
        for last_line in lines:  # noqa: UP028 (the loop's variable is the point)
            yield last_line

    def swallows_rows(cell: str) -> bool:
        return "\n" in cell and cell.count(dialect.separator) >= len(header) - 1

    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        lines = islice(lines_of(stream, dialect.encoding, path), dialect.header_line + 1, None)
        reader = csv_reader(remembering(lines), dialect.separator)
        number = dialect.header_line + 2  # of the line on which the next row begins
        try:
            for cells in reader:
                last_number = dialect.header_line + 1 + reader.line_num
                if last_number > number and any(map(swallows_rows, cells)):
                    raise csv.Error("a quotation mark is not closed, and swallows the next rows")

                if len(cells) == len(header) > 1 and cells[-1] != header[-1]:  # nearly every row
                    yield number, cells
                elif _is_too_long(cells, layout):
                    tally.skip(_TOO_LONG, f"line {number}")
                elif _is_cut_short(cells, layout, at_the_end=not last_line.endswith(("\n", "\r"))):
                    tally.skip(_TOO_SHORT, f"line {number}")
                elif cells and cells[0].lstrip("\ufeff") == header[0] and cells[1:] == header[1:]:
                    tally.skip(REPEATED_HEADER, f"line {number}")
                else:
                    yield number, cells
                number = last_number + 1
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}. Mend that line.") from None


class _RaggedRows:
    """This takes the rows that Arrow cannot, so that a few of them do not slow a whole large file."""

    def __init__(self, separator: str, layout: Layout, tally: Tally) -> None:
        self.kept: list[NumberedRow] = []
        self._separator = separator
        self._layout = layout
        self._tally = tally
        self._count = 0

    def __call__(self, row: Any) -> str:
        """Take a row, and answer Arrow with "skip" to go on without it, or "error" to give up."""
        self._count += 1
        if self._count > _MOST_RAGGED_ROWS or row.text.count('"') % 2:
            return "error"

        layout = self._layout
        cells = cells_of(row.text, self._separator)
        has_all_used_cells = len(cells) - 1 > max(layout.index.values())
        if _is_too_long(cells, layout):
            self._tally.skip(_TOO_LONG, f"row {row.number}")
        elif _is_cut_short(cells, layout, at_the_end=False):
            self._tally.skip(_TOO_SHORT, f"row {row.number}")
        elif has_all_used_cells and {"id", "time"} <= layout.index.keys():
            self.kept.append((row.number, cells))  # it is read out of order, but its time says where it belongs
        elif not _is_empty(cells):
            return "error"
        return "skip"


def _fast_chunks(path: Path, dialect: Dialect, layout: Layout, tally: Tally) -> Iterator[Chunk]:
    names = [str(at) for at in range(len(layout.header))]
    wanted = sorted({names[at] for at in layout.index.values()})
    ragged = _RaggedRows(dialect.separator, layout, tally)
    options = (
        pyarrow.csv.ReadOptions(
            use_threads=False,
            block_size=16 * limits.MB,
            skip_rows=dialect.header_line + 1,
            column_names=names,
            encoding="utf8" if dialect.encoding.startswith("utf-8") else dialect.encoding,
        ),
        pyarrow.csv.ParseOptions(delimiter=dialect.separator, invalid_row_handler=ragged),
        pyarrow.csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())),
    )

    done = 0
    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        try:
            for batch in pyarrow.csv.open_csv(stream, *options):
                columns = {role: batch.column(names[at]) for role, at in layout.index.items()}
                yield Chunk(layout, columns, lambda row, done=done: f"data row {done + row + 1}")  # type: ignore[misc]
                done += batch.num_rows
        except (pa.ArrowInvalid, UnicodeError):
            raise NeedsCareError from None
    yield from chunks_of_rows(layout, ragged.kept, "row")


def delimited_chunks(path: Path, settings: UserSettings, tally: Tally, careful: bool, fallback: str) -> Iterator[Chunk]:
    """Read delimited text in chunks. `fallback` is the encoding, unless the file or the scenario gives one."""
    dialect = find_dialect(path, header_test(settings.columns), settings.encoding or fallback)
    if _is_empty(dialect.header) and all(map(_is_empty, dialect.first_rows)):
        raise InputError(f"{path} is empty; give a table with the columns lat and lon.")

    layout = layout_of(dialect.header, sample_of(dialect.first_rows), settings, path)
    if careful or dialect.separator.startswith(" "):
        return chunks_of_rows(layout, _careful_rows(path, dialect, layout, tally), "line")
    return _fast_chunks(path, dialect, layout, tally)
