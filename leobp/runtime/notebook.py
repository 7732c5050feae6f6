"""A progress bar for long work in a Jupyter notebook. Elsewhere it shows nothing."""

import sys
import time
from collections.abc import Callable
from typing import Any

_EVERY_S = 0.2


def _display() -> Any:
    """Return IPython's `display` if this is the kernel of a notebook, and else None."""
    ipython = sys.modules.get("IPython")
    if ipython is None or not hasattr(ipython.get_ipython(), "kernel"):
        return None
    return sys.modules["IPython.display"].display


def notebook_progress(what: str) -> Callable[[int, int], None] | None:
    """Return a function of (done, total) that updates a progress bar, or None outside a notebook."""
    display = _display()
    if display is None:
        return None

    def bar(done: int, total: int) -> dict[str, str]:
        text = f"{what} {done:,}/{total:,}"
        return {"text/html": f'<progress value="{done}" max="{max(total, 1)}"></progress> {text}', "text/plain": text}

    waiting = {"text/html": f"<progress></progress> {what}", "text/plain": what}
    handle = display(waiting, raw=True, display_id=True)
    shown_at = 0.0

    def update(done: int, total: int) -> None:
        nonlocal shown_at
        if done == total or time.monotonic() - shown_at > _EVERY_S:
            shown_at = time.monotonic()
            handle.update(bar(done, total), raw=True)

    return update
