"""What a sizing has to reach."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from leobp.results.tables import FIGURES
from leobp.runtime.errors import InputError
from leobp.runtime.numbers import number_text

# A goal for one of these must hold for every user.
OF_THE_WORST_USER = (
    *("mean_mbps", "p5_mbps", "min_mbps", "demand_met_share"),
    *("user_availability", "longest_gap_s", "longest_outage_s"),
)
# These count all users over the whole window, so a gap in the coverage shows in them.
_ABOUT_COVERAGE = (
    *("coverage", "availability", "link_availability", "held_availability"),
    *("demand_met", "throughput_mbps", "held_throughput_mbps", *OF_THE_WORST_USER),
)

# For a cost, "=" means at most.
_COSTS = {"longest_gap_s", "longest_outage_s", *(name for name, figure in FIGURES.items() if figure.is_cost)}
_SHARES = {"demand_met_share", "user_availability", *(name for name, figure in FIGURES.items() if figure.is_share)}
_GOAL = re.compile(
    r"\s*(?P<column>\w+)\s*(?P<side>[<>]?)=\s*(?P<number>[-+]?[\d.]+(?:e[-+]?\d+)?)\s*(?P<percent>%?)\s*"
)


@dataclass(frozen=True)
class Goal:
    column: str
    value: float
    sign: int  # 1 for at least, -1 for at most

    def __str__(self) -> str:
        whose = " for every user" if self.column in OF_THE_WORST_USER else ""
        return f"{self.column} {'>=' if self.sign > 0 else '<='} {number_text(self.value)}{whose}"

    @property
    def is_about_coverage(self) -> bool:
        return self.column in _ABOUT_COVERAGE

    @property
    def depends_on_the_slot(self) -> bool:
        """Return whether longer slots would change the figure, and not only sample it more thinly."""
        return self.column.startswith(("held_", "longest_"))

    def with_a_radio(self) -> "Goal":
        """Return the goal as it counts with a radio, where service means traffic and not only a beam."""
        return replace(self, column="link_availability") if self.column == "availability" else self

    def text_of(self, figure: float) -> str:
        """Write a figure with enough digits to show on which side of the goal it lies."""
        if math.isnan(figure):
            return "-"
        digits = 6
        while self.is_met(float(f"{figure:.{digits}g}")) != self.is_met(figure):
            digits += 1
        return number_text(float(f"{figure:.{digits}g}"))

    def is_met(self, figure: float) -> bool:
        return self.sign * (figure - self.value) >= -1e-9

    def slack(self, figure: float) -> float:
        """Return by how much a figure beats the goal, as a share of the goal. It is negative for a miss."""
        if math.isnan(figure):
            return -math.inf
        return self.sign * (figure - self.value) / (abs(self.value) or 1)


def _goal(text: str) -> Goal:
    match = _GOAL.fullmatch(text)
    try:
        value = float(match["number"]) if match else math.nan
    except ValueError:
        value = math.nan
    if match is None or not math.isfinite(value):
        raise InputError(f"--reach {text}: write COLUMN=VALUE, as in demand_met=0.99.")

    column = match["column"]
    if match["percent"]:
        value /= 100
    if column in _SHARES and not 0 <= value <= 1:
        raise InputError(f"--reach {text}: {column} is a share, from 0 to 1; write 0.99 or 99%.")

    at_most = match["side"] == "<" or (not match["side"] and column in _COSTS)
    return Goal(column, value, -1 if at_most else 1)


def goals_of(given: Mapping[str, float] | str | Sequence[str]) -> list[Goal]:
    if isinstance(given, Mapping):
        given = [f"{column}={value}" for column, value in given.items()]
    texts = [given] if isinstance(given, str) else given
    if not texts:
        raise InputError("Give a goal, as in --reach demand_met=0.99.")
    return list(map(_goal, texts))
