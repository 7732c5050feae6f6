"""Solving one problem from Python."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from shutil import copyfileobj
from typing import Any

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.errors import InputError
from leobp.placement.checker import check
from leobp.placement.problem import Plan, Problem, Rule, Statistics
from leobp.placement.solvers.baselines import quick_bound
from leobp.placement.solvers.interface import Paper, validate_solver


def checked(problem: Problem, plan: Plan) -> Plan:
    verdict = check(problem, plan.assignment, plan.extra)
    return replace(plan, labels=problem.labels, violations=verdict.violations, feasible=verdict.feasible)


def as_problem(given: Any) -> Problem:
    if isinstance(given, Problem):
        return given
    if hasattr(given, "is_directed"):
        return Problem.from_networkx(given)
    return Problem(directions=given)


def solve(
    problem: Any,
    solver: str | Mapping[str, Any] = "anneal",
    *,
    seed: int = 0,
    cone_angle_deg: float | None = None,
    capacity: int | None = None,
    max_beams: int | None = None,
    rule: Rule | None = None,
    demand_mbps: Any = None,
    capacity_mbps: float | None = None,
) -> Plan:
    """Place beams for one set of users. Limits that are given replace the problem's own.

    Args:
        problem: A `Problem`; a NetworkX graph whose edges join users that may share a beam; or the
            directions from the satellite, of shape (users, 3).
        solver: A name, or a mapping such as `{"name": "anneal", "effort": 4}`.
        seed: The same seed gives the same plan.
        cone_angle_deg: The full angle α.
        capacity: The users of one beam.
        max_beams: With too few, some users stay unserved.
        rule: `"pairwise"` or `"cone"`.
        demand_mbps: One number for all users, one for each, or a mapping from their labels.
        capacity_mbps: The demand that one beam may hold.

    Returns:
        A `Plan`, whose `feasible` comes from the checker.

    Example:
        >>> plan = leobp.solve(nx.cycle_graph(5))
        >>> plan.beams, plan.lower_bound, plan.feasible
        (3, 3, True)
    """
    limits = {
        "cone_angle_deg": cone_angle_deg,
        "capacity": capacity,
        "max_beams": max_beams,
        "rule": rule,
        "demand_mbps": demand_mbps,
        "capacity_mbps": capacity_mbps,
    }
    changed: dict[str, Any] = {key: value for key, value in limits.items() if value is not None}
    posed = as_problem(problem)
    if changed:  # an unchanged problem keeps its graph
        posed = replace(posed, **changed)

    if capacity_mbps is not None and posed.demand_mbps is None:
        raise InputError("capacity_mbps limits the users' demand; give demand_mbps too.")
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {seed!r}; give a whole number from 0.")

    with closing(validate_solver(solver)) as chosen:
        chosen.connect()
        return checked(posed, chosen.solve(posed, int(seed)))


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """A problem's Hamiltonian: `model` is a `dimod.BinaryQuadraticModel`."""

    problem: Problem
    model: Any
    fixed: Ints  # the beams that presolve fixed, and -1 for the users in the model

    def save(self, path: str | Path) -> None:
        """Write a dimod file, which `dimod.BinaryQuadraticModel.from_file` reads."""
        with self.model.to_file() as source, Path(path).open("wb") as target:
            copyfileobj(source, target)

    def decode(self, sample: Any) -> Plan:
        """The plan of one sample, or of the best in a `dimod.SampleSet`: checked, not repaired."""
        from leobp.placement.quantum.hamiltonian import merge

        sample = sample.first.sample if hasattr(sample, "first") else sample
        assignment, extra = merge(self.model, self.fixed, sample)
        plan = Plan(assignment, quick_bound(self.problem), Statistics("sample"), extra)
        return checked(self.problem, plan)


def hamiltonian(problem: Any, *, reduced: bool = True, variant: str = "published") -> Hamiltonian:
    """The paper's Hamiltonian of a problem, to sample in any way that you like.

    Args:
        problem: As for `solve`, under the pairwise rule.
        reduced: After the paper's presolve. False gives the full QUBO-1.
        variant: `"published"` or `"tuned"`.

    Returns:
        A `Hamiltonian`. Its model is empty when presolve places everyone.

    Example:
        >>> leobp.hamiltonian(nx.path_graph(3), reduced=False).model.num_variables
        72
    """
    from leobp.placement.quantum.hamiltonian import qubo_1
    from leobp.placement.quantum.paper import reduce
    from leobp.placement.quantum.relaxation import relax

    posed = as_problem(problem)
    solver = validate_solver({"name": "paper", "variant": variant})
    assert isinstance(solver, Paper)
    solver.check_rule(posed.rule)

    if not reduced:
        return Hamiltonian(posed, qubo_1(posed, solver.choices.penalty), np.full(posed.size, -1))
    relaxed = relax(posed)
    return Hamiltonian(posed, reduce(posed, relaxed, solver.choices), relaxed.fixed)
