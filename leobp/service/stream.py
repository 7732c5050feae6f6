"""A run's slots, as server-sent events or for polling. They are read from its totals.csv, so a restart loses none."""

import asyncio
import csv
import json
from collections.abc import AsyncIterator, Callable
from typing import Any

from pydantic import BaseModel

from leobp.service.store import ENDED, RunState, Store

_POLL_S = 0.2
_KEEP_ALIVE_POLLS = 75
_BYTES_AT_ONCE = 64_000
_TEXT = ("solver", "time")


def _value(column: str, cell: str) -> Any:
    return cell if column in _TEXT else json.loads(cell.lower() or "null")


def _event(name: str, data: str, event_id: int | None = None) -> str:
    head = "" if event_id is None else f"id: {event_id}\n"
    return f"{head}event: {name}\ndata: {data}\n\n"


class _Tail:
    """This reads whole slots from a table that is still growing. A resumed run writes the same bytes again."""

    def __init__(self, store: Store, run_id: str, offset: int = 0) -> None:
        self._path = store.output(run_id) / "totals.csv"
        self._rows_per_slot = store.solvers(run_id)
        self.offset = offset  # in bytes, of the first slot that has not been read
        self.has_more = False  # whether the last read stopped short of the end

    def read(self) -> list[list[dict[str, Any]]]:
        """Return the next slots, each as its rows."""
        try:
            with self._path.open("rb") as stream:
                header = stream.readline()
                start = stream.seek(max(self.offset, len(header)))
                content = stream.read(_BYTES_AT_ONCE)
        except FileNotFoundError:
            return []
        self.has_more = len(content) == _BYTES_AT_ONCE

        lines = content.split(b"\n")[:-1]  # the last is empty or unfinished
        lines = lines[: len(lines) - len(lines) % self._rows_per_slot]
        if not lines or not header.endswith(b"\n"):
            return []
        self.offset = start + sum(len(line) + 1 for line in lines)

        names, *table = csv.reader(line.decode() for line in [header, *lines])
        rows = [{name: _value(name, cell) for name, cell in zip(names, cells, strict=True)} for cells in table]
        return [rows[first : first + self._rows_per_slot] for first in range(0, len(rows), self._rows_per_slot)]


def _slot(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return {"slot": rows[0]["slot"], "time": rows[0]["time"], "totals": rows}


class Slots(BaseModel):
    run: RunState  # from before the slots were read, so that a run which has ended has no later ones
    slots: list[dict[str, Any]]
    next: int  # the `start` of the next request
    has_more: bool


def slots_from(store: Store, state: RunState, start: int) -> Slots:
    """Return some slots for a client that polls. Raises `ValueError` if no slot begins at `start`."""
    tail = _Tail(store, state.id, start)
    slots = list(map(_slot, tail.read()))
    return Slots(run=state, slots=slots, next=tail.offset, has_more=tail.has_more)


def has_seen_the_end(store: Store, state: RunState, last_event_id: int) -> bool:
    """Return whether a client has had the event `end`, whose id is one more than that of the last slot."""
    if state.status not in ENDED or last_event_id < 0:
        return False

    tail = _Tail(store, state.id)
    last_slot = -1
    while slots := tail.read():
        last_slot = slots[-1][0]["slot"]
    return last_event_id == last_slot + 1


async def events(store: Store, run_id: str, after_slot: int, closing: Callable[[], bool]) -> AsyncIterator[str]:
    tail = _Tail(store, run_id)
    status_sent = None
    slot = -1  # the last one read
    idle_polls = 0

    while not closing():
        # The status is read before the table, so the end is never sent ahead of the last slot.
        state = store.get(run_id)
        if state is None:  # it was deleted
            return
        slots = tail.read()

        if state.status != status_sent and state.status not in ENDED:
            status_sent = state.status
            yield _event("status", state.model_dump_json())
        for rows in slots:
            slot = rows[0]["slot"]
            if slot > after_slot:
                yield _event("slot", json.dumps(_slot(rows)), slot)
        if state.status in ENDED and not slots:
            yield _event("end", state.model_dump_json(), slot + 1)
            return

        idle_polls = 0 if slots else idle_polls + 1
        if idle_polls and idle_polls % _KEEP_ALIVE_POLLS == 0:
            yield ": waiting\n\n"
        await asyncio.sleep(0 if slots else _POLL_S)
