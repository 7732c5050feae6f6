"""The pools in which batches of jobs run: threads, local processes, and a Dask cluster."""

import gc
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from functools import cache
from typing import Any

from leobp.runtime.cluster import OTHER_CODE, require_scheduler
from leobp.runtime.errors import InputError, LeobpError
from leobp.runtime.interrupts import abandon, result_of
from leobp.runtime.job import Batch, run_batch
from leobp.runtime.machine import RARE_COLLECTIONS, code_digest, keep_to_one_core

Results = Callable[[], list[Any]]  # waits for those of a batch

_TRIES = 3
# A thread that comes back from a kernel waits so long for the interpreter. Python's own 5 ms would idle a core.
_SWITCH_INTERVAL_S = 2e-4
_KEEPS_DYING = (
    "Workers died again and again on the same satellites, perhaps for lack of memory. "
    "The finished slots are kept: go on with --resume and --workers 1."
)


class Threads:
    """A pool of threads starts at once, but helps only with jobs that spend their time in compiled code."""

    def __init__(self, count: int) -> None:
        self._pool = ThreadPoolExecutor(count, initializer=keep_to_one_core)
        self._unfinished: list[Future[list[Any]]] = []
        self._usual_interval_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)

    def submit(self, jobs: Batch) -> Results:
        future = self._pool.submit(run_batch, jobs)
        self._unfinished = [earlier for earlier in self._unfinished if not earlier.done()]
        self._unfinished.append(future)
        return lambda: result_of(future)

    def close(self, interrupted: bool) -> None:
        sys.setswitchinterval(self._usual_interval_s)
        self._pool.shutdown(wait=not interrupted, cancel_futures=True)
        abandon(self._unfinished)


def _exit_with(parent: int) -> None:
    import psutil

    if psutil.pid_exists(parent):
        psutil.wait_procs([psutil.Process(parent)])
    os._exit(1)


def _become_a_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which then stops its workers
    gc.set_threshold(RARE_COLLECTIONS)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    keep_to_one_core()


class Processes:
    """This is a pool of local processes.

    loky starts them without importing the user's script again, so that it needs no `__main__` guard.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._pool = self._start()

    def _start(self) -> Any:
        import loky

        env = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15", "OPENBLAS_NUM_THREADS": "1"}  # one large job is no leak
        return loky.ProcessPoolExecutor(self._count, initializer=_become_a_worker, initargs=(os.getpid(),), env=env)

    def _send(self, jobs: Batch) -> Future[list[Any]]:
        try:
            future: Future[list[Any]] = self._pool.submit(run_batch, jobs)
        except BrokenExecutor:  # one lost process ends the whole pool
            self.close(interrupted=True)
            self._pool = self._start()
            future = self._pool.submit(run_batch, jobs)
        return future

    def submit(self, jobs: Batch) -> Results:
        first_try = self._send(jobs)

        @cache
        def results() -> list[Any]:
            for attempt in range(_TRIES):
                try:
                    return result_of(self._send(jobs) if attempt else first_try)
                except BrokenExecutor:
                    time.sleep(0.1)
            raise LeobpError(_KEEPS_DYING)

        return results

    def close(self, interrupted: bool) -> None:
        self._pool.shutdown(kill_workers=True)


def _run_pickled(code: str, jobs: bytes) -> bytes | None:
    """Run a pickled batch. Return None on a worker with other code, which may have joined after the run began."""
    if code != code_digest():
        return None
    keep_to_one_core()
    return pickle.dumps(run_batch(pickle.loads(jobs)))


class Cluster:
    """This pool sends jobs to a Dask cluster.

    Jobs travel inside their tasks, so Dask can give those of a lost worker to another.
    """

    def __init__(self, client: Any) -> None:
        self._client = client

    def submit(self, jobs: Batch) -> Results:
        from distributed import KilledWorker

        require_scheduler(self._client)
        future = self._client.submit(_run_pickled, code_digest(), pickle.dumps(jobs), pure=False)

        @cache
        def results() -> list[Any]:
            try:
                pickled = future.result()
            except KilledWorker:
                raise LeobpError(_KEEPS_DYING) from None
            except Exception:
                require_scheduler(self._client, future)
                raise
            if pickled is None:
                raise InputError(f"A Dask worker {OTHER_CODE}")

            future.release()
            return list(pickle.loads(pickled))

        return results
