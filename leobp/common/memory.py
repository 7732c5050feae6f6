"""How much memory is left, and what a user is told when it runs out."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from leobp.common.errors import LeobpError

# A container's limit, its use and the cache within that use, under each version of Linux's control groups.
_GROUPS = (
    ("/sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def free_memory_bytes() -> int:
    """The least of what the machine, the container and `ulimit -v` leave to this process."""
    import psutil

    free = [psutil.virtual_memory().available]
    for folder, limit, used, cache in _GROUPS:
        with suppress(OSError, ValueError, KeyError):  # there is no such group, or it has no limit
            figures = dict(line.split() for line in Path(folder, "memory.stat").read_text().splitlines())
            limit_bytes = int(Path(folder, limit).read_text())
            used_bytes = int(Path(folder, used).read_text()) - int(figures[cache])
            free.append(limit_bytes - used_bytes)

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
