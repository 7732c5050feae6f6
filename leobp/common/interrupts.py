"""Ctrl-C during long calls into compiled code, which Python sees only when they return."""

import queue
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

T = TypeVar("T")


class _Helper(threading.Thread):
    """One thread serves all calls, since HiGHS sets up its machinery anew in each thread."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self.start()

    def run(self) -> None:
        while call := self.calls.get():
            work, result = call
            try:
                result.set_result(work())
            except BaseException as error:
                result.set_exception(error)
            del call, work, result


_idle: list[_Helper] = []
_abandoned: list[Future[Any]] = []


def abandon(work: Iterable[Future[Any]]) -> None:
    """Note work in other threads that nobody waits for."""
    _abandoned[:] = [each for each in (*_abandoned, *work) if not each.done()]


def interruptibly(work: Callable[[], T], cancel: Callable[[], object] = lambda: None) -> T:
    """Do `work`, which must release the interpreter lock. On Ctrl-C, ask it to stop and do not wait for it."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    helper, result = _idle.pop() if _idle and _idle[-1].is_alive() else _Helper(), Future[T]()
    try:
        helper.calls.put((work, result))
        while not wait([result], 0.1).done:  # on Windows, a wait without limit is deaf to Ctrl-C
            pass
    except BaseException:
        abandon([result])
        helper.calls.put(None)
        cancel()
        raise
    _idle.append(helper)
    return result.result()


def work_left_running() -> bool:
    """Whether an interrupted call is still going. Python may then crash if it shuts down in its usual way."""
    return not all(work.done() for work in _abandoned)


def within(seconds: float, work: Callable[[], T]) -> T:
    """Wait for `work`, but raise `TimeoutError` after so long, and leave it behind."""
    helper, result, deadline = _Helper(), Future[T](), time.monotonic() + seconds
    helper.calls.put((work, result))
    helper.calls.put(None)
    try:
        while not wait([result], min(seconds, 0.1)).done:
            if time.monotonic() > deadline:
                raise TimeoutError(f"no answer within {seconds:g} s")
    except KeyboardInterrupt:
        abandon([result])
        raise
    return result.result()
