"""A slot's users, beams and satellites as a static figure."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from leobp.common.arrays import Bools, Floats, Ints
from leobp.geometry.earth import geodetic
from leobp.geometry.land import CREDIT
from leobp.geometry.polygons import near
from leobp.geometry.views import View
from leobp.results.figures import panels
from leobp.results.folder import Folder
from leobp.results.footprints import outlines
from leobp.results.palette import ALERT, BEAM_COLOURS

_MOST_MARKERS, _MOST_OUTLINES = 20_000, 3_000


def _ground(view: View, shown: Floats) -> tuple[Figure, Axes]:
    """A map with room for these points."""
    pad = 0.06 * np.ptp(shown, axis=0).max() + 0.3
    (west, south), (east, north), stretch = shown.min(axis=0) - pad, shown.max(axis=0) + pad, 1.0
    if not view.pole:
        south, north = max(south, -90), min(north, 90)
        west, east = (-180, 180) if view.world else (west, east)
        stretch = 1.0 if view.world else 1 / max(math.cos(math.radians((south + north) / 2)), 0.2)
    width = 11 if view.world else 8
    figure, (axes,) = panels(
        1, 1, (width, min(max(0.9 * width * stretch * (north - south) / (east - west) + 1, 3.5), 9))
    )
    if land := [ring for ring in view.land(west - 1, east + 1, south - 1, north + 1) if len(ring) > 2]:
        shore = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in land))
        axes.add_patch(PathPatch(shore, facecolor="#efece4", edgecolor="#b5b0a3", linewidth=0.5))
    axes.set(xlim=(west, east), ylim=(south, north), aspect=stretch)
    if view.pole:
        lines, labels = view.graticule()
        axes.add_collection(LineCollection(lines, colors="#d5dbe1", linewidths=0.6), autolim=False)
        for x, y, text in labels:
            axes.annotate(text, (x, y), fontsize=7, color="#566370", ha="center", annotation_clip=True)
        axes.set(xticks=[], yticks=[])
        axes.spines[:].set_visible(True)
    else:
        axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
        axes.xaxis.set_major_formatter(lambda value, _: f"{near(value):g}")
    axes.annotate(CREDIT, (0.995, 0.008), xycoords="axes fraction", ha="right", fontsize=6, color="#666666")
    return figure, axes


def _draw_beams(axes: Axes, flat: list[Floats], ring_beam: Ints, broken: Bools) -> None:
    tint = np.array(BEAM_COLOURS)[ring_beam % len(BEAM_COLOURS)].tolist()
    axes.add_collection(PolyCollection(flat, facecolors=tint, alpha=0.12, linewidths=0), autolim=False)
    axes.add_collection(PolyCollection(flat, facecolors="none", edgecolors=tint, linewidths=0.6), autolim=False)
    if broken.any():
        torn = [ring for ring, is_broken in zip(flat, broken, strict=True) if is_broken]
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": ALERT, "linestyles": "--", "linewidths": 1.1}
        axes.add_collection(PolyCollection(torn, label="beam that breaks within the slot", **style), autolim=False)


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
    """Users coloured by beam, or crossed if that is -1, inside the outlines of the beams. Very many are a density."""
    view, served = View.of(lat, lon), beam >= 0
    users, above = view.points(lon, lat), view.points(*geodetic(satellites_km)[1::-1])
    flat = [view.outline(ring) for ring in rings] if len(rings) <= _MOST_OUTLINES else []
    figure, axes = _ground(view, np.vstack([users, above, *flat]))
    if flat:
        _draw_beams(axes, flat, ring_beam, broken)
    if len(users) > _MOST_MARKERS:
        cells = axes.hexbin(*users.T, gridsize=260, bins="log", mincnt=1, cmap="viridis_r", linewidths=0, zorder=3)
        figure.colorbar(cells, label="Users in a cell", shrink=0.7)
    else:
        colours = np.array(BEAM_COLOURS)[beam[served] % len(BEAM_COLOURS)]
        axes.scatter(
            users[served, 0], users[served, 1], s=7 if len(users) < 5_000 else 2, c=colours, linewidths=0, zorder=3
        )
    if not served.all():
        few = bool(np.sum(~served) < 1_000)
        axes.scatter(
            users[~served, 0],
            users[~served, 1],
            s=22 if few else 2,
            c=ALERT,
            marker="x",
            linewidths=1.5 if few else 0.3,
            label="unserved user",
            zorder=4,
        )
    few = len(above) <= 100
    axes.scatter(
        above[:, 0],
        above[:, 1],
        s=60 if few else 1.5,
        c="#d55e00",
        marker="D",
        linewidths=0,
        label="satellite",
        zorder=5 if few else 2,
    )
    axes.legend(loc="best" if few else "lower left")
    axes.set_title(title, parse_math=False)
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
    title = f"{name}, {when:%Y-%m-%d %H:%M:%S} UTC: {len(beams):,} beams for {len(users):,} users"
    ring_beam = (beams["beam"] + beams["satellite"].map(shade)).to_numpy(np.int64)
    above_km = world.fleet.positions(np.unique(plan.rows.satellite), np.array([world.slot_us(slot) / 1e6]))[:, 0]
    return beam_map(lat, lon, beam, rings, ring_beam, beams["broken"].to_numpy(), title, above_km)
