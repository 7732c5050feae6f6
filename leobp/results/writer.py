"""Writing a run folder so that no crash loses a finished slot."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from leobp.backhaul.traffic import Traffic
from leobp.judging.carriage import recorded_traffic
from leobp.judging.scene import LitCarriers
from leobp.results.changes import input_changes
from leobp.results.csv_files import csv_digest, csv_text, read_parts
from leobp.results.journal import Record, read_journal
from leobp.results.manifest import COMPLETE, Manifest, new_manifest, read_manifest, write_manifest
from leobp.results.migration.resuming import must_migrate, policy_on_resuming, take_up
from leobp.results.result_warnings import result_warnings
from leobp.results.saved_inputs import save_inputs
from leobp.results.summary import TimeWindow, by_solver, summary_json
from leobp.results.tables import CSV_TABLES, JOURNAL, MANIFEST, PARQUET_TABLES, columns_of, files_in, parquet_tables
from leobp.runtime.durable import append_whole, patiently, replacing, sync_folder, syncing
from leobp.runtime.errors import InputError
from leobp.runtime.machine import on_all_cores
from leobp.scenario.setup import Setup

_ROWS_IN_A_GROUP = 100_000  # of a Parquet file
_QUICKLY_COPIED_BYTES = 10_000_000


def _write_parquet(folder: Path, table: str) -> None:
    """From the journal."""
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


class Writer:
    """Make it with the folder locked."""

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
        if not must_migrate(before):
            self.manifest = before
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

    def _catch_up_with_the_journal(self) -> None:
        """Write the CSV tables anew from its whole records, and cut off a broken one."""
        self._add_text({table: csv_text([columns_of(table)]) for table in CSV_TABLES})
        for record in read_journal(self.folder / JOURNAL):
            self._add_text(record.text)
            self._earlier_bytes = record.end
            self.ended = record.slot is None
            if record.slot is not None:
                self.last_slot = record.slot
        self._journal.truncate(self._earlier_bytes)

    def _write_parquet_tables(self) -> None:
        world = self._setup.world
        tables = list(parquet_tables(world.radio is not None, world.backhaul is not None))
        on_all_cores(partial(_write_parquet, self.folder), tables)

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
        """Those that were on disk when this writer began."""
        for record in read_journal(self.folder / JOURNAL, self._earlier_bytes):
            yield from record.decisions()

    def _last_rows(self, table: str, solver: str) -> pa.Table:
        records = read_journal(self.folder / JOURNAL, self._earlier_bytes)
        rows = next(record.table(table) for record in records if record.slot == self.last_slot)
        assert rows is not None
        return rows.filter(pc.equal(rows["solver"], solver))

    def last_traffic(self, solver: str) -> Traffic | None:
        """A solver's backhaul in `last_slot`; None without gateways."""
        if self._setup.world.backhaul is None:
            return None
        return recorded_traffic(self._setup.world, self._last_rows("backhaul", solver).to_pydict())

    def last_carriers(self, solver: str) -> LitCarriers | None:
        """A solver's schedule in `last_slot`; None without a radio."""
        if self._setup.world.radio is None:
            return None

        own = self._last_rows("schedule", solver)
        return LitCarriers(
            satellite=self._setup.world.satellites_named(own["satellite"].to_pylist()),
            beam=own["beam"].to_numpy(),
            hop=own["hop"].to_numpy(),
            channel=own["channel"].to_numpy(),
        )

    def commit(self, record: Record) -> None:
        append_whole(self._journal, record.encoded())
        self._add_text(record.text)
        self._note_a_write()

    def _written(self, table: str) -> pd.DataFrame:
        return pd.concat(read_parts(table, self.folder / f"{table}.csv", columns_of(table)))

    def finish(self, solver_errors: int) -> None:
        world = self._setup.world
        totals = self._written("totals")
        window = TimeWindow.of(world, world.slots)
        summary = by_solver(totals, self._written("account"), self.manifest["solvers"], window, world.radio is not None)

        planning = self._setup.scenario.planning
        self.manifest["warnings"] += result_warnings(world, totals, summary, planning.latency_s, planning.hold)
        self.manifest |= {
            "status": COMPLETE,
            "solver_errors": solver_errors,
            "summary": summary_json(summary),
            "events_sha256": csv_digest(self.folder / "events.csv"),
        }
        write_manifest(self.folder, self.manifest)
        with suppress(PermissionError):  # a complete run ignores its journal
            patiently((self.folder / JOURNAL).unlink)
