"""The values that a sizing may try."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

from leobp.common.errors import InputError
from leobp.scenario.schema import Scenario

_MOST_VALUES = 10**9


def whole_if_possible(value: float) -> float:
    return int(value) if float(value).is_integer() else value


@dataclass(frozen=True)
class Values:
    """From `low` to `high`. Each has a place, counted from 0."""

    low: float
    high: float
    step: float

    @property
    def last(self) -> int:
        return math.ceil((self.high - self.low) / self.step - 1e-9)

    def at(self, place: int) -> float:
        return whole_if_possible(round(min(self.low + place * self.step, self.high), 10))


def _value_of(scenario: Scenario, key: str) -> Any:
    value: Any = scenario.model_dump()
    for part in key.split("."):
        value = value[int(part)] if isinstance(value, list | tuple) else value.get(part)
    return value


def _usual_step(scenario: Scenario, key: str, low: float, high: float) -> float:
    if walker := re.fullmatch(r"satellites\.walker(?:\.(?P<shell>\d+))?\.satellites", key):
        return scenario.satellites.shells[int(walker["shell"] or 0)].planes  # every plane has as many

    is_a_count = isinstance(_value_of(scenario, key), int)
    is_wide_and_whole = float(low).is_integer() and float(high).is_integer() and high - low >= 10
    if is_a_count or is_wide_and_whole:
        return 1
    return float(10 ** math.floor(math.log10((high - low) / 10)))


def values_of(scenario: Scenario, key: str, low: float, high: float, step: float | None) -> Values:
    """The scenario must have the key set."""
    for number in (low, high, step or 1):
        if not isinstance(number, Real) or isinstance(number, bool) or not math.isfinite(number):
            raise InputError("The ends of the range and the step must be numbers, as in --between 1 200.")
    if low >= high or (step is not None and step <= 0):
        raise InputError(f"The range from {low:g} to {high:g} is empty; give the lower end first, and a step above 0.")

    values = Values(low, high, step or _usual_step(scenario, key, low, high))
    if values.last > _MOST_VALUES:
        raise InputError(f"A step of {values.step:g} makes over {_MOST_VALUES:,} values; give a larger --step.")
    return values
