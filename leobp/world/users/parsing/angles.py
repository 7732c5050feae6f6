"""Cells into angles."""

import math
import re

import pyarrow as pa

from leobp.runtime.arrays import Floats
from leobp.world.tables.cells import MISSING, UNREADABLE, as_floats, each_distinct, is_blank
from leobp.world.tables.numbers import number

OTHER_AXIS = -math.inf  # as for "94 W" in a column of latitudes

_DECIMAL = r"\d+(?:\.\d*)?"
_SEXAGESIMAL = re.compile(
    rf"""
    (?P<before>[NSEW])?\ *(?P<sign>[+-])?(?P<degrees>{_DECIMAL})
    (?:
        (?:[°º:]\ *|\ +)(?P<minutes>{_DECIMAL})
        (?:(?:['\u2032\u2019:]\ *|\ +)(?P<seconds>{_DECIMAL}))?
    )?
    \ *(?:[°º'"\u2032\u2033\u2019\u201d]+|DEG)?\ *(?P<after>[NSEW])?
    """,
    re.VERBOSE,
)
_LETTER_OF = {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W"}


def angle(text: str, letters: str) -> float:
    """Parse an angle such as 29.5, 29,5, 29.5 N or 29°30'N.

    `letters` are this axis's hemispheres, the positive one first.
    """
    value = number(text)
    if value != UNREADABLE:
        return value

    match = _SEXAGESIMAL.fullmatch(text.upper().replace(",", "."))
    if match is None:
        return UNREADABLE
    minutes = float(match["minutes"] or 0)
    seconds = float(match["seconds"] or 0)
    signs = sum(bool(match[part]) for part in ("before", "sign", "after"))
    if signs > 1 or minutes >= 60 or seconds >= 60 or (match["minutes"] and "." in match["degrees"]):
        return UNREADABLE

    letter = match["before"] or match["after"]
    if letter and letter not in letters:
        return OTHER_AXIS
    value = float(match["degrees"]) + minutes / 60 + seconds / 3600
    return -value if letter in ("S", "W") or match["sign"] == "-" else value


def angles(column: pa.Array, letters: str) -> Floats:
    numbers = as_floats(column)
    if numbers is None:
        numbers = each_distinct(column, lambda text: angle(text, letters))
    return numbers


def hemisphere_sign(text: str, letters: str) -> float:
    """Return the sign that a cell of a hemisphere column stands for."""
    if is_blank(text) and text != "-":
        return MISSING
    letter = _LETTER_OF.get(text.upper(), text.upper())
    return {letters[0]: 1.0, letters[1]: -1.0}.get(letter, UNREADABLE)
