"""The journal of an unfinished run: one checksummed record for each slot, only ever appended to.

A record that a crash cut short fails its checksum, so a reader sees whole slots only. Its body is
a row of parts: JSON first, and then the tables and arrays that the JSON names.
"""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

_HEAD = struct.Struct("<QI")  # length and CRC-32 of what follows
# A body of format 1 has no mark, and always three parts.
_MARK, _TABLES_OF_FORMAT_1 = b"leobp\x00\x00\x02", ["assignments", "beams"]


@dataclass(frozen=True)
class Record:
    slot: int | None  # None for the events after the last slot
    text: dict[str, str]  # the new lines of each CSV table
    tables: dict[str, pa.Table]  # the new rows of each Parquet table
    decisions: list[Any]  # what the planners decided since the last record, for --resume: JSON with arrays in it

    def encoded(self) -> bytes:
        parts = [_packed(table) for table in self.tables.values()]

        def set_aside(array: Any) -> dict[str, int]:
            parts.append(_packed(pa.table({"values": array})))
            return {"part": len(parts)}

        head = {"slot": self.slot, "text": self.text, "tables": list(self.tables), "decisions": self.decisions}
        parts.insert(0, zlib.compress(json.dumps(head, default=set_aside).encode(), 1))
        body = b"".join([_MARK, struct.pack(f"<{len(parts) + 1}Q", len(parts), *map(len, parts)), *parts])
        return _HEAD.pack(len(body), zlib.crc32(body)) + body


def _packed(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd", use_threads=False)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table.combine_chunks())
    return bytes(sink.getvalue())


class Stored:
    """A record as the journal has it. Its tables and arrays are unpacked only when they are asked for."""

    def __init__(self, body: bytes, end: int) -> None:
        self.end = end  # the offset in the journal
        marked = body.startswith(_MARK)
        count, at = (struct.unpack_from("<Q", body, len(_MARK))[0], len(_MARK) + 8) if marked else (3, 0)
        edges = np.cumsum([at + 8 * count, *struct.unpack_from(f"<{count}Q", body, at)]).tolist()
        self._parts = [memoryview(body)[edges[part] : edges[part + 1]] for part in range(count)]
        self._head = json.loads(zlib.decompress(self._parts[0]))
        self.slot: int | None = self._head["slot"]
        self.text: Mapping[str, str] = self._head["text"]

    def _part(self, index: int) -> pa.Table:
        return pa.ipc.open_stream(pa.py_buffer(self._parts[index])).read_all()

    def table(self, name: str) -> pa.Table | None:
        names = self._head.get("tables", _TABLES_OF_FORMAT_1)
        return self._part(1 + names.index(name)) if name in names else None

    def decisions(self) -> Iterator[Any]:
        def restored(value: Any) -> Any:
            return (
                self._part(value["part"])["values"].to_numpy() if isinstance(value, dict) and "part" in value else value
            )

        for decision in self._head["decisions"]:
            yield decision and {key: restored(value) for key, value in decision.items()}


def read_journal(path: Path, most_bytes: int | None = None) -> Iterator[Stored]:
    """Each whole record."""
    if not path.exists():
        return
    with path.open("rb") as stream:
        size = path.stat().st_size if most_bytes is None else most_bytes
        while stream.tell() + _HEAD.size <= size:
            length, checksum = _HEAD.unpack(stream.read(_HEAD.size))
            if length < 24 or stream.tell() + length > size:
                return
            if zlib.crc32(body := stream.read(length)) != checksum:
                return
            yield Stored(body, stream.tell())
