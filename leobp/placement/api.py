"""Solving one problem from Python."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from shutil import copyfileobj
from typing import TYPE_CHECKING, Any

import numpy as np

from leobp.placement.checker import check
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.solvers.baselines import quick_bound
from leobp.placement.solvers.interface import Function, Paper, Solver, validate_solver
from leobp.runtime.arrays import Ints
from leobp.runtime.errors import InputError
from leobp.runtime.model import Rule

if TYPE_CHECKING:
    from leobp.placement.quantum.candidates.whole import Whole


def checked(problem: Problem, plan: Plan) -> Plan:
    """Return the plan with the problem's labels and the checker's result filled in."""
    breaches = check(problem, plan.assignment, plan.extra)
    return replace(plan, labels=problem.labels, violations=breaches.violations, feasible=breaches.feasible)


def as_problem(given: Any) -> Problem:
    if isinstance(given, Problem):
        return given
    if hasattr(given, "is_directed"):
        return Problem.from_networkx(given)
    return Problem(directions=given)


def solve(
    problem: Any,
    solver: str | Mapping[str, Any] | Solver | Callable[..., Any] = "anneal",
    *,
    seed: int | None = None,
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
        solver: A name, a mapping such as `{"name": "anneal", "effort": 4}`, or a function of your own.
        seed: The same seed gives the same plan. By default it is the problem's own, or else 0.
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
    if seed is None:
        seed = 0 if posed.seed is None else posed.seed
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed is {seed!r}; give a whole number from 0.")

    with closing(validate_solver(solver)) as chosen:
        chosen.connect()
        plan = chosen.solve(posed, int(seed))
    if isinstance(chosen, Function):  # it proves nothing itself, and gets the bound that a run would give it
        plan = replace(plan, lower_bound=posed._lower_bound)
    return checked(posed, plan)


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """A problem's Hamiltonian.

    Attributes:
        model: A `dimod.BinaryQuadraticModel`.
        qubits_full: Its qubits before the reduction.
    """

    problem: Problem
    model: Any
    fixed: Ints  # the beams that presolve fixed, and -1 for the users in the model
    qubits_full: int | None = None
    _whole: "Whole | None" = field(default=None, repr=False)

    @property
    def candidates(self) -> dict[Any, Ints]:
        """The numbers of the users that each variable's beam could hold, in the model `candidates`."""
        return self._whole.members() if self._whole else {}

    def save(self, path: str | Path) -> None:
        """Write a dimod file, which `dimod.BinaryQuadraticModel.from_file` reads."""
        with self.model.to_file() as source, Path(path).open("wb") as target:
            copyfileobj(source, target)

    def decode(self, sample: Any) -> Plan:
        """Return the plan of one sample, or of the best in a `dimod.SampleSet`. It is checked, but not repaired."""
        from leobp.placement.quantum.hamiltonian import merge

        values = dict(sample.first.sample if hasattr(sample, "first") else sample)
        for variable in self.model.variables:
            if variable not in values:
                raise InputError(f"The sample has no value for {variable}; sample this model.")

        extra: tuple[tuple[int, int], ...] = ()
        if self._whole:
            assignment = self._whole.assignment(values)
        else:
            assignment, extra = merge(self.model, self.fixed, values)
        plan = Plan(assignment, quick_bound(self.problem), Statistics("sample"), extra)
        return checked(self.problem, plan)


def _papers_hamiltonian(problem: Problem, reduced: bool, variant: str) -> Hamiltonian:
    from leobp.placement.quantum.hamiltonian import full_qubits, qubo_1
    from leobp.placement.quantum.paper import reduce
    from leobp.placement.quantum.relaxation import relax

    solver = validate_solver({"name": "paper", "variant": variant})
    assert isinstance(solver, Paper)
    solver.check_rule(problem.rule)

    if not reduced:
        model = qubo_1(problem, solver.choices.penalty)
        return Hamiltonian(problem, model, np.full(problem.size, -1), full_qubits(problem))
    relaxed = relax(problem)
    return Hamiltonian(problem, reduce(problem, relaxed, solver.choices), relaxed.fixed, full_qubits(problem))


def hamiltonian(
    problem: Any, *, reduced: bool = True, variant: str = "published", model: str = "assignment"
) -> Hamiltonian:
    """Build the Hamiltonian of a problem, to sample in any way that you like.

    Args:
        problem: As for `solve`.
        reduced: After the reduction. False gives all qubits; for the paper's model that is QUBO-1.
        variant: Of the paper's model: `"published"` or `"tuned"`.
        model: `"assignment"` is the paper's, for the pairwise rule. `"candidates"` has a qubit for each candidate beam.

    Returns:
        A `Hamiltonian`. Its model is empty when the reduction places everyone.

    Example:
        >>> leobp.hamiltonian(nx.path_graph(3), reduced=False).model.num_variables
        72
        >>> leobp.hamiltonian(nx.cycle_graph(5), model="candidates").model.num_variables
        5
    """
    from leobp.placement.quantum.candidates.whole import whole_problem

    posed = as_problem(problem)
    if model == "assignment":
        return _papers_hamiltonian(posed, reduced, variant)
    if model != "candidates":
        raise InputError(f"model is {model!r}; give 'assignment' or 'candidates'.")

    whole = whole_problem(posed, reduced)
    return Hamiltonian(posed, whole.model(), np.full(posed.size, -1), whole.qubits_before, whole)
