"""Excel's xlsx."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.files import too_large_unpacked
from leobp.world.tables.cells import as_text
from leobp.world.tables.headerless import is_headerless, names_by_number, start_of
from leobp.world.tables.text import HEADER_ROWS, HeaderTest


class Sheet(NamedTuple):
    title: str
    header_row: int  # counted from 0
    header: list[str]
    rows: list[list[str]]  # below the header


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
    """Return a cell as text. A number that the sheet shows with leading zeros keeps them."""
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return as_text(cell.value)


def _rows_by_title(path: Path) -> dict[str, list[list[str]]]:
    import openpyxl  # slow to import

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


def find_sheets(path: Path, is_header: HeaderTest) -> list[Sheet]:
    """Return the sheets whose header is recognised or, if there is none, the widest sheet."""
    rows_by_title = _rows_by_title(path)

    def sheet(title: str, number: int) -> Sheet:
        rows = rows_by_title[title]
        return Sheet(title, number, rows[number], rows[number + 1 :])

    for loosely in (False, True):
        sheets = []
        for title, rows in rows_by_title.items():
            if headers := [number for number, row in enumerate(rows[:HEADER_ROWS]) if is_header(row, loosely)]:
                sheets.append(sheet(title, headers[0]))
        if sheets:
            return sheets

    unrecognised = []
    for title, rows in rows_by_title.items():
        header, first_row = start_of(rows[:HEADER_ROWS])
        if is_headerless(header):  # a sheet stores no empty cells at the end of a row
            header = names_by_number(max(map(len, rows[first_row:]), default=0))
        unrecognised.append(Sheet(title, first_row - 1, header, rows[first_row:]))
    return [max(unrecognised, key=lambda each: len(each.header), default=Sheet("", 0, [], []))]
