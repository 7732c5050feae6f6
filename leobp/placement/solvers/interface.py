"""The solvers: their settings, and the one interface through which they are called.

A scenario is checked against these classes before anything slow is imported. So each imports its method when it solves.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import Field, PlainValidator, ValidationError, ValidationInfo, field_validator, model_validator

from leobp.placement.quantum.settings import MOCK_SAMPLERS, SOFTWARE_SAMPLERS, SamplerSettings
from leobp.runtime.errors import InputError, SettingError, suggestion
from leobp.runtime.model import Count, Model, Positive, Rule
from leobp.runtime.plugins import Plugin, SchedulerName, resolve

if TYPE_CHECKING:
    from leobp.placement.problem import Plan, Problem, Statistics
    from leobp.placement.quantum.first_plan import FirstPlan
    from leobp.placement.quantum.paper import Variant
    from leobp.placement.quantum.samplers import Sampling
    from leobp.runtime.arrays import Ints

Effort = Annotated[Positive, Field(le=10_000)]
_OWN_CLASS = "class"  # among a solver's settings, holds a user's subclass. No YAML can give one.


@dataclass(frozen=True)
class Start:
    """The last plan, for a solver that can keep users in their beams."""

    assignment: Ints  # -1 for a user that had no beam
    moves_per_beam: float

    @property
    def has_beams(self) -> bool:
        return bool(self.assignment.max() >= 0)


class Solver(Model):
    name: str
    label: Annotated[str, Field(pattern=r"^[A-Za-z][\w.\- ]{0,39}$")] | None = None

    scheduler: SchedulerName | None = None

    on_grid: ClassVar[bool] = False  # its axes are fixed to the satellite, and do not follow the users
    takes_cones: ClassVar[bool] = True
    takes_start: ClassVar[bool] = False
    proves_strongly: ClassVar[bool] = False  # its bound is that of docs/bound.md or better, so a run needs no other
    compiled: ClassVar[bool] = False  # it spends its time in kernels, which threads can run side by side

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Reset `proves_strongly`, since a subclass may give a weaker bound than its parent."""
        super().__pydantic_init_subclass__(**options)
        cls.proves_strongly = vars(cls).get("proves_strongly", False)

    @property
    def is_built_in(self) -> bool:
        return type(self) in SOLVERS.values()

    @property
    def portable(self) -> bool:
        """Whether a copy in another process does as well. A user's own class may be unknown there, or keep state."""
        return self.is_built_in

    def settings(self) -> dict[str, Any]:
        """Return the mapping from which `validate_solver` makes this solver again."""
        settings = {name: getattr(self, name) for name in type(self).model_fields}
        return settings if self.is_built_in else settings | {_OWN_CLASS: type(self)}

    @property
    def title(self) -> str:
        """The solver's name in results."""
        return self.label or self.name

    def check_rule(self, rule: Rule) -> None:
        if rule == "cone" and not self.takes_cones:
            raise InputError(
                f"Solver {self.name!r} models pairs of users and cannot follow the rule 'cone'. "
                "Use 'anneal', 'qubo', 'best-fit' or 'greedy', or the rule 'pairwise'."
            )

    def check(self, problem: Problem) -> None:
        """Refuse, without solving it, a problem that this solver cannot take."""
        self.check_rule(problem.rule)

    def charge(self, statistics: Statistics) -> None:
        """Count what a plan from before an interruption spent."""

    def connect(self) -> None:
        """Reach the sampler now, so that a missing token or a wrong setting shows before any work."""

    def close(self) -> None:
        """Give up any connection. It is made again when it is needed."""

    def solve(self, problem: Problem, seed: int, start: Start | None = None) -> Plan:
        self.check_rule(problem.rule)
        if problem.size and not problem.crowded:
            return self._solve(problem, seed, start)
        return self._solve_in_parts(problem, seed, start)

    def _solve_in_parts(self, problem: Problem, seed: int, start: Start | None) -> Plan:
        """Solve a problem that is too crowded for one graph, or has no users."""
        from leobp.placement.bound.crowds import crowd_bound
        from leobp.placement.crowds import crowd_plan
        from leobp.placement.problem import empty_plan

        if not problem.size:
            return empty_plan()

        def solve_part(part: Problem, before: Ints | None) -> Plan:
            if start is None or before is None:
                return self._solve(part, seed, None)
            return self._solve(part, seed, replace(start, assignment=before))

        plan = crowd_plan(problem, solve_part, start.assignment if start and self.takes_start else None)
        return replace(plan, lower_bound=crowd_bound(problem))

    def _solve(self, problem: Problem, seed: int, start: Start | None) -> Plan:
        raise NotImplementedError


