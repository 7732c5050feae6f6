"""Taking runs from the queue to the workers."""

import logging
import sqlite3
import threading
from pathlib import Path

from leobp.runtime.errors import LeobpError
from leobp.service import limits
from leobp.service.store import Store
from leobp.service.worker import Worker, WorkerLostError

# A run that kills its worker this often without getting any further has failed.
_DEATHS = 3


class Runner:
    def __init__(self, store: Store, workers: int, allow_qpu: bool) -> None:
        self._store = store
        self._wake = threading.Event()
        self._stopping = False

        # Checking a submission reads its files, so it has a process of its own too.
        self._validator = Worker(allow_qpu, niceness=5)
        self._validating = threading.Lock()

        self._threads = [
            threading.Thread(target=self._serve, args=(Worker(allow_qpu, niceness=10),), daemon=True)
            for _ in range(workers)
        ]
        for thread in self._threads:
            thread.start()

    def submit(self, run_id: str) -> None:
        """Validate a folder in `incoming` and queue it, or raise the input error."""
        folder: Path = self._store.incoming / run_id
        with self._validating:
            about = self._validator.call("validate", folder, limits.VALIDATION_S, wanted=lambda: not self._stopping)
        self._store.accept(run_id, *about)
        self._wake.set()

    def stop(self) -> None:
        """Stop the workers. Running runs stay marked as running, and resume at the next start."""
        self._stopping = True
        self._wake.set()
        for thread in self._threads:
            thread.join()
        self._validator.stop()

    def _serve(self, worker: Worker) -> None:
        while not self._stopping:
            self._wake.clear()
            try:
                run_id = self._store.claim()
                if run_id:
                    self._execute(worker, run_id)
                    continue
            except sqlite3.Error:
                logging.exception("The store cannot be written")
            self._wake.wait(0.5)
        worker.stop()

    def _execute(self, worker: Worker, run_id: str) -> None:
        deaths = 0

        def wanted() -> bool:
            state = self._store.get(run_id)
            return not self._stopping and state is not None and state.status == "running"

        def progress(done: int) -> None:
            nonlocal deaths
            if self._store.advance(run_id, done):
                deaths = 0

        while wanted():
            try:
                worker.call("execute", self._store.runs / run_id, limits.RUN_S, progress, wanted)
                self._store.end(run_id, "done")
            except WorkerLostError as error:
                deaths += 1
                if deaths >= _DEATHS and wanted():
                    self._store.end(run_id, "failed", str(error))
            except LeobpError as error:
                self._store.end(run_id, "failed", str(error))
        self._store.recount(run_id)  # a worker may finish a few more slots before a cancel reaches it
