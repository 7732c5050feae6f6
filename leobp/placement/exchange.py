"""Export of a problem in the formats that other solvers read, and import of their solutions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from shutil import copyfileobj
from typing import Any

import numpy as np

from leobp.placement.api import as_problem, checked
from leobp.placement.problem import Plan, Problem, Statistics, renumbered
from leobp.placement.solvers.baselines import strong_bound
from leobp.placement.solvers.leaders import LeaderModel, leader_model
from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.files import read_text

_MOST_ENTRIES = 40_000_000
_NAME_AND_VALUE = re.compile(
    r"""
    \b(x_\d+_\d+)\b ["']?
    (?: [^<>\n]*? \bvalue=                  # an attribute in XML
      | [ \t*]* (?: :?= | [:,;] )? [ \t]*   # or any of the usual separators
    )
    ["']? ([^\s,;"'}]*)
    """,
    re.VERBOSE,
)


def _is_one(name: str, given: Any, where: str) -> bool:
    try:
        value = float(given)
    except (TypeError, ValueError):
        value = np.nan
    if not min(abs(value), abs(value - 1)) < 1e-4:
        raise InputError(f"{where}{name} is {given}; give 0 or 1.")
    return value > 0.5


def _read_solution(path: Path) -> dict[str, Any]:
    """Read the variables' values from a solver's solution file. Duals come later, so the first value counts."""
    found = dict(reversed(_NAME_AND_VALUE.findall(read_text(path, limits.DOCUMENT_BYTES))))
    if not found:
        raise InputError(f"{path} names no variable of the model; give lines such as 'x_3_7 1'.")
    bare = [name for name, value in found.items() if not value]
    if bare:
        raise InputError(f"{path}: {bare[0]} has no value after it; give lines such as 'x_3_7 1'.")
    return found


@dataclass(frozen=True, eq=False)
class Formulation:
    """A problem as a binary program. `x_u_v` is 1 if user number `u` is in the beam that user `v` leads."""

    problem: Problem
    _model: LeaderModel

    @cached_property
    def variables(self) -> list[str]:
        """The names, in the order of the model's columns."""
        users = self.problem.graph.user[self._model.user].tolist()
        leaders = self.problem.graph.user[self._model.leader].tolist()
        return [f"x_{user}_{leader}" for user, leader in zip(users, leaders, strict=True)]

    @cached_property
    def cqm(self) -> Any:
        """The `dimod.ConstrainedQuadraticModel`."""
        import dimod

        names = self.variables
        rows = self._model.rows
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.add_variables("BINARY", names)
        cqm.set_objective((names[column], 1) for column in np.flatnonzero(self._model.cost).tolist())

        matrix = rows.matrix(len(names)).tocsr()
        for row, (low, high) in enumerate(zip(*rows.limits, strict=True)):
            own = slice(matrix.indptr[row], matrix.indptr[row + 1])
            variables = [names[column] for column in matrix.indices[own].tolist()]
            terms = list(zip(variables, matrix.data[own].tolist(), strict=True))
            cqm.add_constraint_from_iterable(terms, "==" if low == high else "<=", high, label=f"r{row}")
        return cqm

    def save(self, path: str | Path) -> None:
        """Write the model. The name's ending chooses `.mps`, `.lp`, or dimod's `.cqm`."""
        path = Path(path)
        if path.suffix not in (".mps", ".lp", ".cqm"):
            raise InputError(f"{path} has an unknown ending; give .mps, .lp or .cqm.")

        try:
            with path.open("wb") as target:  # also for HiGHS, which would not say why it cannot write
                if path.suffix == ".cqm":
                    with self.cqm.to_file() as source:
                        return copyfileobj(source, target)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None

        highs = self._model.highs()
        model = highs.getLp()
        model.col_names_ = self.variables
        model.row_names_ = [f"r{row}" for row in range(self._model.rows.count)]
        highs.passModel(model)
        if highs.writeModel(str(path)).name == "kError":
            raise InputError(f"{path} cannot be written; check the room on its disk.")

    def _by_name(self, solution: Any) -> Mapping[str, Any]:
        if isinstance(solution, str | Path):
            return _read_solution(Path(solution))
        if hasattr(solution, "first"):  # a sample set
            feasible = solution.filter(lambda row: getattr(row, "is_feasible", True))
            return dict((feasible if len(feasible) else solution).first.sample)
        if isinstance(solution, Mapping):
            return solution

        if len(solution) != len(self.variables):
            raise InputError(
                f"The solution has {len(solution):,} values; give {len(self.variables):,}, or their names."
            )
        return dict(zip(self.variables, solution, strict=True))

    def _chosen(self, solution: Any) -> list[str]:
        where = f"{solution}: " if isinstance(solution, str | Path) else ""
        known = set(self.variables)

        chosen = []
        for name, given in self._by_name(solution).items():
            if name not in known:
                raise InputError(f"{where}{name!r} is no variable of this model; solve the model of this problem.")
            if _is_one(name, given, where):
                chosen.append(name)
        return chosen

    def decode(self, solution: Any) -> Plan:
        """Return the plan of a solution. It is checked, but not repaired.

        Args:
            solution: A solver's solution file, a mapping from names to values, a `dimod.SampleSet`, or the
                values in the order of `variables`. A variable that is left out is 0.
        """
        beam = np.full(self.problem.size, -1)
        extra = []
        for name in self._chosen(solution):
            user, leader = map(int, name.removeprefix("x_").split("_"))
            if beam[user] < 0:
                beam[user] = leader
            else:
                extra.append((user, leader))

        bound = strong_bound(self.problem.without_margins())
        plan = Plan(beam if extra else renumbered(beam), bound, Statistics("import"), tuple(extra))
        return checked(self.problem, plan)


def export(problem: Any) -> Formulation:
    """Formulate a problem as a binary program, for any other solver.

    Args:
        problem: A `Problem` under the pairwise rule, such as `run.problem(slot)`; or a graph, or directions.

    Returns:
        A `Formulation`, which has the dimod model as `cqm`, and the methods `save` and `decode`.

    Example:
        >>> formulation = leobp.export(nx.path_graph(3))
        >>> formulation.save("slot.mps")
        >>> formulation.decode({"x_0_0": 1, "x_1_0": 1, "x_2_2": 1}).feasible
        True
    """
    posed = as_problem(problem)
    if posed.rule == "cone" or not posed.size:
        raise InputError("A binary program needs some users, and the rule 'pairwise'.")

    model = None if posed.crowded else leader_model(posed, np.arange(posed.size), _MOST_ENTRIES)
    if model is None:
        raise InputError(f"This model would have over {_MOST_ENTRIES:,} entries; take fewer users (users.sample).")
    if posed.max_beams is not None:
        model.rows.add(1, -np.inf, posed.max_beams, (0, np.flatnonzero(model.cost), 1))
    return Formulation(posed, model)
