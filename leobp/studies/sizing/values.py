"""The values that a sizing may try."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.numbers import number_text
from leobp.scenario.schema import Scenario
from leobp.world.orbits.settings import Walker

_MOST_VALUES = 10**9


def whole_if_possible(value: float) -> float:
    return int(value) if float(value).is_integer() else value


@dataclass(frozen=True)
class Values:
    """The values run from `low` to `high` in steps. Each has an index, counted from 0."""

    low: float
    high: float
    step: float

    @property
    def last(self) -> int:
        return math.ceil((self.high - self.low) / self.step - 1e-9)

    def at(self, index: int) -> float:
        return whole_if_possible(round(min(self.low + index * self.step, self.high), 10))

    @property
    def spacing(self) -> str:
        return f"in steps of {number_text(self.step)}"


class Divisors(NamedTuple):
    """The planes into which a Walker shell's satellites can be divided."""

    low: float
    high: float
    satellites: int

    @property
    def _all(self) -> list[int]:
        most = min(int(self.high), self.satellites)
        return [planes for planes in range(max(math.ceil(self.low), 1), most + 1) if not self.satellites % planes]

    @property
    def last(self) -> int:
        return len(self._all) - 1

    def at(self, index: int) -> float:
        return self._all[index]

    @property
    def spacing(self) -> str:
        return f"among the divisors of {self.satellites}"


def shell_of(scenario: Scenario, key: str) -> Walker | None:
    """Return the Walker shell that a key is, or belongs to."""
    match = re.fullmatch(r"satellites\.walker(?:\.(?P<shell>\d+))?(?:\.\w+)?", key)
    if match is None:
        return None

    shells = scenario.satellites.shells
    is_a_list = isinstance(scenario.satellites.walker, tuple)
    if not shells:
        raise InputError(f"--key {key}: this scenario has no Walker shell; give one as satellites.walker.")
    if is_a_list != bool(match["shell"]) or int(match["shell"] or 0) >= len(shells):
        name = f"satellites.walker.0 to satellites.walker.{len(shells) - 1}" if is_a_list else "satellites.walker"
        raise InputError(f"--key {key}: this scenario has the shells {name}; name one of them.")
    return shells[int(match["shell"] or 0)]


def _value_of(scenario: Scenario, key: str) -> Any:
    value: Any = scenario.model_dump()
    for part in key.split("."):
        value = value[int(part)] if isinstance(value, list | tuple) else value.get(part)
    return value


def _usual_step(scenario: Scenario, key: str, low: float, high: float) -> float:
    is_a_count = isinstance(_value_of(scenario, key), int)
    is_wide_and_whole = float(low).is_integer() and float(high).is_integer() and high - low >= 10
    if is_a_count or is_wide_and_whole:
        return 1
    return float(10 ** math.floor(math.log10((high - low) / 10)))


def check_range(low: float, high: float, step: float | None) -> None:
    for number in (low, high, step or 1):
        if not isinstance(number, Real) or isinstance(number, bool) or not math.isfinite(number):
            raise InputError("The ends of the range and the step must be numbers, as in --between 1 200.")
    if low >= high or (step is not None and step <= 0):
        span = f"from {number_text(low)} to {number_text(high)}"
        raise InputError(f"The range {span} is empty; give the lower end first, and a step above 0.")


def check_shell_size(scenario: Scenario, shell: Walker, high: float) -> None:
    """Refuse a range whose upper end would make more satellites than a scenario may have."""
    others = sum(each.satellites for each in scenario.satellites.shells) - shell.satellites
    if high + others > limits.SATELLITES:
        raise InputError(
            f"--between: the upper end, {number_text(high)}, is more than the {limits.SATELLITES - others:,} "
            "satellites that this shell can have. Lower it."
        )


def counts_of(shell: Walker, key: str, low: float, high: float, step: float | None) -> Values | Divisors:
    """Return the counts to try for a shell's satellites or planes. Counts that do not divide are skipped."""
    values: Values | Divisors = Divisors(low, high, shell.satellites)
    if key.endswith(".satellites"):
        planes = shell.planes
        whole_step = math.lcm(max(round(step or planes), 1), planes)
        values = Values(max(math.ceil(low / planes), 1) * planes, high // planes * planes, whole_step)

    if values.last < 0 or values.high < values.low:
        raise InputError(
            f"--key {key}: no count from {number_text(low)} to {number_text(high)} gives every plane as many "
            f"satellites. Widen the range, or search both counts with --key {key.rpartition('.')[0]}."
        )
    return values


def values_of(scenario: Scenario, key: str, low: float, high: float, step: float | None) -> Values:
    """Return the values to try for a key, which the scenario must have set."""
    values = Values(low, high, step or _usual_step(scenario, key, low, high))
    if values.last > _MOST_VALUES:
        raise InputError(
            f"A step of {number_text(values.step)} makes over {_MOST_VALUES:,} values; give a larger --step."
        )
    return values
