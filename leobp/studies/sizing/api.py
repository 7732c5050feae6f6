"""`leobp.size`, and the files that it writes."""

import json
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from leobp.analysis.run import Run
from leobp.common.durable import replace_text
from leobp.common.errors import InputError, LeobpError, NoServiceError, suggestion
from leobp.common.memory import without_memory_errors
from leobp.common.sharing import sharing
from leobp.results.claiming import disk_errors, locked
from leobp.results.csv_files import csv_text
from leobp.scenario.loading import load_scenario
from leobp.scenario.overrides import Overrides, pairs_of
from leobp.scenario.schema import Scenario
from leobp.simulation.api import simulate
from leobp.studies.sizing.answer import Answer
from leobp.studies.sizing.figure import curve
from leobp.studies.sizing.goals import Goal, goals_of
from leobp.studies.sizing.proofs import proof_of_shortfall
from leobp.studies.sizing.search import Measurement, Sizer
from leobp.studies.sizing.values import values_of, whole_if_possible

ANSWER = "size.json"
TABLE = "size.csv"
PLOT = "size.png"

# Whatever a plan or schedule does with less of these, it can do with more.
_MORE_IS_BETTER = re.compile(
    r"beams\.(?:max_beams|capacity_mbps)|planning\.planners"
    r"|gateways\.(?:antennas|feeder_mbps|feeders)|crosslinks\.(?:mbps|terminals|max_range_km)"
    r"|radio\.(?:carriers|channels|bandwidth_mhz|eirp_density_dbw_mhz|power_w|terminal\.(?:g_over_t_db_k|max_mbps))"
)
_OF_TRAFFIC = ("delivered_share", "delivered_mbps", "served_demand_share", "starved_share", "link_availability")


@dataclass(frozen=True)
class Sizing:
    """What `size` found.

    Attributes:
        value: The least that was found to reach the goal; None if none was.
        below: The next smaller value, which was run and falls short; None if the lowest one reaches the goal.
        monotonic: Whether no run did worse than one with a smaller value.
        proven_too_small: The smaller values that were run, and that a bound rules out. It says nothing of others.
        table: A row for each value that was run, with its summary.
        notes: The answer in sentences.
        not_run: How many smaller values were not run; without a `value`, how many of the whole range.
        warnings: Each distinct warning of the runs.
    """

    key: str
    value: float | None
    below: float | None
    monotonic: bool
    proven_too_small: list[float]
    table: pd.DataFrame
    notes: list[str]
    not_run: int = 0
    warnings: list[str] = field(default_factory=list)


def _outcome(run: Run, solver_name: str | None, goals: list[Goal]) -> Measurement:
    if run.info["solver_errors"]:
        raise LeobpError(f"A solver failed in {run.folder}; its events.csv says why.")

    folder = run._folder
    solver = folder.solver(solver_name)
    row = run.summary().to_dict("index")[solver]
    figures = {str(name): float("nan") if pd.isna(value) else float(value) for name, value in row.items()}
    for goal in goals:
        if goal.column not in figures:
            hint = " It needs demands and a radio." if goal.column in _OF_TRAFFIC else suggestion(goal.column, figures)
            raise InputError(f"The summary has no column {goal.column!r}.{hint} It has {', '.join(figures)}.")

    missed = [goal for goal in goals if not goal.is_met(figures[goal.column])]
    proofs = (proof_of_shortfall(folder, solver, goal, figures) for goal in missed)
    return Measurement(figures, reached=not missed, proof=next(filter(None, proofs), None), warnings=folder.warnings)


def _table(answer: Answer) -> pd.DataFrame:
    proven = answer.proven_too_small
    table = pd.DataFrame(
        {answer.key: value, "reached": outcome.reached, "proven_too_small": value in proven, **outcome.figures}
        for value, outcome in answer.outcomes.items()
    )
    outcomes = answer.outcomes.items()
    table["folder"] = [None if outcome.fault else f"{answer.key}={value}" for value, outcome in outcomes]
    table["error"] = [outcome.fault for _, outcome in outcomes]
    return table


def _sizing(answer: Answer) -> Sizing:
    return Sizing(
        key=answer.key,
        value=answer.value,
        below=answer.below,
        monotonic=not any(answer.setbacks()),
        proven_too_small=answer.proven_too_small,
        table=_table(answer),
        notes=answer.notes(),
        not_run=answer.search.not_run,
        warnings=list(dict.fromkeys(warning for outcome in answer.outcomes.values() for warning in outcome.warnings)),
    )


def _write(sizing: Sizing, answer: Answer, between: Sequence[float], out: Path) -> None:
    cells = sizing.table.astype(object).where(sizing.table.notna(), None)
    replace_text(out / TABLE, csv_text([list(cells), *cells.itertuples(index=False)]))

    content = {name: part for name, part in vars(sizing).items() if name != "table"}
    content |= {"goal": list(map(str, answer.goals)), "between": list(between), "runs": list(answer.outcomes)}
    replace_text(out / ANSWER, json.dumps(content, indent=2) + "\n")
    curve(sizing.table, sizing.key, answer.goals, sizing.value, out / PLOT)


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
    if len(between) != 2:
        raise InputError("between needs two values, the lowest and the highest.")
    goals = goals_of(reach)
    changes = dict(pairs_of(overrides))

    def scenario_with(value: float) -> Scenario:
        try:
            return load_scenario(scenario, changes | {key: whole_if_possible(value)})
        except InputError as error:
            raise InputError(str(error).replace(f"--set {key}:", f"--key {key}:")) from None

    def run_at(place: int, may_skip: bool) -> Measurement:
        value = values.at(place)
        try:
            variant = scenario_with(value)
        except InputError as error:  # such as planes that do not divide the satellites
            if not may_skip:
                raise
            return Measurement({}, fault=str(error))

        if progress:
            progress(float(value))
        where: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
        try:
            run = simulate(variant, folder / f"{key}={value}", resume=not overwrite, overwrite=overwrite, **where)
        except NoServiceError as error:  # such as too few satellites for any pass
            return Measurement({}, fault=str(error))
        return _outcome(run, solver, goals)

    values = values_of(scenario_with(between[1]), key, between[0], between[1], step)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="leobp-")) if out is None else out)
        stack.enter_context(locked(folder))
        stack.enter_context(disk_errors(folder))
        stack.enter_context(sharing())

        search = Sizer(run_at, values.last, goals)
        search.run(more_is_better=bool(_MORE_IS_BETTER.fullmatch(key)))
        answer = Answer(key, goals, values, search)
        sizing = _sizing(answer)
        _write(sizing, answer, between, folder)
    return sizing
