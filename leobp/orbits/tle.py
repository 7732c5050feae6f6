"""Two-line element sets, with or without a name line.

Every field has a fixed shape, so they are matched by shape and not by column. That reads lines
whose spaces were collapsed by pasting, and the checksum, which ignores spaces, still guards them.
"""

import re
from datetime import UTC, datetime, timedelta

from leobp.errors import InputError
from leobp.orbits.elements import Elements, catalogue_number

_NUMBER = r"(?P<number>[A-Z]\d{4}|\d{1,5})"
_FIRST = re.compile(
    rf"1 +{_NUMBER}[A-Z]?(?: +\S{{1,8}}(?: [A-Z]{{1,3}})?)? +"
    r"(?P<year>\d\d) *(?P<day>\d{1,3}\.\d{8}) +[+-]?0?\.\d{8} +(?:[+-]?\d{5}[+ -]\d +)?"
    r"(?P<sign>[+-]?)(?P<drag>\d{5})(?P<power>[+ -]\d) +(?:(?P<theory>\d) +)?\d{1,5}",
    re.ASCII,
)
_ANGLE = r"\d{1,3}\.\d{4}"
_SECOND = re.compile(
    rf"2 +{_NUMBER} +(?P<inclination>{_ANGLE}) +(?P<node>{_ANGLE}) +(?P<eccentricity>\d{{7}}) +"
    rf"(?P<perigee>{_ANGLE}) +(?P<anomaly>{_ANGLE}) +(?P<motion>\d\d?\.\d{{8}}) *\d{{1,6}}",
    re.ASCII,
)
# A name may begin with a digit, but has neither this length nor a number after it.
_DATA_LINE = re.compile(r"[12] +[A-Z]?\d{1,5}[A-Z]? .{12,}")


def _fields(line: str, pattern: re.Pattern[str], place: str) -> dict[str, str]:
    match = pattern.fullmatch(line)
    if match is None:
        raise InputError(
            f"{place}: this is not a whole line {line[0]} of an element set (it has {len(line)} of "
            "69 characters, or a damaged field). Copy it again from its source."
        )
    expected = (sum(int(c) for c in line[:-1] if c.isdigit()) + line[:-1].count("-")) % 10
    if expected != int(line[-1]):
        raise InputError(
            f"{place}: the checksum is {line[-1]} but the line adds up to {expected}, so a "
            "character was changed or lost. Copy it again from its source."
        )
    return match.groupdict("")


def _elements(name: str, first: dict[str, str], second: dict[str, str]) -> Elements:
    number = catalogue_number(first["number"])
    if number is None or number != catalogue_number(second["number"]):
        raise ValueError(f"line 1 is of satellite {first['number']} but line 2 of {second['number']}")
    if first["theory"] == "4":
        raise ValueError("these are SGP4-XP elements, which SGP4 would misread")
    year, day = int(first["year"]), float(first["day"])
    if not 1 <= day < 367:
        raise ValueError(f"the epoch is on day {day:g} of the year")
    epoch = datetime(year + (2000 if year < 57 else 1900), 1, 1, tzinfo=UTC) + timedelta(day - 1)
    return Elements(
        number,
        name or str(number),
        epoch,
        revolutions_per_day=float(second["motion"]),
        eccentricity=float("." + second["eccentricity"]),
        inclination_deg=float(second["inclination"]),
        node_deg=float(second["node"]),
        perigee_deg=float(second["perigee"]),
        anomaly_deg=float(second["anomaly"]),
        bstar=float(f"{first['sign']}.{first['drag']}e{first['power'].strip()}"),
    )


def parse_tle(text: str, source: object) -> list[Elements]:
    found: list[Elements] = []
    name, first, place = "", None, str(source)
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.replace("\t", " ").strip()
        if not line or line.startswith("#"):
            continue
        kind = line[0] if _DATA_LINE.fullmatch(line) else "name"
        if first is not None and kind != "2":
            break
        place = f"{source}, line {number}"
        if kind == "name":
            if len(re.findall(r"\d\.\d{4}", line)) > 1:
                raise InputError(f"{place}: this element line is damaged. Copy it again.")
            name = re.sub(r"^0 +", "", line)
        elif kind == "1":
            first = _fields(line, _FIRST, place)
        elif first is None:
            raise InputError(f"{place}: this line 2 has no line 1 before it. Copy the whole set.")
        else:
            second = _fields(line, _SECOND, place)
            try:
                found.append(_elements(name, first, second))
            except ValueError as error:
                raise InputError(f"{place}: {error}. Fetch this element set again.") from None
            name, first = "", None
    if first is not None:
        raise InputError(f"{place}: this line 1 has no line 2 after it. Copy the whole set.")
    return found
