"""The figures of a summary that people are shown, the most telling first. docs/concepts.md explains each."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from leobp.results.folder import Folder
from leobp.results.summary import Heading, formatted
from leobp.results.tables import FIGURES

Row = Mapping[Any, Any]  # one solver's summary

_BOUNDS_OVER_THE_WINDOW = {
    18: Heading("traffic bound (Mbit/s)", "window_bound_mbps", ",.1f"),
    19: Heading("for any beams (Mbit/s)", "window_capacity_mbps", ",.1f"),
}


def _headlines() -> list[Heading]:
    """Return the figures that have a label, by their rank."""
    ranked = [(each.rank, Heading(each.label, name, each.form)) for name, each in FIGURES.items() if each.label]
    return [heading for _, heading in sorted([*ranked, *_BOUNDS_OVER_THE_WINDOW.items()], key=lambda each: each[0])]


HEADLINES = _headlines()
OF_A_USER = (
    Heading("mean Mbit/s", "mean_mbps", ",.1f"),
    Heading("5th pct", "p5_mbps", ",.1f"),
    Heading("time at demand", "demand_met_share", ".1%"),
    Heading("time with service", "link_availability", ".1%"),
    Heading("longest outage (s)", "longest_outage_s", ",.0f"),
    Heading("main limit", "limited_by", ""),
)
_METRICS = "(metrics)"  # the entry of a row that lists them. No metric can have this name.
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
    return {
        solver: row | {_METRICS: folder.manifest.get("metrics", [])} for solver, row in summary.to_dict("index").items()
    }


def _bearing_on_the_answer(row: Row) -> Iterator[str]:
    """Yield the columns that one solver's answer rests on."""
    yield from ("throughput_mbps", "asked_mbps", "demand_met", "link_availability", "delay_ms")
    yield "beams_per_satellite_max"
    yield from row.get(_METRICS, ())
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


def that_apply(rows: Sequence[Row]) -> list[Heading]:
    """Return the headlines that some row has, and then the user's own metrics."""
    metrics = dict.fromkeys(name for row in rows for name in row.get(_METRICS, ()))
    headings = [*HEADLINES, *(Heading(name, name, ",.4g") for name in metrics)]
    return [figure for figure in headings if any(pd.notna(row.get(figure.column)) for row in rows)]


def that_differ(rows: Sequence[Row]) -> list[Heading]:
    """Return the headlines that read differently among the rows. Timings always do, and are left out."""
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
