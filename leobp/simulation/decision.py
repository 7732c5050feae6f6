"""What a planner hands to the satellites."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from leobp.common.arrays import NONE, Ints, groups
from leobp.placement.problem import Statistics
from leobp.results.judgement import Assignments

ERROR = "error"  # `solved_by` of a solver that raised


@dataclass(frozen=True)
class SatellitePlan:
    """One satellite's part of a decision, apart from its users."""

    slot: int  # for which it was made
    statistics: Statistics
    solve_s: float
    lower_bound: int | None  # None if it was proven for other users than the satellite ended up with
    extra: tuple[tuple[int, int], ...] = ()  # (user, second beam) of an infeasible sample
    greedy_beams: int = 0  # the beams that `greedy` took then, against which savings are judged
    edges: int | None = None

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"statistics": {k: v for k, v in vars(self.statistics).items() if v is not None}}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        values = values | {
            "statistics": Statistics(**values["statistics"]),
            "extra": tuple(map(tuple, values["extra"])),
        }
        if "yardstick" in values:  # its name in format 1
            values["greedy_beams"] = values.pop("yardstick")
        return cls(**values)


@dataclass(frozen=True)
class Decision:
    """A satellite and a beam for each user."""

    slot: int
    satellite: Ints
    beam: Ints
    plans: dict[int, SatellitePlan]

    @classmethod
    def empty(cls, users: int) -> Self:
        return cls(NONE, np.full(users, NONE), np.full(users, NONE), {})

    @cached_property
    def users(self) -> dict[int, Ints]:
        """Of each satellite."""
        return groups(self.satellite)

    @cached_property
    def server(self) -> Ints:
        """The satellite of each user that has a beam."""
        return np.where(self.beam >= 0, self.satellite, NONE)

    def beams_on(self, satellite: int, users: Ints) -> Ints:
        return np.where(self.satellite[users] == satellite, self.beam[users], NONE)

    def assignments(self, on_grid: bool = False) -> Assignments:
        """By satellite and then user, with the second beams of an infeasible sample after each satellite's rows."""
        user = np.concatenate([np.empty(0, np.int64), *self.users.values()])
        more = [pair for own, plan in self.plans.items() for pair in plan.extra if self.server[pair[0]] == own]
        extra = np.array(more, np.int64).reshape(-1, 2)
        user, beam = np.append(user, extra[:, 0]), np.append(self.beam[user], extra[:, 1])
        order = np.argsort(self.satellite[user], kind="stable")
        return Assignments(self.satellite[user[order]], user[order], beam[order], on_grid)

    def as_json(self) -> dict[str, Any]:
        plans = [[satellite, plan.as_json()] for satellite, plan in self.plans.items()]
        return {"slot": self.slot, "satellite": self.satellite, "beam": self.beam, "plans": plans}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        plans = {satellite: SatellitePlan.from_json(plan) for satellite, plan in values["plans"]}
        return cls(values["slot"], np.array(values["satellite"]), np.array(values["beam"]), plans)


class Spell(NamedTuple):
    """A time for which a decision is in force."""

    since_us: int
    until_us: int
    decision: Decision
