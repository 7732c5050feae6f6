"""Cells into the numbers of users."""

import re
import unicodedata
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leobp.runtime.arrays import NONE, Ints
from leobp.runtime.errors import InputError
from leobp.world.tables.cells import each_distinct

# Only as programs spell a missing value: Nan is a town in Thailand, and Null a family name.
_MISSING = ("", "\\N", "NULL", "null", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>")


def as_id_text(column: pa.Array) -> pa.Array:
    """Return a column of ids as text. Whole numbers lose their point and exponent."""
    if pa.types.is_floating(column.type):
        with suppress(pa.ArrowInvalid):  # fractions stay as they are written
            column = pc.if_else(pc.is_nan(column), None, column).cast(pa.int64())
    return pc.fill_null(column.cast(pa.string()), "")


class Ids:
    """This numbers the users in the order in which their ids first appear."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._rows_without_ids = 0

    @property
    def names(self) -> list[str]:
        return list(self._numbers)

    def _number(self, text: str, source: object) -> int:
        if text in _MISSING:
            return NONE
        if re.fullmatch(r"\d[.,]\d{1,6}E\+\d\d", text):
            raise InputError(
                f"{source}: the id {text!r} was rounded by a spreadsheet, so users would "
                "merge. Export the ids as text, or set users.columns.id to null."
            )

        if not text.isascii():
            text = unicodedata.normalize("NFC", text)
        elif re.fullmatch(r"\d{7,}\.0", text):  # a table that once held a missing id stores all of them as floats
            text = text[:-2]
        return self._numbers.setdefault(text, len(self._numbers))

    def of_column(self, column: pa.Array, source: object) -> Ints:
        """Return the user of each row, or NONE for a row without an id."""
        users: Ints = each_distinct(as_id_text(column), lambda text: self._number(text, source), np.int64)
        return users

    def of_rows(self, count: int) -> Ints:
        """Number the rows of a table without ids, in which each row is a user."""
        first = self._rows_without_ids
        self._rows_without_ids += count
        return np.arange(first, first + count)
