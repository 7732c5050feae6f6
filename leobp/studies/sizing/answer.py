"""A sizing's answer in sentences, which claim no more than its runs show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from leobp.analysis.headlines import held_differs, time_with_service
from leobp.results.result_warnings import excess_text
from leobp.results.summary import formatted
from leobp.runtime.numbers import number_text
from leobp.studies.sizing.goals import Goal
from leobp.studies.sizing.search import Measurement, Sizer
from leobp.studies.sizing.values import Divisors, Values


def breach(outcome: Measurement) -> Iterator[str]:
    """Say so if a run breaks the limit on the power flux density, whatever its goals are."""
    if (margin_db := outcome.figures.get("pfd_margin_db", 0)) < 0:
        yield f"That design is {excess_text(margin_db)} OVER the limit of Article 21."


def left_out(outcome: Measurement, goals: list[Goal]) -> Iterator[str]:
    """Say what a run lacks that its goals do not count."""
    figures = outcome.figures
    columns = " and ".join(dict.fromkeys(goal.column for goal in goals))
    leave = "leaves" if len(goals) == 1 else "leave"
    is_a_pass = bool(figures) and not outcome.is_a_constellation and figures["coverage"] < 1 - 1e-9
    if is_a_pass and not outcome.reached and any(goal.is_about_coverage for goal in goals):
        yield "One satellite is in view for only a part of the window; served_share counts that part alone."
    if not figures or any(goal.is_about_coverage and goal.column != "coverage" for goal in goals):
        return

    coverage = figures["coverage"]
    if coverage < 1 - 1e-9 and not any(goal.is_about_coverage for goal in goals):
        yield (
            f"Only {formatted(coverage, '.1%')} of all user-seconds have a satellite in view, "
            f"and {columns} {leave} out the rest; demand_met and availability count them all."
        )
    if time_with_service(figures) < figures["availability"] - 1e-9:
        yield f"Users have a link for only {formatted(time_with_service(figures), '.1%')} of their time."


def between_plans(outcome: Measurement, goals: list[Goal]) -> Iterator[str]:
    """Say how much service is lost if plans must last, unless a goal counts that."""
    figures = outcome.figures
    if figures and held_differs(figures) and not any(goal.column.startswith("held_") for goal in goals):
        yield (
            f"Slots count as at their first instant. If each plan must last its slot, users have service for "
            f"{formatted(figures['held_availability'], '.1%')} of their time, and not "
            f"{formatted(time_with_service(figures), '.1%')}; held_availability is the goal for that."
        )


@dataclass(frozen=True)
class Answer:
    key: str
    goals: list[Goal]
    values: Values | Divisors
    search: Sizer
    greatest: bool
    more_is_better: bool = False  # for this key, so that nobody would ask for its greatest value

    def _at(self, index: int) -> float:
        return self.values.at(self.values.last - index if self.greatest else index)

    @property
    def outcomes(self) -> dict[float, Measurement]:
        """Return the measurements by value, ascending."""
        return dict(sorted((self._at(index), outcome) for index, outcome in self.search.outcomes.items()))

    @property
    def value(self) -> float | None:
        return None if self.search.answer is None else self._at(self.search.answer)

    @property
    def neighbour(self) -> float | None:
        """Return the next value beyond the answer, which falls short."""
        return self._at(self.search.answer - 1) if self.search.answer else None

    @property
    def best(self) -> float:
        """Return the answer, or else the last of the values that came nearest."""
        if self.value is not None:
            return self.value
        return self._at(max(sorted(self.search.outcomes, reverse=True), key=self.search.slack))

    @property
    def proven_to_fall_short(self) -> list[float]:
        """Return the values up to the best one that are proven to fall short.

        A value on the other side of the best one may fall short too, but that says nothing of the answer.
        """
        sign = -1 if self.greatest else 1
        return [value for value, outcome in self.outcomes.items() if outcome.proof and sign * value <= sign * self.best]

    @property
    def _beyond(self) -> str:
        return "greater" if self.greatest else "smaller"

    def _with_result(self, value: float) -> tuple[str, str]:
        return number_text(value), self.outcomes[value].result(self.goals)

    def headline(self) -> str:
        wanted = " and ".join(map(str, self.goals))
        best, result = self._with_result(self.best)
        values = self.values
        if self.value is None:
            searched = f"{self.key} from {number_text(values.low)} to {number_text(values.high)} {values.spacing}"
            nearest = f"The nearest is {best}, with {result}."
            if self.search.not_run:
                return f"No value that reaches {wanted} was found, for {searched}. {nearest}"
            return f"The goal {wanted} is out of reach for {searched}: each was run. {nearest}"

        if self.neighbour is None:
            end = f"The highest {self.key} of the range, {best}, still"
            if not self.greatest:
                end = f"The lowest {self.key} of the range, {best}, already"
            hint = "" if self.greatest or self.more_is_better else " --greatest finds the greatest one that does."
            return f"{end} reaches {wanted}. A {self._beyond} one may too.{hint}"

        neighbour, its_result = self._with_result(self.neighbour)
        return f"{self.key} = {best} reaches {wanted} with {result}, and {neighbour} falls short with {its_result}."

    def _extent(self) -> Iterator[str]:
        """Say which values the answer says nothing of."""
        not_run = self.search.not_run
        if self.value is None and not_run:
            yield f"Values that were not run: {not_run:,}. One of them may reach the goal; narrow --between to see."
        elif not_run:
            trend = "more is never better" if self.greatest else "more is never worse"
            yield f"{self._beyond.capitalize()} values that were not run: {not_run:,}. They fall short only if {trend}."
        elif self.neighbour is not None:
            yield f"Every {self._beyond} value of the range was run, {self.values.spacing}, and falls short."

    def _proofs(self) -> Iterator[str]:
        proven: dict[str, list[str]] = {}
        for value in self.proven_to_fall_short:
            proven.setdefault(str(self.outcomes[value].proof), []).append(number_text(value))
        for proof, values in proven.items():
            yield f"Proven to fall short, {proof}: {', '.join(values)}. This says nothing of other values."
        if not proven and (self.value is None or self.neighbour is not None):
            yield "No bound proves that a value falls short; a better plan might reach the goal there."

    def setbacks(self) -> Iterator[str]:
        safe_side = "below" if self.greatest else "above"
        for goal in self.goals:
            figures = {value: outcome.figure(goal) for value, outcome in self.outcomes.items()}
            known = sorted((value for value in figures if not math.isnan(figures[value])), reverse=self.greatest)
            for earlier, later in pairwise(known):
                if goal.sign * (figures[later] - figures[earlier]) < -1e-9:
                    yield (
                        f"The results are not monotonic: {goal.column} is worse at {number_text(later)} than at "
                        f"{number_text(earlier)}. So a value {safe_side} one that reaches the goal may fall short."
                    )
                    break

    def notes(self) -> list[str]:
        """Return what follows the headline."""
        return [*self._extent(), *self._proofs(), *self.setbacks()]
