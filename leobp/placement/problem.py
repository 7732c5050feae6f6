"""`Problem`, which goes into a solver, and `Plan`, which comes out."""

import math
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from leobp.placement.arguments import demands, index_pairs, is_count, is_rate, unit_directions
from leobp.placement.core.graph import Graph, user_pairs
from leobp.placement.core.loads import ROOM, loads_of
from leobp.placement.core.proximity import count_edges, fits_in_memory, graph_of_directions, graph_of_pairs
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.errors import InputError
from leobp.runtime.model import Rule

if TYPE_CHECKING:
    import networkx as nx

_MOST_TO_COUNT = 10_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Users as one satellite sees them, and the limits on its beams.

    Args:
        directions: Of shape (users, 3), or (instants, users, 3) for a plan that must hold at several instants.
        pairs: In place of directions, the pairs of users that may share a beam. It needs `labels`.
        labels: A name for each user.
        cone_angle_deg: The full angle α.
        capacity: The users of one beam.
        max_beams: The beams that the satellite has.
        rule: `"pairwise"` or `"cone"`.
        demand_mbps: The demand of each user.
        capacity_mbps: The demand that one beam may hold.
        seed: The seed that `solve` takes by default. `Run.problem` gives the one that the run used.
        satellites_in_slot: How many satellites had users in this problem's slot, or None outside a run.
            In a run, `anneal` spends less on the last beams of a large problem, or of one among many.

    Example:
        >>> leobp.Problem(directions=[[0, 0, 1], [0, 0.01, 1], [0, 1, 1]]).edges
        1
    """

    directions: Floats | None = None
    pairs: Ints | None = None
    labels: tuple[Any, ...] | None = None
    cone_angle_deg: float = 4.6
    capacity: int = 20
    max_beams: int | None = None
    rule: Rule = "pairwise"
    margin_deg: float = 0.0  # of the half angle, which solvers leave unused
    user_margins_deg: Floats | None = None  # what each user needs beyond that, as a fast one does
    demand_mbps: Floats | None = None  # of each user, or one for all; NaN for a user that states none
    capacity_mbps: float | None = None  # the demand that one beam may hold
    attitude: Floats | None = None  # (2, 3), for `grid`: unit vectors to the nadir, and along the track
    seed: int | None = None
    satellites_in_slot: int | None = None

    def __post_init__(self) -> None:
        self._check_limits()
        if self.directions is not None:
            object.__setattr__(self, "directions", unit_directions(self.directions))
            self._check_one_for_each_user()
        elif self.pairs is None or self.labels is None:
            raise InputError("A problem needs directions, or pairs and labels.")
        elif self.rule == "cone":
            raise InputError("rule 'cone' needs directions: a graph does not say where users are.")
        else:
            object.__setattr__(self, "pairs", index_pairs(self.pairs, self.size))

        if self.demand_mbps is not None:
            object.__setattr__(self, "demand_mbps", demands(self.demand_mbps, self.size, self.labels))

    def _check_limits(self) -> None:
        if not 0 < self.cone_angle_deg < 180:
            raise InputError(f"cone_angle_deg is {self.cone_angle_deg}; give 0 < angle < 180.")
        if not is_count(self.capacity):
            raise InputError(f"capacity is {self.capacity!r}; give a whole number from 1.")
        if self.max_beams is not None and not is_count(self.max_beams):
            raise InputError(f"max_beams is {self.max_beams!r}; give a whole number from 1.")
        if self.satellites_in_slot is not None and not is_count(self.satellites_in_slot):
            raise InputError(f"satellites_in_slot is {self.satellites_in_slot!r}; give a whole number from 1.")
        if self.rule not in ("pairwise", "cone"):
            raise InputError(f"rule is {self.rule!r}; give 'pairwise' or 'cone'.")
        if self.capacity_mbps is not None and not is_rate(self.capacity_mbps):
            raise InputError(f"capacity_mbps is {self.capacity_mbps!r}; give a number above 0.")

    def _check_one_for_each_user(self) -> None:
        if self.labels is not None and len(self.labels) != self.size:
            raise InputError(f"{len(self.labels)} labels for {self.size} users; give one each.")
        if self.user_margins_deg is not None:
            margins = own_margins_deg(self)
            if margins.shape != (self.size,) or not np.all(margins >= 0):
                raise InputError(f"user_margins_deg needs an angle from 0 for each of {self.size} users.")

    @classmethod
    def from_networkx(cls, graph: "nx.Graph[Any]") -> "Problem":
        """Make a problem of a graph whose edges join users that may share a beam. A node may have a `demand_mbps`."""
        if graph.is_directed():
            raise InputError("A proximity graph has no direction; pass graph.to_undirected().")

        index = {node: number for number, node in enumerate(graph)}
        pairs = np.array([(index[a], index[b]) for a, b in graph.edges()], np.int64)

        names: tuple[str, ...] = ("capacity", "max_beams", "capacity_mbps")
        limits = {name: graph.graph[name] for name in names if name in graph.graph}
        if any("demand_mbps" in values for values in graph.nodes.values()):
            limits["demand_mbps"] = [values.get("demand_mbps", math.nan) for values in graph.nodes.values()]
        return cls(pairs=pairs.reshape(-1, 2), labels=tuple(index), **limits)

    def to_networkx(self) -> "nx.Graph[Any]":
        """Return the proximity graph, with the limits as graph attributes."""
        import networkx as nx

        names = self.labels or range(self.size)
        graph: nx.Graph[Any] = nx.Graph(capacity=self.capacity, max_beams=self.max_beams)
        graph.add_nodes_from(names)
        if self.demand_mbps is not None:
            nx.set_node_attributes(graph, dict(zip(names, self.demand_mbps.tolist(), strict=True)), "demand_mbps")
            graph.graph["capacity_mbps"] = self.capacity_mbps
        graph.add_edges_from((names[a], names[b]) for a, b in user_pairs(self.graph).tolist())
        return graph

    def check(self, assignment: Any) -> "Plan":
        """Check any assignment, and return it as a plan with the proven lower bound.

        Args:
            assignment: The beam of each user, or -1 for none. Any whole numbers will do as the beams' names.

        Returns:
            A `Plan` with `feasible`, `violations` and `lower_bound`. The bound is proven once for each problem.

        Example:
            >>> plan = leobp.Problem.from_networkx(nx.cycle_graph(5)).check([0, 0, 1, 1, 1])
            >>> plan.beams, plan.lower_bound, plan.feasible
            (2, 3, False)
        """
        from leobp.placement.api import checked  # the checker and the bound are built on this class
        from leobp.placement.solvers.own import as_assignment

        try:
            beams = as_assignment(assignment, self.size, self.labels)
        except ValueError as error:
            raise InputError(f"The call of check {error}.") from None
        return checked(self, Plan(beams, self._lower_bound, Statistics("given")))

    @cached_property
    def _lower_bound(self) -> int:
        from leobp.placement.solvers.baselines import strong_bound

        return strong_bound(self) if self.size else 0

    @property
    def size(self) -> int:
        """The number of users."""
        return len(self.labels or ()) if self.directions is None else self.directions.shape[1]

    @property
    def edges(self) -> int:
        """The number of pairs of users that may share a beam."""
        if self.directions is not None and self.user_margins_deg is None and self.crowded:
            return count_edges(self.directions, self.pair_limit_deg)
        return int(self.graph.degree.sum()) // 2

    @cached_property
    def crowded(self) -> bool:
        """Whether the graph is too large to be built."""
        return self.directions is not None and not fits_in_memory(self.directions, self.pair_limit_deg)

    def part(self, users: Ints) -> "Problem":
        """Return the problem of some of the users, as one outside any run. It needs directions."""
        assert self.directions is not None
        margins_deg = None if self.user_margins_deg is None else own_margins_deg(self)[users]
        demand = None if self.demand_mbps is None else self.demand_mbps[users]
        return replace(
            self,
            directions=self.directions[:, users],
            user_margins_deg=margins_deg,
            demand_mbps=demand,
            labels=None,
            satellites_in_slot=None,
        )

    @cached_property
    def _all_loads(self) -> Ints | None:
        if self.demand_mbps is None or self.capacity_mbps is None or not self.size:
            return None
        return loads_of(self.demand_mbps, self.capacity_mbps)

    @cached_property
    def seats(self) -> int:
        """The most users that a beam can hold under both capacities."""
        seats = int(min(self.capacity, max(self.size, 1)))
        if self._all_loads is None:
            return seats
        lightest_that_fit = int(np.searchsorted(np.cumsum(np.sort(self._all_loads)), ROOM, "right"))
        return min(seats, max(lightest_that_fit, 1))

    @cached_property
    def loads(self) -> Ints | None:
        """Each user's share of `capacity_mbps`. None if any `seats` users fit a beam, as equal demands do."""
        if self._all_loads is None or self.seats == 1:
            return None
        heaviest_beam = np.sort(self._all_loads)[-self.seats :].sum()
        return self._all_loads if heaviest_beam > ROOM else None

    @cached_property
    def vertex_loads(self) -> Ints:
        return np.zeros(self.size, np.int64) if self.loads is None else self.loads[self.graph.user]

    @property
    def half_angle_deg(self) -> float:
        """What solvers may use of α/2."""
        return max(self.cone_angle_deg / 2 - self.margin_deg, 0.0)

    @property
    def pair_limit_deg(self) -> float:
        """How far apart two users of one beam can be."""
        return self.half_angle_deg * (2 if self.rule == "cone" else 1)

    @property
    def has_margins(self) -> bool:
        return bool(self.margin_deg) or self.user_margins_deg is not None

    def without_margins(self) -> "Problem":
        """Return the problem without its margins, so that a bound for it holds for every valid plan."""
        return replace(self, margin_deg=0.0, user_margins_deg=None) if self.has_margins else self

    @cached_property
    def graph(self) -> Graph:
        if self.directions is not None:
            return graph_of_directions(self.directions, self.pair_limit_deg, self.user_margins_deg)
        assert self.pairs is not None
        return graph_of_pairs(self.size, self.pairs)


