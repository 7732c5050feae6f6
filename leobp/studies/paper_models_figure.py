"""The table and the plot that set the three Hamiltonians side by side."""

from pathlib import Path
from typing import Any

import pandas as pd

from leobp.analysis.figures.canvas import line_style, panels
from leobp.studies.paper_figures import save

NAME = "figure6_models"
FILES = ("models.csv", *(f"{NAME}.{suffix}" for suffix in ("csv", "png", "pdf")))

_LABELS = {"full": "full (QUBO-1)", "reduced": "the paper's reduction", "candidates": "candidate beams"}
_SHARES = ["pegasus_embeds", "zephyr_embeds", "optimal_neal", "optimal_random"]
# The title of each panel, its solid line, and its dashed one.
_PANELS = (
    ("Qubits", "qubits", None),
    ("Couplers", "couplers", None),
    ("Share that embeds: Pegasus, Zephyr dashed", "pegasus_embeds", "zephyr_embeds"),
    ("Physical qubits: Pegasus, Zephyr dashed", "pegasus_qubits", "zephyr_qubits"),
    ("Longest chain: Pegasus, Zephyr dashed", "pegasus_chain_length", "zephyr_chain_length"),
    ("Optimal samples: neal, coin flips dashed", "optimal_neal", "optimal_random"),
)


def _means(rows: pd.DataFrame) -> pd.DataFrame:
    """Average the rows by model and size. Physical qubits and chains are means over the models that embed."""
    columns = [name for _, *names in _PANELS for name in names if name]
    figures = rows.reindex(columns=columns).astype(float)
    groups = figures.groupby([rows["model"], rows["users"]], sort=False)
    return groups.mean().assign(samples=groups.size(), with_an_optimum=groups["optimal_neal"].count()).sort_index()


def _draw(axes: Any, table: pd.DataFrame, title: str, solid: str, dashed: str | None) -> None:
    for index, (model, label) in enumerate(_LABELS.items()):
        own = table.loc[model]
        colour = line_style(index)["color"]
        axes.plot(own[solid], color=colour, marker="o", markersize=4, label=label)
        if dashed:
            axes.plot(own[dashed], color=colour, marker="x", linestyle="--")

    axes.set(title=title, xlabel="Users", xscale="log")
    if solid in _SHARES:
        axes.set_ylim(-0.05, 1.05)
    else:
        axes.set_yscale("symlog", linthresh=1)
        axes.set_ylim(-0.2, 2 * max(axes.get_ylim()[1], 1))


def results(out: Path, rows: pd.DataFrame) -> pd.DataFrame:
    rows.to_csv(out / FILES[0], index=False)
    table = _means(rows)
    table.round(6).to_csv(out / f"{NAME}.csv")

    figure, axes = panels(2, 3, (13, 7))
    for panel, about in zip(axes, _PANELS, strict=True):
        _draw(panel, table, *about)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    save(out, NAME, figure)
    return table
