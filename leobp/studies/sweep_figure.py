"""The plot of a sweep: what the first varied key costs and buys."""

from pathlib import Path
from typing import Any

import pandas as pd

from leobp.analysis.figures.canvas import line_style, panels, saved
from leobp.analysis.headlines import that_apply, that_differ

_MOST_IN_LEGEND = 16


def _literal(text: str) -> str:
    """Escape dollar signs, since Matplotlib would take what lies between them for a formula."""
    return text.replace("$", r"\$")


def _draw_line(axes: Any, values: Any, label: str, style: dict[str, Any]) -> None:
    """Draw the mean and shade the range of `values`, which are grouped by their horizontal position."""
    mean = values.mean()
    axes.plot(mean, marker="o", label=_literal(label), **style)
    axes.fill_between(mean.index, values.min(), values.max(), color=style["color"], alpha=0.15, linewidth=0)


def trade_off(table: pd.DataFrame, keys: list[str], path: Path) -> None:
    """Plot a line for each solver and value of the other keys. Seeds are averaged, and their range is shaded."""
    along, *others = [key for key in keys if key != "seed"] or keys
    numbers = pd.to_numeric(table[along], errors="coerce")
    is_numeric = bool(numbers.notna().all())
    table = table.assign(x=numbers if is_numeric else table[along].map(_literal))

    rows = table.to_dict("records")
    measures = list(dict.fromkeys([*that_differ(rows), *that_apply(rows)]))[:4]  # those that differ come first

    figure, all_axes = panels(2, 2, (10, 7), sharex=True)
    lines = table.groupby(["solver", *others], sort=False)
    for axes, measure in zip(all_axes, measures, strict=False):
        is_a_share = measure.form.endswith("%")
        for index, ((solver, *values), own) in enumerate(lines):
            settings = [f"{key}={value}" for key, value in zip(others, values, strict=True)]
            measured = own[measure.column].astype(float) * (100 if is_a_share else 1)
            label = ", ".join([str(solver), *settings])
            _draw_line(axes, measured.groupby(own["x"], sort=is_numeric), label, line_style(index))

        axes.set_ylim(0, 1.05 * max(axes.get_ylim()[1], 1e-3))
        axes.set_ylabel(f"{measure.title} (%)" if is_a_share else measure.title)

    for axes in all_axes[2:]:
        axes.set_xlabel(along)
    if len(lines) <= _MOST_IN_LEGEND:
        figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    saved(figure, path)
