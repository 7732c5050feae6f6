"""What a sizing gives back, and the table and the plot that it writes."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from leobp.analysis.exporting import marked_for_excel
from leobp.analysis.figures.canvas import line_style, panels, saved
from leobp.analysis.figures.palette import ALERT
from leobp.results.csv_files import csv_text
from leobp.runtime.durable import replace_text
from leobp.runtime.html_tables import list_items
from leobp.runtime.numbers import number_text
from leobp.studies.sizing.goals import Goal
from leobp.studies.sizing.search import Measurement

ANSWER = "size.json"
TABLE = "size.csv"
PLOT = "size.png"


def curve(table: pd.DataFrame, key: str, goals: list[Goal], value: float | None, path: Path) -> None:
    figure, axes = panels(len(goals), 1, (9.5, 1 + 3.4 * len(goals)), sharex=True)
    style: dict[str, Any] = line_style(0) | ({"linestyle": "none"} if "planes" in table else {})  # shells form no curve
    for each, goal in zip(axes, goals, strict=True):
        figures = table.reindex(columns=[goal.column])[goal.column]
        each.plot(table[key], figures, marker="o", label="runs", **style)
        if (proven := table["proven_too_small"]).any():
            each.plot(table[key][proven], figures[proven], "x", color=ALERT, markersize=10, label="proven too small")
        each.axhline(goal.value, label=f"goal: {goal}", **line_style(1))
        if value is not None:
            each.axvline(value, label=f"answer: {number_text(value)}", **line_style(2))
        each.set_ylabel(goal.column)
        each.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    axes[-1].set_xlabel(key)
    title = "No run reaches the goal" if value is None else f"The goal is reached at {key} = {number_text(value)}"
    axes[0].set_title(title)
    saved(figure, path)


@dataclass(frozen=True)
class Sizing:
    """A sizing holds what `size` found.

    Attributes:
        value: The least that was found to reach the goal, or with `greatest` the greatest; None if none was.
            For a shell, its satellites.
        below: The next smaller value that was run, which falls short; None if the lowest one reaches the goal, and
            with `greatest`.
        above: With `greatest`, the next greater value, which falls short; None if the highest one keeps the goal.
        monotonic: Whether the results only ever improved towards the side that reaches the goal.
        proven_too_small: The smaller values that were run, and that a bound rules out. It says nothing of others.
        table: A row for each value that was run, with its summary.
        notes: The answer in sentences.
        not_run: How many values beyond the answer were not run; without a `value`, how many of the whole range.
        warnings: Those of the answer's run, and one of each other kind that another run gave.
        settings: The keys that give the answer, to pass on as overrides.
        window_s: The time for which each value was flown, and so for which the answer holds.
        holds_for_a_day: Whether the answer also reached the goal over a day; None if it was not flown for one.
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
    settings: dict[str, float] = field(default_factory=dict)
    above: float | None = None
    window_s: float | None = None
    holds_for_a_day: bool | None = None
    _goals: list[Goal] = field(default_factory=list, repr=False)

    def _repr_html_(self) -> str:
        return f"<p><b>{escape(self.notes[0])}</b></p><ul>{list_items([*self.notes[1:], *self.warnings])}</ul>"


def row_of(values: dict[str, float], outcome: Measurement, is_proven: bool, folder: str) -> dict[str, Any]:
    """Return one run's row of the sizing's table."""
    ending = {"folder": None if outcome.fault else folder, "error": outcome.fault}
    return {**values, "reached": outcome.reached, "proven_too_small": is_proven, **outcome.figures, **ending}


def table_of(rows: list[dict[str, Any]]) -> pd.DataFrame:
    table = pd.DataFrame(rows)
    last = ["folder", "error"]
    return table[[*table.columns.drop(last), *last]]


def warnings_of(outcomes: Mapping[str, Measurement], answer: str) -> list[str]:
    """Return the warnings of the answer's run, and then one of each other kind with the name of its run."""

    def kind_of(warning: str) -> str:
        return re.sub(r"[\d.,]+", "", warning)

    warnings = list(outcomes[answer].warnings)
    kinds = set(map(kind_of, warnings))
    for name, outcome in outcomes.items():
        for warning in outcome.warnings:
            if kind_of(warning) not in kinds:
                kinds.add(kind_of(warning))
                warnings.append(f"With {name}, which is not the answer: {warning}")
    return warnings


def write_sizing(sizing: Sizing, between: Sequence[float], out: Path) -> None:
    goals = sizing._goals
    cells = sizing.table.astype(object).where(sizing.table.notna(), None)
    replace_text(out / TABLE, marked_for_excel(csv_text([list(cells), *cells.itertuples(index=False)])))

    content = {name: part for name, part in vars(sizing).items() if name not in ("table", "_goals")}
    content |= {"goal": list(map(str, goals)), "between": list(between), "runs": sizing.table[sizing.key].tolist()}
    replace_text(out / ANSWER, json.dumps(content, indent=2) + "\n")
    curve(sizing.table, sizing.key, goals, sizing.value, out / PLOT)
