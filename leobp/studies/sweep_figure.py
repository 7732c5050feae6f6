"""The plot of a sweep: what the first varied key costs and buys."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from leobp.analysis.figures.canvas import line_style, panels, saved

_MOST_IN_LEGEND = 16


class _Measure(NamedTuple):
    column: str
    title: str
    scale: float = 1


_DELIVERED = _Measure("delivered_mbps", "Delivered (Gbit/s)", 1e-3)
_BEAMS = _Measure("beams_mean", "Mean beams")
_FEASIBLE = _Measure("feasible_share", "Feasible slots (%)", 100)
_REASSIGNED = _Measure("reassigned_share", "Users reassigned per slot (%)", 100)
_TIME = _Measure("solve_s", "Solve time (s)")


def _literal(text: str) -> str:
    """Matplotlib would take what lies between dollar signs for a formula."""
    return text.replace("$", r"\$")


def _draw_line(axes: Any, values: Any, label: str, style: dict[str, Any]) -> None:
    """`values` are grouped by their place along the horizontal axis."""
    mean = values.mean()
    axes.plot(mean, marker="o", label=_literal(label), **style)
    axes.fill_between(mean.index, values.min(), values.max(), color=style["color"], alpha=0.15, linewidth=0)


def trade_off(table: pd.DataFrame, keys: list[str], path: Path) -> None:
    """A line for each solver and value of the other keys. Seeds are averaged, and their range is shaded."""
    along, *others = [key for key in keys if key != "seed"] or keys
    numbers = pd.to_numeric(table[along], errors="coerce")
    is_numeric = bool(numbers.notna().all())
    table = table.assign(x=numbers if is_numeric else table[along].map(_literal))

    measures = [_BEAMS, _FEASIBLE, _REASSIGNED, _TIME]
    if _DELIVERED.column in table:
        measures = [_DELIVERED, _BEAMS, _FEASIBLE, _REASSIGNED]

    figure, all_axes = panels(2, 2, (10, 7), sharex=True)
    lines = table.groupby(["solver", *others], sort=False)
    for axes, measure in zip(all_axes, measures, strict=True):
        for index, ((solver, *values), rows) in enumerate(lines):
            settings = [f"{key}={value}" for key, value in zip(others, values, strict=True)]
            measured = measure.scale * rows[measure.column].astype(float)
            label = ", ".join([str(solver), *settings])
            _draw_line(axes, measured.groupby(rows["x"], sort=is_numeric), label, line_style(index))

        top = 100 if measure is _FEASIBLE else max(axes.get_ylim()[1], 1e-3)
        axes.set_ylim(0, 1.05 * top)
        axes.set_ylabel(measure.title)

    for axes in all_axes[2:]:
        axes.set_xlabel(along)
    if len(lines) <= _MOST_IN_LEGEND:
        figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    saved(figure, path)
