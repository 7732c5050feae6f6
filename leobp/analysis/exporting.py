"""Saving tables for a spreadsheet, as CSV or xlsx, without ever destroying a user's own work.

Beside each file goes a hidden one with its checksum. That is how a later export knows that nobody has edited it.
"""

import os
import re
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import IO, Any

import pandas as pd

from leobp.results.csv_files import csv_text
from leobp.runtime.durable import replace_text, replacing
from leobp.runtime.errors import InputError
from leobp.runtime.files import sha256
from leobp.runtime.times import iso

_MOST_SHEET_ROWS = 1_048_575
_ROWS_AT_ONCE = 50_000
_CREATOR = "leobp"
_BYTE_ORDER_MARK = "\ufeff"
_OUR_HEADER = re.compile(rb"(?:\xef\xbb\xbf)?(?:run,)?solver,user,")
_OUR_SHEETS = {b"users", b"outages"}
_NO_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _checksum_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.sha256")


def _looks_like_an_export(path: Path) -> bool:
    """Return whether a file without a checksum, as those of earlier releases, is our export.

    An edit of its cells may go unnoticed.
    """
    if _is_csv(path):
        with path.open("rb") as stream:
            return bool(_OUR_HEADER.match(stream.read(30)))

    with zipfile.ZipFile(path) as workbook:
        properties = workbook.read("docProps/core.xml")
        sheets = re.findall(rb'<sheet [^>]*?name="([^"]*)"', workbook.read("xl/workbook.xml"))
    is_edited = b"lastModifiedBy" in properties or not _OUR_SHEETS.issuperset(sheets)
    return f">{_CREATOR}<".encode() in properties and not is_edited


def _may_be_replaced(path: Path) -> bool:
    try:
        if _checksum_file(path).exists():
            return _checksum_file(path).read_bytes().strip() == sha256(path).encode()
        return _looks_like_an_export(path)
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _check_target(path: Path, option: str) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{option} {path}: end the name with .csv or .xlsx.")
    if path.exists() and not _may_be_replaced(path):
        raise InputError(
            f"{option} {path}: this would replace a file that leobp did not write, or that was edited since. "
            "Give a new name, or delete the file."
        )


def planned_files(paths: Mapping[str, Path | None]) -> dict[Path, list[str]]:
    """Check where tables are to go, and return the titles of those that go into each file.

    `paths` has a path, or None, by each table's title, which is also the name of its option.
    """
    titles: dict[Path, list[str]] = {}
    first_spelling: dict[str, Path] = {}
    for title, path in paths.items():
        if path is None:
            continue
        _check_target(path, f"--{title}")
        same = first_spelling.setdefault(os.path.normcase(path.resolve()), path)
        titles.setdefault(same, []).append(title)
        if _is_csv(path) and len(titles[same]) > 1:
            options = " and ".join(f"--{each}" for each in titles[same])
            raise InputError(f"{options} both name {path}, but a CSV holds one table. Give two names, or one .xlsx.")
    return titles


def marked_for_excel(text: str) -> str:
    """Put a byte-order mark before a CSV text that needs one: without it, Excel garbles all but ASCII."""
    return text if text.isascii() else _BYTE_ORDER_MARK + text


def _is_ascii(table: pd.DataFrame) -> bool:
    texts = table.select_dtypes(exclude=["number", "bool", "datetimetz"])
    return all(str(value).isascii() for name in texts for value in texts[name].unique())


def _rows(table: pd.DataFrame) -> Iterator[list[tuple[Any, ...]]]:
    """Yield some rows at a time, with None for an empty cell and times as text."""
    for first in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[first : first + _ROWS_AT_ONCE].copy()
        for name in part.select_dtypes("datetimetz"):
            part[name] = [iso(time) for time in part[name]]
        part = part.round(6)
        yield list(part.astype(object).where(part.notna(), None).itertuples(index=False, name=None))


def _write_csv(table: pd.DataFrame, stream: IO[bytes]) -> None:
    if not _is_ascii(table):
        stream.write(_BYTE_ORDER_MARK.encode())
    stream.write(csv_text([list(table)]).encode())
    for rows in _rows(table):
        stream.write(csv_text(rows).encode())


def _fill_sheet(sheet: Any, table: pd.DataFrame) -> None:
    from openpyxl.cell import WriteOnlyCell

    def as_text(text: str) -> Any:
        """Return a cell of plain text, so that a spreadsheet does not run a user's name as a formula."""
        cell = WriteOnlyCell(sheet, _NO_XML.sub("?", text))
        cell.data_type = "s"
        return cell

    sheet.append(list(table))
    for rows in _rows(table):
        for row in rows:
            sheet.append([as_text(value) if isinstance(value, str) else value for value in row])


def _write_workbook(tables: Mapping[str, pd.DataFrame], stream: IO[bytes]) -> None:
    from openpyxl import Workbook  # slow to import

    workbook = Workbook(write_only=True)
    workbook.properties.creator = _CREATOR
    for title, table in tables.items():
        _fill_sheet(workbook.create_sheet(title), table)
    workbook.save(stream)


def _back_up_if_unsure(path: Path) -> Path | None:
    if not path.exists() or _checksum_file(path).exists():
        return None
    names = (path.with_name(f"{path.stem}.old{number}{path.suffix}") for number in count(1))
    backup = next(name for name in names if not name.exists())
    shutil.copy2(path, backup)
    return backup


def save_tables(tables: Mapping[str, pd.DataFrame], path: Path) -> Path | None:
    """Write a file of `planned_files`: a sheet for each table by its title, or one table as CSV.

    If the file that was there may have been edited, a copy of it is kept. Return the path of that copy.
    """
    most_rows = max(map(len, tables.values()))
    if not _is_csv(path) and most_rows > _MOST_SHEET_ROWS:
        raise InputError(
            f"{path}: a sheet holds {_MOST_SHEET_ROWS:,} rows, and this table has {most_rows:,}. Use .csv."
        )

    try:
        backup = _back_up_if_unsure(path)
        with replacing(path) as stream:
            if _is_csv(path):
                (table,) = tables.values()
                _write_csv(table, stream)
            else:
                _write_workbook(tables, stream)
        replace_text(_checksum_file(path), sha256(path) + "\n")
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return backup
