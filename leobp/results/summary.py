"""A run's summary, from the figures that the stages declare; and how its numbers are written."""

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from leobp.account.sums import integrals
from leobp.engine.sums import Sums, TimeWindow
from leobp.results.tables import FIGURES

ASSOCIATION_NOTE = "The bound and the gap hold for this run's choice of satellites; another may need fewer beams."


def summarise(sums: Sums, metrics: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each group, with the figures that apply and then the mean over time of each metric."""
    figures = {name: figure.values(sums) for name, figure in FIGURES.items()}
    figures |= {name: sums.mean_where_known(name) for name in metrics}
    return pd.DataFrame({name: values for name, values in figures.items() if values is not None}, sums.groups)


def by_solver(
    totals: pd.DataFrame, account: pd.DataFrame, window: TimeWindow, manifest: Mapping[str, Any]
) -> pd.DataFrame:
    """Return a run's summary, with a row for each solver."""
    solvers = pd.Index(manifest["solvers"], name="solver")
    has_links = bool(manifest["scenario"].get("radio"))
    sums = Sums(totals, solvers, window, integrals(account, ["solver"]).reindex(solvers), has_links)
    return summarise(sums, manifest.get("metrics", []))


def summary_json(summary: pd.DataFrame) -> dict[str, Any]:
    return dict(json.loads(summary.to_json(orient="index", double_precision=6)))


def formatted(value: Any, form: str, missing: str = "-") -> str:
    """Write a figure as text. It may be missing, as the gap of a solver without feasible slots is."""
    if pd.isna(value):
        return missing
    if not (form.endswith("%") and 1e-9 < value < 1 - 1e-9):
        return format(value, form)

    # A loss must be rounded neither to 100 % nor to 0 %.
    decimals = int(form[-2])
    least_shown = 10.0 ** -(decimals + 2)
    if value <= least_shown / 2:
        return f"<{least_shown:{form}}"
    return format(min(value, 1 - least_shown), form)


class Heading(NamedTuple):
    """A column of a table for people."""

    title: str
    column: str
    form: str


def figures_of(row: Mapping[Any, Any], figures: Iterable[Heading], missing: str = "-") -> list[str]:
    return [formatted(row.get(figure.column), figure.form, missing) for figure in figures]
