"""The machine that leobp runs on, and the code that is installed there."""

import hashlib
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import TypeVar

Part = TypeVar("Part")
Result = TypeVar("Result")

PACKAGE = Path(__file__).parents[1]
RARE_COLLECTIONS = 100_000  # as a threshold of `gc`. At its default, collecting takes a tenth of a short run.
_thread = threading.local()


@cache
def cores() -> int:
    """Count the cores that this process may use. A container's affinity or CPU quota can leave it few of them."""
    import loky  # slow to import, and `leobp --help` has no need of it

    return int(loky.cpu_count())


def keep_to_one_core() -> None:
    """Keep this thread from spreading its work, since its neighbours have work of their own."""
    _thread.confined = True


def usable_cores() -> int:
    """Count the cores over which this thread may spread its work."""
    if os.environ.get("LEOBP_THREADS") == "1" or hasattr(_thread, "confined"):
        return 1
    return cores()


def on_all_cores(work: Callable[[Part], Result], parts: Sequence[Part]) -> list[Result]:
    """Do the parts on threads, and return each result. It pays for work in kernels or in large NumPy calls."""
    if len(parts) < 2 or usable_cores() == 1:
        return [work(part) for part in parts]
    with ThreadPoolExecutor(usable_cores(), initializer=keep_to_one_core) as pool:
        return list(pool.map(work, parts))


def source_of(path: Path) -> bytes:
    """Read a Python file, with the same line ends on every system."""
    return path.read_bytes().replace(b"\r\n", b"\n")


@cache
def code_digest(package: Path = PACKAGE) -> str:
    """Return a digest that tells two states of the code apart, where the version number may not."""
    paths = sorted(package.rglob("*.py"), key=lambda path: path.relative_to(package).parts)
    return hashlib.sha256(b"\0".join(map(source_of, paths))).hexdigest()[:16]
