"""The figures of a summary that people are shown, the most telling first. docs/concepts.md explains each."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from leobp.results.summary import Figure, formatted

Row = Mapping[Any, Any]  # one solver's summary

HEADLINES = (
    Figure("delivered (Mbit/s)", "delivered_mbps", ",.1f"),
    Figure("demand (Mbit/s)", "demand_mbps", ",.1f"),
    Figure("demand met", "delivered_share", ".1%"),
    Figure("lost to backhaul", "unmet_by_backhaul", ".1%"),
    Figure("time with a link", "link_availability", ".1%"),
    Figure("time with a beam", "availability", ".1%"),
    Figure("time with a satellite", "coverage", ".1%"),
    Figure("delay (ms)", "delay_ms", ".1f"),
    Figure("RF power (W)", "rf_power_w", ",.1f"),
    Figure("beams, mean", "beams_mean", ",.1f"),
    Figure("beams on one satellite", "beams_per_satellite_max", ",.0f"),
    Figure("handovers", "handovers", ",.0f"),
    Figure("gap to the bound", "gap", ".1%"),
    Figure("feasible slots", "feasible_share", ".0%"),
    Figure("broken beams", "broken_share", ".1%"),
    Figure("users moved", "reassigned_share", ".1%"),
    Figure("traffic bound (Mbit/s)", "delivered_bound_mbps", ",.1f"),
    Figure("for any beams (Mbit/s)", "capacity_bound_mbps", ",.1f"),
    Figure("solver time (s)", "solve_s", ".2f"),
)
OF_A_USER = (
    Figure("mean Mbit/s", "mean_mbps", ",.1f"),
    Figure("5th pct", "p5_mbps", ",.1f"),
    Figure("least", "min_mbps", ",.1f"),
    Figure("demand met", "demand_met_share", ".1%"),
    Figure("with a beam", "availability", ".1%"),
    Figure("longest gap (s)", "longest_gap_s", ",.0f"),
    Figure("main limit", "limited_by", ""),
)


def rate_text(mbps: float) -> str:
    return f"{mbps / 1e3:,.1f} Gbit/s" if mbps >= 1e3 else f"{mbps:.3g} Mbit/s"


def that_apply(rows: Sequence[Row]) -> list[Figure]:
    return [figure for figure in HEADLINES if any(pd.notna(row.get(figure.column)) for row in rows)]


def that_differ(rows: Sequence[Row]) -> list[Figure]:
    """As they are shown. Times always do, and are left out."""
    figures = [figure for figure in that_apply(rows) if figure.column != "solve_s"]
    return [figure for figure in figures if len({formatted(row.get(figure.column), figure.form) for row in rows}) > 1]


def by_figure(rows: Sequence[Row], missing: str = "-") -> list[list[str]]:
    """A table with a line for each figure: its title, and its value in each row."""
    return [
        [figure.title, *(formatted(row.get(figure.column), figure.form, missing) for row in rows)]
        for figure in that_apply(rows)
    ]
