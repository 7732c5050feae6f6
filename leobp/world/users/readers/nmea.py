"""Raw AIS sentences, with the times that receivers write around them."""

import io
import re
from collections.abc import Iterator
from functools import reduce
from operator import xor
from pathlib import Path

from leobp.runtime import limits
from leobp.runtime.files import marked_encoding, unpacked
from leobp.world.tables.cells import as_text
from leobp.world.users.columns.layout import Chunk, Layout
from leobp.world.users.readers.delimited import chunks_of_rows
from leobp.world.users.tally import Tally

SENTENCE = re.compile(r"!\w\wVD[MO],[^*]*\*[0-9A-Fa-f]{2}")
_TAG_BLOCK = re.compile(r"\\([^\\*]*\w:[^\\*]*)(?:\*([0-9A-Fa-f]{1,2}))?\\")
_GATEHOUSE = re.compile(r"\$(PGHP,1,(\d{4}),(\d+),(\d+),(\d+),(\d+),(\d+),(\d+),[^*]*)\*([0-9A-Fa-f]{2})")
_TIME_AFTER = re.compile(r"[,;\s](\d{4}-\d\d-\d\d[T ]\d[\d:.+Z-]+|\d{10}(?:\d{3})?(?:\.\d+)?)\s*(?=[,;]|$)")
_POSITION_TYPES = (1, 2, 3, 4, 9, 11, 18, 19, 21, 27)
_LONG_RANGE_TYPE = 27  # whose message is shorter
_NO_ALTITUDE = 4095
_WRONG_CHECKSUM = "with a wrong checksum"


class _UnusableError(Exception):
    """A line is left out, for the reason given."""


def _check(content: str, checksum: str | None) -> None:
    if checksum and reduce(xor, content.encode(), 0) != int(checksum, 16):
        raise _UnusableError(_WRONG_CHECKSUM)


def _tags(text: str) -> dict[str, str]:
    """Return the tags of all tag blocks. `c` is the time, and `g` reads line-lines-group."""
    tags = {}
    for block in _TAG_BLOCK.finditer(text):
        _check(block[1], block[2])
        for field in block[1].split(","):
            name, _, value = field.partition(":")
            tags[name] = value
    return tags


class _Stamps:
    """The time of each line: its own, that of its group of lines, or that of a Gatehouse line before it."""

    def __init__(self) -> None:
        self._group = ""
        self._group_time = ""
        self._announced = ""  # by the line before

    def _tagged_time(self, text: str) -> str:
        tags = _tags(text)
        own = tags.get("c", "")
        if not tags.get("g"):
            return own

        group = tags["g"].rpartition("-")[2]
        if tags["g"].startswith("1-") or group != self._group:
            self._group = group
            self._group_time = ""
        self._group_time = own or self._group_time
        return self._group_time

    def of(self, before: str, after: str) -> str:
        """Return a sentence's time, from the text before and after it."""
        announced = self._announced
        self._announced = ""

        gatehouse = _GATEHOUSE.search(before)
        if gatehouse:
            content, *parts_of_time, checksum = gatehouse.groups()
            _check(content, checksum)
            announced = "{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}".format(*map(int, parts_of_time))
            before = ""

        times_after = _TIME_AFTER.findall(after)
        behind = times_after[-1] if times_after else ""
        in_front = before.partition("\\")[0].strip(' \t,;:[]"')
        return self._tagged_time(before) or behind or announced or in_front

    def note(self, line: str) -> None:
        """Take in a line without a sentence."""
        if not (_GATEHOUSE.search(line) or _TAG_BLOCK.search(line)):
            raise _UnusableError("that are no AIS sentence")
        time = self.of(line, "")
        self._announced = time if "PGHP" in line else ""


def _report(text: str) -> list[str]:
    """Return the MMSI, latitude, longitude, height and message type."""
    from pyais import NMEAMessage
    from pyais.exceptions import AISBaseException

    try:
        sentence = NMEAMessage(text.encode())
        if not sentence.is_valid:
            raise _UnusableError(_WRONG_CHECKSUM)
        if sentence.frag_num > 1 or sentence.ais_id not in _POSITION_TYPES:
            raise _UnusableError("that are no position report")
        report = sentence.decode().asdict()
        # A payload that ends early still decodes, into a wrong position.
        if len(sentence.payload) < (16 if sentence.ais_id == _LONG_RANGE_TYPE else 28):
            raise ValueError
    except (AISBaseException, ValueError):
        raise _UnusableError("that cannot be decoded") from None

    alt = report.get("alt")
    values = (report["lat"], report["lon"], None if alt == _NO_ALTITUDE else alt, sentence.ais_id)
    return [as_text(report["mmsi"]).zfill(9), *map(as_text, values)]


def _rows(path: Path, tally: Tally) -> Iterator[tuple[int, list[str]]]:
    stamps = _Stamps()
    with unpacked(path, limits.UNPACKED_BYTES) as stream:
        assert isinstance(stream, io.BufferedReader)
        text = io.TextIOWrapper(stream, marked_encoding(stream.peek(400)) or "utf-8", "replace")
        for number, line in enumerate(iter(lambda: text.readline(limits.LINE_CHARACTERS), ""), 1):
            try:
                match = SENTENCE.search(line)
                if match:
                    yield number, [stamps.of(line[: match.start()], line[match.end() :]), *_report(match[0])]
                elif line.strip():
                    stamps.note(line)
            except _UnusableError as reason:
                tally.skip(str(reason), f"line {number}")


def nmea_chunks(path: Path, tally: Tally) -> Iterator[Chunk]:
    roles = ("time", "id", "lat", "lon", "height", "kind")
    header = ("timestamp", "mmsi", "lat", "lon", "height_m", "msg_type")
    return chunks_of_rows(Layout(header, {role: at for at, role in enumerate(roles)}), _rows(path, tally), "line")
