"""A whole file of two-line sets at once, if it is as regular as CelesTrak's and Space-Track's are.

Any other file, and any with a fault, is left to `tle.py`, which gives the same sets and can say what is wrong.
"""

import re
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from leobp.runtime.arrays import Floats
from leobp.world.orbits.elements import Elements

# A digit counts for its value in the checksum, a minus sign for 1, and all else for nothing.
CHECKSUM_WORTH = bytes(int(c) if c in "0123456789" else c == "-" for c in map(chr, range(256)))

_LINE = 69
_POWER = r"[ +-]\d{5}[+-]\d"
_ANGLE = r"(?:  \d| \d\d|\d{3})\.\d{4}"
_SET = re.compile(
    r"(?:(?:0 )?([A-Za-z](?:[ -\-/-~]|\.(?!\d)){0,60}?) *\r?\n)?"  # a name, which holds no decimal number
    rf"(1 (\d{{5}})[A-Z] [ \w]{{8}} \d{{5}}\.\d{{8}} [ +-]\.\d{{8}} {_POWER} {_POWER} 0 [ \d]{{4}}\d) *\r?\n"
    rf"(2 \3 {_ANGLE} {_ANGLE} \d{{7}} {_ANGLE} {_ANGLE} [ \d]\d\.\d{{8}}[ \d]{{5}}\d)\s*(?:\n|\Z)",
    re.ASCII,
)

Characters = NDArray[np.uint8]  # a row for each line


def _lines_of(text: str) -> tuple[list[str], list[str], list[str]] | None:
    """The names, the first lines and the second lines."""
    names, firsts, seconds = [], [], []
    end = 0
    while end < len(text):
        match = _SET.match(text, end)
        if match is None:
            return None
        names.append(match[1])
        firsts.append(match[2])
        seconds.append(match[4])
        end = match.end()
    return names, firsts, seconds


def _characters(lines: list[str]) -> Characters:
    return np.frombuffer("".join(lines).encode(), np.uint8).reshape(-1, _LINE)


def _add_up(lines: Characters) -> bool:
    worth = np.frombuffer(CHECKSUM_WORTH, np.uint8)[lines]
    return bool(np.all(worth[:, :-1].sum(axis=1) % 10 == worth[:, -1]))


def _numbers(lines: Characters, first: int, last: int, decimals: int = 0) -> Floats:
    """In these columns, counted from 1 as the format does. One division of whole numbers rounds as `float` would."""
    field = lines[:, first - 1 : last]
    digits = field[:, field[0] != ord(".")].astype(np.int64) - ord("0")
    whole = np.maximum(digits, 0) @ 10 ** np.arange(digits.shape[1])[::-1]  # a space counts as 0
    numbers: Floats = whole / 10**decimals
    return numbers


def _epochs(first_lines: Characters) -> list[datetime]:
    years = _numbers(first_lines, 19, 20).astype(int)
    years += np.where(years < 57, 2000, 1900)  # the first satellite flew in 1957
    days = _numbers(first_lines, 21, 32, decimals=8)
    if not np.all((days >= 1) & (days < 367)):
        raise ValueError("an epoch is on no day of the year")

    new_year = {year: datetime(year, 1, 1, tzinfo=UTC) for year in set(years.tolist())}
    return [new_year[year] + timedelta(day - 1) for year, day in zip(years.tolist(), days.tolist(), strict=True)]


def _elements(names: list[str], firsts: list[str], one: Characters, two: Characters) -> list[Elements]:
    """Raises `ValueError` for a number out of its range."""
    numbers = _numbers(one, 3, 7).astype(int).tolist()
    columns = (
        numbers,
        [name or str(number) for name, number in zip(names, numbers, strict=True)],
        _epochs(one),
        _numbers(two, 53, 63, decimals=8).tolist(),  # revolutions per day
        _numbers(two, 27, 33, decimals=7).tolist(),  # eccentricity
        _numbers(two, 9, 16, decimals=4).tolist(),  # inclination
        _numbers(two, 18, 25, decimals=4).tolist(),  # node
        _numbers(two, 35, 42, decimals=4).tolist(),  # perigee
        _numbers(two, 44, 51, decimals=4).tolist(),  # anomaly
        [float(f"{line[53]}.{line[54:59]}e{line[59:61]}") for line in firsts],  # B*
    )
    return list(map(Elements, *columns))


def regular_sets(text: str) -> list[Elements] | None:
    lines = _lines_of(text) if text else None
    if lines is None:
        return None

    names, firsts, seconds = lines
    one = _characters(firsts)
    two = _characters(seconds)
    if not (_add_up(one) and _add_up(two)):
        return None
    try:
        return _elements(names, firsts, one, two)
    except ValueError:
        return None
