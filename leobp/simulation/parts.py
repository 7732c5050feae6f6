"""The kernels in parts that share few helpers. Each part is compiled by using it on a tiny problem."""

import gc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from leobp.geometry.cones import smallest_cones
from leobp.geometry.earth import sites
from leobp.geometry.sight import looks
from leobp.placement.anneal.chains import new_search
from leobp.placement.anneal.moves import anneal
from leobp.placement.anneal.stable import economise, repaired
from leobp.placement.bound.proof import exact_cliques
from leobp.placement.bound.weights import certify, cover_of, first_weights, improve
from leobp.placement.checker import check
from leobp.placement.core.graph import everyone
from leobp.placement.core.presolve import presolve
from leobp.placement.problem import Problem
from leobp.placement.solvers.baselines import best_fit_assignment, greedy_assignment, quick_bound


def _ring() -> Problem:
    turn = np.arange(5) * 2 * np.pi / 5
    return Problem(directions=np.column_stack([np.cos(turn), np.sin(turn), np.full(5, 35.0)]))


def _construct() -> None:
    greedy_assignment(_ring())
    best_fit_assignment(_ring())


def _search() -> None:
    _construct()
    anneal(new_search(_ring(), 0), np.zeros(5, np.int64), np.zeros(1, np.int64), 0, 1.0)


def _keep_stable() -> None:
    economise(repaired(_ring(), np.arange(5), 1.0, 0), np.zeros(5, np.int64), np.zeros(1, np.int64), 0, 1.0)


def _schedule() -> None:
    from leobp.simulation.schedule import warm_up_schedulers  # brings pandas, which no other part waits for

    warm_up_schedulers(True)


def _bound() -> None:
    problem = _ring()
    found = exact_cliques(problem, np.arange(5), everyone(problem.graph), 1_000)
    assert found is not None
    improve(cover := cover_of(found[0].size, found[1], 5), weights := first_weights(cover), 1, 9)
    certify(cover, weights.best)


def _presolve() -> None:
    presolve(_ring())
    quick_bound(_ring())


def _check() -> None:
    check(_ring(), np.arange(5))


def _measure() -> None:
    above_km, place = sites([0.0], [0.0], 500).xyz_km, sites([0.0], [0.0])
    smallest_cones(looks(above_km, np.arange(1), place, np.arange(1))[0], np.arange(1), np.arange(2))


# The longest first, each by a module whose kernels show that the part is done.
PARTS: dict[str, Callable[[], None]] = {
    "moves": _search,
    "stable": _keep_stable,
    "annealing": _schedule,
    "weights": _bound,
    "construction": _construct,
    "presolve": _presolve,
    "cones": _measure,
    "checker": _check,
}


def compile_parts(queue: str) -> None:
    """Take the parts whose names lie as files in the folder `queue`. Whoever deletes a file compiles its part."""
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)  # the compiler makes millions of objects
    try:
        for name, part in PARTS.items():
            try:
                Path(queue, name).unlink()
            except FileNotFoundError:
                continue
            part()
    finally:
        gc.set_threshold(*thresholds)
