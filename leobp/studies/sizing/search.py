"""Which value to run next. It knows values by their indices in the range, and a run by its outcome."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from leobp.studies.sizing.goals import Goal

SURVEY_RUNS = 40
_WIDE_RANGE = 2_000  # indices. An answer may lie at any order of magnitude of a wider one.
_SETBACK = 0.005  # of the goal: less is taken for the noise of a heuristic


@dataclass(frozen=True)
class Measurement:
    figures: dict[str, float]  # empty without a run
    reached: bool = False
    proof: str | None = None  # that no better plan would have reached the goal
    fault: str | None = None  # why there is no run
    warnings: list[str] = field(default_factory=list)
    window_s: float = 0.0
    is_a_constellation: bool = False
    mean_users: float = 0.0  # who are present

    def figure(self, goal: Goal) -> float:
        return self.figures.get(goal.column, float("nan"))

    def slack(self, goals: list[Goal]) -> float:
        """Return the slack of the goal that the run misses by most."""
        return min(goal.slack(self.figure(goal)) for goal in goals)

    def result(self, goals: list[Goal]) -> str:
        """Describe the result in words. Of several goals, a run that falls short names those that it misses."""
        if not self.figures:
            return "no service"
        if len(goals) == 1:
            return goals[0].text_of(self.figure(goals[0]))
        named = [goal for goal in goals if self.reached or not goal.is_met(self.figure(goal))]
        return " and ".join(dict.fromkeys(f"{goal.column} {goal.text_of(self.figure(goal))}" for goal in named))


# Runs the value at an index. The flag lets it skip one that makes no valid scenario.
Runner = Callable[[int, bool], Measurement]


def _strides(last: int) -> Iterator[int]:
    """Yield ever more distant indices, from 0 to the last."""
    is_wide = last > _WIDE_RANGE
    stride = 1 if is_wide else max(last // 8, 1)
    index = 0
    while index < last:
        yield index
        index += stride
        stride *= 4 if is_wide else 2
    yield last


class Sizer:
    """The sizer looks for the first index that reaches the goals.

    To find a greatest value, the indices run downwards.
    """

    def __init__(self, run: Runner, last: int, goals: list[Goal], downwards: bool = False) -> None:
        self._downwards = downwards
        self.outcomes: dict[int, Measurement] = {}
        self._run = run
        self._last = last
        self._goals = goals

    @property
    def answer(self) -> int | None:
        """Return the least index that is known to reach the goals."""
        return min((index for index, outcome in self.outcomes.items() if outcome.reached), default=None)

    @property
    def _end(self) -> int:
        """Return the index before which a run can still improve on what is known."""
        answer = self.answer
        return self._last + 1 if answer is None else answer

    @property
    def not_run(self) -> int:
        """Count the indices that could improve on what is known, and have not been run."""
        return self._end - sum(index < self._end for index in self.outcomes)

    def slack(self, index: int) -> float:
        return self.outcomes[index].slack(self._goals)

    def _reaches(self, index: int, may_skip: bool = False) -> bool:
        self.outcomes[index] = self._run(index, may_skip)
        return self.outcomes[index].reached

    def _bracket(self) -> None:
        """Bracket the answer from the smallest value upwards, since small payloads and crowds run quickest."""
        for steps in _strides(self._last):
            if not self._downwards and self._reaches(steps):
                return
            if self._downwards and not self._reaches(self._last - steps) and self.answer is not None:
                return

    def _bisect(self, may_skip: bool = False) -> None:
        """Bisect until the index just below the answer has been run."""
        while (answer := self.answer) and answer - 1 not in self.outcomes:
            below = max(index for index in self.outcomes if index < answer)
            self._reaches((answer + below) // 2, may_skip)

    def _has_setback(self) -> bool:
        """Return whether some run that falls short did clearly worse than one at an earlier index."""
        in_order = [self.outcomes[index] for index in sorted(self.outcomes) if self.outcomes[index].figures]
        return any(
            not later.reached and goal.slack(later.figure(goal)) < goal.slack(earlier.figure(goal)) - _SETBACK
            for earlier, later in pairwise(in_order)
            for goal in self._goals
        )

    def _most_promising(self) -> int:
        """Return the middle of a gap beside the run that came nearest; or, once those are closed, of the widest gap."""
        known = sorted(index for index in self.outcomes if index <= self._end)
        gaps = [(low, high) for low, high in pairwise(known) if high - low > 1]
        nearest = max((index for index in known if index < self._end), key=self.slack)

        low, high = max([gap for gap in gaps if nearest in gap] or gaps, key=lambda gap: gap[1] - gap[0])
        return (low + high) // 2

    def _survey(self) -> None:
        """Run the values that bisection passed over: all of them if they are few, and else the most promising."""
        if self.not_run and 0 not in self.outcomes:  # a search downwards may stop short of the range's end
            self._reaches(0, may_skip=True)
        for runs_left in range(SURVEY_RUNS, 0, -1):
            if not self.not_run:
                return
            if self.not_run <= runs_left:
                index = next(index for index in range(self._end) if index not in self.outcomes)
            else:
                index = self._most_promising()
            self._reaches(index, may_skip=True)

    def bisect(self) -> None:
        self._bracket()
        self._bisect()

    def run(self, is_monotonic: bool) -> None:
        """Search. Bisection alone is trusted only where later indices are never worse, and the runs bear that out."""
        self.bisect()
        if not is_monotonic or self._has_setback():
            self._survey()
            self._bisect(may_skip=True)
