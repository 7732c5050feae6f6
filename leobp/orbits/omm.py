"""Orbit mean-elements messages (CCSDS OMM) as JSON, CSV, XML or KVN."""

import csv
import re
from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree import ElementTree

from leobp.errors import InputError
from leobp.files import json_values
from leobp.orbits.elements import NUMBERS, Elements, catalogue_number
from leobp.times import parse_instant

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


def _elements(record: Mapping[str, Any]) -> Elements:
    given = {_keyword(key): str(value).strip() for key, value in record.items() if value is not None}
    for keyword, allowed in _EXPECTED.items():
        if (given.get(keyword) or allowed[0]).upper() not in allowed:
            raise ValueError(f"{keyword} is {given[keyword]!r}, but SGP4 needs {allowed[0]}")
    for keyword in ("NORAD_CAT_ID", "EPOCH", *NUMBERS):
        if not given.get(keyword):
            raise ValueError(f"{keyword} is missing")
    number = catalogue_number(given["NORAD_CAT_ID"].removesuffix(".0").removeprefix("+"))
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
    return Elements(number, given.get("OBJECT_NAME") or str(number), epoch, **numbers)


def checked(records: Records, source: object) -> list[Elements]:
    found = []
    for place, record in records:
        try:
            found.append(_elements(record))
        except ValueError as error:
            raise InputError(f"{source}, {place}: {error}. Mend it or fetch it again.") from None
    return found


def json_records(text: str, source: object) -> Records:
    values = json_values(text, source)
    records = [item for value in values for item in (value if isinstance(value, list) else [value])]
    for number, record in enumerate(records, 1):
        if not isinstance(record, dict):
            raise InputError(f"{source}, record {number}: expected an object with OMM keywords.")
        yield f"record {number}", record


def xml_records(text: str, source: object) -> Records:
    if re.search(r"<!(?:DOCTYPE|ENTITY)", text, re.IGNORECASE):
        raise InputError(f"{source} is a web page or declares entities; give a plain OMM file.")
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{source} is not valid XML ({error}); fetch it again.") from None
    segments = [node for node in root.iter() if node.tag.rpartition("}")[2] == "segment"]
    for number, segment in enumerate(segments, 1):
        leaves = (node for node in segment.iter() if not len(node))
        yield f"segment {number}", {node.tag.rpartition("}")[2]: node.text for node in leaves}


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
