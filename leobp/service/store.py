"""The service's state under --data: an SQLite table of runs, and a folder for each."""

import shutil
import sqlite3
import threading
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from leobp.runtime.durable import patiently, sync_folder
from leobp.runtime.errors import InputError, LeobpError
from leobp.runtime.times import iso

STORE_VERSION = 1
Status = Literal["queued", "running", "done", "failed", "cancelled"]
ENDED = ("done", "failed", "cancelled")
_SCHEMA = f"""
BEGIN;
CREATE TABLE runs (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT UNIQUE NOT NULL,
    name TEXT NOT NULL,
    solvers INTEGER NOT NULL,
    status TEXT NOT NULL DEFAULT 'queued',
    submitted TEXT NOT NULL,
    finished TEXT,
    error TEXT,
    slots_done INTEGER NOT NULL DEFAULT 0,
    slots_total INTEGER NOT NULL
);
CREATE INDEX by_status ON runs (status, number);
PRAGMA user_version = {STORE_VERSION};
COMMIT;
"""


class RunState(BaseModel):
    id: str
    name: str
    status: Status
    progress: float  # from 0 to 1
    slots_done: int
    slots_total: int
    submitted: str
    finished: str | None
    error: str | None


def _now() -> str:
    return iso(datetime.now(UTC), "milliseconds")


def _connect(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    return connection


def _slots_on_disk(folder: Path, total: int) -> int:
    from leobp.results.opening import open_folder  # slow to import

    try:
        run = open_folder(folder)
        return total if run.complete else run.journalled_slots()
    except (LeobpError, OSError):  # it was stopped before its first slot, or is being deleted
        return 0


class Store:
    """The store keeps the runs' states in SQLite, and is safe to use from several threads.

    Reading has its own connection, so it never waits for the disk to sync.
    """

    def __init__(self, data: Path) -> None:
        self.runs = data / "runs"
        self.incoming = data / "incoming"
        self._write_lock = threading.Lock()
        self._read_lock = threading.Lock()
        self._progress: dict[str, int] = {}

        path = data / "store.sqlite"
        try:
            self._writer = _connect(path)
            self._reader = _connect(path)
            version = self._writer.execute("PRAGMA user_version").fetchone()[0]  # 0 in a new store
            if version > STORE_VERSION:
                raise InputError(f"{path} has version {version}, newer than this leobp reads. Upgrade leobp.")

            self._writer.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;")
            if not version:
                self._writer.executescript(_SCHEMA)
            self._change("UPDATE runs SET status = 'queued' WHERE status = 'running'")
        except sqlite3.Error as error:
            raise InputError(f"{path} is no leobp store, or is damaged ({error}). Choose another --data.") from None

        if version:
            shutil.rmtree(self.incoming, ignore_errors=True)  # submissions that were never accepted
        for folder in (self.runs, self.incoming):
            folder.mkdir(exist_ok=True)

        # Progress is kept in memory, and went with the last server. An earlier release then recorded a cancel as 0.
        for row in self._rows("SELECT id FROM runs WHERE status = 'queued' OR (status != 'done' AND slots_done = 0)"):
            self.recount(row["id"])

    def _change(self, statement: str, *values: object) -> int:
        """Execute a statement, and return the number of rows changed. SQLite before 3.35 has no RETURNING."""
        with self._write_lock:
            return self._writer.execute(statement, values).rowcount

    def _rows(self, statement: str, *values: object) -> list[Any]:
        with self._read_lock:
            return self._reader.execute(statement, values).fetchall()

    def _state(self, row: Any) -> RunState:
        done = self._progress.get(row["id"], row["slots_done"])
        share = 1.0 if row["status"] == "done" else done / max(row["slots_total"], 1)
        return RunState(**dict(row) | {"slots_done": done, "progress": share})

    def output(self, run_id: str) -> Path:
        return self.runs / run_id / "run"

    def accept(self, run_id: str, name: str, solvers: int, slots: int) -> None:
        patiently(lambda: (self.incoming / run_id).rename(self.runs / run_id))
        sync_folder(self.runs)
        columns = "id, name, solvers, slots_total, submitted"
        self._change(f"INSERT INTO runs ({columns}) VALUES (?, ?, ?, ?, ?)", run_id, name, solvers, slots, _now())

    def get(self, run_id: str) -> RunState | None:
        rows = self._rows("SELECT * FROM runs WHERE id = ?", run_id)
        return self._state(rows[0]) if rows else None

    def solvers(self, run_id: str) -> int:
        return int(self._rows("SELECT solvers FROM runs WHERE id = ?", run_id)[0][0])

    def newest(self, limit: int, offset: int) -> list[RunState]:
        rows = self._rows("SELECT * FROM runs ORDER BY number DESC LIMIT ? OFFSET ?", limit, offset)
        return [self._state(row) for row in rows]

    def count(self, status: Status) -> int:
        return int(self._rows("SELECT count(*) FROM runs WHERE status = ?", status)[0][0])

    def claim(self) -> str | None:
        """Mark the oldest queued run as running."""
        while rows := self._rows("SELECT id FROM runs WHERE status = 'queued' ORDER BY number LIMIT 1"):
            if self._change("UPDATE runs SET status = 'running' WHERE id = ? AND status = 'queued'", rows[0]["id"]):
                return str(rows[0]["id"])
        return None

    def advance(self, run_id: str, slots_done: int) -> bool:
        """Note progress; return whether it is new. The run's own journal is the durable record of it."""
        state = self.get(run_id)
        new = state is not None and slots_done > state.slots_done
        if new:
            self._progress[run_id] = slots_done
        return new

    def recount(self, run_id: str) -> None:
        """Take the count of slots from the folder of a run that no worker is writing."""
        folder = self.output(run_id)
        state = self.get(run_id)
        if state is not None and folder.exists():
            done = _slots_on_disk(folder, state.slots_total)
            self._change("UPDATE runs SET slots_done = ? WHERE id = ?", done, run_id)
        self._progress.pop(run_id, None)

    def end(self, run_id: str, status: Status, error: str | None = None) -> bool:
        """Mark a run as ended. Return False if it had ended already."""
        changes = "status = ?, error = ?, finished = ?, slots_done = max(slots_done, ?)"
        statement = f"UPDATE runs SET {changes} WHERE id = ? AND status IN ('queued', 'running')"
        ended = self._change(statement, status, error, _now(), self._progress.get(run_id, 0), run_id)
        self._progress.pop(run_id, None)
        return bool(ended)

    def delete(self, run_id: str) -> None:
        self._change("DELETE FROM runs WHERE id = ?", run_id)
        shutil.rmtree(self.runs / run_id, ignore_errors=True)
