"""The plot of a sweep: what the first varied key costs and buys."""

from pathlib import Path

import pandas as pd

from leobp.results.figures import line_style, panels, saved

_MEASURES: dict[str, tuple[str, float]] = {
    "beams_mean": ("Mean beams", 1),
    "feasible_share": ("Feasible slots (%)", 100),
    "reassigned_share": ("Users reassigned per slot (%)", 100),
    "solve_s": ("Solve time (s)", 1),
}
_MOST_IN_LEGEND = 16


def trade_off(table: pd.DataFrame, keys: list[str], path: Path) -> None:
    """A line for each solver and value of the other keys. Seeds are averaged, and their range is shaded."""
    along, *others = [key for key in keys if key != "seed"] or keys
    numbers = pd.to_numeric(table[along], errors="coerce")
    table = table.assign(x=numbers if numbers.notna().all() else table[along].str.replace("$", r"\$"))
    figure, axes = panels(2, 2, (10, 7), sharex=True)
    measures = _MEASURES
    if "delivered_mbps" in table:
        measures = {"delivered_mbps": ("Delivered (Gbit/s)", 1e-3), **dict(list(_MEASURES.items())[:3])}
    lines = table.groupby(["solver", *others], sort=False)
    for index, (names, own) in enumerate(lines):
        label = ", ".join([str(names[0]), *(f"{key}={name}" for key, name in zip(others, names[1:], strict=True))])
        for each, (column, (title, scale)) in zip(axes, measures.items(), strict=True):
            values = (scale * own[column].astype(float)).groupby(own["x"], sort=bool(numbers.notna().all()))
            each.plot(values.mean(), marker="o", label=label.replace("$", r"\$"), **line_style(index))
            each.fill_between(
                values.mean().index,
                values.min(),
                values.max(),
                color=line_style(index)["color"],
                alpha=0.15,
                linewidth=0,
            )
            each.set_ylabel(title)
    for each in axes:
        each.set_ylim(0, 1.05 * max(each.get_ylim()[1], 1e-3))
    axes[1].set_ylim(0, 105)
    for each in axes[2:]:
        each.set_xlabel(along)
    if len(lines) <= _MOST_IN_LEGEND:
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    saved(figure, path)