class Anneal(Solver):
    name: Literal["anneal"] = "anneal"
    effort: Effort = 1.0
    warm_start: bool = True  # has no effect; scenarios and run folders of earlier releases hold it

    takes_start: ClassVar[bool] = True
    proves_strongly: ClassVar[bool] = True
    compiled: ClassVar[bool] = True

    def _solve(self, problem: Problem, seed: int, start: Start | None) -> Plan:
        from leobp.placement.anneal.solver import annealed_plan

        return annealed_plan(problem, seed, self.effort, start)


class Baseline(Solver):
    name: Literal["best-fit", "greedy"]

    compiled: ClassVar[bool] = True

    def _solve(self, problem: Problem, seed: int, start: Start | None) -> Plan:
        from leobp.placement.solvers.baselines import baseline_plan

        return baseline_plan(problem, self.name)


class Grid(Solver):
    name: Literal["grid"] = "grid"

    on_grid: ClassVar[bool] = True
    compiled: ClassVar[bool] = True

    def check_rule(self, rule: Rule) -> None:
        if rule != "cone":
            raise InputError(
                "Solver 'grid' has fixed cones, whose users can be a whole cone angle apart, so it cannot follow "
                "the rule 'pairwise'. Set beams.rule to 'cone'."
            )

    def solve(self, problem: Problem, seed: int, start: Start | None = None) -> Plan:
        from leobp.placement.problem import Plan, Statistics
        from leobp.placement.solvers.baselines import quick_bound
        from leobp.placement.solvers.grid import grid_assignment

        self.check_rule(problem.rule)
        if problem.attitude is None or problem.directions is None or len(problem.directions) > 1:
            raise InputError("Solver 'grid' needs one instant, and the satellite's attitude; take run.problem(slot).")
        return Plan(grid_assignment(problem), quick_bound(problem), Statistics("grid"))


class Exact(Solver):
    name: Literal["exact"] = "exact"
    max_nodes: Count | None = 200
    time_limit_s: Positive | None = None

    takes_cones: ClassVar[bool] = False
    proves_strongly: ClassVar[bool] = True

    def _solve(self, problem: Problem, seed: int, start: Start | None) -> Plan:
        from leobp.placement.anneal.shortage import within_limit
        from leobp.placement.solvers.exact import solve_exactly

        plan = solve_exactly(problem, seed, self.max_nodes, self.time_limit_s)
        return replace(plan, assignment=within_limit(problem, plan.assignment, seed, effort=1.0))


class Function(Solver):
    """A user's own function, which takes a problem and a generator, and gives the beam of each user."""

    plugin: Annotated[Plugin, PlainValidator(lambda plugin: plugin), Field(exclude=True, repr=False)]

    @property
    def portable(self) -> bool:
        return self.plugin.portable

    def settings(self) -> dict[str, Any]:
        return {"name": self.plugin, "label": self.label, "scheduler": self.scheduler}

    def solve(self, problem: Problem, seed: int, start: Start | None = None) -> Plan:
        from leobp.placement.solvers.own import own_plan

        return own_plan(self.plugin, problem, seed)


class SamplingSolver(Solver, SamplerSettings):
    takes_cones: ClassVar[bool] = False

    @property
    def title(self) -> str:
        title = super().title
        return f"{title}-mock" if self.sampler in MOCK_SAMPLERS and "mock" not in title else title

    @property
    def portable(self) -> bool:
        """A QPU's calls are counted against one cap, and a user's own sampler may keep state."""
        return super().portable and self.sampler in SOFTWARE_SAMPLERS

    @cached_property
    def sampling(self) -> Sampling:
        from leobp.placement.quantum.samplers import Sampling

        return Sampling(self)

    def connect(self) -> None:
        self.sampling.open()

    def close(self) -> None:
        self.sampling.close()

    def charge(self, statistics: Statistics) -> None:
        self.sampling.quota.charge(statistics.qpu_calls or 0, statistics.qpu_s or 0.0)


class Paper(SamplingSolver):
    name: Literal["paper"] = "paper"
    variant: Literal["published", "tuned"] = "tuned"
    penalty: Positive | None = None
    spare_beams: Count | None = None

    @property
    def choices(self) -> Variant:
        from leobp.placement.quantum.paper import VARIANTS

        changed = self.model_dump(include={"penalty", "spare_beams"}, exclude_none=True)
        name = " ".join([self.variant, *(f"{key}={value:g}" for key, value in changed.items())])
        return replace(VARIANTS[self.variant], name=name, **changed)

    def check(self, problem: Problem) -> None:
        from leobp.placement.quantum.relaxation import check_size

        super().check(problem)
        check_size(problem)

    def _solve(self, problem: Problem, seed: int, start: Start | None) -> Plan:
        from leobp.placement.quantum.paper import algorithm_2

        return algorithm_2(problem, self.choices, self.sampling, seed)


