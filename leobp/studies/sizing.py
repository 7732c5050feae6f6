"""The least value of a key at which a run reaches a goal."""

import json
import math
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from leobp.common.durable import replace_text
from leobp.common.errors import InputError, LeobpError, NoServiceError, suggestion
from leobp.common.memory import without_memory_errors
from leobp.results.run import Run
from leobp.results.summary import formatted
from leobp.results.tables import csv_text
from leobp.results.writer import disk_errors, locked
from leobp.scenario.loading import Overrides, as_pairs, load_scenario
from leobp.scenario.schema import Scenario
from leobp.simulation.api import simulate
from leobp.studies.goals import Goal, goals_of, shortfall_is_proven
from leobp.studies.sizing_figure import curve

ANSWER, TABLE, PLOT = "size.json", "size.csv", "size.png"
_MOST_VALUES = 10**9


@dataclass(frozen=True)
class Sizing:
    """What `size` found.

    Attributes:
        value: The least that reaches the goal; None if it is out of reach.
        below: The next smaller value, which was run and falls short; None if the lowest one reaches the goal.
        monotonic: Whether no run did worse than one with a smaller value.
        proven_too_small: The values that were run, and that a bound rules out.
        table: A row for each value that was run, with its summary.
        notes: The answer in sentences.
    """

    key: str
    value: float | None
    below: float | None
    monotonic: bool
    proven_too_small: list[float]
    table: pd.DataFrame
    notes: list[str]


@dataclass(frozen=True)
class _Point:
    figures: dict[str, float]
    reached: bool
    proof: str | None = None
    fault: str | None = None


def _values(
    scenario: Scenario, key: str, low: float, high: float, step: float | None
) -> tuple[Callable[[int], float], int]:
    """The value at each place, and the last place."""
    if not all(isinstance(n, Real) and not isinstance(n, bool) and math.isfinite(n) for n in (low, high, step or 1)):
        raise InputError("The ends of the range and the step must be numbers, as in --between 1 200.")
    if low >= high or (step is not None and step <= 0):
        raise InputError(f"The range from {low:g} to {high:g} is empty; give the lower end first, and a step above 0.")
    present: Any = scenario.model_dump()
    for part in key.split("."):
        present = present[int(part)] if isinstance(present, list | tuple) else present.get(part)
    if step is None and re.fullmatch(r"satellites\.walker(\.\d+)?\.satellites", key):  # every plane has as many
        step = scenario.satellites.shells[int((re.findall(r"\d+", key) or [0])[0])].planes
    if step is None:
        whole = float(low).is_integer() and float(high).is_integer()
        step = (
            1
            if isinstance(present, int) or (whole and high - low >= 10)
            else 10 ** math.floor(math.log10((high - low) / 10))
        )
    if (last := math.ceil((high - low) / step - 1e-9)) > _MOST_VALUES:
        raise InputError(f"A step of {step:g} makes over {_MOST_VALUES:,} values; give a larger --step.")

    def value_at(place: int) -> float:
        value = round(min(low + place * step, high), 10)
        return int(value) if float(value).is_integer() else value

    return value_at, last


