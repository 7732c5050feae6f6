"""How much memory is left, and what a user is told when it runs out."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from leobp.runtime.errors import InputError, LeobpError

OVERRIDE = "LEOBP_FREE_MEMORY_GB"
_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")


class _Layout(NamedTuple):
    """The names under which one version of Linux's control groups keeps its figures of memory."""

    controller: str  # in /proc/self/cgroup, and the folder under the root
    limit: str
    usage: str
    page_cache: tuple[str, ...]  # it counts as used, but the kernel reclaims it before it kills a process


_LAYOUTS = (
    _Layout("", "memory.max", "memory.current", ("inactive_file", "active_file")),
    _Layout("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", ("total_inactive_file", "total_active_file")),
)


def _cgroup_folders(layout: _Layout) -> list[Path]:
    """List this process's cgroup and all above it. A container sets its limit at the top, and Slurm further down."""
    own = PurePosixPath()
    with suppress(OSError, ValueError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if layout.controller in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
    return [_CGROUP_ROOT / layout.controller / group for group in (own, *own.parents)]


def _free_in_cgroup(folder: Path, layout: _Layout) -> float:
    try:
        figures = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
        limit_bytes = int((folder / layout.limit).read_text())
        used_bytes = int((folder / layout.usage).read_text())
        cached_bytes = sum(int(figures.get(name, 0)) for name in layout.page_cache)
    except (OSError, ValueError):  # there is no such group, or it has no limit
        return math.inf
    return limit_bytes - used_bytes + cached_bytes


def _stated_bytes(text: str) -> int:
    with suppress(ValueError, OverflowError):
        if float(text) > 0:
            return int(float(text) * 1e9)
    raise InputError(f"The environment variable {OVERRIDE} is {text!r}; give a number of gigabytes, such as 16.")


def free_memory_bytes() -> int:
    """Return the least of what the machine, the cgroups and `ulimit -v` leave, unless the user states it."""
    if stated := os.environ.get(OVERRIDE):
        return _stated_bytes(stated)

    import psutil

    free: list[float] = [psutil.virtual_memory().available]
    for layout in _LAYOUTS:
        free += [_free_in_cgroup(folder, layout) for folder in _cgroup_folders(layout)]

    process = psutil.Process()
    if hasattr(process, "rlimit"):
        most_bytes, _ = process.rlimit(psutil.RLIMIT_AS)
        if most_bytes > 0:
            free.append(most_bytes - process.memory_info().vms)
    return max(int(min(free)), 0)


@contextmanager
def without_memory_errors() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise LeobpError(
            "The memory ran out. Finished slots are kept: free some and add --resume, or take fewer users "
            "with users.sample or users.region."
        ) from None
