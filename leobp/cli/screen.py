"""The terminal. Whatever comes from a user's file is printed as text, never as markup or control codes."""

import re
import sys
import textwrap
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TextIO

import typer

from leobp.cli.columns import WIDTH, table_lines
from leobp.cli.progress import Bar, Lines
from leobp.runtime.progress import repeating, working_on

INTERRUPTED = 130  # the exit code
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_REFRESH_S = 0.2

_printing = threading.RLock()
_displays: list[Bar | Lines] = []  # of progress; there is one while a command runs


def printable(text: object) -> str:
    shown = _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def _print(text: str, stream: TextIO) -> None:
    with _printing:
        for display in _displays:
            display.make_way()
        print(printable(text), file=stream, flush=True)


def say(text: str) -> None:
    _print(text, sys.stdout)


def complain(text: str) -> None:
    _print(text, sys.stderr)


def warn(text: str) -> None:
    complain(f"Warning: {text}")


@contextmanager
def resumable(advice: str) -> Iterator[None]:
    """End with the advice and the usual exit code if the user interrupts."""
    try:
        yield
    except KeyboardInterrupt:
        complain(f"Interrupted. {advice}")
        raise typer.Exit(INTERRUPTED) from None


def say_wrapped(text: str) -> None:
    """Print a paragraph, wrapped to the screen's width."""
    say(textwrap.fill(printable(text), WIDTH, break_on_hyphens=False))


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    cells = [list(map(printable, row)) for row in rows]
    say("\n".join(table_lines(list(map(printable, header)), cells, text_columns)))


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show on stderr whatever activity lasts, while the body runs."""
    display = Bar(printable) if sys.stderr.isatty() else Lines(printable)

    def refresh() -> None:
        with _printing, suppress(OSError):  # the work goes on if nobody reads its progress
            display.refresh()

    _displays.append(display)
    try:
        with repeating(refresh, _REFRESH_S):
            yield
    finally:
        display.make_way()
        _displays.remove(display)


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of (done, total). Where there is no terminal, it prints a line at each tenth."""
    tenths_shown = 0

    def update(done: int, total: int) -> None:
        nonlocal tenths_shown
        activity.update(done, total)
        if not sys.stderr.isatty() and total > 1 and 10 * done // total > tenths_shown:
            tenths_shown = 10 * done // total
            complain(str(activity))

    with working_on(what) as activity:
        yield update
