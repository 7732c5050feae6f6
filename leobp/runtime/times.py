"""Instants as text. A time without a zone is UTC."""

import re
from datetime import UTC, datetime, timedelta

_NAME_OF_UTC = re.compile(r"\s*(?:UTC|GMT|[Zz])\s*(?=$|[+-]\d)")
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})(?!\d)(.*)")
_LOOSE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[Tt_ ]+(\d\d?)(:.*))?")


def as_utc(moment: datetime) -> datetime:
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


def _by_day_of_year(year: str, day_of_year: str, rest: str) -> str:
    day = datetime(int(year), 1, 1) + timedelta(int(day_of_year) - 1)
    if day.year != int(year):
        raise ValueError(f"the year {year} has no day {day_of_year}")
    return f"{day:%Y-%m-%d}{rest}"


def _padded(year: str, month: str, day: str, hour: str | None, rest: str) -> str:
    clock = f"T{int(hour):02}{rest.replace(' ', '')}" if hour else ""
    return f"{year}-{int(month):02}-{int(day):02}{clock}"


def parse_instant(text: str) -> datetime:
    """Read ISO 8601, by month and day or by day of the year. Raises `ValueError`."""
    text = _NAME_OF_UTC.sub("", text.strip())
    if match := _DAY_OF_YEAR.fullmatch(text):
        text = _by_day_of_year(*match.groups())
    elif match := _LOOSE.fullmatch(text):
        text = _padded(*match.groups())

    try:
        return as_utc(datetime.fromisoformat(text))
    except OverflowError as error:
        raise ValueError(str(error)) from None


def iso(moment: datetime, timespec: str = "auto") -> str:
    return as_utc(moment).isoformat(timespec=timespec).replace("+00:00", "Z")
