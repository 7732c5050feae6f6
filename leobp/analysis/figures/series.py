"""A run's beams, traffic and users over time."""

from typing import Any, NamedTuple

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from leobp.analysis.figures.canvas import line_style, panels
from leobp.analysis.figures.palette import ALERT
from leobp.results.folder import Folder

_BACKDROP = "#dcdcdc"
_MOST_MARKED_SLOTS = 14


class _CountPanels(NamedTuple):
    beams: Axes
    users: Axes
    unserved: Axes
    broken: Axes
    moved: Axes


_LABELS = ("Beams", "Users in view", "Unserved", "Broken beams", "Reassigned (%)")


def _with_gaps(rows: pd.DataFrame, slot_s: float) -> pd.DataFrame:
    """Insert an empty row after each pass, so that no line joins two."""
    is_last_of_a_pass = np.diff(rows["slot"].to_numpy()) > 1
    ends = pd.DatetimeIndex(rows.index)[:-1][is_last_of_a_pass] + pd.Timedelta(seconds=slot_s)
    return rows.reindex(rows.index.union(ends))


def _in_view(rows: pd.DataFrame) -> "pd.Series[float]":
    return rows["users"] + rows["dropped_users"].astype(float).fillna(0)


def _draw_traffic(axes: Axes, rows: pd.DataFrame, style: dict[str, Any], is_first: bool) -> None:
    if is_first and rows["demand_mbps"].notna().any():
        axes.fill_between(rows.index, rows["demand_mbps"] / 1e3, color=_BACKDROP, label="demand")

    thin: dict[str, Any] = style | {"linewidth": 0.6, "marker": None}
    axes.plot(rows.index, rows["delivered_mbps"] / 1e3, **style, label="delivered" if is_first else None)
    axes.plot(rows.index, rows["delivered_bound_mbps"] / 1e3, **thin, label="its bound" if is_first else None)
    axes.set_ylabel("Gbit/s")
    axes.legend(edgecolor="none", framealpha=0.9)


def _draw_counts(counts: _CountPanels, solver: str, rows: pd.DataFrame, style: dict[str, Any]) -> None:
    counts.beams.plot(rows.index, rows["beams"], label=solver, **style)
    failed = rows[rows["feasible"].eq(False)]
    if len(failed):
        counts.beams.plot(failed.index, failed["beams"], "x", color=ALERT, zorder=5, label=f"{solver}, infeasible")

    counts.unserved.plot(rows.index, _in_view(rows) - rows["served_users"], **style)
    counts.broken.plot(rows.index, rows["broken_beams"], **style)
    counts.moved.plot(rows.index, 100 * rows["reassigned_users"] / rows["users"], **style)


def _label_time(axes: Axes, folder: Folder) -> None:
    if folder.totals["slot"].nunique() == 1:
        slot = pd.Timedelta(seconds=folder.slot_s)
        axes.set_xlim(folder.totals.index[0] - slot, folder.totals.index[0] + slot)
    dates: Any = matplotlib.dates
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_xlabel("Time (UTC)")


def series(folder: Folder) -> Figure:
    heights = [2.2, 1.8, 1, 1, 1, 1] if folder.has_radio else [2.2, 1, 1, 1, 1]
    figure, axes = panels(len(heights), 1, (7.5, 1.45 * sum(heights)), sharex=True, height_ratios=heights)
    traffic = axes.pop(1) if folder.has_radio else None
    counts = _CountPanels(*axes)

    for index, solver in enumerate(folder.solvers):
        own = folder.totals[folder.totals["solver"] == solver]
        rows = _with_gaps(own, folder.slot_s)
        style = line_style(index) | {"marker": "o" if len(own) <= _MOST_MARKED_SLOTS else None, "markersize": 4}

        if index == 0:
            label = f"lower bound, for the association of {solver}" if folder.constellation else "lower bound"
            counts.beams.fill_between(rows.index, rows["lower_bound"], color=_BACKDROP, label=label)
            counts.users.plot(rows.index, _in_view(rows), color="#444444", marker=style["marker"])
        _draw_counts(counts, solver, rows, style)
        if traffic is not None:
            _draw_traffic(traffic, rows, style, is_first=index == 0)

    for panel, label in zip(counts, _LABELS, strict=True):
        panel.set_ylabel(label)
        panel.set_ylim(0, max(panel.get_ylim()[1], 1))
        panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _label_time(counts.moved, folder)
    counts.beams.legend(edgecolor="none", framealpha=0.9)
    figure.suptitle(folder.scenario["name"], parse_math=False)
    return figure
