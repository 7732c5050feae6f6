"""CSV and its relatives: any separator and encoding, with title rows above the header."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from pathlib import Path
from typing import IO, Any, NamedTuple

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.files import marked_encoding, unpacked
from leobp.world.tables.headerless import holds_data, start_of

HEADER_ROWS = 100  # the header must be among so many
ALIGNED = "  "  # as a separator: two spaces or more, so that a cell may hold single ones
_MARKS = (",", ";", "\t", "|")
_RULE = re.compile(r"[\s|+:=-]*(?:---|===|:-|-:)[\s|+:=-]*|```\w*\s*")  # of a table in Markdown, or drawn in plain text

# Whether a row of cells is the header. The flag asks for a looser test, after a strict one has found none.
HeaderTest = Callable[[Sequence[str], bool], bool]


class WrongEncodingError(Exception):
    """The file is not valid in the encoding that was tried."""

    def __init__(self, encoding: str) -> None:
        super().__init__(encoding)
        self.encoding = encoding


class Dialect(NamedTuple):
    encoding: str
    separator: str
    header_line: int  # counted from 0; without a header, the line before the first row
    header: list[str]
    first_rows: list[list[str]]


def lines_of(stream: IO[bytes], encoding: str, path: Path) -> Iterator[str]:
    """Yield the lines with their ends. A rule between the rows of a table becomes an empty line."""
    errors = "replace" if encoding == "cp1252" else "strict"
    text = io.TextIOWrapper(stream, encoding, errors, newline="")
    try:
        while line := text.readline(limits.LINE_CHARACTERS):
            if len(line) == limits.LINE_CHARACTERS or "\0" in line:
                raise InputError(
                    f"{path} is not a table: it holds binary data or an endless line. "
                    "Give CSV, Parquet, xlsx, JSON, XML, GPX, KML or AIS NMEA."
                )
            yield "\n" if line[0] in "|+-=:` " and _RULE.fullmatch(line) else line
    except UnicodeError:
        raise WrongEncodingError(encoding) from None


def csv_reader(lines: Iterator[str], separator: str) -> Any:
    if separator == ALIGNED:
        lines = (re.sub(r"(?<=\S) {2,}(?=\S)", "\t", line) for line in lines)
    return csv.reader(lines, delimiter="\t" if separator == ALIGNED else separator, skipinitialspace=True)


def cells_of(line: str, separator: str) -> list[str]:
    try:
        return next(csv_reader(iter([line.rstrip("\r\n")]), separator), [])
    except csv.Error:
        return []


def _rows_as_wide(dialect: Dialect) -> int:
    return sum(len(row) == len(dialect.header) for row in dialect.first_rows)


def _dialects(lines: list[str], encoding: str, is_header: HeaderTest) -> Iterator[Dialect]:
    """Yield the dialects in which the first lines have a header, the likeliest first.

    A title such as "Lat, lon of the fleet" splits at spaces into something like a header. So spaces come last,
    and a header with as many fields as a row below it comes before any other.
    """
    for loosely, separators in product((False, True), (_MARKS, (ALIGNED, " "))):
        found = []
        for (number, line), separator in product(enumerate(lines), separators):
            header = cells_of(line, separator)
            if len(header) > 1 and is_header(header, loosely):
                rows = [cells_of(below, separator) for below in lines[number + 1 :]]
                found.append(Dialect(encoding, separator, number, header, rows))
        if separators != _MARKS:  # which spaces part the columns shows only in how many rows agree
            found.sort(key=lambda each: -_rows_as_wide(each))
        yield from filter(_rows_as_wide, found)
        yield from reversed(found)


def _likeliest_separator(lines: list[str]) -> str:
    """Return the first separator that splits most lines. Commas come late, since they may mark decimals."""
    filled = [line for line in lines if line.strip()]
    for separator in ("\t", ";", "|", ",", ALIGNED, " "):
        rows = [cells_of(line, separator) for line in filled]
        # Spaces split any text, so they count only where they part figures.
        splits = holds_data if separator.startswith(" ") else lambda row: len(row) > 1
        if 2 * sum(map(splits, rows)) > len(rows):
            return separator
    return max(_MARKS, key=lambda mark: sum(line.count(mark) for line in filled))


def find_dialect(path: Path, is_header: HeaderTest, encoding: str) -> Dialect:
    """Find a table's encoding, separator and header.

    A byte-order mark overrules `encoding`. Without a header, the columns are named by their numbers.
    """
    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        assert isinstance(stream, io.BufferedReader)
        encoding = marked_encoding(stream.peek(400)) or encoding
        lines = list(islice(lines_of(stream, encoding, path), HEADER_ROWS))

    if dialect := next(_dialects(lines, encoding, is_header), None):
        return dialect

    separator = _likeliest_separator(lines)
    rows = [cells_of(line, separator) for line in lines]
    header, first_row = start_of(rows)
    return Dialect(encoding, separator, first_row - 1, header, rows[first_row:])
