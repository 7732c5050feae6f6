"""Cells as text. Clean columns are converted by Arrow, and the rest cell by cell."""

import math
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leobp.runtime.arrays import Floats
from leobp.runtime.files import plain

MISSING = math.nan
UNREADABLE = math.inf
BLANKS = frozenset(["", "\\n", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "<na>"])

# These stand inside compounds such as "sourcemmsi", and are split off as words.
_STEMS = re.compile("(mmsi|latitude|longitude|altitude|elevation|height|timestamp|datetime|callsign|hemisphere)")
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


class TypedNumber(str):
    """The text of a cell that a workbook or JSON stores as a number, so that its point is surely a decimal point."""


def as_text(value: Any) -> str:
    """Return a typed cell, as a CSV file would have it."""
    if value is None:
        return ""
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else TypedNumber(value)
    return str(value)


def beyond_doubt(cell: str) -> str:
    """Give a typed number an exponent, so that its point passes neither for a mark of thousands nor for evidence."""
    is_plain_decimal = isinstance(cell, TypedNumber) and cell[-1].isdigit() and "e" not in cell
    return f"{cell}e0" if is_plain_decimal else cell


def is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def clean(cell: str | None) -> str:
    """Return a cell without its padding, or the wrapping with which a spreadsheet keeps it as text."""
    text = plain(cell or "").strip()
    is_wrapped = text.startswith('="') and text.endswith('"')
    return text[2:-1] if is_wrapped else text


def is_blank(text: str) -> bool:
    return text.casefold() in BLANKS


def filled(cells: Iterable[str | None]) -> list[str]:
    """Return the cleaned cells that hold something."""
    return [text for text in map(clean, cells) if not is_blank(text)]


def mostly(cells: Iterable[str | None], test: Callable[[str], object]) -> bool:
    """Return whether over half of the filled cells pass a test."""
    texts = filled(cells)
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


def distinct(column: pa.Array) -> tuple[list[str], Any]:
    """Return the different cells of a column, cleaned; and for each row, the index of its cell among them."""
    encoded = pc.fill_null(column.cast(pa.string()), "").dictionary_encode()
    return list(map(clean, encoded.dictionary.to_pylist())), encoded.indices.to_numpy()


def each_distinct(column: pa.Array, read: Callable[[str], Any], dtype: Any = float) -> Any:
    """Return what `read` gives for each row. It is called once for each different cell."""
    texts, index = distinct(column)
    return np.array([read(text) for text in texts], dtype)[index]


def as_floats(column: pa.Array) -> Floats | None:
    """Return the column as floats if it holds plain numbers and empty cells alone, and else None."""
    try:
        if is_text(column):
            column = pc.if_else(pc.equal(column, ""), None, column)
        numbers: Floats = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return np.where(np.isinf(numbers), UNREADABLE, numbers)


def squeezed(name: str) -> str:
    """Return a column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


@lru_cache(maxsize=4_096)
def words(name: str) -> str:
    """Split a name into words.

    'sourceMMSI', 'geoaltitude' and 'Lat(E7)' become 'source mmsi', 'geo altitude' and 'lat e 7'.
    """
    spaced = _CAMEL_HUMP.sub(" ", name[:100]).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", _STEMS.sub(r" \1 ", spaced)))


def columns_named(header: Iterable[str], name: str) -> list[int]:
    """Return the columns that a user means by a name: those that have it exactly, or else nearly."""
    names = list(header)
    exact = [at for at, cell in enumerate(names) if plain(cell).strip() == name.strip()]
    return exact or [at for at, cell in enumerate(names) if squeezed(cell) == squeezed(name) != ""]


def columns_meant(header: Iterable[str], given: str) -> list[int]:
    """Return the columns of that name or, failing that, the one with that number, counted from 1."""
    names = list(header)
    is_a_number = re.fullmatch("[0-9]{1,4}", given) and 1 <= int(given) <= len(names)
    return columns_named(names, given) or ([int(given) - 1] if is_a_number else [])


def listed(header: Iterable[str]) -> str:
    """Return the first names of a header, for a message."""
    return ", ".join([repr(name[:30]) for name in header if name][:25]) or "none"
