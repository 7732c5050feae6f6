"""Writing a run folder so that no crash loses a finished slot."""

import io
import os
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from leobp.engine.sums import TimeWindow
from leobp.results.changes import edited_functions, input_changes
from leobp.results.csv_files import csv_digest, csv_text, padded, read_parts
from leobp.results.folder import Folder
from leobp.results.journal import Record, StoredRecord, read_journal
from leobp.results.manifest import COMPLETE, Manifest, new_manifest, read_manifest, write_manifest
from leobp.results.migration.resuming import must_migrate, policy_on_resuming, take_up
from leobp.results.opening import open_folder
from leobp.results.result_warnings import result_warnings
from leobp.results.saved_inputs import save_inputs
from leobp.results.summary import by_solver, summary_json
from leobp.results.tables import CSV_TABLES, JOURNAL, MANIFEST, PARQUET_TABLES, files_in, parquet_tables, stored_columns
from leobp.runtime.durable import append_whole, patiently, replacing, sync_folder, syncing
from leobp.runtime.errors import InputError
from leobp.runtime.machine import on_all_cores
from leobp.scenario.setup import Setup
from leobp.world.world import World

_ROWS_IN_A_GROUP = 100_000  # of a Parquet file
_QUICKLY_COPIED_BYTES = 10_000_000


def _write_parquet(folder: Path, table: str) -> None:
    """Write a Parquet table from the journal."""
    with (
        replacing(folder / f"{table}.parquet") as stream,
        pyarrow.parquet.ParquetWriter(stream, PARQUET_TABLES[table], compression="zstd") as writer,
    ):
        waiting = []
        rows = 0
        for part in filter(None, (record.table(table) for record in read_journal(folder / JOURNAL))):
            waiting.append(part)
            rows += len(part)
            if rows >= _ROWS_IN_A_GROUP:
                writer.write_table(pa.concat_tables(waiting))
                waiting = []
                rows = 0
        if rows:
            writer.write_table(pa.concat_tables(waiting))


def completed(manifest: Manifest, world: World, totals: pd.DataFrame, account: pd.DataFrame, errors: int) -> Manifest:
    """Return the manifest of a run that has ended, with its summary. `errors` are those of its solvers."""
    summary = by_solver(totals, account, TimeWindow.of(world, world.slots), manifest)
    return manifest | {
        "status": COMPLETE,
        "warnings": [*manifest["warnings"], *result_warnings(world, totals, summary)],
        "solver_errors": errors,
        "summary": summary_json(summary),
    }


