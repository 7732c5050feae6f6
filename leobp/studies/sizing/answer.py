"""A sizing's answer in sentences, which claim no more than its runs show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from leobp.results.summary import formatted
from leobp.studies.sizing.goals import OF_THE_WORST_USER, Goal
from leobp.studies.sizing.search import Measurement, Sizer
from leobp.studies.sizing.values import Divisors, Values

_OF_ALL_USERS = {"coverage", "availability", "link_availability", *OF_THE_WORST_USER}


@dataclass(frozen=True)
class Answer:
    key: str
    goals: list[Goal]
    values: Values | Divisors
    search: Sizer

    @property
    def outcomes(self) -> dict[float, Measurement]:
        """By value, ascending."""
        return {self.values.at(place): outcome for place, outcome in sorted(self.search.outcomes.items())}

    @property
    def value(self) -> float | None:
        return None if self.search.answer is None else self.values.at(self.search.answer)

    @property
    def below(self) -> float | None:
        return self.values.at(self.search.answer - 1) if self.search.answer else None

    @property
    def _best(self) -> float:
        """The answer, or else the largest of the values that came nearest."""
        if self.value is not None:
            return self.value
        return self.values.at(max(sorted(self.search.outcomes, reverse=True), key=self.search.slack))

    @property
    def proven_too_small(self) -> list[float]:
        """A value above the best one may fall short too, but not for being small."""
        return [value for value, outcome in self.outcomes.items() if outcome.proof and value <= self._best]

    def _result(self, value: float) -> str:
        return self.outcomes[value].result(self.goals)

    def _headline(self) -> str:
        wanted = " and ".join(map(str, self.goals))
        values = self.values
        if self.value is None:
            searched = f"{self.key} from {values.low:g} to {values.high:g} {values.spacing}"
            nearest = f"The nearest is {self._best:g}, with {self._result(self._best)}."
            if self.search.not_run:
                return f"No value that reaches {wanted} was found, for {searched}. {nearest}"
            return f"The goal {wanted} is out of reach for {searched}: each was run. {nearest}"

        if self.below is None:
            return (
                f"The lowest {self.key} of the range, {self.value:g}, already reaches {wanted}. A smaller one may too."
            )
        return (
            f"{self.key} = {self.value:g} reaches {wanted} with {self._result(self.value)}, "
            f"and {self.below:g} falls short with {self._result(self.below)}."
        )

    def _extent(self) -> Iterator[str]:
        """Which values the answer says nothing of."""
        not_run = self.search.not_run
        if self.value is None and not_run:
            yield f"Values that were not run: {not_run:,}. One of them may reach the goal; narrow --between to see."
        elif not_run:
            yield f"Smaller values that were not run: {not_run:,}. They fall short only if more is never worse."
        elif self.below is not None:
            yield f"Every smaller value of the range was run, {self.values.spacing}, and falls short."

    def _proofs(self) -> Iterator[str]:
        proven: dict[str, list[str]] = {}
        for value in self.proven_too_small:
            proven.setdefault(str(self.outcomes[value].proof), []).append(f"{value:g}")
        for proof, values in proven.items():
            yield f"Proven to fall short, {proof}: {', '.join(values)}. This says nothing of other values."
        if not proven and (self.value is None or self.below is not None):
            yield "No bound proves that a value falls short; a better plan might do with less."

    def _coverage(self) -> Iterator[str]:
        coverage = self.outcomes[self._best].figures.get("coverage", 1)
        if coverage < 1 - 1e-9 and not _OF_ALL_USERS & {goal.column for goal in self.goals}:
            leave = "leaves" if len(self.goals) == 1 else "leave"
            yield (
                f"Only {formatted(coverage, '.1%')} of all user-seconds have a satellite in view, "
                f"and {' and '.join(goal.column for goal in self.goals)} {leave} out the rest."
            )

    def setbacks(self) -> Iterator[str]:
        for goal in self.goals:
            figures = {value: outcome.figure(goal) for value, outcome in self.outcomes.items()}
            known = [value for value, figure in figures.items() if not math.isnan(figure)]
            for smaller, larger in pairwise(known):
                if goal.sign * (figures[larger] - figures[smaller]) < -1e-9:
                    yield (
                        f"The results are not monotonic: {goal.column} is worse at {larger:g} than at {smaller:g}. "
                        "So a value above one that reaches the goal may fall short."
                    )
                    break

    def notes(self) -> list[str]:
        return [self._headline(), *self._extent(), *self._proofs(), *self._coverage(), *self.setbacks()]
