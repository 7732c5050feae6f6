"""Orbit mean-elements messages (CCSDS OMM) as JSON, CSV, XML or KVN."""

import csv
import re
from collections.abc import Iterator, Mapping
from typing import Any

from leobp.common.errors import InputError
from leobp.common.files import json_values, local_name, xml_root
from leobp.common.times import parse_instant
from leobp.orbits.elements import COPY, NUMBERS, Damaged, Elements, catalogue_number
from leobp.orbits.tle import DATA_LINE, parse_tle

Records = Iterator[tuple[str, Mapping[str, Any]]]  # (place, keywords)

_EXPECTED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
    "EPHEMERIS_TYPE": ("0", "0.0", "2", "3", "SGP4"),
}


def _keyword(name: object) -> str:
    return re.sub(r"[\s-]+", "_", str(name).strip().upper())


def _number(given: dict[str, str]) -> int | None:
    """A designed orbit may have none, and then gets 0."""
    return catalogue_number((given.get("NORAD_CAT_ID") or "0").removesuffix(".0").removeprefix("+"))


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
    try:
        if not re.search(r"\d:\d\d:\d\d", given["EPOCH"]):
            raise ValueError
        epoch = parse_instant(given["EPOCH"])
    except ValueError:
        raise ValueError(f"EPOCH is {given['EPOCH']!r}, not a time such as 2025-12-11T06:30:00.123456") from None
    numbers = {}
    for keyword, (field, _, _) in NUMBERS.items():
        try:
            numbers[field] = float(re.sub(r"\s*\[.*\]$", "", given[keyword]).replace(",", "."))
        except ValueError:
            raise ValueError(f"{keyword} is {given[keyword]!r}, which is no number") from None
    return Elements(number, given.get("OBJECT_NAME") or str(number), epoch, **numbers, copy=int(given.get(COPY, 0)))


def checked(records: Records, source: object) -> Iterator[Elements | Damaged]:
    for place, record in records:
        given = {_keyword(key): str(value).strip() for key, value in record.items() if value is not None}
        try:
            yield _elements(given)
        except ValueError as error:
            message = f"{source}, {place}: {error}. Mend it or fetch it again."
            yield Damaged(given.get("OBJECT_NAME", ""), tuple(filter(None, [_number(given)])), message)


def _texts(value: Any) -> list[str]:
    """The lines of a string, or of a list of strings."""
    items = value if isinstance(value, list) else [value]
    return [line.strip() for item in items if isinstance(item, str) for line in item.splitlines()]


def _element_lines(record: dict[str, Any]) -> str:
    """The two-line sets in a record that has them, whatever their keys, with its name in front."""
    texts = {key: _texts(value) for key, value in record.items()}
    lines = [own for own in texts.values() if any(map(DATA_LINE.fullmatch, own))]
    names = [own[0] for key, own in texts.items() if own and re.search(r"name$|(?:line|tle)_?0$", key, re.IGNORECASE)]
    return "\n".join([*names[:1], *(line for own in sorted(lines) for line in own)]) if lines else ""


def _json_records(value: Any) -> Iterator[dict[str, Any]]:
    """Records, out of the lists and envelopes that a web service puts them in."""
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
    """OMM records, or records that hold two-line sets."""
    for number, record in enumerate(_json_records(json_values(text, source)), 1):
        if not set(NUMBERS) <= set(map(_keyword, record)) and (lines := _element_lines(record)):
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
        if _keyword(name) in record:
            yield f"the message from line {first}", record
            record = {}
        first = first if record else number
        record[_keyword(name)] = value
    yield f"the message from line {first}", record


def csv_records(text: str, source: object) -> Records:
    lines = text.split("\n")
    top = next(n for n, line in enumerate(lines) if re.search("MEAN.MOTION", line.upper()))
    reader = csv.reader(lines[top:], delimiter=max(",;\t|", key=lines[top].count), skipinitialspace=True)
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
