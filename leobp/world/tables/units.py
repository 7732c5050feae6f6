"""Units of rate, length and level, as they stand in a cell or in the name of a column."""

import re
from collections.abc import Callable
from typing import NamedTuple

from leobp.world.tables.cells import words


class Unit(NamedTuple):
    name: str
    size: float  # in Mbit/s, in kilometres or in decibels; NaN for a volume that has no period
    in_bytes: bool = False


class Dimension(NamedTuple):
    """A kind of quantity, with the two ways to find its units."""

    unit_of: Callable[[str], Unit | None]  # of a text that is a unit and nothing else
    unit_in_name: Callable[[str], Unit | None]


MBPS = Unit("Mbps", 1.0)
METRE = Unit("m", 1e-3)
FOOT = Unit("ft", 0.3048e-3)
FLIGHT_LEVEL = Unit("FL", 30.48e-3)
DECIBEL = Unit("dB", 1.0)

_PREFIX_MEGA = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_PERIOD_S = {
    "s": (r"s|secs?|seconds?", 1),
    "min": (r"mins?|minutes?", 60),
    "h": (r"h|hrs?|hours?|hourly", 3_600),
    "day": (r"d|days?|daily", 86_400),
    "week": (r"wk|weeks?|weekly", 7 * 86_400),
    "month": (r"mo|mon|months?|monthly", 365.25 * 86_400 / 12),
    "year": (r"y|yr|years?|yearly|annum", 365.25 * 86_400),
}
_PERIODS = "|".join(spellings for spellings, _ in _PERIOD_S.values())
_RATE = (
    r"(?P<prefix>kilo|mega|giga|tera|[kmgt])?(?P<binary>i)?[ _-]?(?P<amount>bits?|bytes?|octets?|b)"
    rf"(?:(?:[ _]?(?:/|per|p)[ _]?|[ _·.])(?P<period>{_PERIODS})(?:\^?-1)?)?"
)
_WHOLE_RATE = re.compile(_RATE, re.IGNORECASE)
# In a name, a unit begins a word; but "CIRKBPS" and "demandmbit" have no break before theirs.
_RATE_IN_NAME = re.compile(rf"(?:(?<![^\W\d_])|(?=[kmgt]b(?:ps|it|/s))){_RATE}(?![^\W\d_])", re.IGNORECASE)

_LENGTHS = {
    Unit("km", 1.0): "km|kilomet(?:er|re)s?",
    METRE: "m|met(?:er|re)s?",
    FOOT: "ft|feet|foot",
    FLIGHT_LEVEL: "fl|flight level",
    Unit("kft", 0.3048): "kft",
    Unit("cm", 1e-5): "cm",
    Unit("mm", 1e-6): "mm",
}


def _counts_bytes(match: re.Match[str]) -> bool:
    """Return whether a unit counts bytes.

    B is a byte, except in a unit that is all capitals and per second, such as MBPS.
    """
    if match["amount"] == "B":
        return not (match[0].isupper() and (match["period"] or "").startswith("S"))
    return not match["amount"].casefold().startswith(("bit", "b")) or match["amount"].casefold().startswith("byte")


def _rate(match: re.Match[str]) -> Unit | None:
    prefix = (match["prefix"] or "")[:1].casefold()
    if match["amount"].casefold() == "b" and not (prefix or "p" in match[0].casefold() or "/" in match[0]):
        return None  # a lone letter, as in "demand_b"

    size = _PREFIX_MEGA[prefix]
    letter = prefix if prefix == "k" else prefix.upper()
    if match["binary"]:
        size *= 1.024 ** list(_PREFIX_MEGA).index(prefix)
        letter += "i"
    in_bytes = _counts_bytes(match)
    symbol, size = ("B", 8 * size) if in_bytes else ("b", size)

    if not match["period"]:
        # "Mbit" is common for Mbit/s. "MB" and "mb" are as likely to be volumes.
        is_rate = match["amount"].casefold().startswith("bit")
        return Unit(f"{letter}bps", size) if is_rate else Unit(f"{letter}{symbol}", float("nan"), in_bytes=True)

    period, seconds = next(
        (name, seconds)
        for name, (spellings, seconds) in _PERIOD_S.items()
        if re.fullmatch(spellings, match["period"], re.I)
    )
    name = f"{letter}bps" if period == "s" and not in_bytes else f"{letter}{symbol}/{period}"
    # Nobody counts a month's data in bits, so "gb_month" is bytes though its letter is small.
    if period != "s" and match["amount"] == "b":
        return Unit(f"{letter}B/{period}", 8 * size / seconds, in_bytes=True)
    return Unit(name, size / seconds, in_bytes)


def _rate_of(text: str) -> Unit | None:
    match = _WHOLE_RATE.fullmatch(text.strip("()[] "))
    return _rate(match) if match else None


def _rate_in_name(name: str) -> Unit | None:
    # "peakMbpsDown" has humps around its unit.
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name[:100])
    units = [unit for match in _RATE_IN_NAME.finditer(spaced) if (unit := _rate(match))]
    return units[-1] if units else None


def _length_of(text: str) -> Unit | None:
    bare = re.sub(r" +(?:a?msl|asl|hae)$", "", text.casefold().strip("()[]. "))
    return next((unit for unit, spellings in _LENGTHS.items() if re.fullmatch(spellings, bare)), None)


def _length_in_name(name: str) -> Unit | None:
    for unit, spellings in _LENGTHS.items():
        if re.search(rf"(?:\b|^alt)(?:{spellings})\b", words(name)):
            return unit
    return None


def _decibel_of(text: str) -> Unit | None:
    return DECIBEL if text.casefold().strip("()[] ") == "db" else None


def _efficiency_of(text: str) -> Unit | None:
    is_efficiency = re.fullmatch(
        r"b(?:its?)?(?:ps|/s)? ?(?:/|per) ?(?:hz|sym(?:bol)?)|bits?", text.casefold().strip("()[] ")
    )
    return Unit("bit/symbol", 1.0) if is_efficiency else None


RATE = Dimension(_rate_of, _rate_in_name)
LENGTH = Dimension(_length_of, _length_in_name)
LEVEL = Dimension(_decibel_of, lambda _: None)
EFFICIENCY = Dimension(_efficiency_of, lambda _: None)


def is_unit(text: str) -> bool:
    """Return whether the text is a unit of any dimension, angles and times among them."""
    if any(dimension.unit_of(text) for dimension in (RATE, LENGTH, LEVEL, EFFICIENCY)):
        return True
    return bool(
        re.fullmatch(r"°[NE]?|(?:decimal.)?deg(?:rees?)?(?:.[a-z]+)?|rad(?:ians?)?|dd", text.strip("()[] "), re.I)
    )
