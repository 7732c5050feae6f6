"""The least Walker shell that reaches the goals, over its planes and their satellites together."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from leobp.runtime.errors import InputError
from leobp.studies.sizing.goals import Goal
from leobp.studies.sizing.search import SURVEY_RUNS, Measurement, Sizer

_MOST_STRETCH = 3  # other shapes have up to so many times more planes than the best, or fewer


class Shape(NamedTuple):
    satellites: int
    planes: int

    def __str__(self) -> str:
        return f"{self.satellites} satellites in {self.planes} {'plane' if self.planes == 1 else 'planes'}"


def _like(model: Shape, low: int, high: int) -> list[Shape]:
    """Return ever larger shells, with about as many planes for each satellite of a plane as the model."""
    shapes = {}
    planes = 1
    per_plane = 1
    while planes * per_plane <= high:
        if planes * per_plane >= low:
            shapes[planes * per_plane] = planes
        if planes / per_plane < model.planes**2 / model.satellites:
            planes += 1
        else:
            per_plane += 1

    # The range may end between two of them.
    largest = max((Shape(high // each * each, each) for each in (max(planes - 1, 1), planes)), default=model)
    if largest.satellites >= low:
        shapes.setdefault(*largest)
    return [Shape(*entry) for entry in sorted(shapes.items())] or [Shape(high, 1)]


class ShellSizer:
    """This searches for the smallest Walker shell that reaches the goals.

    First it bisects among shells of the scenario's proportions. Then it tries other shapes with fewer satellites.
    """

    def __init__(self, run: Callable[[Shape], Measurement], goals: list[Goal], low: float, high: float) -> None:
        self.outcomes: dict[Shape, Measurement] = {}
        self._run = run
        self._goals = goals
        self._low = max(math.ceil(low), 1)
        self._high = math.floor(high)
        if self._high < self._low:
            raise InputError(f"The range from {low:g} to {high:g} holds no number of satellites; widen it.")

    def _measure(self, shape: Shape) -> Measurement:
        if shape not in self.outcomes:
            self.outcomes[shape] = self._run(shape)
        return self.outcomes[shape]

    @property
    def answer(self) -> Shape | None:
        return min((shape for shape, outcome in self.outcomes.items() if outcome.reached), default=None)

    @property
    def best(self) -> Shape:
        """Return the answer, or else the shell that came nearest."""
        return self.answer or max(self.outcomes, key=lambda shape: (self.outcomes[shape].slack(self._goals), shape))

    @property
    def _most(self) -> int:
        """Return the most satellites that could still improve on what is known."""
        return self.answer.satellites - 1 if self.answer else self._high

    @property
    def below(self) -> Shape | None:
        """Return the largest shell under the answer that was run."""
        return max((shape for shape in self.outcomes if shape.satellites <= self._most), default=None)

    @property
    def not_run(self) -> int:
        """Count the shells that could still improve on what is known, and have not been run."""
        shells = sum(self._most // planes - (self._low - 1) // planes for planes in range(1, self._most + 1))
        return max(shells - sum(shape.satellites <= self._most for shape in self.outcomes), 0)

    def _is_hopeless(self, shape: Shape) -> bool:
        """Return whether a shell with at least as many planes, and as many satellites in each, fell short."""
        return any(
            not outcome.reached
            and other.planes >= shape.planes
            and other.satellites // other.planes >= shape.satellites // shape.planes
            for other, outcome in self.outcomes.items()
        )

    def _next_shape(self) -> Shape | None:
        """Return the largest shell that would improve on the answer, with nearly the planes of the best."""
        best = self.best.planes
        others = range(max(best // _MOST_STRETCH, 1), _MOST_STRETCH * best + 1)
        for planes in sorted(others, key=lambda planes: abs(math.log(planes / best))):
            shape = Shape(self._most // planes * planes, planes)
            if shape.satellites >= self._low and not self._is_hopeless(shape):
                return shape
        return None

    def run(self, model: Shape) -> None:
        alike = _like(model, self._low, self._high)
        Sizer(lambda index, _: self._measure(alike[index]), len(alike) - 1, self._goals).bisect()

        for _ in range(SURVEY_RUNS):
            shape = self._next_shape()
            if shape is None:
                return
            self._measure(shape)

    def headline(self) -> str:
        wanted = " and ".join(map(str, self._goals))
        best = f"{self.best}, and gives {self.outcomes[self.best].result(self._goals)}"
        if self.answer is None:
            searched = f"{self._low} to {self._high} satellites"
            return f"No shell of {searched} was found that reaches {wanted}. The nearest has {best}."
        return f"The smallest shell that was found to reach {wanted} has {best}."

    def notes(self) -> Iterator[str]:
        """Yield what follows the headline."""
        if self.answer and self.below:
            result = self.outcomes[self.below].result(self._goals)
            yield f"The next smaller that was run, {self.below}, falls short with {result}."
        if self.not_run:
            which = "Smaller shells" if self.answer else "Shells"
            yield f"{which} that were not run: {self.not_run:,}. One of them, or another phasing, may reach the goal."
