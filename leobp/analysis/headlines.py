"""The figures of a summary that people are shown, the most telling first. docs/concepts.md explains each."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from leobp.results.folder import Folder
from leobp.results.summary import Figure, formatted

Row = Mapping[Any, Any]  # one solver's summary

HEADLINES = (
    Figure("delivered (Mbit/s)", "throughput_mbps", ",.1f"),
    Figure("demand (Mbit/s)", "asked_mbps", ",.1f"),
    Figure("demand met", "demand_met", ".1%"),
    Figure("time with a link", "link_availability", ".1%"),
    Figure("time with a beam", "availability", ".1%"),
    Figure("if handovers wait for slots", "held_availability", ".1%"),
    Figure("served while in view", "served_share", ".1%"),
    Figure("time with a satellite", "coverage", ".1%"),
    Figure("margin to Article 21 (dB)", "pfd_margin_db", ".1f"),
    Figure("delay (ms)", "delay_ms", ".1f"),
    Figure("RF power (W)", "rf_power_w", ",.1f"),
    Figure("beams, mean", "beams_mean", ",.1f"),
    Figure("beams on one satellite", "beams_per_satellite_max", ",.0f"),
    Figure("gap to the bound", "gap", ".1%"),
    Figure("feasible slots", "feasible_share", ".0%"),
    Figure("handovers", "handovers", ",.0f"),
    Figure("broken beams", "broken_share", ".1%"),
    Figure("users moved", "reassigned_share", ".1%"),
    Figure("traffic bound (Mbit/s)", "window_bound_mbps", ",.1f"),
    Figure("for any beams (Mbit/s)", "window_capacity_mbps", ",.1f"),
    Figure("solver time (s)", "solve_s", ".2f"),
)
OF_A_USER = (
    Figure("mean Mbit/s", "mean_mbps", ",.1f"),
    Figure("5th pct", "p5_mbps", ",.1f"),
    Figure("time at demand", "demand_met_share", ".1%"),
    Figure("time with service", "link_availability", ".1%"),
    Figure("longest outage (s)", "longest_outage_s", ",.0f"),
    Figure("main limit", "limited_by", ""),
)
_NOTICEABLE = 0.001  # of the users' time


def time_with_service(row: Row) -> float:
    """Return the share of all user-seconds with service: a link with a radio, and else a beam."""
    share: float = row["availability"] if pd.isna(row.get("link_availability")) else row["link_availability"]
    return share


def held_differs(row: Row) -> bool:
    """Return whether the time with service is noticeably less if each plan must last its slot."""
    return bool(time_with_service(row) - row["held_availability"] >= _NOTICEABLE)


def shown_figures(folder: Folder) -> dict[Any, dict[Any, Any]]:
    """Return each solver's summary, with the bounds on traffic as means over the whole window, like the traffic."""
    summary = folder.summary.assign(follows_one_satellite=folder.follows_one_satellite)
    if "delivered_bound_mbps" in summary:
        summary = summary.assign(
            window_bound_mbps=folder.share_in_view * summary["delivered_bound_mbps"],
            window_capacity_mbps=folder.share_in_view * summary["capacity_bound_mbps"],
        )
    return summary.to_dict("index")


def _bearing_on_the_answer(row: Row) -> Iterator[str]:
    """Yield the columns that one solver's answer rests on."""
    yield from ("throughput_mbps", "asked_mbps", "demand_met", "link_availability", "delay_ms")
    yield "beams_per_satellite_max"
    if row["feasible_share"] < 1:
        yield "feasible_share"

    has_radio = pd.notna(row.get("link_availability"))
    if not has_radio:
        yield from ("beams_mean", "gap", "feasible_share")
    if not has_radio and row["broken_share"] > 0:
        yield "broken_share"

    if row.get("follows_one_satellite") and not has_radio:
        yield "served_share"  # its shares of the whole window depend on where the window happens to lie
        return
    if not has_radio:
        yield "availability"
    if held_differs(row):
        yield "held_availability"
    if row["coverage"] < 1 - 1e-9:
        yield "coverage"
    if row.get("pfd_margin_db", 0) < 0:
        yield "pfd_margin_db"


def that_apply(rows: Sequence[Row]) -> list[Figure]:
    return [figure for figure in HEADLINES if any(pd.notna(row.get(figure.column)) for row in rows)]


def that_differ(rows: Sequence[Row]) -> list[Figure]:
    """As they are shown. Times always do, and are left out."""
    figures = [figure for figure in that_apply(rows) if figure.column != "solve_s"]
    return [figure for figure in figures if len({formatted(row.get(figure.column), figure.form) for row in rows}) > 1]


def by_figure(rows: Sequence[Row], missing: str = "-", verbose: bool = True) -> list[list[str]]:
    """Return a table with a line for each figure: its title, and its value in each row.

    Unless it is `verbose`, it has only the figures that bear on the answer.
    """
    bearing = {column for row in rows for column in _bearing_on_the_answer(row)}
    return [
        [figure.title, *(formatted(row.get(figure.column), figure.form, missing) for row in rows)]
        for figure in that_apply(rows)
        if verbose or figure.column in bearing
    ]
