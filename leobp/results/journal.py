"""The journal of an unfinished run: one checksummed record for each slot, only ever appended to.

A record that a crash cut short fails its checksum, so a reader sees whole slots only.
"""

import json
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from leobp.results.tables import PARQUET_TABLES

_HEAD = struct.Struct("<QI")  # length and CRC-32 of what follows
_PARTS = struct.Struct("<3Q")


@dataclass(frozen=True)
class Record:
    slot: int | None  # None for the events after the last slot
    text: dict[str, str]  # the new lines of each CSV table
    tables: dict[str, pa.Table]  # the new rows of each Parquet table
    decisions: list[Any]  # what the planners decided since the last record, for --resume

    def encoded(self) -> bytes:
        head = json.dumps({"slot": self.slot, "text": self.text, "decisions": self.decisions})
        parts = [zlib.compress(head.encode(), 1), *(_packed(self.tables[name]) for name in PARQUET_TABLES)]
        body = _PARTS.pack(*map(len, parts)) + b"".join(parts)
        return _HEAD.pack(len(body), zlib.crc32(body)) + body


def _packed(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table.combine_chunks())
    return bytes(sink.getvalue())


def _decoded(body: bytes) -> Record:
    parts, at = [], _PARTS.size
    for length in _PARTS.unpack_from(body):
        parts.append(body[at : at + length])
        at += length
    head = json.loads(zlib.decompress(parts[0]))
    tables = {name: pa.ipc.open_stream(part).read_all() for name, part in zip(PARQUET_TABLES, parts[1:], strict=True)}
    return Record(head["slot"], head["text"], tables, head["decisions"])


def read_journal(path: Path, most_bytes: int | None = None) -> Iterator[tuple[Record, int]]:
    """Each whole record, with the offset at which it ends."""
    if not path.exists():
        return
    with path.open("rb") as stream:
        size = path.stat().st_size if most_bytes is None else most_bytes
        while stream.tell() + _HEAD.size <= size:
            length, checksum = _HEAD.unpack(stream.read(_HEAD.size))
            if length < _PARTS.size or stream.tell() + length > size:
                return
            if zlib.crc32(body := stream.read(length)) != checksum:
                return
            yield _decoded(body), stream.tell()
