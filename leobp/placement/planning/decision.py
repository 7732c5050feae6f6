"""Decisions, which give each user a satellite and a beam, and the planner's requests for them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from leobp.placement.problem import Statistics
from leobp.placement.slot_beams import Assignments
from leobp.runtime.arrays import NONE, Ints, groups
from leobp.world.visibility import Visibility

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
        statistics = {name: value for name, value in vars(self.statistics).items() if value is not None}
        return vars(self) | {"statistics": statistics}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        typed: dict[str, Any] = {
            "statistics": Statistics(**values["statistics"]),
            "extra": tuple(map(tuple, values["extra"])),
        }
        return cls(**(values | typed))


@dataclass(frozen=True)
class Decision:
    """A satellite and a beam for each user of the run; NONE for none."""

    slot: int
    satellite: Ints
    beam: Ints
    plans: dict[int, SatellitePlan]  # by satellite

    @classmethod
    def empty(cls, users: int) -> Self:
        return cls(NONE, np.full(users, NONE), np.full(users, NONE), {})

    @cached_property
    def users(self) -> dict[int, Ints]:
        """The users of each satellite."""
        return groups(self.satellite)

    @cached_property
    def server(self) -> Ints:
        """The satellite of each user that has a beam."""
        return np.where(self.beam >= 0, self.satellite, NONE)

    @property
    def fresh_plans(self) -> dict[int, SatellitePlan]:
        """The plans that were made for this decision, and not kept from an earlier one."""
        return {satellite: plan for satellite, plan in self.plans.items() if plan.slot == self.slot}

    def beams_on(self, satellite: int, users: Ints) -> Ints:
        """Return the beam of each of these users, or NONE for a user of another satellite."""
        return np.where(self.satellite[users] == satellite, self.beam[users], NONE)

    def as_applied(self, slot: int, visibility: Visibility) -> "Decision":
        """Return the decision as it applies in a slot, to the users that are in view then."""
        if self.slot == slot and not visibility.world.hold:
            return self

        still_seen = visibility.still_seen(self.satellite)
        beam = np.where(still_seen >= 0, self.beam, NONE)
        if visibility.world.hold:
            return Decision(slot, still_seen, beam, self.plans)
        # Without hold, whoever is in view needs service, whether or not a late plan knows of them.
        return Decision(slot, np.where(still_seen >= 0, still_seen, visibility.highest()), beam, self.plans)

    def assignments(self, on_grid: bool = False) -> Assignments:
        """Return the rows by satellite and user. Any second beams of a sample follow their satellite's rows."""
        second_beams = [
            (user, beam)
            for satellite, plan in self.plans.items()
            for user, beam in plan.extra
            if self.server[user] == satellite
        ]
        second_user, second_beam = np.array(second_beams, np.int64).reshape(-1, 2).T

        listed = np.concatenate([np.empty(0, np.int64), *self.users.values()])
        user = np.append(listed, second_user)
        beam = np.append(self.beam[listed], second_beam)
        order = np.argsort(self.satellite[user], kind="stable")
        return Assignments(self.satellite[user[order]], user[order], beam[order], on_grid)

    def as_json(self) -> dict[str, Any]:
        plans = [[satellite, plan.as_json()] for satellite, plan in self.plans.items()]
        return {"slot": self.slot, "satellite": self.satellite, "beam": self.beam, "plans": plans}

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        """Read a decision from a journal. Earlier releases also wrote `weight` and `grouping`, which are ignored."""
        plans = {satellite: SatellitePlan.from_json(plan) for satellite, plan in values["plans"]}
        return cls(values["slot"], np.array(values["satellite"]), np.array(values["beam"]), plans)


class Request(NamedTuple):
    """A request to the planner for a plan."""

    slots: range  # that it must last for
    stretch: range  # the unbroken slots with a satellite up, to which they belong


class Period(NamedTuple):
    """A time for which a decision is in force."""

    since_us: int
    until_us: int
    decision: Decision


class InForce(NamedTuple):
    """The decisions that are in force during a slot. The tables show that of its first instant."""

    decision: Decision  # that one, for the users who are in view
    periods: list[Period]  # its own, and then those of any that arrived within the slot
