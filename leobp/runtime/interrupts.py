"""Ctrl-C during long calls into compiled code, which Python sees only when they return."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

T = TypeVar("T")

_POLL_S = 0.1  # on Windows, a wait without limit is deaf to Ctrl-C


class _Helper(threading.Thread):
    """This thread does calls for the main thread, one after another."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self.start()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        result: Future[T] = Future()
        self._calls.put((work, result))
        return result

    def retire(self) -> None:
        """End the thread after its last call."""
        self._calls.put(None)

    def run(self) -> None:
        while call := self._calls.get():
            work, result = call
            try:
                result.set_result(work())
            except BaseException as error:
                result.set_exception(error)
            del call, work, result  # an idle helper must not keep a large model alive


# Helpers are used again, since HiGHS sets up its machinery anew in each thread.
_idle: list[_Helper] = []
_abandoned: list[Future[Any]] = []


def abandon(work: Iterable[Future[Any]]) -> None:
    """Note work in other threads that nobody waits for."""
    _abandoned[:] = [each for each in (*_abandoned, *work) if not each.done()]


def work_left_running() -> bool:
    """Return whether an interrupted call is still going. Python may then crash if it shuts down in its usual way."""
    return not all(work.done() for work in _abandoned)


def _wait_for(future: Future[Any], most_s: float = math.inf, given_up: threading.Event | None = None) -> None:
    deadline = time.monotonic() + most_s
    while not wait([future], min(most_s, _POLL_S)).done:
        if time.monotonic() > deadline:
            raise TimeoutError(f"no answer within {most_s:g} s")
        if given_up and given_up.is_set():
            raise TimeoutError("the wait was given up")


def result_of(future: Future[T]) -> T:
    """Wait for it in a way that Ctrl-C can end."""
    _wait_for(future)
    return future.result()


def interruptibly(work: Callable[[], T], cancel: Callable[[], object] = lambda: None) -> T:
    """Do `work`, which must release the interpreter lock. On Ctrl-C, ask it to stop and do not wait for it."""
    if threading.current_thread() is not threading.main_thread():
        return work()

    helper = _idle.pop() if _idle and _idle[-1].is_alive() else _Helper()
    result = None
    try:
        result = helper.submit(work)
        _wait_for(result)
    except BaseException:
        abandon([result or Future()])  # Ctrl-C may have come before there was a future to note
        helper.retire()
        cancel()
        raise
    _idle.append(helper)
    return result.result()


def within(seconds: float, work: Callable[[], T], given_up: threading.Event | None = None) -> T:
    """Wait for `work`, but raise `TimeoutError` after so long or once `given_up` is set, and leave it behind."""
    helper = _Helper()
    result = helper.submit(work)
    helper.retire()
    try:
        _wait_for(result, seconds, given_up)
    except KeyboardInterrupt:
        abandon([result])
        raise
    return result.result()
