"""A first run compiles its kernels on all cores: each process takes some warm-ups, and they share Numba's cache."""

import gc
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from pathlib import Path

from leobp.runtime.call_stack import with_room_for_calls
from leobp.runtime.job import WarmUp
from leobp.runtime.kernel_cache import is_compiled
from leobp.runtime.machine import PACKAGE, RARE_COLLECTIONS, usable_cores
from leobp.runtime.progress import working_on

_HELPER = "import sys; sys.path[:0] = sys.argv[1:2]; import leobp.runtime.compiling as c; c.work_through(sys.argv[2])"


def _fill_queue(queue: str, warm_ups: list[WarmUp]) -> None:
    """Fill the queue, a folder, with an empty file for each warm-up, named by its index, module and function."""
    for index, warm_up in enumerate(warm_ups):
        Path(queue, f"{index:02} {warm_up.__module__} {warm_up.__name__}").touch()


def work_through(queue: str) -> None:
    """Do the warm-ups of the queue. A process claims one by deleting its file."""
    thresholds = gc.get_threshold()
    gc.set_threshold(RARE_COLLECTIONS)  # the compiler makes millions of objects
    try:
        for path in sorted(Path(queue).iterdir()):
            _, module, function = path.name.split()
            warm_up = getattr(with_room_for_calls(partial(import_module, module)), function)
            try:
                path.unlink()
            except FileNotFoundError:
                continue
            with_room_for_calls(warm_up)
    finally:
        gc.set_threshold(*thresholds)


def _start_helper(stack: ExitStack, queue: str) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-P", "-c", _HELPER, str(PACKAGE.parent), queue]
    helper = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
    stack.callback(helper.kill)
    return helper


@contextmanager
def compiling_ahead(warm_ups: Mapping[str, WarmUp]) -> Iterator[None]:
    """Compile in helper processes while the body runs. If one fails, its kernels are compiled when first needed.

    Each warm-up is listed under a module whose kernels show that it has been done.
    """
    missing = [warm_up for module, warm_up in warm_ups.items() if is_compiled(module) is False]
    count = min(usable_cores() - 1, len(missing)) if sys.executable else 0

    with ExitStack() as stack:
        helpers = []
        if count:
            with suppress(OSError):
                queue = stack.enter_context(tempfile.TemporaryDirectory(prefix="leobp-warm-ups-"))
                _fill_queue(queue, missing)
                for _ in range(count):
                    helpers.append(_start_helper(stack, queue))
        yield

        with working_on("Compiling the solvers"):
            if helpers:
                work_through(queue)
            for helper in helpers:
                helper.wait()
