"""A small table, read whole from text or from a workbook."""

import csv
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.files import require_file, unpacked
from leobp.world.tables.cells import beyond_doubt, clean
from leobp.world.tables.text import HeaderTest, WrongEncodingError, csv_reader, find_dialect, lines_of
from leobp.world.tables.workbooks import find_sheets, is_workbook


class Row(NamedTuple):
    place: str  # such as "modes.csv, line 7"
    cells: list[str]


class Table(NamedTuple):
    header: list[str]
    rows: list[Row]  # without empty ones and comments
    separator: str | None  # None for a workbook


def _from_text(path: Path, is_header: HeaderTest, encoding: str, most_bytes: int) -> Table:
    dialect = find_dialect(path, is_header, encoding)
    rows = []
    with unpacked(path, most_bytes) as stream:
        lines = islice(lines_of(stream, dialect.encoding, path), dialect.header_line + 1, None)
        reader = csv_reader(lines, dialect.separator)
        try:
            for cells in reader:
                rows.append(Row(f"{path}, line {dialect.header_line + 1 + reader.line_num}", cells))
        except csv.Error as error:
            raise InputError(f"{path}: {error}; mend its quotation marks.") from None
    return Table(dialect.header, rows, dialect.separator)


def _from_workbook(path: Path, is_header: HeaderTest) -> Table:
    sheet = find_sheets(path, is_header)[0]
    numbered = enumerate(sheet.rows, sheet.header_row + 2)
    rows = [Row(f"{path}, row {number}", list(map(beyond_doubt, cells))) for number, cells in numbered]
    return Table(sheet.header, rows, None)


def read_small_table(path: Path, is_header: HeaderTest, most_bytes: int = limits.SCENARIO_BYTES) -> Table:
    require_file(path, most_bytes)
    if is_workbook(path):
        table = _from_workbook(path, is_header)
    else:
        try:
            table = _from_text(path, is_header, "utf-8", most_bytes)
        except WrongEncodingError as error:
            if error.encoding != "utf-8":
                raise InputError(f"{path} is not valid {error.encoding}; save it as UTF-8.") from None
            table = _from_text(path, is_header, "cp1252", most_bytes)

    rows = [Row(row.place, list(map(clean, row.cells))) for row in table.rows]
    rows = [row for row in rows if any(row.cells) and not row.cells[0].startswith("#")]
    return Table(list(map(clean, table.header)), rows, table.separator)
