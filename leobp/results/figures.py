"""Static figures for papers. They use no pyplot, so they need no display."""

import math
from pathlib import Path
from typing import Any

import matplotlib.dates
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator

from leobp.common.arrays import Bools, Floats, Ints
from leobp.common.errors import InputError
from leobp.geometry.earth import geodetic
from leobp.geometry.land import CREDIT, land_within
from leobp.geometry.polygons import flattened, middle_longitude, near
from leobp.results.folder import Folder
from leobp.results.footprints import outlines
from leobp.results.palette import ALERT, BEAM_COLOURS, SOLVER_COLOURS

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


def series(folder: Folder) -> Figure:
    figure, (beams, users, broken, moved) = panels(4, 1, (7.5, 8), sharex=True, height_ratios=[2.2, 1, 1, 1])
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
        broken.plot(rows.index, rows["broken_beams"], **style)
        moved.plot(rows.index, 100 * rows["reassigned_users"] / rows["users"], **style)
    for axes, label in (
        (beams, "Beams"),
        (users, "Users in view"),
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
    beams.legend(frameon=False)
    figure.suptitle(folder.manifest["scenario"]["name"], parse_math=False)
    return figure


def beam_map(lat: Floats, lon: Floats, beam: Ints, rings: Floats, ring_beam: Ints, broken: Bools, title: str) -> Figure:
    """Users coloured by beam, or crossed if that is -1, inside the outlines of the beams."""
    middle = middle_longitude(lon)
    lon, flat = near(lon, middle), [flattened(ring, middle) for ring in rings]
    points = np.vstack([np.column_stack([lon, lat]), *flat])
    pad = 0.06 * np.ptp(points, axis=0).max() + 0.3
    (west, south), (east, north) = points.min(axis=0) - pad, points.max(axis=0) + pad
    south, north = max(south, -90), min(north, 90)
    stretch = 1 / max(math.cos(math.radians((south + north) / 2)), 0.2)
    figure, (axes,) = panels(1, 1, (8, min(max(7.2 * stretch * (north - south) / (east - west) + 1, 3.5), 9)))
    if land := land_within(west - 1, east + 1, south - 1, north + 1):
        shore = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in land))
        axes.add_patch(PathPatch(shore, facecolor="#efece4", edgecolor="#b5b0a3", linewidth=0.5))
    colours = np.array(BEAM_COLOURS)
    tint = colours[ring_beam % len(colours)].tolist()
    axes.add_collection(PolyCollection(flat, facecolors=tint, alpha=0.12, linewidths=0))
    axes.add_collection(PolyCollection(flat, facecolors="none", edgecolors=tint, linewidths=0.6))
    if broken.any():
        torn = [ring for ring, is_broken in zip(flat, broken, strict=True) if is_broken]
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": ALERT, "linestyles": "--", "linewidths": 1.1}
        axes.add_collection(PolyCollection(torn, label="beam that breaks within the slot", **style))
    served = beam >= 0
    axes.scatter(lon[served], lat[served], 7, colours[beam[served] % len(colours)], linewidths=0, zorder=3)
    if not served.all():
        axes.scatter(lon[~served], lat[~served], 22, ALERT, marker="x", label="unserved user", zorder=4)
    if broken.any() or not served.all():
        axes.legend(loc="best")
    axes.set(xlim=(west, east), ylim=(south, north), aspect=stretch, xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.xaxis.set_major_formatter(lambda value, _: f"{near(value):g}")
    axes.set_title(title, parse_math=False)
    axes.annotate(CREDIT, (0.995, 0.008), xycoords="axes fraction", ha="right", fontsize=6, color="#666666")
    return figure


def slot_map(folder: Folder, slot: int, solver: str | None) -> Figure:
    name, world = folder.solver(solver), folder.world
    beams, rings = outlines(folder, slot, name)
    plan, shade = folder.plan(slot, name), folder.satellite_index
    served = plan.rows.beam >= 0 if plan.served is None else plan.served
    # Every satellite has a beam 0, and they should not share a colour.
    users, beam = plan.rows.user, np.where(served, plan.rows.beam + plan.rows.satellite, -1)
    lat, lon, _ = geodetic(world.users.at(world.slot_us(slot) / 1e6).xyz_km[users])
    when = world.instant(world.slot_us(slot))
    title = f"{name}, {when:%Y-%m-%d %H:%M:%S} UTC: {len(beams)} beams for {len(users):,} users"
    ring_beam = (beams["beam"] + beams["satellite"].map(shade)).to_numpy(np.int64)
    return beam_map(lat, lon, beam, rings, ring_beam, beams["broken"].to_numpy(), title)