class _Search:
    def __init__(
        self,
        load: Callable[[float], Scenario],
        key: str,
        goals: list[Goal],
        solver: str | None,
        fly: Callable[[Scenario, str], Run],
    ) -> None:
        self._load, self._key, self._goals, self._solver, self._fly = load, key, goals, solver, fly
        self.points: dict[float, _Point] = {}

    def reaches(self, value: float) -> bool:
        scenario = self._load(value)
        try:
            run = self._fly(scenario, f"{self._key}={value}")
        except NoServiceError as error:  # such as too few satellites for any pass
            self.points[value] = _Point({}, False, fault=str(error))
            return False
        if run.info["solver_errors"]:
            raise LeobpError(f"A solver failed in {run.folder}; its events.csv says why.")
        solver = run._folder.solver(self._solver)
        figures = {
            str(name): float("nan") if pd.isna(v) else float(v)
            for name, v in run.summary().to_dict("index")[solver].items()
        }
        for goal in self._goals:
            if goal.column not in figures:
                hint = (
                    suggestion(goal.column, figures)
                    if goal.column not in _OF_TRAFFIC
                    else " It needs demands and a radio."
                )
                raise InputError(f"The summary has no column {goal.column!r}.{hint} It has {', '.join(figures)}.")
        missed = [goal for goal in self._goals if not goal.is_met(figures[goal.column])]
        proofs = (shortfall_is_proven(run, solver, goal, figures) for goal in missed)
        self.points[value] = _Point(figures, not missed, next(filter(None, proofs), None))
        return not missed

    def least(self, value_at: Callable[[int], float], last: int) -> tuple[float | None, float | None]:
        """Bracket from the low end in growing strides, since small payloads run quickest; then bisect."""
        failing, place, stride = None, 0, max(last // 8, 1)
        while not self.reaches(value_at(place)):
            if place == last:
                return None, None
            failing, place, stride = place, min(place + stride, last), 2 * stride
        while failing is not None and place - failing > 1:
            middle = (place + failing) // 2
            failing, place = (failing, middle) if self.reaches(value_at(middle)) else (middle, place)
        return value_at(place), None if failing is None else value_at(failing)


_OF_TRAFFIC = ("delivered_share", "delivered_mbps", "served_demand_share", "starved_share")


def _table(key: str, points: dict[float, _Point]) -> pd.DataFrame:
    rows = [
        {key: value, "reached": point.reached, "proven_too_small": bool(point.proof), **point.figures}
        | {"folder": None if point.fault else f"{key}={value}", "error": point.fault}
        for value, point in sorted(points.items())
    ]
    table = pd.DataFrame(rows)
    return table[[*table.columns.drop(["folder", "error"]), "folder", "error"]]


def _setbacks(goals: list[Goal], points: dict[float, _Point]) -> list[str]:
    notes = []
    for goal in goals:
        known = [
            (v, goal.sign * p.figures[goal.column])
            for v, p in sorted(points.items())
            if not math.isnan(p.figures.get(goal.column, math.nan))
        ]
        worse = [(a, b) for (a, x), (b, y) in pairwise(known) if y < x - 1e-9]
        if worse:
            notes.append(
                f"The results are not monotonic: {goal.column} is worse at {worse[0][1]:g} than at {worse[0][0]:g}. "
                "A value that was not run may do better than these runs suggest."
            )
    return notes


def _notes(
    key: str, goals: list[Goal], points: dict[float, _Point], value: float | None, below: float | None
) -> list[str]:
    wanted, first = " and ".join(map(str, goals)), goals[0].column

    def result(at: float) -> str:
        return f"{points[at].figures[first]:.6g}" if points[at].figures else "no service"

    if value is None:
        notes = [f"The goal {wanted} is out of reach: the largest {key}, {max(points):g}, gives {result(max(points))}."]
    elif below is None:
        notes = [f"The lowest {key} of the range, {value:g}, already reaches {wanted}. A smaller one may too."]
    else:
        notes = [
            f"{key} = {value:g} reaches {wanted} with {result(value)}, and {below:g} falls short with {result(below)}."
        ]
    for proof in dict.fromkeys(point.proof for point in points.values() if point.proof):
        proven = ", ".join(f"{at:g}" for at in sorted(points) if points[at].proof == proof)
        notes.append(f"Proven too small, {proof}: {proven}.")
    if not any(point.proof for point in points.values()) and not all(point.reached for point in points.values()):
        notes.append("No bound proves a smaller value too small; a better plan might do with less.")
    coverage = points[max(points) if value is None else value].figures.get("coverage", 1)
    if coverage < 1 - 1e-9 and not {"coverage", "availability"} & {goal.column for goal in goals}:
        share = formatted(coverage, ".1%")
        notes.append(f"Only {share} of all user-seconds have a satellite in view, and {first} leaves out the rest.")
    return notes


@without_memory_errors()
def size(
    scenario: Scenario | str | Path | Mapping[str, Any],
    key: str,
    between: Sequence[float],
    reach: Mapping[str, float] | str | Sequence[str],
    out: str | Path | None = None,
    *,
    step: float | None = None,
    solver: str | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], object] | None = None,
) -> Sizing:
    """Find the least value of a scenario key at which a run reaches a goal.

    Args:
        scenario: As for `simulate`.
        key: Such as `"beams.max_beams"` or `"radio.carriers"`.
        between: The lowest and the highest value to try.
        reach: Columns of `Run.summary()` with their goals, or texts such as `"delivered_share=0.99"` and
            `"gap<=0.01"`. All must be met.
        out: A folder that keeps the runs, so that a second call goes on where the first stopped.
        step: Between values. It is 1 for a count.
        solver: Whose results count; by default the first.
        overrides: Further changes to the scenario.
        overwrite: Replace the runs that are in the folder.
        workers: As for `simulate`.
        scheduler: Likewise.
        progress: Is told each value before it is run.

    Returns:
        A `Sizing`. Its `value` has been run, and so has the one `below` it.

    Example:
        >>> scenario = leobp.load_scenario("scenarios/paper_snapshot.yaml", {"solvers": ["anneal"]})
        >>> found = leobp.size(scenario, "beams.max_beams", (1, 100), {"served_share": 0.99})
        >>> found.value - found.below
        1
    """
    if out is None:
        with tempfile.TemporaryDirectory(prefix="leobp-") as folder:
            options: dict[str, Any] = {"step": step, "solver": solver, "overrides": overrides, "progress": progress}
            return size(scenario, key, between, reach, folder, workers=workers, scheduler=scheduler, **options)
    if len(between) != 2:
        raise InputError("between needs two values, the lowest and the highest.")
    goals, changes, out = goals_of(reach), as_pairs(overrides), Path(out)

    @cache
    def load(value: float) -> Scenario:
        try:
            return load_scenario(scenario, changes | {key: int(value) if float(value).is_integer() else value})
        except InputError as error:
            raise InputError(str(error).replace(f"--set {key}:", f"--key {key}:")) from None

    def fly(variant: Scenario, name: str) -> Run:
        if progress:
            progress(float(name.rpartition("=")[2]))
        return simulate(
            variant, out / name, resume=not overwrite, overwrite=overwrite, workers=workers, scheduler=scheduler
        )

    value_at, last = _values(load(between[1]), key, between[0], between[1], step)
    search = _Search(load, key, goals, solver, fly)
    with locked(out), disk_errors(out):
        value, below = search.least(value_at, last)
        setbacks, table = _setbacks(goals, search.points), _table(key, search.points)
        proven = [at for at, point in sorted(search.points.items()) if point.proof]
        found = Sizing(
            key, value, below, not setbacks, proven, table, _notes(key, goals, search.points, value, below) + setbacks
        )
        answer = {name: part for name, part in vars(found).items() if name != "table"}
        answer |= {"goal": list(map(str, goals)), "between": list(between), "runs": sorted(search.points)}
        replace_text(
            out / TABLE,
            csv_text([list(table), *table.astype(object).where(table.notna(), None).itertuples(index=False)]),
        )
        replace_text(out / ANSWER, json.dumps(answer, indent=2) + "\n")
        curve(table, key, goals, value, out / PLOT)
    return found
