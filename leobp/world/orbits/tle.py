"""Two-line element sets, with or without a name line.

A line is matched by the shapes of its fields first. That reads lines whose spaces were collapsed by
pasting, and the checksum, which ignores spaces, still guards them. Generators pad and round fields
in their own ways, so a line of another shape is then read by its columns.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from leobp.world.orbits.elements import Damaged, Elements, catalogue_number

_NUMBER = r"(?P<number>[A-Z]\d{4}|\d{1,5})"
_POWER = r"(?:[+-]\d\d|[+ -]\d)"
_ANGLE = r"\d{1,3}\.\d{4}"
_SHAPES = {
    "1": re.compile(
        rf"1 +{_NUMBER}[A-Z]?(?: +\S{{1,8}}(?: [A-Z]{{1,3}})?)? +"
        rf"(?P<year>\d\d) *(?P<day>\d{{1,3}}\.\d{{8}}) +[+-]?0?\.\d{{8}} +(?:[+-]?\d{{5}}{_POWER} *)?"
        rf"(?P<drag>(?:[+-]|(?<= ))\d{{5}}{_POWER}) +(?:(?P<theory>\d) +)?\d{{1,5}}",
        re.ASCII,
    ),
    "2": re.compile(
        rf"2 +{_NUMBER} +(?P<inclination>{_ANGLE}) +(?P<node>{_ANGLE}) +(?P<eccentricity>\d{{7}}) +"
        rf"(?P<perigee>{_ANGLE}) +(?P<anomaly>{_ANGLE}) +(?P<motion>\d\d?\.\d{{8}}) *\d{{1,6}}",
        re.ASCII,
    ),
}
_COLUMNS = {
    "1": re.compile(
        r"1 (?P<number>.{5})[A-Za-z ] .{8} (?P<year>[ \d]\d)(?P<day>[ \d]{3}\.[ \d]{8}) .{10} .{8} "
        r"(?P<drag>.{8}) (?P<theory>[ \d]) [ \d]{4}"
    ),
    "2": re.compile(
        r"2 (?P<number>.{5}) (?P<inclination>.{8}) (?P<node>.{8}) (?P<eccentricity>[ \d]{7}) "
        r"(?P<perigee>.{8}) (?P<anomaly>.{8}) (?P<motion>.{11})[ \d]{5}"
    ),
}
# A digit counts for its value in the checksum, a minus sign for 1, and all else for nothing.
_CHECKSUM_WORTH = bytes(int(c) if c in "0123456789" else c == "-" for c in map(chr, range(256)))
_WIDTH = 68  # without the checksum
_LAST_NEEDED = {"1": 61, "2": 63}  # the column in which the last field that SGP4 needs ends
_DRAG = re.compile(rf" *([+-]?) *(\d{{1,5}})({_POWER})| *[+-]?0*\.?0*")
# A name may begin with a digit, but has neither this length nor a number after it.
DATA_LINE = re.compile(r"[12] +[A-Z]?\d{1,5}[A-Z]? .{12,}")
_DECIMAL = re.compile(r" *-?\d*\.\d* *")
_FOUR_DECIMALS = re.compile(r"[\d +-]\.\d{4}")
# A name and both lines as the cells of one row.
_TABLE_ROW = re.compile(r"""(.*?)(1 [ \w]{5}.{62})[,;|"' ]+(2 [ \w]{5}.{62}).*""")


class _Line(NamedTuple):
    text: str
    place: str


def _by_columns(line: str) -> dict[str, str] | None:
    match = _COLUMNS[line[0]].fullmatch(line[:_WIDTH].ljust(_WIDTH))
    if match is None or len(line) < _LAST_NEEDED[line[0]]:
        return None

    fields = match.groupdict()
    if line[0] == "1":
        is_whole = bool(_DRAG.fullmatch(fields["drag"]))
    else:
        is_whole = all(
            _DECIMAL.fullmatch(fields[name]) for name in ("inclination", "node", "perigee", "anomaly", "motion")
        )
    return fields if is_whole else None


def _by_shapes_or_columns(text: str) -> dict[str, str] | None:
    match = _SHAPES[text[0]].fullmatch(text)
    if match:
        return match.groupdict("")
    return _by_columns(text) if len(text) == _WIDTH + 1 else None


