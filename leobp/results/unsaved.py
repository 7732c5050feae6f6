"""A run without a folder. It is read from its journal, and gets a temporary folder only when somebody asks for one."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import pandas as pd

from leobp.results.claiming import disk_errors
from leobp.results.folder import Folder
from leobp.results.journal import Record, StoredRecord, records_in
from leobp.results.manifest import Manifest, new_manifest, write_manifest
from leobp.results.opening import open_folder
from leobp.results.tables import JOURNAL
from leobp.results.writer import Writer, completed
from leobp.scenario.setup import Setup

_MOST_BYTES_IN_MEMORY = 20_000_000  # a longer journal goes into a file without a name


class _Journal(tempfile.SpooledTemporaryFile[bytes]):
    """It lives as long as a writer or a reader has it, so nobody closes it by hand."""

    def __del__(self) -> None:
        self.close()


class UnsavedFolder(Folder):
    has_events_digest = False
    stores_advice = False

    def __init__(self, setup: Setup, manifest: Manifest, journal: IO[bytes]) -> None:
        self._take(manifest)
        self._has_table_files = False
        self._setup = setup
        self._journal = journal
        self._journal_bytes = journal.seek(0, 2)
        self.world = setup.world

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is the same run, opened from its temporary folder."""
        return open_folder, (self.path,)

    @property
    def has_a_path(self) -> bool:
        return "path" in vars(self)

    def _records(self) -> Iterator[StoredRecord]:
        return records_in(self._journal, self._journal_bytes)

    def _save(self, folder: Path) -> None:
        writer = Writer(folder, self._setup, resume=False)
        writer.manifest = self.manifest
        with (folder / JOURNAL).open("wb") as stream:
            self._journal.seek(0)
            shutil.copyfileobj(self._journal, stream)
            stream.truncate(self._journal_bytes)
        with writer.writing():
            pass  # which writes the tables from the journal

        if not self.complete:
            write_manifest(folder, self.manifest)
            return
        writer.seal(self.manifest)
        self.manifest = writer.manifest
        self._has_table_files = self.has_events_digest = self.stores_advice = True

    @cached_property
    def path(self) -> Path:  # type: ignore[override]
        """A temporary folder with the run, which lives as long as this object."""
        folder = Path(tempfile.mkdtemp(prefix="leobp-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        with disk_errors(folder):
            self._save(folder)
        return folder


class UnsavedWriter:
    """It stands in for a `Writer`, and only keeps the journal."""

    last_slot = -1
    ended = False
    complete = False

    def __init__(self, setup: Setup) -> None:
        self.policy = setup.scenario.policy
        self.manifest = new_manifest(setup, self.policy)
        self._setup = setup
        self._journal = _Journal(_MOST_BYTES_IN_MEMORY)

    def writing(self) -> AbstractContextManager[None]:
        return nullcontext()

    def logged_decisions(self) -> Iterator[Any]:
        return iter(())

    def name_metrics(self, names: list[str]) -> None:
        self.manifest["metrics"] = list(names)

    def warn(self, warning: str) -> None:
        self.manifest["warnings"] = list(dict.fromkeys([*self.manifest["warnings"], warning]))

    def commit(self, record: Record) -> None:
        self._journal.seek(0, 2)
        self._journal.write(record.encoded())

    def finish(self, solver_errors: int) -> None:
        so_far = self.opened()
        account = pd.concat(so_far.parts("account"))
        self.manifest = completed(self.manifest, self._setup.world, so_far.totals, account, solver_errors)

    def opened(self) -> Folder:
        return UnsavedFolder(self._setup, dict(self.manifest), self._journal)
