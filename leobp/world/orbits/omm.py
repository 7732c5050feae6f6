"""Orbit mean-elements messages (CCSDS OMM) as JSON, CSV, XML or KVN."""

import csv
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any

from leobp.runtime.errors import InputError
from leobp.runtime.files import json_values, local_name, xml_root
from leobp.runtime.times import parse_instant
from leobp.world.orbits.elements import COPY, NUMBERS, Damaged, Elements, catalogue_number
from leobp.world.orbits.tle import DATA_LINE, parse_tle

Records = Iterator[tuple[str, Mapping[str, Any]]]  # (place, keywords)

CSV_HEADER = re.compile("MEAN.MOTION", re.IGNORECASE)
_KEY_OF_A_NAME = re.compile(r"name$|(?:line|tle)_?0$", re.IGNORECASE)
_UNIT = re.compile(r"\s*\[.*\]$")

_EXPECTED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
    "EPHEMERIS_TYPE": ("0", "0.0", "2", "3", "SGP4"),
}


@lru_cache(maxsize=256)  # every record has the same ones
def _keyword(name: object) -> str:
    return re.sub(r"[\s-]+", "_", str(name).strip().upper())


def _number(given: dict[str, str]) -> int | None:
    """Return a record's catalogue number. A designed orbit may have none, and then gets 0."""
    return catalogue_number((given.get("NORAD_CAT_ID") or "0").removesuffix(".0").removeprefix("+"))


def _epoch(text: str) -> datetime:
    if re.search(r"\d:\d\d:\d\d", text):  # a spreadsheet may have cut the seconds off
        with suppress(ValueError):
            return parse_instant(text)
    raise ValueError(f"EPOCH is {text!r}, not a time such as 2025-12-11T06:30:00.123456")


def _value(keyword: str, text: str) -> float:
    try:
        return float(_UNIT.sub("", text).replace(",", "."))
    except ValueError:
        raise ValueError(f"{keyword} is {text!r}, which is no number") from None


def _elements(given: dict[str, str]) -> Elements:
    for keyword, allowed in _EXPECTED.items():
        if (given.get(keyword) or allowed[0]).upper() not in allowed:
            raise ValueError(f"{keyword} is {given[keyword]!r}, but SGP4 needs {allowed[0]}")
    for keyword in ("EPOCH", *NUMBERS):
        if not given.get(keyword):
            raise ValueError(f"{keyword} is missing")
    number = _number(given)
    if number is None:
        raise ValueError(f"NORAD_CAT_ID is {given['NORAD_CAT_ID']!r}, which is no catalogue number")

    epoch = _epoch(given["EPOCH"])
    numbers = {field: _value(keyword, given[keyword]) for keyword, (field, _, _) in NUMBERS.items()}
    return Elements(number, given.get("OBJECT_NAME") or str(number), epoch, **numbers, copy=int(given.get(COPY, 0)))


def checked(records: Records, source: object) -> Iterator[Elements | Damaged]:
    for place, record in records:
        given = {_keyword(key): str(value).strip() for key, value in record.items() if value is not None}
        try:
            yield _elements(given)
        except ValueError as error:
            message = f"{source}, {place}: {error}. Mend it or fetch it again."
            number = _number(given)
            yield Damaged(given.get("OBJECT_NAME", ""), (number,) if number else (), message)


def _texts(value: Any) -> list[str]:
    """Return the lines of a string, or of a list of strings."""
    items = value if isinstance(value, list) else [value]
    return [line.strip() for item in items if isinstance(item, str) for line in item.splitlines()]


def _element_lines(record: dict[str, Any]) -> str:
    """Return the two-line sets in a record that has them, whatever their keys, with its name in front."""
    texts = {key: _texts(value) for key, value in record.items()}
    with_elements = sorted(lines for lines in texts.values() if any(map(DATA_LINE.fullmatch, lines)))
    if not with_elements:
        return ""
    names = [lines[0] for key, lines in texts.items() if lines and _KEY_OF_A_NAME.search(key)]
    return "\n".join([*names[:1], *(line for lines in with_elements for line in lines)])


def _json_records(value: Any) -> Iterator[dict[str, Any]]:
    """Yield the records out of the lists and envelopes that a web service puts them in."""
    if isinstance(value, list) and any(map(DATA_LINE.fullmatch, _texts(value))):
        yield {"lines": value}
    elif isinstance(value, list):
        yield from (record for item in value for record in _json_records(item))
    elif isinstance(value, dict):
        if {*NUMBERS, "EPOCH"} & set(map(_keyword, value)) or _element_lines(value):
            yield value
        else:
            yield from _json_records(list(value.values()))


def from_json(text: str, source: object) -> Iterator[Elements | Damaged]:
    """Parse JSON that holds OMM records, or records with two-line sets."""
    for number, record in enumerate(_json_records(json_values(text, source)), 1):
        is_whole_omm = set(NUMBERS) <= set(map(_keyword, record))
        lines = "" if is_whole_omm else _element_lines(record)
        if lines:
            yield from parse_tle(lines, f"{source}, record {number}")
        else:
            yield from checked(iter([(f"record {number}", record)]), source)


def xml_records(text: str, source: object) -> Records:
    segments = [node for node in xml_root(text, source).iter() if local_name(node) == "segment"]
    for number, segment in enumerate(segments, 1):
        leaves = (node for node in segment.iter() if not len(node))
        yield f"segment {number}", {local_name(node): node.text for node in leaves}


def kvn_records(text: str, source: object) -> Records:
    record: dict[str, str] = {}
    first = 0
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.strip().upper().startswith(("COMMENT", "#")):
            continue
        name, equals, value = line.partition("=")
        if not equals:
            raise InputError(f"{source}, line {number}: expected KEYWORD = value; mend the line.")

        if _keyword(name) in record:  # so the next message has begun
            yield f"the message from line {first}", record
            record = {}
        if not record:
            first = number
        record[_keyword(name)] = value
    yield f"the message from line {first}", record


def csv_records(text: str, source: object) -> Records:
    lines = text.split("\n")
    top = next(index for index, line in enumerate(lines) if CSV_HEADER.search(line))
    separator = max(",;\t|", key=lines[top].count)
    reader = csv.reader(lines[top:], delimiter=separator, skipinitialspace=True)
    try:
        header = next(reader)
        for row in reader:
            place = f"line {top + reader.line_num}"
            if any(cell.strip() for cell in row[len(header) :]):
                raise InputError(f"{source}, {place}: more fields than the header has; mend it.")
            if any(cell.strip() for cell in row) and row != header and not row[0].startswith("#"):
                yield place, dict(zip(header, row, strict=False))
    except csv.Error as error:
        raise InputError(f"{source}, line {top + reader.line_num}: {error}; mend it.") from None