class Writer:
    """It writes a run into a folder, which the caller must have locked."""

    def __init__(self, folder: Path, setup: Setup, resume: bool) -> None:
        self.folder = folder
        self.last_slot = -1  # the last one that was on disk when this writer began
        self.ended = False  # the events after the last slot were on disk too
        self._setup = setup
        self._earlier_bytes = 0  # of the journal

        before = read_manifest(folder) if resume and (folder / MANIFEST).exists() else None
        self.policy = policy_on_resuming(setup.scenario, before) if before else setup.scenario.policy
        self.manifest = new_manifest(setup, self.policy)
        if before:
            self._go_on_from(before)
        else:
            self._begin()

    def _begin(self) -> None:
        for name in files_in(self.folder):
            patiently(partial(Path.unlink, self.folder / name, missing_ok=True))
        (self.folder / JOURNAL).touch()
        save_inputs(self.folder, self._setup)
        write_manifest(self.folder, self.manifest)
        sync_folder(self.folder.absolute().parent)

    def _go_on_from(self, before: Manifest) -> None:
        if changes := input_changes(before, self.manifest):
            raise InputError(
                f"{self.folder} cannot be resumed, because its inputs changed: {'; '.join(changes[:5])}. "
                "Restore them, or choose another --out."
            )
        digests = self.manifest["plugins"]
        edited = edited_functions(before, self.manifest)
        if edited and before["status"] == COMPLETE:
            raise InputError(
                f"{self.folder} holds a run with other code for {edited[0]}. Choose another --out, or add --overwrite."
            )
        if not must_migrate(before):
            self.manifest = before
            if edited:  # as when an exception was mended
                self.manifest["plugins"] = digests
                self.warn("Your own code was changed before this run was resumed, so its slots are of two versions.")
                write_manifest(self.folder, self.manifest)
            return

        self.manifest["warnings"] += take_up(self.folder, before, self._setup)
        save_inputs(self.folder, self._setup)
        write_manifest(self.folder, self.manifest)

    @property
    def complete(self) -> bool:
        return bool(self.manifest["status"] == COMPLETE)

    def _add_text(self, text: Mapping[str, str]) -> None:
        for table, lines in text.items():
            append_whole(self._csv_files[table], lines.encode(errors="replace"))

    def _write_csv_tables_anew(self) -> Iterator[StoredRecord]:
        """Write them from the journal, and yield each of its whole records."""
        for table, stream in self._csv_files.items():
            stream.truncate(0)
            stream.seek(0)
            self._add_text({table: csv_text([stored_columns(self.manifest, table)])})

        width = len(stored_columns(self.manifest, "totals"))
        for record in read_journal(self.folder / JOURNAL):
            self._add_text({**record.text, "totals": padded(record.text.get("totals", ""), width)})
            yield record

    def _catch_up_with_the_journal(self) -> None:
        """Find where the journal ends, and cut off a broken record."""
        for record in self._write_csv_tables_anew():
            self._earlier_bytes = record.end
            self.ended = record.slot is None
            if record.slot is not None:
                self.last_slot = record.slot
        self._journal.truncate(self._earlier_bytes)

    def name_metrics(self, names: list[str]) -> None:
        """Make room in totals.csv for the columns that the user's metrics have given so far."""
        if names != self.manifest["metrics"]:
            self.manifest["metrics"] = list(names)
            write_manifest(self.folder, self.manifest)
            deque(self._write_csv_tables_anew(), maxlen=0)

    def _write_parquet_tables(self) -> None:
        on_all_cores(partial(_write_parquet, self.folder), parquet_tables(self._setup.world))

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Keep the files open for `commit`, and write the Parquet tables at the end."""
        with ExitStack() as stack:
            self._journal = stack.enter_context(io.FileIO(self.folder / JOURNAL, "a"))
            self._note_a_write = stack.enter_context(syncing(self._journal))
            self._csv_files = {
                table: stack.enter_context(io.FileIO(self.folder / f"{table}.csv", "w")) for table in CSV_TABLES
            }
            self._catch_up_with_the_journal()

            try:
                yield
            except BaseException:
                with suppress(OSError):  # for other programs; leobp reads an incomplete run from its journal
                    if self._journal.tell() < _QUICKLY_COPIED_BYTES:
                        self._write_parquet_tables()
                raise

            self._write_parquet_tables()
            for stream in self._csv_files.values():
                os.fsync(stream.fileno())

    def logged_decisions(self) -> Iterator[Any]:
        """Yield the planners' decisions that were on disk when this writer began."""
        for record in read_journal(self.folder / JOURNAL, self._earlier_bytes):
            yield from record.decisions()

    def warn(self, warning: str) -> None:
        """Add a warning to the manifest, once."""
        if warning not in self.manifest["warnings"]:
            self.manifest["warnings"].append(warning)
            write_manifest(self.folder, self.manifest)

    def commit(self, record: Record) -> None:
        append_whole(self._journal, record.encoded())
        self._add_text(record.text)
        self._note_a_write()

    def _written(self, table: str) -> pd.DataFrame:
        return pd.concat(read_parts(table, self.folder / f"{table}.csv", stored_columns(self.manifest, table)))

    def finish(self, solver_errors: int) -> None:
        world = self._setup.world
        self.seal(completed(self.manifest, world, self._written("totals"), self._written("account"), solver_errors))

    def seal(self, manifest: Manifest) -> None:
        """Write the manifest of the complete run, which then needs no journal."""
        self.manifest = manifest | {"events_sha256": csv_digest(self.folder / "events.csv")}
        write_manifest(self.folder, self.manifest)
        with suppress(PermissionError):  # a complete run ignores its journal
            patiently((self.folder / JOURNAL).unlink)

    def opened(self) -> Folder:
        """Return the run as far as it has been written."""
        return open_folder(self.folder.absolute())
