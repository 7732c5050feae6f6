"""A first run compiles the kernels that it needs on all cores, each process a part, into the cache that they share."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from leobp.common.kernel_cache import is_compiled
from leobp.common.machine import PACKAGE, usable_cores
from leobp.placement.solvers.interface import Anneal, Exact
from leobp.scenario.schema import Scenario
from leobp.simulation.parts import PARTS, compile_parts

_HELP = "import sys; sys.path[:0] = sys.argv[1:2]; import leobp.simulation.parts as p; p.compile_parts(sys.argv[2])"


def needed_parts(scenario: Scenario) -> list[str]:
    searches = any(isinstance(solver, Anneal | Exact) for solver in scenario.solvers)
    schedulers = {solver.scheduler or scenario.radio.scheduler for solver in scenario.solvers if scenario.radio}
    needed = {
        "moves": searches,
        "stable": searches and scenario.planning.stable,
        "construction": not searches,  # or the search brings it along
        "annealing": "anneal" in schedulers,
    }
    return [name for name in PARTS if needed.get(name, True)]


def _start_helpers(stack: ExitStack, queue: str, count: int) -> Iterator["subprocess.Popen[bytes]"]:
    command = [sys.executable, "-P", "-c", _HELP, str(PACKAGE.parent), queue]
    for _ in range(count):
        helper = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
        stack.callback(helper.kill)
        yield helper


@contextmanager
def compiling_ahead(scenario: Scenario) -> Iterator[None]:
    """Helpers compile while the body reads the inputs. If one fails, its part is compiled when it is first needed."""
    missing = [name for name in needed_parts(scenario) if is_compiled(name) is False]
    count = min(usable_cores() - 1, len(missing)) if sys.executable else 0
    with ExitStack() as stack:
        helpers: list[subprocess.Popen[bytes]] = []
        if count:
            with suppress(OSError):
                queue = stack.enter_context(tempfile.TemporaryDirectory(prefix="leobp-parts-"))
                for name in missing:
                    Path(queue, name).touch()
                helpers.extend(_start_helpers(stack, queue, count))
        yield
        if helpers:
            compile_parts(queue)
        for helper in helpers:
            helper.wait()
