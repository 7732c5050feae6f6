"""A slot's users, beams and satellites on a map."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from leobp.analysis.figures.canvas import panels
from leobp.analysis.figures.palette import ALERT, BEAM_COLOURS
from leobp.analysis.footprints import outlines
from leobp.results.folder import Folder
from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.world.geometry.earth import geodetic
from leobp.world.geometry.land import CREDIT
from leobp.world.geometry.polygons import near
from leobp.world.geometry.views import View

_MOST_MARKERS = 20_000
_MOST_OUTLINES = 3_000


class _Frame(NamedTuple):
    west: float
    east: float
    south: float
    north: float
    stretch: float = 1.0  # the length of a degree northward, over that of one eastward


def _frame(view: View, points: Floats) -> _Frame:
    """Return the bounds of a map with room for these points, of shape (n, 2)."""
    pad = 0.06 * np.ptp(points, axis=0).max() + 0.3
    west, south = points.min(axis=0) - pad
    east, north = points.max(axis=0) + pad
    if view.pole:
        return _Frame(west, east, south, north)

    south = max(south, -90)
    north = min(north, 90)
    if view.world:
        return _Frame(-180, 180, south, north)
    return _Frame(west, east, south, north, 1 / max(math.cos(math.radians((south + north) / 2)), 0.2))


def _draw_graticule(axes: Axes, view: View) -> None:
    lines, labels = view.graticule()
    axes.add_collection(LineCollection(lines, colors="#d5dbe1", linewidths=0.6), autolim=False)
    for x, y, text in labels:
        axes.annotate(text, (x, y), fontsize=7, color="#566370", ha="center", annotation_clip=True)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(True)


def _empty_map(view: View, frame: _Frame) -> tuple[Figure, Axes]:
    width = 11 if view.world else 8
    height = 0.9 * width * frame.stretch * (frame.north - frame.south) / (frame.east - frame.west) + 1
    figure, (axes,) = panels(1, 1, (width, min(max(height, 3.5), 9)))

    rings = view.land(frame.west - 1, frame.east + 1, frame.south - 1, frame.north + 1)
    if shores := [Outline(ring, closed=True) for ring in rings if len(ring) > 2]:
        land = Outline.make_compound_path(*shores)
        axes.add_patch(PathPatch(land, facecolor="#efece4", edgecolor="#b5b0a3", linewidth=0.5))

    axes.set(xlim=(frame.west, frame.east), ylim=(frame.south, frame.north), aspect=frame.stretch)
    if view.pole:
        _draw_graticule(axes, view)
    else:
        axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        axes.xaxis.set_major_formatter(lambda value, _: f"{near(value):g}")
    axes.annotate(CREDIT, (0.995, 0.008), xycoords="axes fraction", ha="right", fontsize=6, color="#666666")
    return figure, axes


def _colours(beam: Ints) -> list[str]:
    return [BEAM_COLOURS[number % len(BEAM_COLOURS)] for number in beam.tolist()]


def _draw_beams(axes: Axes, rings: list[Floats], beam: Ints, broken: Bools) -> None:
    colours = _colours(beam)
    axes.add_collection(PolyCollection(rings, facecolors=colours, alpha=0.12, linewidths=0), autolim=False)
    axes.add_collection(PolyCollection(rings, facecolors="none", edgecolors=colours, linewidths=0.6), autolim=False)
    if broken.any():
        breaking = [ring for ring, is_broken in zip(rings, broken, strict=True) if is_broken]
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": ALERT, "linestyles": "--", "linewidths": 1.1}
        axes.add_collection(PolyCollection(breaking, label="beam that breaks within the slot", **style), autolim=False)


def _draw_users(figure: Figure, axes: Axes, points: Floats, beam: Ints) -> None:
    x, y = points.T
    served = beam >= 0
    if len(points) > _MOST_MARKERS:
        cells = axes.hexbin(x, y, gridsize=260, bins="log", mincnt=1, cmap="viridis_r", linewidths=0, zorder=3)
        figure.colorbar(cells, label="Users in a cell", shrink=0.7)
    else:
        size = 7 if len(points) < 5_000 else 2
        axes.scatter(x[served], y[served], s=size, c=_colours(beam[served]), linewidths=0, zorder=3)

    if not served.all():
        style: dict[str, Any] = {"s": 22, "linewidths": 1.5} if np.sum(~served) < 1_000 else {"s": 2, "linewidths": 0.3}
        axes.scatter(x[~served], y[~served], c=ALERT, marker="x", label="unserved user", zorder=4, **style)


def _draw_satellites(axes: Axes, points: Floats) -> None:
    are_few = len(points) <= 100
    style: dict[str, Any] = {"s": 60, "zorder": 5} if are_few else {"s": 1.5, "zorder": 2}
    axes.scatter(points[:, 0], points[:, 1], c="#d55e00", marker="D", linewidths=0, label="satellite", **style)
    axes.legend(loc="best" if are_few else "lower left")


def beam_map(
    lat: Floats,
    lon: Floats,
    beam: Ints,
    rings: Floats,
    ring_beam: Ints,
    broken: Bools,
    title: str,
    satellites_km: Floats,
) -> Figure:
    """Draw the users inside the outlines of the beams, coloured by beam, or crossed if that is NONE.

    Very many users are drawn as a density.
    """
    view = View.of(lat, lon)
    users = view.points(lon, lat)
    satellite_lat, satellite_lon, _ = geodetic(satellites_km)
    satellites = view.points(satellite_lon, satellite_lat)
    drawn_rings = [view.outline(ring) for ring in rings] if len(rings) <= _MOST_OUTLINES else []

    figure, axes = _empty_map(view, _frame(view, np.vstack([users, satellites, *drawn_rings])))
    if drawn_rings:
        _draw_beams(axes, drawn_rings, ring_beam, broken)
    _draw_users(figure, axes, users, beam)
    _draw_satellites(axes, satellites)
    axes.set_title(title, parse_math=False)
    return figure


def slot_map(folder: Folder, slot: int, solver: str | None) -> Figure:
    world = folder.world
    name = folder.solver(solver)
    plan = folder.plan(slot, name)
    beams, rings = outlines(folder, slot, name)
    start_s = world.start_s(slot)
    lat, lon, _ = geodetic(world.users.at(start_s).xyz_km[plan.rows.user])

    # Every satellite has a beam 0, and they should not share a colour.
    user_colour = np.where(plan.served, plan.rows.beam + plan.rows.satellite, NONE)
    ring_colour = beams["beam"].to_numpy(np.int64) + world.satellites_named(beams["satellite"].tolist())

    when = world.instant(world.slot_us(slot))
    title = f"{name}, {when:%Y-%m-%d %H:%M:%S} UTC: {len(beams):,} beams for {len(lat):,} users"
    satellites_km = world.fleet.positions(np.unique(plan.rows.satellite), np.array([start_s]))[:, 0]
    return beam_map(lat, lon, user_colour, rings, ring_colour, beams["broken"].to_numpy(), title, satellites_km)
