"""A run as server-sent events. They are read from its totals.csv, so a restart loses none."""

import asyncio
import csv
import json
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from leobp.service.store import ENDED, RunState, Store

_POLL_S, _KEEP_ALIVE_POLLS = 0.2, 75
_BYTES_AT_ONCE = 64_000
_TEXT = ("solver", "time")


class _Tail:
    """Whole slots from a table that is still growing. A resumed run writes the same bytes again."""

    def __init__(self, path: Path, rows_per_slot: int) -> None:
        self._path, self._rows_per_slot, self._offset = path, rows_per_slot, 0
        self._header: list[str] = []
        self._rows: list[dict[str, Any]] = []

    def read(self) -> list[list[dict[str, Any]]]:
        try:
            with self._path.open("rb") as stream:
                stream.seek(self._offset)
                lines, newline, _ = stream.read(_BYTES_AT_ONCE).rpartition(b"\n")
        except FileNotFoundError:
            return []
        self._offset += len(lines + newline)
        slots = []
        for cells in csv.reader(lines.decode().splitlines()):
            if not self._header:
                self._header = cells
                continue
            pairs = zip(self._header, cells, strict=True)
            self._rows.append(
                {name: cell if name in _TEXT else json.loads(cell.lower() or "null") for name, cell in pairs}
            )
            if len(self._rows) == self._rows_per_slot:
                slots.append(self._rows)
                self._rows = []
        return slots


def has_seen_the_end(store: Store, state: RunState, last_event_id: int) -> bool:
    """The id of `end` is one more than that of the last slot."""
    if state.status not in ENDED or last_event_id < 0:
        return False

    tail = _Tail(store.output(state.id) / "totals.csv", store.solvers(state.id))
    last_slot = -1
    while slots := tail.read():
        last_slot = slots[-1][0]["slot"]
    return last_event_id == last_slot + 1


async def events(store: Store, run_id: str, after_slot: int, closing: Callable[[], bool]) -> AsyncIterator[str]:
    tail, status, idle = _Tail(store.output(run_id) / "totals.csv", store.solvers(run_id)), None, 0
    slot = -1  # the last one read
    # The status is read before the table, so the end is never sent ahead of the last slot.
    while not closing() and (state := store.get(run_id)):
        slots = tail.read()
        if state.status != status and state.status not in ENDED:
            status = state.status
            yield f"event: status\ndata: {state.model_dump_json()}\n\n"
        for rows in slots:
            if (slot := rows[0]["slot"]) > after_slot:
                data = json.dumps({"slot": slot, "time": rows[0]["time"], "totals": rows})
                yield f"id: {slot}\nevent: slot\ndata: {data}\n\n"
        if state.status in ENDED and not slots:
            yield f"id: {slot + 1}\nevent: end\ndata: {state.model_dump_json()}\n\n"
            return
        idle = 0 if slots else idle + 1
        if idle and idle % _KEEP_ALIVE_POLLS == 0:
            yield ": waiting\n\n"
        await asyncio.sleep(0 if slots else _POLL_S)
