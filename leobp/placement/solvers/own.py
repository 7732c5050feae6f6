"""A plan from a user's own function."""

from copy import deepcopy
from dataclasses import fields
from typing import Any

import numpy as np

from leobp.placement.problem import Plan, Problem, Statistics, empty_plan, renumbered
from leobp.placement.solvers.baselines import quick_bound
from leobp.runtime.arrays import NONE, Ints
from leobp.runtime.plugins import Plugin
from leobp.runtime.returned import one_for_each_user


def as_assignment(given: Any, users: int, labels: tuple[Any, ...] | None = None) -> Ints:
    """Return the beam of each user, or raise `ValueError` with a text that goes on from whoever gave it."""
    wanted = f"a beam number, or -1, for each of the {users:,} users"
    beams = one_for_each_user(given.assignment if isinstance(given, Plan) else given, users, wanted, labels)
    if beams.min(initial=0) < NONE:
        raise ValueError(f"gave the beam {beams.min()}; it must give {wanted}")
    return beams


def _copy_for_the_user(problem: Problem) -> Problem:
    """Return a problem that the function may change without harm. Its users are numbered from 0, in its graph too."""
    settings = {
        field.name: deepcopy(getattr(problem, field.name)) for field in fields(Problem) if field.name != "labels"
    }
    return Problem(**settings, labels=None if problem.pairs is None else tuple(range(problem.size)))


def own_plan(solver: Plugin, problem: Problem, seed: int) -> Plan:
    """Call the function. Its plan is taken as it is: the checker says later what is wrong with it."""
    if not problem.size:
        return empty_plan()

    given = solver.call(_copy_for_the_user(problem), np.random.default_rng(seed))
    try:
        beams = as_assignment(given, problem.size)
    except ValueError as error:
        raise solver.fault(str(error)) from None
    return Plan(renumbered(beams), quick_bound(problem), Statistics("function"))
