"""Cells into numbers and ids. Clean columns are converted by Arrow, the rest cell by cell."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from leobp.common.arrays import Floats
from leobp.common.files import plain

MISSING, UNREADABLE, OTHER_AXIS = math.nan, math.inf, -math.inf
BLANKS = frozenset(["", "\\n", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "<na>"])

_DECIMAL = r"\d+(?:\.\d*)?"
_DEGREES = re.compile(
    rf"(?P<before>[NSEW])? *(?P<sign>[+-])?(?P<d>{_DECIMAL})"
    rf"(?:(?:[°º:] *| +)(?P<m>{_DECIMAL})(?:(?:['\u2032\u2019:] *| +)(?P<s>{_DECIMAL}))?)?"
    r""" *(?:[°º'"\u2032\u2033\u2019\u201d]+|DEG)? *(?P<after>[NSEW])?"""
)


def is_text(column: pa.Array) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def clean(cell: str | None) -> str:
    """A cell without its padding, or the wrapping with which a spreadsheet keeps it as text."""
    text = plain(cell or "").strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def each_distinct(column: pa.Array, read: Callable[[str], Any], dtype: Any = float) -> Any:
    """Apply `read` once to each different cell."""
    encoded = pc.fill_null(column.cast(pa.string()), "").dictionary_encode()
    values = np.array([read(clean(cell)) for cell in encoded.dictionary.to_pylist()], dtype)
    return values[encoded.indices.to_numpy()]


def as_floats(column: pa.Array) -> Floats | None:
    """The column if it holds plain numbers and empty cells alone."""
    try:
        if is_text(column):
            column = pc.if_else(pc.equal(column, ""), None, column)
        numbers: Floats = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return np.where(np.isinf(numbers), UNREADABLE, numbers)


def number(text: str) -> float:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)  # full-width digits
    if text.casefold() in BLANKS:
        return MISSING
    if re.fullmatch(r"'?[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d\d?)?", text):
        return float(text.lstrip("'").replace(",", "."))
    return UNREADABLE


def amount(text: str, unit: str) -> float:
    """A number that may name its unit, and may group its thousands where that cannot be a decimal mark."""
    text = (
        text.removesuffix(unit).strip() if text.endswith(unit) and text[: -len(unit)].strip()[-1:].isdigit() else text
    )
    if match := re.fullmatch(r"-?\d{1,3}(?:([ '])\d{3}(?:[.,]\d+)?|(,)\d{3}\.\d+|(\.)\d{3},\d+)", text):
        text = text.replace(match[1] or match[2] or match[3], "")
    return number(text)


def angle(text: str, letters: str) -> float:
    if (value := number(text)) != UNREADABLE:
        return value
    match = _DEGREES.fullmatch(text.upper().replace(",", "."))
    if match is None or sum(bool(match[part]) for part in ("before", "sign", "after")) > 1:
        return UNREADABLE
    minutes, seconds = float(match["m"] or 0), float(match["s"] or 0)
    if minutes >= 60 or seconds >= 60 or (match["m"] and "." in match["d"]):
        return UNREADABLE
    letter = match["before"] or match["after"]
    if letter and letter not in letters:
        return OTHER_AXIS
    value = float(match["d"]) + minutes / 60 + seconds / 3600
    return -value if letter in ("S", "W") or match["sign"] == "-" else value


def degrees(column: pa.Array, letters: str) -> Floats:
    """Angles such as 29.5, 29,5, 29.5 N or 29°30'N; `letters` are this axis's hemispheres."""
    numbers = as_floats(column)
    if numbers is None:
        numbers = each_distinct(column, lambda text: angle(text, letters))
    return numbers


def side(text: str, letters: str) -> float:
    """The sign that a cell of a hemisphere column stands for."""
    if text.casefold() in BLANKS - {"-"}:
        return MISSING
    word = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W"}.get(text.upper(), text.upper())
    return {letters[0]: 1.0, letters[1]: -1.0}.get(word, UNREADABLE)


def id_text(text: str) -> str:
    # Only as programs spell a missing value: Nan is a town in Thailand, and Null a family name.
    if text in ("\\N", "NULL", "null", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>"):
        return ""
    text = text if text.isascii() else unicodedata.normalize("NFC", text)
    # A table that once held a missing id stores all of them as floats.
    return text[:-2] if re.fullmatch(r"\d{7,}\.0", text) else text


def id_column(column: pa.Array) -> pa.Array:
    if pa.types.is_floating(column.type):
        with suppress(pa.ArrowInvalid):  # fractions stay as they are written
            column = pc.if_else(pc.is_nan(column), None, column).cast(pa.int64())
    return pc.fill_null(column.cast(pa.string()), "")


def quantities(column: pa.Array, unit: str = "") -> Floats:
    """Numbers that are not negative; NaN for an empty cell, and infinity for any other."""
    numbers = as_floats(column)
    if numbers is None:
        numbers = each_distinct(column, lambda text: _quantity(text.removesuffix(unit).strip()))
    return np.where(numbers < 0, UNREADABLE, numbers)


def _quantity(text: str) -> float:
    # 1,234 may be a thousand times 1.234, so it is not guessed.
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        return UNREADABLE
    return amount(re.sub(r"[, ']", "", text) if re.fullmatch(r"\d{1,3}([, ']\d{3})+", text) else text, "\0")
