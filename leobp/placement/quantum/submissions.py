"""The problems that one call sends to D-Wave's cloud, so that a call which is given up can take them back."""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_thread = threading.local()  # has `submissions` while it works on a call


class Submissions:
    """The futures of one call's problems. Ocean's samplers hide them, so they are caught at the solver."""

    def __init__(self) -> None:
        self._futures: list[Any] = []
        self.given_up = threading.Event()
        self._lock = threading.Lock()

    def during(self, work: Callable[[], Any]) -> Any:
        """Do the work in this thread, and note what it submits."""
        _thread.submissions = self
        return work()

    def submit(self, send: Callable[[], Any]) -> Any:
        with self._lock:
            if self.given_up.is_set():  # the search for an embedding outlasted the call
                raise TimeoutError("the call was given up before its problem was sent")
            self._futures.append(send())
            return self._futures[-1]

    def cancel(self) -> None:
        with self._lock:
            self.given_up.set()
        for future in self._futures:
            with suppress(Exception):  # the network may be the reason for giving up
                future.cancel()


class Calls:
    """The calls for one model. Other threads may make them, which Ctrl-C does not reach, so they are cancelled here."""

    def __init__(self) -> None:
        self._begun: list[Submissions] = []
        self._cancelled = False
        self._lock = threading.Lock()

    def begin(self) -> Submissions | None:
        """Return the record of a new call, or None if no more may be made."""
        with self._lock:
            if self._cancelled:
                return None
            self._begun.append(Submissions())
            return self._begun[-1]

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = True
        for submissions in self._begun:
            submissions.cancel()


def watch_submissions(machine: Any) -> None:
    """Patch the machine's solver to note what it sends in the `Submissions` of the calling thread."""
    send = getattr(getattr(machine, "solver", None), "sample_bqm", None)
    if send is None:  # a mock without a solver
        return

    def noted(*arguments: Any, **options: Any) -> Any:
        submissions = getattr(_thread, "submissions", Submissions())
        return submissions.submit(lambda: send(*arguments, **options))

    machine.solver.sample_bqm = noted
