"""Saving a table for a spreadsheet, as CSV or xlsx."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from leobp.common.durable import replacing
from leobp.common.errors import InputError
from leobp.common.times import iso
from leobp.results.csv_files import csv_text

_MOST_SHEET_ROWS = 1_048_575
_ROWS_AT_ONCE = 50_000
_CREATOR = "leobp"
_OUR_HEADER = re.compile(rb"(?:run,)?solver,user,")
_NO_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")


def _is_ours(path: Path) -> bool:
    try:
        if path.suffix.lower() == ".csv":
            with path.open("rb") as stream:
                return bool(_OUR_HEADER.match(stream.read(20)))
        with zipfile.ZipFile(path) as workbook:
            return f">{_CREATOR}<".encode() in workbook.read("docProps/core.xml")
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def check_target(path: Path, option: str) -> None:
    """Only an earlier table of this kind is replaced, and never the user's own file of that name."""
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{option} {path}: end the name with .csv or .xlsx.")
    if path.exists() and not _is_ours(path):
        raise InputError(f"{option} {path}: this would replace a file that leobp did not write. Give a new name.")


def _rows(table: pd.DataFrame) -> Iterator[list[tuple[Any, ...]]]:
    """Some at a time, with None for an empty cell and times as text."""
    for first in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[first : first + _ROWS_AT_ONCE].copy()
        for name in part.select_dtypes("datetimetz"):
            part[name] = [iso(time) for time in part[name]]
        part = part.round(6)
        yield list(part.astype(object).where(part.notna(), None).itertuples(index=False, name=None))


def _workbook(table: pd.DataFrame, title: str) -> Any:
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell import WriteOnlyCell

    workbook = Workbook(write_only=True)
    workbook.properties.creator = _CREATOR
    sheet = workbook.create_sheet(title)

    def as_text(text: str) -> Any:
        """A spreadsheet must not run a user's name as a formula."""
        cell = WriteOnlyCell(sheet, _NO_XML.sub("?", text))
        cell.data_type = "s"
        return cell

    sheet.append(list(table))
    for rows in _rows(table):
        for row in rows:
            sheet.append([as_text(value) if isinstance(value, str) else value for value in row])
    return workbook


def save_table(table: pd.DataFrame, path: Path, title: str) -> None:
    is_csv = path.suffix.lower() == ".csv"
    if not is_csv and len(table) > _MOST_SHEET_ROWS:
        raise InputError(
            f"{path}: a sheet holds {_MOST_SHEET_ROWS:,} rows, and this table has {len(table):,}. Use .csv."
        )

    try:
        with replacing(path) as stream:
            if is_csv:
                stream.write(csv_text([list(table)]).encode())
                for rows in _rows(table):
                    stream.write(csv_text(rows).encode())
            else:
                _workbook(table, title).save(stream)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
