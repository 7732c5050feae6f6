"""Raw AIS sentences, with the times that receivers write around them."""

import io
import re
from collections.abc import Iterator
from functools import reduce
from operator import xor
from pathlib import Path

from leobp.common import limits
from leobp.common.files import marked_encoding, unpacked
from leobp.tables.cells import as_text
from leobp.users.columns.layout import Chunk, Layout
from leobp.users.readers.delimited import chunks_of_rows
from leobp.users.tally import Tally

SENTENCE = re.compile(r"!\w\wVD[MO],[^*]*\*[0-9A-Fa-f]{2}")
_TAG_BLOCK = re.compile(r"\\([^\\*]*\w:[^\\*]*)(?:\*([0-9A-Fa-f]{1,2}))?\\")
_GATEHOUSE = re.compile(r"\$(PGHP,1,(\d{4}),(\d+),(\d+),(\d+),(\d+),(\d+),(\d+),[^*]*)\*([0-9A-Fa-f]{2})")
_TIME_AFTER = re.compile(r"[,;\s](\d{4}-\d\d-\d\d[T ]\d[\d:.+Z-]+|\d{10}(?:\d{3})?(?:\.\d+)?)\s*(?=[,;]|$)")
_POSITION_TYPES = (1, 2, 3, 4, 9, 11, 18, 19, 21, 27)
_NO_ALTITUDE = 4095
_WRONG_CHECKSUM = "with a wrong checksum"


class _UnusableError(Exception):
    """A line is left out, for the reason given."""


def _check(content: str, checksum: str | None) -> None:
    if checksum and reduce(xor, content.encode(), 0) != int(checksum, 16):
        raise _UnusableError(_WRONG_CHECKSUM)


class _Stamps:
    """The time of each line: its own, that of its group of lines, or that of a Gatehouse line before it."""

    def __init__(self) -> None:
        self._group, self._group_time, self._announced = "", "", ""

    def of(self, before: str, after: str) -> str:
        announced, self._announced = self._announced, ""
        if gatehouse := _GATEHOUSE.search(before):
            _check(gatehouse[1], gatehouse[9])
            announced = "{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}".format(*map(int, gatehouse.groups()[1:8]))
            before = ""
        tags: dict[str, str] = {}
        for block in _TAG_BLOCK.finditer(before):
            _check(block[1], block[2])
            tags |= (field.partition(":")[::2] for field in block[1].split(","))
        if group := tags.get("g"):
            if group.startswith("1-") or group.rpartition("-")[2] != self._group:
                self._group, self._group_time = group.rpartition("-")[2], ""
            tags["c"] = self._group_time = tags.get("c") or self._group_time
        behind = found[-1] if (found := _TIME_AFTER.findall(after)) else ""
        return tags.get("c") or behind or announced or before.partition("\\")[0].strip(' \t,;:[]"')

    def note(self, line: str) -> None:
        """Take in a line without a sentence."""
        if not (_GATEHOUSE.search(line) or _TAG_BLOCK.search(line)):
            raise _UnusableError("that are no AIS sentence")
        time = self.of(line, "")
        self._announced = time if "PGHP" in line else ""


def _report(text: str) -> list[str]:
    """The MMSI, latitude, longitude, height and message type."""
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
        if len(sentence.payload) < (16 if sentence.ais_id == 27 else 28):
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
                if match := SENTENCE.search(line):
                    yield number, [stamps.of(line[: match.start()], line[match.end() :]), *_report(match[0])]
                elif line.strip():
                    stamps.note(line)
            except _UnusableError as reason:
                tally.skip(str(reason), f"line {number}")


def nmea_chunks(path: Path, tally: Tally) -> Iterator[Chunk]:
    roles = ("time", "id", "lat", "lon", "height", "kind")
    header = ("timestamp", "mmsi", "lat", "lon", "height_m", "msg_type")
    return chunks_of_rows(Layout(header, {role: at for at, role in enumerate(roles)}), _rows(path, tally), "line")
