"""Cells into times, as seconds since 1970 in UTC."""

import re
from datetime import UTC, datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from leobp.runtime.arrays import Floats
from leobp.runtime.times import as_utc, parse_instant
from leobp.world.tables.cells import MISSING, UNREADABLE, as_floats, clean, each_distinct, is_blank, is_text
from leobp.world.tables.numbers import number
from leobp.world.users.parsing.ids import as_id_text

_DAY_AND_MONTH = re.compile(r"(?P<first>\d\d?)[/.-](?P<second>\d\d?)[/.-](?P<year>\d{4}|\d\d)(?:,?[ T]+(?P<clock>.*))?")
_YEAR_FIRST_WITH_AM_PM = re.compile(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)[ T]+(.*[AP]M)", re.IGNORECASE)
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))? *(?:(?P<half>[AP])\.?M\.?)?(?P<zone>.*)",
    re.IGNORECASE,
)
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
# YYYYMMDD, and then as much of hhmmssfff as is given. As seconds or milliseconds since 1970, such a number
# would fall before 1977 or after 2031, when no file that leobp reads was recorded.
_COMPACT = re.compile(
    r"((?:19[7-9]|20\d)\d(?:0[1-9]|1[0-2])[0-3]\d)(?:[_T -]?([0-2]\d)(?:([0-5]\d)(?:([0-5]\d)(\d{3}|\.\d+)?)?)?)?"
)
_NUMERIC_FORMATS = ("epoch-s", "epoch-ms", "excel")
_EXCEL_1970 = 25_569  # its number of that day


class Times(NamedTuple):
    """The two readings of dates such as 01/02/2024. They are one array where there is no doubt."""

    day_first: Floats
    month_first: Floats

    @property
    def in_doubt(self) -> bool:
        return self.day_first is not self.month_first


def _from_numbers(values: Floats, time_format: str) -> Floats:
    if time_format == "excel":
        return np.round((values - _EXCEL_1970) * 86_400, 3)
    if time_format == "epoch-s":
        return values
    if time_format == "epoch-ms":
        return values / 1_000

    # Between 1973 and 2100 the sizes of seconds, milliseconds and so on do not overlap.
    seconds = np.where(np.isnan(values), MISSING, UNREADABLE)
    for per_second in (1, 1e3, 1e6, 1e9):
        fits = (values >= 1e8 * per_second) & (values < 4.1e9 * per_second)
        seconds = np.where(fits, values / per_second, seconds)
    return seconds


def _from_parts(year: int, month: int, day: int, clock: str | None) -> float:
    text = f"{year:04}-{month:02}-{day:02}"
    if clock:
        match = _CLOCK.fullmatch(clock)
        if match is None:
            return UNREADABLE
        hour = int(match["hour"])
        if match["half"]:
            hour = hour % 12 + (12 if match["half"].upper() == "P" else 0)
        second, _, fraction = (match["second"] or "00").replace(",", ".").partition(".")
        text += f"T{hour:02}:{match['minute']}:{second}.{fraction or 0}{match['zone']}"
    try:
        return parse_instant(text).timestamp()
    except ValueError:
        return UNREADABLE


def _zone(name: str | None, offset_s: int | None) -> timezone:
    """Return a time zone, and refuse an unknown one.

    Left to itself, dateutil would drop a zone such as ET, or read it by this machine's own.
    """
    if name not in (None, "UTC", "GMT", "Z", "UT") and offset_s is None:
        raise ValueError(f"the zone {name} is not known")
    return timezone(timedelta(seconds=offset_s)) if offset_s else UTC


def _by_month_name(text: str) -> float:
    if not (_MONTH.search(text) and re.search(r"\d{4}", text)):
        return UNREADABLE

    # JavaScript prints "GMT+0100 (Central European Time)". dateutil would take that sign the other way, as POSIX does.
    text = re.sub(r"(?i)\b(?:GMT|UTC?) *([+-]\d[\d:]*)(?: *\(.*\))?", r"\1", text)
    if re.search(r"\d *[A-Z]{2,5}[+-]\d", text) and not re.search(r"[AP]M[+-]", text):
        return UNREADABLE  # as "EST-5", whose sign may mean either
    try:
        return as_utc(parser.parse(text, default=datetime(2000, 1, 1), tzinfos=_zone)).timestamp()
    except (ValueError, OverflowError):
        return UNREADABLE


def _only_reading(text: str, time_format: str) -> float:
    if time_format not in _NUMERIC_FORMATS and (compact := _COMPACT.fullmatch(text)):
        day, hour, minute, second, fraction = compact.groups("00")
        text = f"{day}T{hour}{minute}{second}.{fraction.lstrip('.')}"

    value = number(text)
    if value != UNREADABLE:
        return float(_from_numbers(np.array([value]), time_format)[0])
    if match := _YEAR_FIRST_WITH_AM_PM.fullmatch(text):
        return _from_parts(int(match[1]), int(match[2]), int(match[3]), match[4])
    try:
        return parse_instant(text).timestamp()
    except ValueError:
        return _by_month_name(text)


def _readings(text: str, time_format: str) -> tuple[float, float]:
    """Return the time if the day comes first, and if the month does."""
    if is_blank(text):
        return MISSING, MISSING

    match = _DAY_AND_MONTH.fullmatch(text)
    if match is None:
        seconds = _only_reading(text, time_format)
        return seconds, seconds

    first, second, year = (int(match[part]) for part in ("first", "second", "year"))
    if year < 100:
        year += 2000 if year < 70 else 1900
    return _from_parts(year, second, first, match["clock"]), _from_parts(year, first, second, match["clock"])


def _by_arrow(column: pa.Array) -> Floats | None:
    """Convert typed times and ISO 8601 quickly, with Arrow. Return None for anything else."""
    if is_text(column):
        column = pc.if_else(pc.equal(column, ""), None, column)
    elif not (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)):
        return None

    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        try:
            microseconds = column.cast(kind, safe=False).cast(pa.int64())
        except pa.ArrowInvalid:
            continue
        seconds: Floats = microseconds.to_numpy(zero_copy_only=False) / 1e6
        return seconds
    return None


def _are_compact(column: pa.Array) -> bool:
    """Return whether the cells are dates without separators.

    Nearly all of them must be, since some seconds since 1970 look like a date from 2032 on.
    """
    sample = as_id_text(column[:: 1 + len(column) // 500]).to_pylist()
    long_numbers = [text for text in map(clean, sample) if re.fullmatch(r"\d{8,}(?:\.\d+)?", text)]
    compact = sum(bool(_COMPACT.fullmatch(text)) for text in long_numbers)
    return compact >= 0.9 * len(long_numbers) > 0


def read_times(column: pa.Array, time_format: str) -> Times:
    if (seconds := _by_arrow(column)) is not None:
        return Times(seconds, seconds)

    if (values := as_floats(column)) is not None:
        if time_format in _NUMERIC_FORMATS or not _are_compact(column):
            seconds = _from_numbers(values, time_format)
            return Times(seconds, seconds)
        column = as_id_text(column)

    day_first, month_first = each_distinct(column, lambda text: _readings(text, time_format)).reshape(-1, 2).T.copy()
    if time_format == "month-first":
        return Times(month_first, month_first)
    if time_format == "day-first" or np.array_equal(day_first, month_first, equal_nan=True):
        return Times(day_first, day_first)
    return Times(day_first, month_first)
