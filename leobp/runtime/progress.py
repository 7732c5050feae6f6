"""What this process is busy with.

Long work declares itself with `working_on`, and knows nothing of screens. A front end watches from another thread,
so even work that cannot count its steps is seen to be going on.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field


@dataclass(eq=False)
class Activity:
    """One piece of work that is under way."""

    what: str
    as_share: bool = False  # its steps mean nothing to a user, so it shows a percentage
    done: int = 0
    total: int | None = None
    detail: str = ""
    began: float = field(default_factory=time.monotonic)

    def update(self, done: int, total: int) -> None:
        self.done = done
        self.total = total

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.began

    def __str__(self) -> str:
        text = self.what
        if self.total:
            text += f" {100 * self.done // self.total}%" if self.as_share else f" {self.done}/{self.total}"
        return f"{text}; {self.detail}" if self.detail else text


_under_way: list[Activity] = []  # the oldest first


@contextmanager
def working_on(what: str, as_share: bool = False) -> Iterator[Activity]:
    """Declare the body as an activity. `what` is shown to the user, as in "Searching for passes"."""
    activity = Activity(what, as_share)
    _under_way.append(activity)
    try:
        yield activity
    finally:
        _under_way.remove(activity)


def current_activity(least_age_s: float = 0.0) -> Activity | None:
    """Return the innermost activity that has lasted so long. Shorter ones are not worth a user's attention."""
    return next((activity for activity in _under_way[::-1] if activity.age_s >= least_age_s), None)


@contextmanager
def repeating(look: Callable[[], None], every_s: float) -> Iterator[None]:
    """Call `look` again and again from another thread, while the body runs."""
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(every_s):
            look()

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()
