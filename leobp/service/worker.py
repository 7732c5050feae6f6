"""A process that takes jobs one at a time, and that ends when its server does."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from leobp.runtime.errors import InputError, LeobpError


class WorkerLostError(LeobpError):
    """The process died before it answered."""


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _work(pipe: Connection, niceness: int) -> None:
    threading.Thread(target=_follow_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then stops its workers
    os.environ.setdefault("LEOBP_THREADS", "1")
    if hasattr(os, "nice"):
        os.nice(niceness)  # requests come first

    from leobp.scenario.sources import with_names
    from leobp.service import jobs

    def tell(slots_done: int) -> None:
        pipe.send(("progress", slots_done))

    while True:
        try:
            job, folder, allow_qpu = pipe.recv()
        except EOFError:
            return

        try:
            result = getattr(jobs, job)(folder, allow_qpu, tell)
            pipe.send(("result", result))
        except LeobpError as error:
            message = with_names(str(error), jobs.short_names(folder))
            pipe.send(("input" if isinstance(error, InputError) else "failure", message))
        except Exception as error:
            logging.exception("The job %s failed in %s", job, folder)
            pipe.send(("failure", f"leobp met an internal error ({type(error).__name__}); the server's log has it."))


class Worker:
    """The server's handle on one such process. A dead one is replaced at the next job."""

    def __init__(self, allow_qpu: bool, niceness: int) -> None:
        self._allow_qpu = allow_qpu
        self._niceness = niceness
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_work, args=(theirs, self._niceness), daemon=True)
        self._process.start()
        theirs.close()

    def stop(self) -> None:
        self._process.kill()
        self._process.join()

    def call(
        self,
        job: str,
        folder: Path,
        most_s: float,
        progress: Callable[[int], object] = lambda _: None,
        wanted: Callable[[], bool] = lambda: True,
    ) -> Any:
        """Do a job of `jobs`, and raise what it raised. The process is killed once the job is not `wanted`."""
        if not self._process.is_alive():
            self._start()

        deadline = time.monotonic() + most_s
        with suppress(EOFError, OSError):  # the process has died
            self._pipe.send((job, folder, self._allow_qpu))
            while wanted() and time.monotonic() < deadline:
                if not self._pipe.poll(0.1):
                    continue
                kind, value = self._pipe.recv()
                if kind == "result":
                    return value
                if kind == "input":
                    raise InputError(value)
                if kind == "failure":
                    raise LeobpError(value)
                progress(value)

        self.stop()
        if time.monotonic() >= deadline:
            raise InputError(f"This takes longer than the service's limit of {most_s:,g} s; make the run smaller.")
        raise WorkerLostError("The worker process died, perhaps for lack of memory.")
