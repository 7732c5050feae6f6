"""The plot of a sizing: each goal's figure against the key."""

from pathlib import Path
from typing import Any

import pandas as pd

from leobp.analysis.figures.canvas import line_style, panels, saved
from leobp.analysis.figures.palette import ALERT
from leobp.runtime.numbers import number_text
from leobp.studies.sizing.goals import Goal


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
