"""The journal of an unfinished run: one checksummed record for each slot, only ever appended to.

A record that a crash cut short fails its checksum, so a reader sees whole slots only. Its body is a mark, the number
of its parts, their lengths, and the parts: JSON first, and then the tables and arrays that the JSON names.
"""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

MARK = b"leobp\x00\x00\x02"
_HEAD = struct.Struct("<QI")  # the length and the CRC-32 of the body
_SHORTEST_BODY = 24  # zeros, as a power cut can leave, must not pass for an empty record


def _packed(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table.combine_chunks())
    return bytes(sink.getvalue())


@dataclass(frozen=True)
class Record:
    slot: int | None  # None for the events after the last slot
    text: dict[str, str]  # the new lines of each CSV table
    tables: dict[str, pa.Table]  # the new rows of each Parquet table
    decisions: list[Any]  # what the planners decided since the last record, for --resume: JSON with arrays in it

    def encoded(self) -> bytes:
        parts = [b"", *map(_packed, self.tables.values())]  # the first is for the JSON

        def set_aside(array: Any) -> dict[str, int]:
            parts.append(_packed(pa.table({"values": array})))
            return {"part": len(parts) - 1}

        contents = {"slot": self.slot, "text": self.text, "tables": list(self.tables), "decisions": self.decisions}
        parts[0] = zlib.compress(json.dumps(contents, default=set_aside).encode(), 1)

        lengths = struct.pack(f"<{len(parts) + 1}Q", len(parts), *map(len, parts))
        body = b"".join([MARK, lengths, *parts])
        return _HEAD.pack(len(body), zlib.crc32(body)) + body


def parts_at(body: bytes, start: int, count: int) -> list[memoryview]:
    """Return so many parts, whose lengths are listed from `start` on."""
    lengths = struct.unpack_from(f"<{count}Q", body, start)
    edges = accumulate(lengths, initial=start + 8 * count)
    return [memoryview(body)[begin:end] for begin, end in pairwise(edges)]


class StoredRecord:
    """A record as the journal has it. Its tables and arrays are unpacked only when they are asked for."""

    def __init__(self, body: bytes, end: int) -> None:
        self.end = end  # the offset in the journal
        self._parts = self._split(body)
        self._contents = json.loads(zlib.decompress(self._parts[0]))
        self.slot: int | None = self._contents["slot"]
        self.text: Mapping[str, str] = self._contents["text"]

    def _split(self, body: bytes) -> list[memoryview]:
        (count,) = struct.unpack_from("<Q", body, len(MARK))
        return parts_at(body, len(MARK) + 8, count)

    def _table_names(self) -> Sequence[str]:
        names: Sequence[str] = self._contents["tables"]
        return names

    def _part(self, index: int) -> pa.Table:
        return pa.ipc.open_stream(pa.py_buffer(self._parts[index])).read_all()

    def table(self, name: str) -> pa.Table | None:
        names = self._table_names()
        return self._part(1 + names.index(name)) if name in names else None

    def _restored(self, value: Any) -> Any:
        is_set_aside = isinstance(value, dict) and "part" in value
        return self._part(value["part"])["values"].to_numpy() if is_set_aside else value

    def decisions(self) -> Iterator[Any]:
        for decision in self._contents["decisions"]:
            yield None if decision is None else {key: self._restored(value) for key, value in decision.items()}


def records_in(stream: IO[bytes], size: int, record_type: type[StoredRecord] = StoredRecord) -> Iterator[StoredRecord]:
    """Yield each whole record within the first so many bytes. Several readers may share the stream."""
    offset = 0
    while offset + _HEAD.size <= size:
        stream.seek(offset)
        length, checksum = _HEAD.unpack(stream.read(_HEAD.size))
        offset += _HEAD.size + length
        if length < _SHORTEST_BODY or offset > size:
            return
        body = stream.read(length)
        if zlib.crc32(body) != checksum:
            return
        yield record_type(body, offset)


def read_journal(
    path: Path, most_bytes: int | None = None, record_type: type[StoredRecord] = StoredRecord
) -> Iterator[StoredRecord]:
    """Yield each whole record of a journal on disk."""
    if path.exists():
        with path.open("rb") as stream:
            yield from records_in(stream, path.stat().st_size if most_bytes is None else most_bytes, record_type)