def _fields(line: _Line) -> dict[str, str]:
    text = line.text
    if text[_WIDTH + 1 :].startswith(" ") and _by_columns(text):  # some programs append the times of a simulation
        text = text[: _WIDTH + 1]

    fields = _by_shapes_or_columns(text)
    if fields is None or text[-1] not in "0123456789":
        raise ValueError(
            f"{line.place}: this is not a whole line {text[0]} of an element set (it has {len(text)} of "
            "69 characters, or a damaged field). Copy it again from its source."
        )

    expected = sum(text[:-1].encode(errors="replace").translate(_CHECKSUM_WORTH)) % 10
    if expected != int(text[-1]):
        raise ValueError(
            f"{line.place}: the checksum is {text[-1]} but the line adds up to {expected}, so a "
            "character was changed or lost. Copy it again from its source."
        )
    return fields


def _both_fields(first: _Line, second: _Line) -> tuple[dict[str, str], dict[str, str]]:
    """Return the fields of both lines. Checksums may be absent from both lines. One short line has lost a character."""
    if max(len(first.text), len(second.text)) <= _WIDTH:
        one = _by_columns(first.text)
        two = _by_columns(second.text)
        if one and two:
            return one, two
    return _fields(first), _fields(second)


def _drag(text: str) -> float:
    match = _DRAG.fullmatch(text)
    assert match is not None
    sign, digits, exponent = match.groups()
    return float(f"{sign}.{digits.zfill(5)}e{exponent.strip()}") if digits else 0.0


def _elements(name: str, first: dict[str, str], second: dict[str, str]) -> Elements:
    number = catalogue_number(first["number"])
    if number is None or number != catalogue_number(second["number"]):
        raise ValueError(f"line 1 is of satellite {first['number']} but line 2 of {second['number']}")
    if first["theory"] == "4":
        raise ValueError("these are SGP4-XP elements, which SGP4 would misread")

    year = int(first["year"])
    year += 2000 if year < 57 else 1900  # the first satellite flew in 1957
    day = float(first["day"])
    if not 1 <= day < 367:
        raise ValueError(f"the epoch is on day {day:g} of the year")
    epoch = datetime(year, 1, 1, tzinfo=UTC) + timedelta(day - 1)

    return Elements(
        number,
        name or str(number),
        epoch,
        revolutions_per_day=float(second["motion"]),
        eccentricity=float("." + second["eccentricity"].replace(" ", "0")),
        inclination_deg=float(second["inclination"]),
        node_deg=float(second["node"]),
        perigee_deg=float(second["perigee"]),
        anomaly_deg=float(second["anomaly"]),
        bstar=_drag(first["drag"]),
    )


def _set(name: str, lines: list[_Line]) -> Elements | Damaged:
    def damaged(message: str) -> Damaged:
        found = (re.match(r"\S* +([A-Z]\d{4}|\d{1,5})", line.text) for line in lines)
        return Damaged(name, tuple(catalogue_number(match[1]) or 0 for match in found if match), message)

    broken = [line for line in lines if not DATA_LINE.fullmatch(line.text)]
    if broken:
        return damaged(f"{broken[0].place}: this element line is damaged. Copy it again.")
    if len(lines) == 1:
        lack = "line 1 has no line 2 after it" if lines[0].text[0] == "1" else "line 2 has no line 1 before it"
        return damaged(f"{lines[0].place}: this {lack}. Copy the whole set.")

    try:
        fields = _both_fields(*lines)
    except ValueError as error:
        return damaged(str(error))
    try:
        return _elements(name, *fields)
    except ValueError as error:
        return damaged(f"{lines[1].place}: {error}. Fetch this element set again.")


def _lines(text: str, source: object) -> Iterator[_Line]:
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.replace("\t", " ").strip()
        row = _TABLE_ROW.fullmatch(line) if 2 * _WIDTH < len(line) < 1_000 else None
        parts = (row[1].strip(",;|\"' "), row[2], row[3]) if row else (line,)
        yield from (_Line(part, f"{source}, line {number}") for part in parts if part and not part.startswith("#"))


def _kind(line: _Line, after_line_1: bool) -> str:
    """Return the number of an element line, or else "name"."""
    if DATA_LINE.fullmatch(line.text):
        return line.text[0]
    if len(_FOUR_DECIMALS.findall(line.text)) > 1:  # an element line, damaged in front
        return "2" if after_line_1 else "1"
    return "name"


def parse_tle(text: str, source: object) -> Iterator[Elements | Damaged]:
    """Yield each element set of a text, or what is wrong with it."""
    name = ""
    lines: list[_Line] = []
    for line in _lines(text, source):
        kind = _kind(line, after_line_1=bool(lines))
        if kind == "2":
            lines.append(line)
        if lines:  # the set is whole, or will not get its second line
            yield _set(name, lines)
            name = ""
            lines = []

        if kind == "name":
            name = re.sub(r"^0 +", "", line.text)
        elif kind == "1":
            lines = [line]
    if lines:
        yield _set(name, lines)
