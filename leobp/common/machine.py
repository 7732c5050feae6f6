"""The machine that leobp runs on, and the code that is installed there."""

import hashlib
import os
import threading
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_thread = threading.local()


def cores() -> int:
    """Those that this process may use, which in a container can be few of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def keep_to_one_core() -> None:
    """For a thread whose neighbours have work of their own."""
    _thread.confined = True


def usable_cores() -> int:
    """Those over which this thread may spread its work."""
    return 1 if os.environ.get("LEOBP_THREADS") == "1" or hasattr(_thread, "confined") else cores()


def sources(package: Path = PACKAGE) -> Iterator[bytes]:
    """The package's Python files, in the same order and with the same line ends on every system."""
    for path in sorted(package.rglob("*.py"), key=lambda path: path.relative_to(package).parts):
        yield path.read_bytes().replace(b"\r\n", b"\n")


@cache
def code_digest(package: Path = PACKAGE) -> str:
    """Tells two states of the code apart, where the version number may not."""
    return hashlib.sha256(b"\0".join(sources(package))).hexdigest()[:16]
