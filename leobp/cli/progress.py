"""Showing the activity that is under way: as a bar in a terminal, and as occasional lines in a pipe or a log."""

import sys
import time
from collections.abc import Callable
from typing import Any

from leobp.runtime.progress import Activity, current_activity

_BAR_AFTER_S = 0.5
LINE_AFTER_S = 3.0
_LONGEST_SILENCE_S = 60.0


def _elapsed(activity: Activity) -> str:
    minutes, seconds = divmod(int(activity.age_s), 60)
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"


class Lines:
    """Print a line when nothing else has been printed for a while. The longer the work, the rarer its lines."""

    def __init__(self, printable: Callable[[object], str]) -> None:
        self._printable = printable
        self._last_output = time.monotonic()
        self._last_shown: Activity | None = None

    def make_way(self) -> None:
        """Note that something else is being printed."""
        self._last_output = time.monotonic()

    def refresh(self) -> None:
        activity = current_activity(least_age_s=LINE_AFTER_S / 2)
        if activity is None:
            return

        silence_s = LINE_AFTER_S
        if activity is self._last_shown:
            silence_s = min(LINE_AFTER_S + activity.age_s / 3, _LONGEST_SILENCE_S)
        if time.monotonic() - self._last_output >= silence_s:
            print(self._printable(f"{activity} ({_elapsed(activity)} so far)"), file=sys.stderr, flush=True)
            self._last_output = time.monotonic()
            self._last_shown = activity


class Bar:
    """Keep one bar at the foot of the terminal, which leaves no trace."""

    def __init__(self, printable: Callable[[object], str]) -> None:
        self._printable = printable
        self._bar: Any = None
        self._shown: Activity | None = None

    def make_way(self) -> None:
        """Take the bar away, since something else is being printed. The next refresh brings it back."""
        if self._bar is not None:
            self._bar.stop()
        self._bar = None
        self._shown = None

    def _start(self, activity: Activity) -> None:
        from rich import progress  # slow to import
        from rich.console import Console

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=20),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._bar.add_task("", total=None)
        self._bar.start()
        self._shown = activity

    def refresh(self) -> None:
        activity = current_activity(least_age_s=_BAR_AFTER_S)
        if activity is not self._shown:
            self.make_way()
        if activity is None:
            return

        if self._bar is None:
            self._start(activity)
        (task,) = self._bar.task_ids
        text = self._printable(activity)
        self._bar.update(task, description=text, completed=activity.done, total=activity.total, refresh=True)
