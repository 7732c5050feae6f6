"""Instants as text. A time without a zone is UTC."""

import re
from datetime import UTC, datetime, timedelta

_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})(?!\d)(.*)")
_LOOSE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[Tt_ ]+(\d\d?)(:.*))?")


def as_utc(moment: datetime) -> datetime:
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


def parse_instant(text: str) -> datetime:
    """Read ISO 8601, by month and day or by day of the year. Raises `ValueError`."""
    text = re.sub(r"\s*(?:UTC|GMT|[Zz])\s*(?=$|[+-]\d)", "", text.strip())
    if match := _DAY_OF_YEAR.fullmatch(text):
        day = datetime(int(match[1]), 1, 1) + timedelta(int(match[2]) - 1)
        if day.year != int(match[1]):
            raise ValueError(f"the year {match[1]} has no day {match[2]}")
        text = f"{day:%Y-%m-%d}{match[3]}"
    elif match := _LOOSE.fullmatch(text):
        clock = f"T{int(match[4]):02}{match[5].replace(' ', '')}" if match[4] else ""
        text = f"{match[1]}-{int(match[2]):02}-{int(match[3]):02}{clock}"
    try:
        return as_utc(datetime.fromisoformat(text))
    except OverflowError as error:
        raise ValueError(str(error)) from None


def iso(moment: datetime, timespec: str = "auto") -> str:
    return as_utc(moment).isoformat(timespec=timespec).replace("+00:00", "Z")
