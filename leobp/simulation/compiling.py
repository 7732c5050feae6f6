"""A first run compiles the kernels that it needs on all cores, each process a part, into the cache that they share."""

import gc
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from leobp.common.compiled import is_compiled
from leobp.common.machine import PACKAGE, usable_cores
from leobp.geometry.cones import smallest_cones
from leobp.geometry.earth import Sites, sites
from leobp.geometry.index import index_of
from leobp.geometry.sight import highest_rows, looks, sight_of
from leobp.placement.anneal.chains import new_search
from leobp.placement.anneal.moves import anneal
from leobp.placement.bound.proof import exact_cliques
from leobp.placement.bound.weights import certify, cover_of, first_weights, improve
from leobp.placement.checker import check
from leobp.placement.core.graph import everyone, user_pairs
from leobp.placement.core.presolve import presolve
from leobp.placement.problem import Problem
from leobp.placement.solvers.baselines import best_fit_assignment, greedy_assignment, quick_bound
from leobp.scenario.schema import Scenario
from leobp.simulation.schedule import warm_up_schedulers


def _ring() -> Problem:
    turn = np.arange(5) * 2 * np.pi / 5
    return Problem(directions=np.column_stack([np.cos(turn), np.sin(turn), np.full(5, 35.0)]))


def _search() -> None:
    for step in (greedy_assignment, presolve, best_fit_assignment):
        step(_ring())
    anneal(new_search(_ring(), 0), np.zeros(5, np.int64), np.zeros(1, np.int64), 0, 1.0)


def _bound_and_judge() -> None:
    problem = _ring()
    found = exact_cliques(problem, np.arange(5), everyone(problem.graph), 1_000)
    assert found is not None
    improve(cover := cover_of(found[0].size, found[1], 5), weights := first_weights(cover), 1, 9)
    certify(cover, weights.best)
    quick_bound(problem)
    check(problem, np.arange(5))
    user_pairs(problem.graph)
    place, above_km = sites([0.0], [0.0]), sites([0.0], [0.0], 500).xyz_km
    highest_rows(sight_of(above_km[None], Sites(place.xyz_km[None], place.up[None]), index_of(place), 25))
    smallest_cones(looks(above_km, np.arange(1), place, np.arange(1))[0], np.arange(1), np.arange(2))


# By a module whose kernels show that the part is done.
_PARTS: dict[str, Callable[[], None]] = {
    "moves": _search,
    "weights": _bound_and_judge,
    "annealing": lambda: warm_up_schedulers(True),
}


def compile_parts(names: list[str]) -> None:
    gc.set_threshold(100_000)
    for name in names:
        _PARTS[name]()


@contextmanager
def compiling_ahead(scenario: Scenario) -> Iterator[None]:
    """Helpers compile while the body reads the inputs. If one fails, its part is compiled when it is first needed."""
    wanted = [name for name in _PARTS if is_compiled(name) is False and (scenario.radio or name != "annealing")]
    helpers = min(usable_cores() - 1, len(wanted)) if sys.executable else 0
    call = "import sys; sys.path.insert(0, sys.argv[1]); from leobp.simulation import compiling; "
    command = [sys.executable, "-P", "-c", call + "compiling.compile_parts(sys.argv[2:])", str(PACKAGE.parent)]
    with ExitStack() as stack:
        started = []
        with suppress(OSError):
            for at in range(helpers):
                quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
                started.append(stack.enter_context(subprocess.Popen([*command, *wanted[at :: helpers + 1]], **quiet)))  # type: ignore[call-overload]
                stack.callback(started[-1].kill)
        yield
        for name in wanted[helpers :: helpers + 1] if started else ():
            _PARTS[name]()
        for helper in started:
            helper.wait()
