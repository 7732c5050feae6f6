"""Static figures for papers. They use no pyplot, so they need no display."""

from pathlib import Path
from typing import Any

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from leobp.common.errors import InputError
from leobp.results.folder import Folder
from leobp.results.palette import ALERT, SOLVER_COLOURS

_FORMATS = (".png", ".svg", ".pdf")
_DASHES = ("-", "--", "-.", ":")


def saved(figure: Figure, path: str | Path | None) -> Figure:
    if path is not None:
        if Path(path).suffix.lower() not in _FORMATS:
            raise InputError(f"{path}: end the name of a figure with {', '.join(_FORMATS)}.")
        try:
            figure.savefig(path, dpi=160)
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    return figure


def panels(rows: int, columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure(size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).ravel())
    for each in axes:
        each.grid(color="#e6e6e6")
        each.set_axisbelow(True)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def line_style(index: int) -> dict[str, Any]:
    return {"color": SOLVER_COLOURS[index % len(SOLVER_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def _with_gaps(rows: pd.DataFrame, slot_s: float) -> pd.DataFrame:
    """An empty row after each pass, so that no line joins two."""
    ends = pd.DatetimeIndex(rows.index)[:-1][np.diff(rows["slot"].to_numpy()) > 1] + pd.Timedelta(seconds=slot_s)
    return rows.reindex(rows.index.union(ends))


def _traffic(axes: Axes, rows: pd.DataFrame, style: dict[str, Any], first: bool) -> None:
    if first and rows["demand_mbps"].notna().any():
        axes.fill_between(rows.index, rows["demand_mbps"] / 1e3, color="#dcdcdc", label="demand")
    axes.plot(rows.index, rows["delivered_mbps"] / 1e3, **style, label="delivered" if first else None)
    thin: dict[str, Any] = style | {"linewidth": 0.6, "marker": None}
    axes.plot(rows.index, rows["delivered_bound_mbps"] / 1e3, **thin, label="its bound" if first else None)
    axes.set_ylabel("Gbit/s")
    axes.legend(edgecolor="none", framealpha=0.9)


def series(folder: Folder) -> Figure:
    heights = [2.2, *[1.8] * folder.has_radio, 1, 1, 1, 1]
    figure, every = panels(len(heights), 1, (7.5, 1.45 * sum(heights)), sharex=True, height_ratios=heights)
    beams, *traffic, users, unserved, broken, moved = every
    for index, solver in enumerate(folder.solvers):
        own = folder.totals[folder.totals["solver"] == solver]
        style: dict[str, Any] = line_style(index) | {"marker": "o" if len(own) < 15 else None, "markersize": 4}
        failed, rows = own[~own["feasible"]], _with_gaps(own, folder.slot_s)
        if index == 0:
            bound = "lower bound" + f", for the association of {solver}" * folder.constellation
            beams.fill_between(rows.index, rows["lower_bound"], color="#dcdcdc", label=bound)
            users.plot(
                rows.index,
                rows["users"] + rows["dropped_users"].astype(float).fillna(0),
                color="#444444",
                marker=style["marker"],
            )
        beams.plot(rows.index, rows["beams"], label=solver, **style)
        if len(failed):
            beams.plot(failed.index, failed["beams"], "x", color=ALERT, zorder=5, label=f"{solver}, infeasible")
        in_view = rows["users"] + rows["dropped_users"].astype(float).fillna(0)
        unserved.plot(rows.index, in_view - rows["served_users"], **style)
        for axes in traffic:
            _traffic(axes, rows, style, first=index == 0)
        broken.plot(rows.index, rows["broken_beams"], **style)
        moved.plot(rows.index, 100 * rows["reassigned_users"] / rows["users"], **style)
    for axes, label in (
        (beams, "Beams"),
        (users, "Users in view"),
        (unserved, "Unserved"),
        (broken, "Broken beams"),
        (moved, "Reassigned (%)"),
    ):
        axes.set_ylabel(label)
        axes.set_ylim(0, max(axes.get_ylim()[1], 1))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    if folder.totals["slot"].nunique() == 1:
        moved.set_xlim(*(folder.totals.index[0] + pd.Timedelta(seconds=side * folder.slot_s) for side in (-1, 1)))
    dates: Any = matplotlib.dates
    moved.xaxis.set_major_formatter(dates.ConciseDateFormatter(moved.xaxis.get_major_locator()))
    moved.set_xlabel("Time (UTC)")
    beams.legend(edgecolor="none", framealpha=0.9)
    figure.suptitle(folder.manifest["scenario"]["name"], parse_math=False)
    return figure
