"""The time for which a sizing's answer holds, and what becomes of that answer over a whole day."""

from typing import NamedTuple

from leobp.runtime.numbers import number_text
from leobp.scenario.schema import Scenario
from leobp.studies.sizing.goals import Goal
from leobp.studies.sizing.search import Measurement
from leobp.world.orbits.fleet import DAY_S

MOST_SLOTS_OF_A_DAY = 2_880  # beyond that, the day would take far longer than the search
_DAY_SLOT_S = 120.0  # 720 instants give a share of the day to about a point


class Day(NamedTuple):
    """The answer, flown for a day."""

    slot_s: float
    outcome: Measurement
    goals: list[Goal]  # by which the day is judged

    @classmethod
    def not_judged(cls, reason: str) -> "Day":
        return cls(0.0, Measurement({}, fault=reason), [])

    def sentence(self) -> str:
        goals = self.goals
        if self.outcome.fault:
            return f"It was not judged over a day: {self.outcome.fault}"

        flown = f"Flown for a day, in slots of {number_text(self.slot_s)} s, it"
        if self.outcome.reached:
            return f"{flown} still reaches the goal with {self.outcome.result(goals)}."
        return (
            f"{flown} FALLS SHORT with {self.outcome.result(goals)}. "
            f"To size for a day, add --set time.duration_s={number_text(DAY_S)}."
        )


def window_text(window_s: float) -> str:
    """Name a window, as in "a window of 3,600 s"."""
    return f"a window of {window_s:,.10g} s"


def needs_a_day(outcome: Measurement, goals: list[Goal]) -> bool:
    """Return whether the goals rest on a constellation's coverage, of which a shorter window shows only a part."""
    return outcome.is_a_constellation and outcome.window_s < DAY_S and any(goal.is_about_coverage for goal in goals)


def day_slot_s(scenario: Scenario, goals: list[Goal]) -> float:
    """Return the slot for a day's flight. It is longer than the scenario's where slots only sample the time."""
    planning = scenario.planning
    slots_matter = planning.hold or planning.latency_s or any(goal.depends_on_the_slot for goal in goals)
    return scenario.time.slot_s if slots_matter else max(scenario.time.slot_s, _DAY_SLOT_S)
