"""Tables in which no header was recognised: they have one with unknown names, or none at all."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from leobp.world.tables.cells import clean, is_blank

Rows = Sequence[Sequence[str]]

# An index of Uber's H3 grid, in hexadecimal or as a whole number.
H3_INDEX = re.compile(r"(?:0x|0)?8[0-9a-f]{14}|[56]\d{17}", re.IGNORECASE)
# A number, an angle such as 29°30'N, or a level in decibels.
_FIGURE = re.compile(r"[NSEW]? *[+-]?\.?\d[\d.,°º'\"\u2032\u2033: ]*(?:[eE][+-]?\d+)?(?:[NSEW]|dB)?")
_YEAR = re.compile(r"(?:19|20|21)\d\d")  # which may well head a column
_WIDEST_OF_ROWS = 10


class Start(NamedTuple):
    """The header of a table, and the index of the first row below it."""

    header: list[str]
    first_row: int


def names_by_number(width: int) -> list[str]:
    """Return the names that stand in for a missing header."""
    return [f"column {place}" for place in range(1, width + 1)]


def is_headerless(header: Sequence[str]) -> bool:
    return list(header) == names_by_number(len(header))


def is_figure(cell: str) -> bool:
    text = clean(cell)
    return bool(_FIGURE.fullmatch(text)) and not _YEAR.fullmatch(text)


def _counts_the_columns(cells: Sequence[str]) -> bool:
    """Return whether the row is 0, 1, 2 and so on, as pandas heads columns that have no names."""
    texts = [text for text in map(clean, cells) if text]
    return len(texts) > 1 and texts == [str(number) for number in range(len(texts))]


def holds_data(cells: Sequence[str]) -> bool:
    """Return whether the row has two figures or an H3 cell, and so is no header."""
    has_a_cell = any(H3_INDEX.fullmatch(clean(cell)) for cell in cells)
    return has_a_cell or (sum(map(is_figure, cells)) >= 2 and not _counts_the_columns(cells))


def _heads(cells: Sequence[str], data: Sequence[str]) -> bool:
    """Return whether the row has names above the figures of a row of data."""
    indices = [at for at, cell in enumerate(data) if is_figure(cell) or H3_INDEX.fullmatch(clean(cell))]
    names = [cells[at] for at in indices if at < len(cells) and not is_blank(clean(cells[at]))]
    has_a_fraction = any(is_figure(name) and re.search(r"[.,]\d", name) for name in names)
    is_wide_enough = len(cells) > 1 or len(data) == 1
    return is_wide_enough and len(names) >= min(len(indices), 2) and not has_a_fraction


def start_of(rows: Rows) -> Start:
    """Find the header above the first row of data. Without one, the columns are named by their numbers."""
    first = next((number for number, row in enumerate(rows) if holds_data(row)), None)
    if first is None:
        headers = list(range(min(len(rows), _WIDEST_OF_ROWS)))
    else:
        headers = [number for number in range(first) if _heads(rows[number], rows[first])]

    if headers:
        widest = max(headers, key=lambda number: len(rows[number]))
        return Start(list(rows[widest]), widest + 1)
    if first is None:
        return Start([], 0)

    width = Counter(len(row) for row in rows if holds_data(row)).most_common(1)[0][0]
    # A row of that width further up is data with a fault, which must be reported and not passed over as a title.
    damaged = [number for number in range(first) if len(rows[number]) == width > 1 and any(rows[number][1:])]
    return Start(names_by_number(width), min(damaged, default=first))