class Qubo(SamplingSolver):
    name: Literal["qubo"] = "qubo"
    model: Literal["candidates", "assignment"] = "candidates"
    max_qubits: Annotated[Count, Field(ge=4, le=5_000)] = 150
    call_qubits: Annotated[Count, Field(ge=4, le=1_000_000)] | None = None
    presolve: Literal["leobp", "paper", "none"] = "leobp"
    start: Literal["greedy", "best-fit"] = "greedy"
    effort: Effort = 1.0
    reads: Annotated[Count, Field(le=100_000)] = 10
    sweeps: Annotated[Count, Field(le=1_000_000)] = 200

    takes_start: ClassVar[bool] = True
    proves_strongly: ClassVar[bool] = True

    @model_validator(mode="before")
    @classmethod
    def _within_a_given_size(cls, values: Any) -> Any:
        """Let `call_qubits` default to a given `max_qubits`, since the sampler may take no more."""
        return {"call_qubits": values.get("max_qubits"), **values} if isinstance(values, Mapping) else values

    @model_validator(mode="before")
    @classmethod
    def _with_the_model_of_its_presolve(cls, values: Any) -> Any:
        """Default to the paper's model with the paper's presolve, which only it can express."""
        if isinstance(values, Mapping) and values.get("presolve") == "paper":
            return {"model": "assignment", **values}
        return values

    @field_validator("presolve")
    @classmethod
    def _suits_the_model(cls, presolve: str, info: ValidationInfo) -> str:
        if presolve == "paper" and info.data.get("model") == "candidates":
            raise ValueError("it belongs to the model 'assignment'. Choose that model, or the presolve 'leobp'")
        return presolve

    def check_rule(self, rule: Rule) -> None:
        if rule == "cone" and self.model == "assignment":
            raise InputError(
                "The model 'assignment' of solver 'qubo' has pairs of users and cannot follow the rule 'cone'. "
                "Use the model 'candidates', the solver 'anneal', or the rule 'pairwise'."
            )

    def _first_plan(self, problem: Problem, seed: int, start: Start | None) -> FirstPlan:
        from leobp.placement.quantum.first_plan import continued, fresh

        if start is None or not start.has_beams:
            return fresh(problem, self.presolve, self.start)
        # The windows of the assignment model are too small to keep a plan from drifting, so it may begin anew.
        anew = fresh(problem, self.presolve, self.start) if self.model == "assignment" else None
        return continued(problem, start.assignment, start.moves_per_beam, seed, anew)

    def _solve(self, problem: Problem, seed: int, start: Start | None) -> Plan:
        from leobp.placement.anneal.shortage import within_limit
        from leobp.placement.quantum.decomposition import Budget, decompose

        is_embedded = self.sampler in ("dwave", "dwave-mock")
        call_qubits = self.call_qubits or (450 if is_embedded else 3_000)
        budget = Budget(self.max_qubits, call_qubits, self.effort)
        plan = decompose(problem, self._first_plan(problem, seed, start), self.model, budget, self.sampling, seed)
        return replace(plan, assignment=within_limit(problem, plan.assignment))


SOLVERS: dict[str, type[Solver]] = {
    "anneal": Anneal,
    "paper": Paper,
    "qubo": Qubo,
    "exact": Exact,
    "best-fit": Baseline,
    "greedy": Baseline,
    "grid": Grid,
}


def _class_for(settings: dict[str, Any]) -> type[Solver]:
    """Return the class that these settings name. A user's own function is entered into them."""
    if settings.get("name") is None:
        raise InputError(f"A solver needs a 'name'; choose from {', '.join(SOLVERS)}.")

    found = resolve("solver", settings["name"], SOLVERS)
    if isinstance(found, str):
        return SOLVERS[found]
    if found.name == "grid":  # a run folder knows the solver with fixed axes by that name
        raise InputError("A solver of your own cannot be called 'grid'; rename the function.")
    settings |= {"name": found.name, "plugin": found}
    return Function


def validate_solver(given: object) -> Solver:
    """Make a solver with fresh state, from a name, a function, a mapping of settings or another solver."""
    if isinstance(given, Solver):
        given = given.settings()
    settings: dict[str, Any] = dict(given) if isinstance(given, Mapping) else {"name": given}

    own_class = settings.get(_OWN_CLASS)
    is_own = isinstance(own_class, type) and issubclass(own_class, Solver)
    kind: type[Solver] = settings.pop(_OWN_CLASS) if is_own else _class_for(settings)
    name = settings.get("name")

    try:
        return kind.model_validate(settings)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            near = suggestion(key, kind.model_fields)
            raise SettingError(key, f"Solver {name!r} has no setting {key!r}.{near}") from None
        reason = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise SettingError(key, f"{key} of solver {name!r} is {first['input']!r}: {reason}.") from None
