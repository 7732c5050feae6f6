"""The tables of the report: solvers, users and passes."""

import pandas as pd

from leobp.analysis.headlines import OF_A_USER
from leobp.analysis.passes import passes
from leobp.analysis.report.packing import LONGEST_NAME
from leobp.analysis.report.savings import Savings
from leobp.analysis.users import worst_first
from leobp.results.folder import Folder
from leobp.results.summary import Heading, figures_of, formatted
from leobp.runtime.html_tables import html_table

MISSING = "–"
_MOST_PASS_ROWS = 500
_WORST_USERS = 10

_OF_TRAFFIC = [
    Heading("Delivered (Mbit/s)", "throughput_mbps", ",.1f"),
    Heading("Demand met", "demand_met", ".1%"),
    Heading("Link availability", "link_availability", ".1%"),
]
_OF_BEAMS = [
    Heading("Availability", "availability", ".1%"),
    Heading("Held", "held_availability", ".1%"),
    Heading("Feasible", "feasible_share", ".1%"),
    Heading("Mean beams", "beams_mean", ",.1f"),
    Heading("Peak on one satellite", "beams_per_satellite_max", ",d"),
    Heading("Gap", "gap", ".1%"),
    Heading("Saving", "saving", ".1%"),
    Heading("Broken beams", "broken_share", ".1%"),
    Heading("Reassigned", "reassigned_share", ".1%"),
    Heading("Handovers", "handovers", ",d"),
    Heading("Solve time (s)", "solve_s", ".2f"),
]
_OF_A_PASS = [
    Heading("Rise (UTC)", "rise", "%Y-%m-%d %H:%M:%S"),
    Heading("Set", "set", "%H:%M:%S"),
    Heading("Cut by the window", "cut", ""),
    Heading("Slots", "slots", "d"),
    Heading("Peak users", "users_max", ",d"),
    Heading("Top elevation (°)", "max_elevation_deg", ".0f"),
    Heading("Mean beams", "beams_mean", ",.1f"),
    Heading("Peak beams", "beams_max", ",d"),
    Heading("Feasible", "feasible_share", ".0%"),
]
_SPREAD_HEADER = (
    "Solver",
    "Users",
    "Never served",
    "Least time with service",
    "5th percentile",
    "Median",
    "Longest outage, median user (s)",
    "Worst (s)",
)


def _table_of(frame: pd.DataFrame, labels: dict[str, str], figures: list[Heading]) -> str:
    """Return a frame as an HTML table. `labels` are the titles and columns of text that begin each row."""
    rows = []
    for row in frame.to_dict("records"):
        rows.append([row[column] for column in labels.values()] + figures_of(row, figures, MISSING))
    return html_table([*labels, *(figure.title for figure in figures)], rows, len(labels))


def solver_table(folder: Folder, saved: Savings) -> str:
    summary = folder.summary.assign(saving=pd.Series(saved.share, dtype=float), name=folder.summary.index)
    figures = [figure for figure in _OF_TRAFFIC + _OF_BEAMS if figure.column in summary]
    return _table_of(summary, {"Solver": "name"}, figures)


def _spread(solver: str, users: pd.DataFrame) -> list[str]:
    never_served = (users["link_availability"] <= 1e-9).sum()
    shares = [formatted(users["link_availability"].quantile(level), ".1%", MISSING) for level in (0, 0.05, 0.5)]
    gaps = [formatted(users["longest_outage_s"].quantile(level), ",.0f", MISSING) for level in (0.5, 1)]
    return [solver, f"{len(users):,}", f"{never_served:,}", *shares, *gaps]


def user_table(folder: Folder, each_solvers: dict[str, pd.DataFrame]) -> str:
    """Tabulate how availability is spread over the users, and those who fare worst."""
    spread = []
    worst = []
    for solver, frame in each_solvers.items():
        users = frame[frame["present_s"] > 0]
        spread.append(_spread(solver, users))

        last = worst_first(users).head(_WORST_USERS)
        names = [folder.world.users.ids[user][:LONGEST_NAME] for user in last.index]
        worst.append(last.assign(solver=solver, name=names))

    figures = [figure for figure in OF_A_USER if figure.column in worst[0]]
    of_worst = _table_of(pd.concat(worst), {"solver": "solver", "user": "name"}, figures)
    details = f"<details><summary>The users who fare worst</summary>{of_worst}</details>"
    return html_table(_SPREAD_HEADER, spread, text_columns=1) + details


def pass_table(folder: Folder) -> str:
    every = passes(folder).reset_index()
    shown = every[every["slots"] > 0] if every["slots"].any() else every
    if len(shown) > _MOST_PASS_ROWS:
        shown = shown.nlargest(_MOST_PASS_ROWS, "users_max").sort_index()
    table = _table_of(shown, {"Satellite": "name", "Number": "satellite", "Solver": "solver"}, _OF_A_PASS)

    count = shown["pass"].nunique()
    total = every["pass"].nunique()
    if count == total:
        return table
    note = f"The {count:,} busiest of {total:,} passes; the others served fewer users, or none."
    return f'{table}<p class="note">{note}</p>'
