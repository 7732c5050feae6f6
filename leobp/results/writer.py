"""Writing a run folder so that no crash loses a finished slot."""

import io
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import filelock
import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from leobp.common.durable import patiently, replacing, sync_folder
from leobp.common.errors import BusyError, InputError, LeobpError
from leobp.results import manifest as names
from leobp.results.journal import Record, read_journal
from leobp.results.manifest import input_changes, new_manifest, read_manifest, save_inputs, write_manifest
from leobp.results.migration.resuming import BEGUN_ANEW, RESCHEDULED, keep_decisions
from leobp.results.summary import Window, by_solver, summary_json
from leobp.results.tables import (
    CSV_TABLES,
    FORMAT_VERSION,
    PARQUET_TABLES,
    RADIO_TABLES,
    csv_digest,
    csv_header,
    read_table,
)
from leobp.world.setup import Setup

# run.json comes first, so that a folder which is half cleared is no run.
FILES = (
    names.MANIFEST,
    *(f"{table}.csv" for table in CSV_TABLES),
    *(f"{table}.parquet" for table in PARQUET_TABLES),
    names.JOURNAL,
    names.REPORT,
    names.USERS,
    names.ELEMENTS,
    names.EPHEMERIDES,
)
_SYNC_EVERY_S = 1.0
_GROUP_ROWS = 100_000
_QUICKLY_COPIED_BYTES = 10_000_000


