"""Draws the pictures of docs/concepts.md. Their users are synthetic."""

from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, Polygon, Rectangle

import leobp
from leobp.analysis.figures.palette import BEAM_COLOURS
from leobp.runtime.arrays import Floats
from leobp.world.geometry.cones import group_members, smallest_cones

IMAGES = Path(__file__).parents[1] / "images"
USERS_DEG = np.array([(0, 0), (1.5, 0.6), (0.5, 1.7), (3.3, 1.5), (4.2, 0.2), (7.6, 2.6), (8.4, 1.2), (10.6, 2.4)])


def blank(titles: list[str], height: float = 2.9) -> tuple[Figure, list[Axes]]:
    figure = Figure((4.4 * len(titles), height), layout="constrained")
    axes = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for each, title in zip(axes, titles, strict=True):
        each.set(aspect="equal")
        each.set_title(title, fontsize=11)
        each.axis("off")
    return figure, axes


def problem_of(points_deg: Floats, rule: str = "pairwise") -> leobp.Problem:
    return leobp.Problem(directions=np.column_stack([np.radians(points_deg), np.ones(len(points_deg))]), rule=rule)


def draw_edges(axes: Axes, points_deg: Floats) -> None:
    for first, second in problem_of(points_deg).to_networkx().edges:
        axes.plot(*points_deg[[first, second]].T, color="#888888", zorder=2)


def draw_plan(axes: Axes, rule: str) -> int:
    problem = problem_of(USERS_DEG, rule)
    beam = leobp.solve(problem).assignment
    for number, axis in enumerate(smallest_cones(problem.directions[0], *group_members(beam)[1:])[0]):
        axes.add_patch(Circle(np.degrees(axis[:2] / axis[2]), 2.3, color=BEAM_COLOURS[number], alpha=0.18))
    axes.scatter(*USERS_DEG.T, c=np.array(BEAM_COLOURS)[beam], zorder=3)
    axes.set(xlim=(-2, 13.2), ylim=(-2, 5.2))
    return beam.max() + 1


def beam_and_graph() -> Figure:
    figure, (side, graph) = blank(["A beam is a cone from the satellite", "An edge joins users that may share one"])
    side.add_patch(Polygon([(2, 4), (2.6, 0), (5.4, 0)], color=BEAM_COLOURS[4], alpha=0.18))
    side.add_patch(Ellipse((4, 0), 2.8, 0.6, color=BEAM_COLOURS[4], alpha=0.35))
    side.plot([2, 4], [4, 0], ":", color="#444444")
    side.scatter([2], [4], 120, "#1c2530", marker="D")
    side.scatter(
        [3.3, 4.3, 4.9, 0.8, 6.6], [0.05, -0.1, 0.08, 0, 0], c=[BEAM_COLOURS[4]] * 3 + ["#aaaaaa"] * 2, zorder=3
    )
    for x, y, text in (
        (2.4, 3.9, "satellite"),
        (2.95, 3, "α, the full angle"),
        (3.45, 1.2, "axis"),
        (3.2, -0.85, "footprint"),
    ):
        side.text(x, y, text)
    side.set(xlim=(0, 7.5), ylim=(-1, 4.4))
    draw_edges(graph, USERS_DEG)
    graph.scatter(*USERS_DEG.T, color="#1c2530", zorder=3)
    graph.set(xlim=(-1, 11.6), ylim=(-2, 5))
    return figure


def rules() -> Figure:
    figure, axes = blank(["", ""], 2.5)
    for each, rule in zip(axes, ("pairwise", "cone"), strict=True):
        each.set_title(f"rule: {rule} takes {draw_plan(each, rule)} beams", fontsize=11)
    draw_edges(axes[0], USERS_DEG)
    return figure


def bound() -> Figure:
    figure, axes = blank(
        ["No beam holds more than ½ + ½ of the total 2½", "So this plan of three beams is optimal"], 2.6
    )
    ring = 1.8 * np.array([(np.sin(turn), np.cos(turn)) for turn in np.arange(5) * 2 * np.pi / 5])
    colours = np.array(BEAM_COLOURS)[leobp.solve(nx.cycle_graph(5)).assignment]
    for each, colour in zip(axes, ("#566370", colours), strict=True):
        draw_edges(each, ring)
        each.scatter(*ring.T, 420, colour, zorder=3)
        each.set(xlim=(-3.5, 3.5), ylim=(-2, 2.3))
    for x, y in ring:
        axes[0].text(x, y, "½", color="white", ha="center", va="center", fontsize=13)
    return figure


def schedule() -> Figure:
    figure = Figure((7, 2.3), layout="constrained")
    axes = figure.subplots()
    for channel, row in enumerate([["A C", "A", "A C", "A"], ["A", "B D", "B", "B C"]]):
        for hop, lit in enumerate(row):
            for at, name in enumerate(names := lit.split()):
                left, width = hop - 0.45 + 0.9 * at / len(names), 0.9 / len(names)
                axes.add_patch(
                    Rectangle((left, channel - 0.4), width, 0.8, fc=BEAM_COLOURS["ABCD".index(name)], ec="white")
                )
                axes.text(
                    left + width / 2, channel, f"beam {name}", color="white", ha="center", va="center", fontsize=9
                )
    axes.set(xlim=(-0.5, 3.5), ylim=(-0.5, 1.5), xticks=range(4), yticks=range(2), xlabel="Hop", ylabel="Channel")
    axes.set_title("Three carriers in each hop. A and B overlap, so they never share a channel", fontsize=11)
    return figure


if __name__ == "__main__":
    for draw in (beam_and_graph, rules, bound, schedule):
        draw().savefig(IMAGES / f"{draw.__name__}.png", dpi=100)
