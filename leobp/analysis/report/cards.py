"""The answer at the top of the report: a set of cards for each solver, of which the page shows the chosen one's."""

from collections.abc import Iterator
from html import escape
from typing import NamedTuple

import pandas as pd

from leobp.analysis.advice.keeping import advice_for
from leobp.analysis.answer import cost_text
from leobp.analysis.headlines import Row, shown_figures
from leobp.analysis.notes import bound_assumption, capacity_assumption, power_text
from leobp.analysis.report.savings import Savings
from leobp.analysis.report.tables import MISSING
from leobp.radio.settings import Radio
from leobp.results.folder import Folder
from leobp.results.summary import formatted
from leobp.runtime.numbers import rate_text


class _Card(NamedTuple):
    title: str
    figure: str
    meaning: str

    def html(self) -> str:
        return (
            f"<div><h3>{self.title}</h3><strong>{escape(self.figure)}</strong><span>{escape(self.meaning)}</span></div>"
        )


def _share(value: float | None) -> str:
    return formatted(value, ".1%", MISSING)


def _delivered(radio: Radio, row: Row) -> _Card:
    bound = f"No {bound_assumption(radio)} exceeds {rate_text(row['window_bound_mbps'], 4)}"
    return _Card("Delivered", rate_text(row["throughput_mbps"]), f"mean over the whole window. {bound}")


def _capacity(folder: Folder, row: Row) -> Iterator[_Card]:
    if row["window_capacity_mbps"] > 0:
        share = _share(min(row["throughput_mbps"] / row["window_capacity_mbps"], 1))
        bound = f"{row['window_capacity_mbps']:,.0f} Mbit/s"
        yield _Card("Of the capacity bound", share, f"No {capacity_assumption(folder)} deliver more than {bound}")


def _limit(folder: Folder, solver: str) -> _Card:
    advice = advice_for(folder, solver)
    if advice.limit is None:
        return _Card("Main limit", MISSING, "users lack nothing while the run has a satellite for them")
    when = "while the satellite is in view; " if folder.follows_one_satellite else ""
    return _Card("Main limit", advice.limit, f"{when}{cost_text(advice)}")


def _traffic_cards(folder: Folder, solver: str, row: Row) -> Iterator[_Card]:
    radio = folder.radio if pd.notna(row.get("delivered_mbps")) else None
    if radio:
        yield _delivered(radio, row)
        yield from _capacity(folder, row)
    if pd.notna(row.get("demand_met")):
        yield _Card(
            "Demand met", _share(row["demand_met"]), f"of the {rate_text(row['asked_mbps'])} that all users ask for"
        )
        yield _limit(folder, solver)
    if radio:
        yield _Card("Link availability", _share(row["link_availability"]), "of all user-seconds have a link")
        yield _Card("RF power", power_text(row["rf_power_w"]), "the most of any satellite in any hop")


def _beam_cards(folder: Folder, solver: str, row: Row, saved: Savings) -> list[_Card]:
    slots = "1 slot" if row["slots"] == 1 else f"{row['slots']:,} slots"
    of_peak = f"{solver}, busiest slot"
    of_mean = f"over the {slots} with users"
    optimum = f"the optimum under the {folder.world.beams.rule} rule"
    if folder.constellation:
        of_peak = f"{solver}, the most on one satellite; {formatted(row['beams_max'], ',d', MISSING)} on all together"
        of_mean += ", on all satellites together"
        optimum += ", for this association,"

    return [
        _Card("Peak beams", formatted(row["beams_per_satellite_max"], ",d", MISSING), of_peak),
        _Card("Availability", _share(row["availability"]), "of all user-seconds in the window have a beam"),
        _Card("Held", _share(row["held_availability"]), "of them have service if each plan must last its slot"),
        _Card("Coverage", _share(row["coverage"]), "of them have a satellite in view"),
        _Card("Mean beams", formatted(row["beams_mean"], ",.1f", MISSING), of_mean),
        _Card("Feasible", _share(row["feasible_share"]), "of slots have valid plans for the users given to them"),
        _Card("Gap to the bound", _share(row["gap"]), f"mean; {optimum} lies within it"),
        _Card("Saving", _share(saved.share.get(solver)), saved.basis),
    ]


def cards(folder: Folder, saved: Savings) -> str:
    summary = shown_figures(folder)
    sets = []
    for index, solver in enumerate(folder.solvers):
        own = [*_traffic_cards(folder, solver, summary[solver]), *_beam_cards(folder, solver, summary[solver], saved)]
        hidden = " hidden" if index else ""
        sets.append(f'<div class="cards" data-solver="{index}"{hidden}>{"".join(card.html() for card in own)}</div>')
    return "\n".join(sets)
