"""Whether the first cells of a column bear out what its name suggests."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from leobp.world.tables.cells import UNREADABLE, filled, mostly, words
from leobp.world.tables.headerless import H3_INDEX
from leobp.world.tables.numbers import number
from leobp.world.tables.quantities import number_and_unit
from leobp.world.tables.units import Dimension
from leobp.world.users.parsing.angles import hemisphere_sign
from leobp.world.users.parsing.shapes import NO_PLACE, from_h3
from leobp.world.users.parsing.times import read_times

Cells = Sequence[str]
_AIS_MESSAGE_TYPES = range(1, 28)


def are_ids(cells: Cells) -> bool:
    """Return whether the cells are filled often enough to be ids. A row without an id is left out."""
    return len(filled(cells)) >= 0.8 * len(cells)


def are_shared_codes(name: str, cells: Cells) -> bool:
    """Return whether a column such as `icao` or `hex` holds codes that many users share, and no addresses.

    An aircraft's address has six hexadecimal digits. An airline, an airport or a type has two to four signs,
    and a colour begins with #.
    """
    if words(name) == "icao 24":
        return mostly(cells, re.compile(r"(?![A-F]+$)[A-Z]{2,4}").fullmatch)
    may_hold_codes = re.fullmatch(r"(?:icao|hex)(?: (?:id|ident|code))?|(?:aircraft|plane) ?code", words(name))
    return bool(may_hold_codes) and mostly(cells, re.compile(r"(?i)(?!\d+$)[a-z\d]{2,4}|#[a-f\d]{3,8}").fullmatch)


def are_distinct(cells: Cells) -> bool:
    return len(set(filled(cells))) == len(cells)


def are_words(cells: Cells) -> bool:
    """Return whether the cells hold letters, and are neither times nor hemispheres."""
    return mostly(cells, re.compile(r"(?![NSEW]$|\d{4}-\d\d|[\d.]+[eE][+-]?\d+$).*[^\W\d_]").match)


def are_counts(cells: Cells) -> bool:
    return mostly(cells, lambda text: number(text) != UNREADABLE) and are_whole(cells)


def are_h3_cells(cells: Cells) -> bool:
    return mostly(cells, lambda text: H3_INDEX.fullmatch(text) and from_h3(text) != NO_PLACE)


def are_clock_times(cells: Cells) -> bool:
    return mostly(cells, re.compile(r"\d\d?:\d\d[\d:.,]* *(?:[AP]M|Z|UTC|[+-][\d:]+)?", re.IGNORECASE).fullmatch)


def are_times(cells: Cells, time_format: str) -> bool:
    times = read_times(pa.array(filled(cells), pa.string()), time_format)
    readable = np.isfinite(times.day_first) | np.isfinite(times.month_first)
    return 2 * int(readable.sum()) > len(readable)


def name_a_zone(cells: Cells) -> bool:
    """Return whether times end in their zone, or are counted from an epoch and need none."""
    return mostly(cells, re.compile(r"^[\d.]{9,}$|\d:\d\d.*(?:Z|UTC|GMT|[+-]\d\d:?(?:\d\d)?)\b").search)


def are_utc(cells: Cells) -> bool:
    return all(re.fullmatch(r"(?i)(?:etc/)?(?:utc|gmt|z)?[+-]?[0:.]*", text) for text in filled(cells))


def are_heights(cells: Cells) -> bool:
    return not filled(cells) or mostly(cells, re.compile(r"-?[\d.]|FL\d|ground$").match)


def are_kinds(cells: Cells) -> bool:
    """Return whether the cells are AIS message types and no running number, or words for classes of station."""
    numbers = [number(text) for text in filled(cells)]
    if numbers and all(value in _AIS_MESSAGE_TYPES for value in numbers):
        is_counting = len(numbers) > 3 and bool(np.all(np.diff(numbers) == 1))
        return not is_counting
    return mostly(cells, re.compile(r"(?i)class|base.?station|aton|navigation|position.?report").search)


def are_hemispheres(cells: Cells, letters: str) -> bool:
    return mostly(cells, lambda text: hemisphere_sign(text, letters) in (1, -1))


def are_whole(cells: Cells) -> bool:
    return all(value % 1 == 0 for value in map(number, filled(cells)) if value != UNREADABLE)


def are_degrees_and_minutes(cells: Cells) -> bool:
    """Return whether the cells are latitudes as GPS receivers write them: 3354.00 is 33° 54'."""
    return mostly(cells, re.compile(r"[0-8]\d[0-5]\d\.\d+").fullmatch)


def are_points(cells: Cells) -> bool:
    """Return whether the cells are points: as WKT, as WKB in hexadecimal, or as a pair of angles."""
    return mostly(cells, re.compile(r"(?i)point|^0[01][0-9a-f]{40}|\d\D{0,4}[,; ]\s*-?\d").search)


def are_units(cells: Cells, dimension: Dimension) -> bool:
    return mostly(cells, dimension.unit_of)


def carry_units(cells: Cells, dimension: Dimension) -> bool:
    """Return whether most cells carry a unit of the dimension, as '512 kbps' does."""
    return mostly(cells, lambda text: dimension.unit_of(number_and_unit(text)[1]))
