"""The tables and plots that stand beside the paper's Figures 2 to 5, and one that compares the three Hamiltonians."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from leobp.analysis.exporting import marked_for_excel
from leobp.analysis.figures.canvas import line_style, panels, saved
from leobp.analysis.figures.maps import beam_map
from leobp.analysis.figures.palette import SOLVER_COLOURS
from leobp.results.csv_files import csv_text
from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.cones import group_members, smallest_cones
from leobp.world.geometry.earth import footprints

MODELS_FIGURE = "figure6_models"
_MODELS_TABLE = "models.csv"
_NAMES = ("figure2_vessels", "figure3_reduction", "figure4_feasibility", "figure5_beams")
FILES = (_MODELS_TABLE, *(f"{name}.{suffix}" for name in (*_NAMES, MODELS_FIGURE) for suffix in ("csv", "png", "pdf")))
_TITLES = {"published": "As published: λ = B + 1, a spare beam per user", "tuned": "Tuned: λ = 2, four spare beams"}
_KEYS = ["variant", "users"]

_MODEL_LABELS = {"full": "full (QUBO-1)", "reduced": "the paper's reduction", "candidates": "candidate beams"}
_SHARES = ["pegasus_embeds", "zephyr_embeds", "optimal_neal", "optimal_random"]
# The title of each panel, its solid line, and its dashed one.
_MODEL_PANELS = (
    ("Qubits", "qubits", None),
    ("Couplers", "couplers", None),
    ("Share that embeds: Pegasus, Zephyr dashed", "pegasus_embeds", "zephyr_embeds"),
    ("Physical qubits: Pegasus, Zephyr dashed", "pegasus_qubits", "zephyr_qubits"),
    ("Longest chain: Pegasus, Zephyr dashed", "pegasus_chain_length", "zephyr_chain_length"),
    ("Optimal samples: neal, coin flips dashed", "optimal_neal", "optimal_random"),
)


def _save(out: Path, name: str, figure: Figure) -> None:
    for suffix in ("png", "pdf"):
        saved(figure, out / f"{name}.{suffix}")


def vessels(out: Path, shown: pd.DataFrame, beam: Ints, satellite_km: Floats, cone_angle_deg: float) -> None:
    table = shown[["user", "lat_deg", "lon_deg"]].assign(beam=beam)
    text = csv_text([list(table), *table.itertuples(index=False)])
    (out / f"{_NAMES[0]}.csv").write_text(marked_for_excel(text), encoding="utf-8")

    numbers, members, start = group_members(beam)
    axes, _ = smallest_cones(shown[["x", "y", "z"]].to_numpy(), members, start)
    rings = footprints(satellite_km, axes, cone_angle_deg / 2, points=48)

    lat_deg = shown["lat_deg"].to_numpy()
    lon_deg = shown["lon_deg"].to_numpy()
    none_broken = np.zeros(len(numbers), bool)
    title = f"{len(shown)} vessels in {len(numbers)} beams"
    _save(out, _NAMES[0], beam_map(lat_deg, lon_deg, beam, rings, numbers, none_broken, title, satellite_km[None]))


def _draw_ratios(axes: Any, variant: str, samples: pd.DataFrame, least_ratio: float) -> None:
    ratios = {size: 100 * part.to_numpy() for size, part in samples.groupby("users")["ratio"]}
    dots = {"marker": ".", "markersize": 3, "markeredgecolor": "#666666"}
    axes.boxplot(list(ratios.values()), tick_labels=list(map(str, ratios)), flierprops=dots, medianprops=line_style(0))
    axes.axhline(99, color=SOLVER_COLOURS[1], linestyle="--", linewidth=1)
    axes.set(title=_TITLES[variant], xlabel="Users", ylabel="Reduction ratio (%)")
    axes.set_ylim(min(100 * least_ratio, 99) - 0.15, 100.1)


def _draw_general_reductions(axes: Any, published: Any) -> None:
    axes.plot(100 * published["first_quartile"], marker="o", label="presolve, first quartile", **line_style(0))

    label = f"roof duality, best of {published['roof_duality_samples'].sum()} samples"
    axes.plot(100 * published["roof_duality_max"].dropna(), marker="s", label=label, **line_style(1))

    if published["fasthare_samples"].any():
        label = f"FastHare, best of {published['fasthare_samples'].sum()} samples"
        axes.plot(100 * published["fasthare_max"].dropna(), marker="x", markersize=10, label=label, **line_style(2))
    axes.set(title="Against general reductions", xlabel="Users", ylim=(-4, 104))
    axes.legend(frameon=False, loc="center")


def _reduction(samples: pd.DataFrame) -> tuple[pd.DataFrame, Figure]:
    samples = samples.assign(
        ratio=1 - samples["qubits_reduced"] / samples["qubits_full"],
        roof=(samples["roof_duality_fixed"] / samples["qubits_full"]).astype(float),
        hare=(samples["fasthare_removed"] / samples["qubits_full"]).astype(float),
    )
    table = samples.groupby(_KEYS).agg(
        samples=("ratio", "size"),
        minimum=("ratio", "min"),
        first_quartile=("ratio", lambda ratio: ratio.quantile(0.25)),
        median=("ratio", "median"),
        roof_duality_samples=("roof", "count"),
        roof_duality_max=("roof", "max"),
        fasthare_samples=("hare", "count"),
        fasthare_max=("hare", "max"),
    )

    figure, axes = panels(1, 3, (12, 4), width_ratios=[1, 1, 0.8])
    for panel, variant in zip(axes[:2], _TITLES, strict=True):
        _draw_ratios(panel, variant, samples[samples["variant"] == variant], samples["ratio"].min())
    _draw_general_reductions(axes[2], table.loc["published"])
    return table, figure


def _feasibility(samples: pd.DataFrame) -> tuple[pd.DataFrame, Figure]:
    steps = {step: samples["feasible"] & (samples["solved_by"] == step) for step in ("presolve", "annealing")}
    table = samples.assign(**steps).groupby(_KEYS)[[*steps, "feasible"]].mean()

    figure, axes = panels(1, 2, (11, 4), sharey=True)
    for each, variant in zip(axes, _TITLES, strict=True):
        own = 100 * table.loc[variant]
        each.bar(own.index, own["presolve"], 18, label="by presolve", color=SOLVER_COLOURS[0])
        bars = each.bar(
            own.index, own["annealing"], 18, own["presolve"], label="by annealing (neal)", color=SOLVER_COLOURS[1]
        )
        each.bar_label(bars, [f"{value:.3g}" for value in own["feasible"]], fontsize=8)
        each.set(title=_TITLES[variant], xlabel="Users", xticks=own.index, ylim=(0, 108))

    axes[0].set_ylabel("Feasible results (%)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False)
    return table, figure


def _beams(samples: pd.DataFrame) -> tuple[pd.DataFrame, Figure]:
    """Tabulate and plot the mean number of beams.

    As in the paper, only the samples that annealing finished feasibly. A mean needs the optimum of each.
    """
    cases = samples[samples["feasible"] & (samples["solved_by"] == "annealing") & samples["optimum"].notna()]
    labels = {
        "best_fit": "Best Fit",
        "beams": "presolve and annealing (neal)",
        "optimum": "proven optimum",
        "lp_bound": "LP bound",
    }
    groups = cases.astype({"optimum": float}).groupby(_KEYS)
    table = groups[list(labels)].mean().assign(cases=groups.size())

    figure, axes = panels(2, 2, (11, 7), sharex=True, sharey="row")
    for top, bottom, variant in zip(axes[:2], axes[2:], _TITLES, strict=True):
        own: Any = table[table.index.get_level_values("variant") == variant].droplevel("variant")
        for index, (name, label) in enumerate(labels.items()):
            style: dict[str, Any] = line_style(index) | {"marker": "osx^"[index]}
            top.plot(own[name], label=label, **style)
            bottom.plot(own[name] - own["optimum"], **style)
        top.set_title(_TITLES[variant] + ("" if len(own) else "\n(no feasible sample needed annealing)"))

        drawn = samples[samples["variant"] == variant].groupby("users").size()
        ticks = [f"{users}\n{own['cases'].get(users, 0)}/{count}" for users, count in drawn.items()]
        bottom.set_xticks(drawn.index, ticks, fontsize=8)
        bottom.set_xlabel("Users, and the samples in the mean of those drawn")

    figure.suptitle(
        "Only the samples that presolve left open, annealing finished feasibly, and whose optimum is proven",
        fontsize=10,
    )
    axes[0].set_ylabel("Mean beams")
    axes[2].set_ylabel("Mean beams over the optimum")
    axes[0].legend(frameon=False)
    return table, figure


def results(out: Path, samples: pd.DataFrame) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, make in zip(_NAMES[1:], (_reduction, _feasibility, _beams), strict=True):
        tables[name], figure = make(samples)
        tables[name].round(6).to_csv(out / f"{name}.csv")
        _save(out, name, figure)
    return tables


def _model_means(rows: pd.DataFrame) -> pd.DataFrame:
    """Average the rows by model and size. Physical qubits and chains are means over the models that embed."""
    columns = [name for _, *names in _MODEL_PANELS for name in names if name]
    figures = rows.reindex(columns=columns).astype(float)
    groups = figures.groupby([rows["model"], rows["users"]], sort=False)
    return groups.mean().assign(samples=groups.size(), with_an_optimum=groups["optimal_neal"].count()).sort_index()


def _draw_models(axes: Any, table: pd.DataFrame, title: str, solid: str, dashed: str | None) -> None:
    for index, (model, label) in enumerate(_MODEL_LABELS.items()):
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


def model_results(out: Path, rows: pd.DataFrame) -> pd.DataFrame:
    rows.to_csv(out / _MODELS_TABLE, index=False)
    table = _model_means(rows)
    table.round(6).to_csv(out / f"{MODELS_FIGURE}.csv")

    figure, axes = panels(2, 3, (13, 7))
    for panel, about in zip(axes, _MODEL_PANELS, strict=True):
        _draw_models(panel, table, *about)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    _save(out, MODELS_FIGURE, figure)
    return table
