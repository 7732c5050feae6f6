"""Numbers as people write them, with a point or a comma for decimals, and perhaps marks between the thousands."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from leobp.world.tables.cells import MISSING, UNREADABLE, is_blank

Mark = Literal["point", "comma"]  # of decimals

_PLAIN = re.compile(r"'?[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d\d?)?")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand times 1.234
# India groups by two above the first thousand.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[., '’])(?:\d{2,3}(?P=group))*\d{3}(?:(?!(?P=group))[.,]\d+)?")
_MARKS: dict[str, Mark] = {".": "point", ",": "comma"}
_OTHER_MARK: dict[str, Mark] = {".": "comma", ",": "point"}


def ascii_digits(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text)


def number(text: str) -> float:
    """Parse a number of a kind that is never grouped, such as an angle: a point or a comma in it marks decimals."""
    text = ascii_digits(text)
    if is_blank(text):
        return MISSING
    if _PLAIN.fullmatch(text):
        return float(text.lstrip("'").replace(",", "."))
    return UNREADABLE


def is_ambiguous(text: str) -> bool:
    return bool(_AMBIGUOUS.fullmatch(text))


def _mark_shown(text: str) -> Mark | None:
    """Return the decimal mark that one number gives away, if any."""
    if is_ambiguous(text) or text.endswith("e0"):
        return None
    if (grouped := _GROUPED.fullmatch(text)) and grouped["group"] in _OTHER_MARK:
        return _OTHER_MARK[grouped["group"]]
    decimal = re.search(r"[.,](?=\d)", text)
    return _MARKS[decimal[0]] if decimal and (grouped or _PLAIN.fullmatch(text)) else None


def marks_shown(numbers: Iterable[str]) -> set[Mark]:
    """Return the decimal marks that these numbers give away."""
    return {mark for mark in map(_mark_shown, numbers) if mark}


def marks_of_ungrouped(cells: Iterable[str]) -> set[Mark]:
    """Return the decimal marks shown by cells that are never grouped, where even 53,500 shows a decimal comma."""
    decimals = (re.search(r"\d([.,])\d", text) for text in cells if not text.endswith("e0"))
    return {_MARKS[decimal[1]] for decimal in decimals if decimal}


def grouped_number(text: str, mark: Mark | None) -> float:
    """Parse a number that may group its thousands. The decimal mark settles an ambiguous one."""
    if is_ambiguous(text):
        is_decimal = _MARKS[text[-4]] == mark
        return number(text) if is_decimal else float(text[:-4] + text[-3:])
    if grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["group"], "")
    return number(text)