def check_not_both(resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("Give --resume or --overwrite, not both.")


def check_free(folder: Path, resume: bool, overwrite: bool) -> None:
    """Refuse a folder in which a new run would replace something."""
    check_not_both(resume, overwrite)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; give --out a folder.")
    if (folder / names.MANIFEST).exists():
        if not (resume or overwrite):
            raise InputError(
                f"{folder} already holds a run. Choose another --out, or add --resume to finish it "
                "or --overwrite to replace it."
            )
    elif not overwrite:
        # An empty journal without run.json is a run that died while it was laying out its folder.
        taken = [name for name in FILES if (folder / name).exists()]
        if taken and (names.JOURNAL not in taken or (folder / names.JOURNAL).stat().st_size):
            raise InputError(f"{folder} already has a file {taken[0]}. Choose another --out, or add --overwrite.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = filelock.FileLock(folder / ".lock", blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise BusyError(f"Another run is writing to {folder}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}. Choose another --out.") from None
    try:
        yield
    finally:
        lock.release()


def _append(stream: io.FileIO, content: bytes) -> None:
    """All of it, or none."""
    size, view = stream.seek(0, os.SEEK_END), memoryview(content)
    try:
        while view:
            view = view[stream.write(view) :]
    except BaseException:
        stream.truncate(size)
        raise


@contextmanager
def _syncing(stream: io.FileIO) -> Iterator[threading.Event]:
    """Yields an event to set after each write. A thread then syncs, however long the next slot takes."""
    unsynced, closing = threading.Event(), threading.Event()

    def sync() -> None:
        while not closing.wait(_SYNC_EVERY_S):
            if unsynced.is_set():
                unsynced.clear()
                with suppress(OSError):  # the last sync reports a failing disk
                    os.fsync(stream.fileno())

    thread = threading.Thread(target=sync, daemon=True)
    thread.start()
    try:
        yield unsynced
    finally:
        closing.set()
        thread.join()
        os.fsync(stream.fileno())


def _why_nothing(totals: pd.DataFrame, planning: dict[str, Any]) -> str:
    if not len(totals):
        return "Nothing was planned: no user sees a satellite at the start of any slot; shorten time.slot_s."
    fix = "shorten time.slot_s" + (" and planning.latency_s, or add planners" if planning["latency_s"] else "")
    return (
        f"Nothing was planned: up to {totals['dropped_users'].max():,} users see a satellite, but with hold none "
        f"keeps it for as long as a plan must last; {fix}."
    )


class Writer:
    """Call it with the folder locked."""

    def __init__(self, folder: Path, setup: Setup, resume: bool) -> None:
        self.folder, self.manifest, self._world = folder, new_manifest(setup), setup.world
        self.last_slot = -1  # the last one on disk
        self.ended = False  # the events after the last slot are on disk too
        self._journal_path, self._replay_bytes = folder / names.JOURNAL, 0
        if resume and (folder / names.MANIFEST).exists():
            before = read_manifest(folder)
            if changes := input_changes(before, self.manifest):
                raise InputError(
                    f"{folder} cannot be resumed, because its inputs changed: {'; '.join(changes[:5])}. "
                    "Restore them, or choose another --out."
                )
            if before["format_version"] == FORMAT_VERSION or before["status"] == names.COMPLETE:
                self.manifest = before
                return
            if not keep_decisions(folder, before, setup):
                self.manifest["warnings"].append(BEGUN_ANEW)
            elif setup.world.radio:
                self.manifest["warnings"].append(RESCHEDULED)
            save_inputs(folder, setup)
            write_manifest(folder, self.manifest)
            return
        for name in FILES:
            patiently(partial(Path.unlink, folder / name, missing_ok=True))
        self._journal_path.touch()
        save_inputs(folder, setup)
        write_manifest(folder, self.manifest)
        sync_folder(folder.absolute().parent)

    @property
    def complete(self) -> bool:
        return bool(self.manifest["status"] == names.COMPLETE)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Bring the CSV tables level with the journal, and keep the files open for `commit`."""
        with ExitStack() as stack:
            self._journal = stack.enter_context(io.FileIO(self._journal_path, "a"))
            self._unsynced = stack.enter_context(_syncing(self._journal))
            self._tables = {t: stack.enter_context(io.FileIO(self.folder / f"{t}.csv", "w")) for t in CSV_TABLES}
            self._add_text({table: csv_header(table) for table in CSV_TABLES})
            for record in read_journal(self._journal_path):
                self._add_text(record.text)
                self._replay_bytes, self.ended = record.end, record.slot is None
                self.last_slot = self.last_slot if record.slot is None else record.slot
            self._journal.truncate(self._replay_bytes)
            try:
                yield
            except BaseException:
                with suppress(OSError):  # for other programs; leobp reads an incomplete run from its journal
                    if self._journal.tell() < _QUICKLY_COPIED_BYTES:
                        self._write_parquet()
                raise
            self._write_parquet()
            for stream in self._tables.values():
                os.fsync(stream.fileno())

    def _add_text(self, text: Mapping[str, str]) -> None:
        for table, lines in text.items():
            _append(self._tables[table], lines.encode(errors="replace"))

    def logged_decisions(self) -> Iterator[Any]:
        for record in read_journal(self._journal_path, self._replay_bytes):
            yield from record.decisions()

    def last_schedules(self) -> pa.Table | None:
        """Of the last slot on disk."""
        records = (
            record for record in read_journal(self._journal_path, self._replay_bytes) if record.slot == self.last_slot
        )
        return next((record.table("schedule") for record in records), None)

    def commit(self, record: Record) -> None:
        _append(self._journal, record.encoded())
        self._add_text(record.text)
        self._unsynced.set()

    def _write_parquet(self) -> None:
        for table, schema in PARQUET_TABLES.items():
            if table in RADIO_TABLES and self._world.radio is None:
                continue
            waiting, rows = [], 0
            with (
                replacing(self.folder / f"{table}.parquet") as stream,
                pyarrow.parquet.ParquetWriter(stream, schema, compression="zstd") as writer,
            ):
                for part in filter(None, (record.table(table) for record in read_journal(self._journal_path))):
                    waiting.append(part)
                    if (rows := rows + len(waiting[-1])) >= _GROUP_ROWS:
                        writer.write_table(pa.concat_tables(waiting))
                        waiting, rows = [], 0
                if rows:
                    writer.write_table(pa.concat_tables(waiting))

    def finish(self, solver_errors: int) -> None:
        totals = read_table("totals", self.folder / "totals.csv")
        summary = by_solver(totals, self.manifest["solvers"], Window.of(self._world, self._world.slots))
        if not totals["users"].any():
            self.manifest["warnings"].append(_why_nothing(totals, self.manifest["scenario"]["planning"]))
        self.manifest["events_sha256"] = csv_digest(self.folder / "events.csv")
        self.manifest["summary"] = summary_json(summary)
        self.manifest |= {"status": names.COMPLETE, "solver_errors": solver_errors}
        write_manifest(self.folder, self.manifest)
        with suppress(PermissionError):  # a complete run ignores its journal
            patiently(self._journal_path.unlink)


@contextmanager
def disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LeobpError(
            f"Writing to {folder} failed: {error.strerror or error}. The finished slots are kept. "
            "Make room, then run the same command with --resume."
        ) from None