@dataclass(frozen=True)
class Statistics:
    """How a plan came about. A field that does not apply to the solver is None."""

    solved_by: str
    variant: str | None = None
    sampler: str | None = None
    qubits_full: int | None = None
    qubits_reduced: int | None = None
    physical_qubits: int | None = None
    chain_length: int | None = None
    chain_break_fraction: float | None = None
    qpu_calls: int | None = None
    qpu_s: float | None = None
    note: str | None = None
    saved_by_samples: int | None = None  # the beams of the start, less those of the plan

    def after(self, earlier: "Statistics") -> "Statistics":
        """Return these statistics with the QPU use of an earlier attempt at the same plan added."""
        if earlier.qpu_calls is None:
            return self
        spent_s = None if earlier.qpu_s is None else earlier.qpu_s + (self.qpu_s or 0)
        return replace(self, qpu_calls=earlier.qpu_calls + (self.qpu_calls or 0), qpu_s=spent_s or self.qpu_s)


@dataclass(frozen=True, eq=False)
class Plan:
    """A beam for each user, and a proven bound on the beams that serving everyone takes.

    Attributes:
        assignment: Each user's beam, or -1.
        lower_bound: No valid plan serves everyone with fewer beams.
        feasible: Whether the checker found no violation.
        violations: How many faults it found.
        statistics: How the plan came about: `solved_by`, `note`, and the figures on qubits.
    """

    assignment: Ints
    lower_bound: int
    statistics: Statistics
    # (user, beam) for each further beam into which a sample put a user; such a plan is infeasible.
    extra: tuple[tuple[int, int], ...] = ()
    # The rest is filled in by `solve`, from the problem and the checker.
    labels: tuple[Any, ...] | None = field(default=None, repr=False)
    violations: int | None = None
    feasible: bool | None = None

    def _repr_html_(self) -> str:
        outcomes = {True: "feasible", False: f"infeasible, {self.violations} violations", None: "not checked"}
        is_optimal = self.feasible and self.beams == self.lower_bound
        rows = {
            "Beams": f"{self.beams:,} (proven optimal)" if is_optimal else f"{self.beams:,}",
            "Lower bound": f"{self.lower_bound:,}",
            "Users": f"{len(self.assignment):,}, of them {int(np.sum(self.assignment < 0)):,} unserved",
            "Checker": outcomes[self.feasible],
            **{name: value for name, value in vars(self.statistics).items() if value is not None},
        }
        lines = [f"<tr><th>{name}</th><td>{escape(str(value))}</td></tr>" for name, value in rows.items()]
        return f"<table>{''.join(lines)}</table>"

    @property
    def beams(self) -> int:
        """The number of beams in use."""
        used = np.unique(self.assignment[self.assignment >= 0]).tolist()
        return len({*used, *(beam for _, beam in self.extra)})

    @property
    def unserved(self) -> list[Any]:
        """The users without a beam."""
        return self._named(np.flatnonzero(self.assignment < 0))

    @property
    def groups(self) -> list[list[Any]]:
        """The users of each beam."""
        numbers = np.unique(self.assignment[self.assignment >= 0])
        return [self._named(np.flatnonzero(self.assignment == beam)) for beam in numbers]

    def _named(self, users: Ints) -> list[Any]:
        return [self.labels[user] if self.labels else user for user in users.tolist()]


