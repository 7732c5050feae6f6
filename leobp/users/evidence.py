"""Whether the first cells of a column bear out what its name suggests."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from leobp.users import values
from leobp.users.clock import read_times

Cells = Sequence[str]
_MESSAGE_TYPES = range(1, 28)


def _filled(cells: Cells) -> list[str]:
    return [text for text in map(values.clean, cells) if text.casefold() not in values.BLANKS]


def _mostly(cells: Cells, test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(text)) for text in _filled(cells)) > len(_filled(cells))


def are_ids(cells: Cells) -> bool:
    """A row without an id is left out, so a column that is often empty will not do."""
    return len(_filled(cells)) >= 0.8 * len(cells)


def are_clock_times(cells: Cells) -> bool:
    return _mostly(cells, lambda text: re.fullmatch(r"\d\d?:\d\d[\d:.,]* *(?:[AP]M|Z|UTC|[+-][\d:]+)?", text, re.I))


def are_times(cells: Cells, time_format: str) -> bool:
    day_first, month_first = read_times(pa.array(_filled(cells), pa.string()), time_format)
    return 2 * int(np.sum(np.isfinite(day_first) | np.isfinite(month_first))) > len(day_first)


def are_heights(cells: Cells) -> bool:
    return not _filled(cells) or _mostly(cells, lambda text: re.match(r"-?[\d.]|FL\d|ground$", text))


def are_kinds(cells: Cells) -> bool:
    """AIS message types, and no running number; or words for classes of station."""
    numbers = [values.number(text) for text in _filled(cells)]
    counting = len(numbers) > 3 and bool(np.all(np.diff(numbers) == 1)) if np.isfinite(numbers).all() else False
    if numbers and not counting and all(value in _MESSAGE_TYPES for value in numbers):
        return True
    return _mostly(cells, lambda text: re.search(r"(?i)class|base.?station|aton|navigation|position.?report", text))


def are_sides(cells: Cells, letters: str) -> bool:
    return _mostly(cells, lambda text: values.side(text, letters) in (1, -1))


def are_whole(cells: Cells) -> bool:
    return all(values.number(text) % 1 == 0 for text in _filled(cells) if values.number(text) != values.UNREADABLE)


def are_degrees_and_minutes(cells: Cells) -> bool:
    """Latitudes as GPS receivers write them: 3354.00 is 33° 54'."""
    return _mostly(cells, lambda text: re.fullmatch(r"[0-8]\d[0-5]\d\.\d+", text))


def are_points(cells: Cells) -> bool:
    return _mostly(cells, lambda text: re.search(r"(?i)point|^0[01][0-9a-f]{40}|\d\D{0,4}[,; ]\s*-?\d", text))
