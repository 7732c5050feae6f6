"""Cells into times, as seconds since 1970 in UTC."""

import re
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from leobp.common.arrays import Floats
from leobp.common.times import as_utc, parse_instant
from leobp.users.values import BLANKS, MISSING, UNREADABLE, as_floats, clean, each_distinct, id_column, is_text, number

_TWO_WAYS = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)(?:,?[ T]+(.*))?")
_CLOCK = re.compile(r"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? *(?:([AP])\.?M\.?)?(.*)", re.I)
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
# YYYYMMDD, and then as much of hhmmssfff as is given. As seconds or milliseconds since 1970, such a number
# would fall before 1977 or after 2031, when no file that leobp reads was recorded.
_COMPACT = re.compile(
    r"((?:19[7-9]|20\d)\d(?:0[1-9]|1[0-2])[0-3]\d)(?:[_T -]?([0-2]\d)(?:([0-5]\d)(?:([0-5]\d)(\d{3}|\.\d+)?)?)?)?"
)
_NUMERIC = ("epoch-s", "epoch-ms", "excel")
_EXCEL_1970 = 25_569


def _from_numbers(values: Floats, time_format: str) -> Floats:
    if time_format == "excel":
        return np.round((values - _EXCEL_1970) * 86_400, 3)
    if time_format in ("epoch-s", "epoch-ms"):
        return values / (1 if time_format == "epoch-s" else 1000)
    # Between 1973 and 2100 the sizes of seconds, milliseconds and so on do not overlap.
    seconds = np.where(np.isnan(values), MISSING, UNREADABLE)
    for unit in (1, 1e3, 1e6, 1e9):
        seconds = np.where((values >= 1e8 * unit) & (values < 4.1e9 * unit), values / unit, seconds)
    return seconds


def _dated(year: int, month: int, day: int, clock: str | None) -> float:
    text = f"{year:04}-{month:02}-{day:02}"
    if clock:
        match = _CLOCK.fullmatch(clock)
        if match is None:
            return UNREADABLE
        hour = int(match[1])
        if match[4]:
            hour = hour % 12 + (12 if match[4].upper() == "P" else 0)
        whole, _, fraction = (match[3] or "00").replace(",", ".").partition(".")
        text += f"T{hour:02}:{match[2]}:{whole}.{fraction or 0}{match[5]}"
    try:
        return parse_instant(text).timestamp()
    except ValueError:
        return UNREADABLE


def _by_month_name(text: str) -> float:
    if not (_MONTH.search(text) and re.search(r"\d{4}", text)):
        return UNREADABLE
    # dateutil would ignore a zone such as EST, or read it by this machine's own zone.
    if any(word not in ("UTC", "GMT") and not _MONTH.match(word) for word in re.findall("[A-Z]{3,}", text)):
        return UNREADABLE
    try:
        return as_utc(parser.parse(text, default=datetime(2000, 1, 1))).timestamp()
    except (ValueError, OverflowError):
        return UNREADABLE


def _readings(text: str, time_format: str) -> tuple[float, float]:
    """The time if the day comes first, and if the month does."""
    if text.casefold() in BLANKS:
        return MISSING, MISSING
    if match := _TWO_WAYS.fullmatch(text):
        first, second, year = int(match[1]), int(match[2]), int(match[3])
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        return _dated(year, second, first, match[4]), _dated(year, first, second, match[4])
    if time_format not in _NUMERIC and (compact := _COMPACT.fullmatch(text)):
        day, *clock, fraction = compact.groups("00")
        text = f"{day}T{''.join(clock)}.{fraction.lstrip('.')}"
    if (value := number(text)) != UNREADABLE:
        seconds = float(_from_numbers(np.array([value]), time_format)[0])
    elif match := re.fullmatch(r"(\d{4})[/.-](\d\d?)[/.-](\d\d?)[ T]+(.*[AP]M)", text, re.I):
        seconds = _dated(int(match[1]), int(match[2]), int(match[3]), match[4])
    else:
        try:
            seconds = parse_instant(text).timestamp()
        except ValueError:
            seconds = _by_month_name(text)
    return seconds, seconds


def _from_arrow(column: pa.Array) -> Floats | None:
    if is_text(column):
        column = pc.if_else(pc.equal(column, ""), None, column)
    elif not (pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)):
        return None
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        try:
            microseconds = column.cast(kind, safe=False).cast(pa.int64())
        except pa.ArrowInvalid:
            continue
        result: Floats = microseconds.to_numpy(zero_copy_only=False) / 1e6
        return result
    return None


def _are_compact(column: pa.Array) -> bool:
    """All of them, since some seconds since 1970 look like a date from 2032 on."""
    cells = map(clean, id_column(column[:: 1 + len(column) // 500]).to_pylist())
    numbers = [text for text in cells if re.fullmatch(r"\d{8,}(?:\.\d+)?", text)]
    return 10 * sum(bool(_COMPACT.fullmatch(text)) for text in numbers) >= 9 * len(numbers) > 0


def read_times(column: pa.Array, time_format: str) -> tuple[Floats, Floats]:
    """The times if the day comes first, and if the month does: one array where it is all one."""
    seconds = _from_arrow(column)
    if seconds is None and (values := as_floats(column)) is not None:
        compact = time_format not in _NUMERIC and _are_compact(column)
        column = id_column(column) if compact else column  # whole numbers, without an exponent
        seconds = None if compact else _from_numbers(values, time_format)
    if seconds is not None:
        return seconds, seconds
    both = each_distinct(column, lambda text: _readings(text, time_format)).reshape(-1, 2)
    day_first, month_first = both[:, 0].copy(), both[:, 1].copy()
    if time_format == "month-first":
        return month_first, month_first
    if time_format == "day-first" or np.array_equal(day_first, month_first, equal_nan=True):
        return day_first, day_first
    return day_first, month_first