def with_fields(problem: Problem, **values: Any) -> Problem:
    """Return a copy with other values in fields that bear on neither the graph nor the limits.

    `dataclasses.replace` would normalise the directions once more, which may change their last bits.
    """
    result = copy(problem)
    vars(result).update(values)
    return result


def empty_plan() -> Plan:
    return Plan(np.empty(0, np.int64), 0, Statistics("presolve"))


def renumbered(assignment: Ints) -> Ints:
    """Return the same plan with its beams numbered from 0 without gaps."""
    result = np.full(len(assignment), -1, np.int64)
    served = assignment >= 0
    numbers = assignment[served]
    if numbers.max(initial=0) < _MOST_TO_COUNT:  # which is several times quicker than sorting
        result[served] = (np.cumsum(np.bincount(numbers) > 0) - 1)[numbers]
    else:
        result[served] = np.unique(numbers, return_inverse=True)[1]
    return result


def own_margins_deg(problem: Problem) -> Floats:
    """Return the margin that each user needs beyond the common one, of shape (users,)."""
    if problem.user_margins_deg is None:
        return np.zeros(problem.size)
    return np.asarray(problem.user_margins_deg)


def placed_after(beams: Ints, first_number: int) -> Ints:
    """Return the same plan with `first_number` added to the number of each beam."""
    return np.where(beams < 0, NONE, beams + first_number)
