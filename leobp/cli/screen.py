"""The terminal. Whatever comes from a user's file is printed as text, never as markup or control codes."""

import re
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

import typer

from leobp.cli.columns import WIDTH, table_lines

INTERRUPTED = 130  # the exit code
_CONTROL = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: object) -> str:
    shown = _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))
    encoding = sys.stdout.encoding or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str) -> None:
    print(printable(text), flush=True)


def complain(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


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
    """A paragraph."""
    say(textwrap.fill(printable(text), WIDTH, break_on_hyphens=False))


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    cells = [list(map(printable, row)) for row in rows]
    say("\n".join(table_lines(list(map(printable, header)), cells, text_columns)))


def _at_each_tenth(what: str) -> Callable[[int, int], None]:
    tenths_shown = 0

    def update(done: int, total: int) -> None:
        nonlocal tenths_shown
        if total > 1 and 10 * done // total > tenths_shown:
            tenths_shown = 10 * done // total
            complain(f"{what} {done}/{total}")

    return update


@contextmanager
def progress_bar(what: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of (done, total). Where there is no terminal, it prints a line at each tenth."""
    if not sys.stderr.isatty():
        yield _at_each_tenth(what)
        return

    from rich import progress
    from rich.console import Console

    columns = (progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    with progress.Progress(what, *columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(what, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
