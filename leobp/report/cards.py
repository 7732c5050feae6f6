"""The answer at the top of the report: a set of cards for each solver, of which the page shows the chosen one's."""

from html import escape
from typing import Any, NamedTuple

import pandas as pd

from leobp.analysis.advice import unmet_shares
from leobp.analysis.notes import bound_assumption, capacity_assumption, power_text
from leobp.radio.settings import Radio
from leobp.report.savings import Savings
from leobp.report.tables import MISSING
from leobp.results.folder import Folder
from leobp.results.summary import formatted

Row = dict[Any, Any]  # one solver's summary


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
    in_gbps = row["delivered_bound_mbps"] >= 1e3
    unit = "Gbit/s" if in_gbps else "Mbit/s"
    mbps_per_unit = 1e3 if in_gbps else 1

    bound = f"No {bound_assumption(radio)} exceeds {row['delivered_bound_mbps'] / mbps_per_unit:,.1f}"
    figure = f"{row['delivered_mbps'] / mbps_per_unit:,.1f} {unit}"
    return _Card("Delivered", figure, f"mean while some user sees a satellite. {bound}")


def _capacity(folder: Folder, row: Row) -> list[_Card]:
    """A folder of an earlier format has no such bound."""
    if not row["capacity_bound_mbps"] > 0:
        return []
    share = _share(min(row["delivered_mbps"] / row["capacity_bound_mbps"], 1))
    bound = f"{row['capacity_bound_mbps']:,.0f} Mbit/s"
    return [_Card("Of the capacity bound", share, f"No {capacity_assumption(folder)} deliver more than {bound}")]


def _limit(row: Row) -> _Card:
    shares = unmet_shares(row)
    if not shares:
        return _Card("Limited most by", MISSING, "no demand is unmet")
    cause = next(iter(shares))
    return _Card("Limited most by", cause, f"it costs {_share(shares[cause])} of the demand")


def _traffic_cards(folder: Folder, row: Row) -> list[_Card]:
    if folder.world.radio is None or pd.isna(row.get("delivered_mbps")):
        return []
    return [
        _delivered(folder.world.radio, row),
        *_capacity(folder, row),
        _Card("Demand met", _share(row["delivered_share"]), "of the demand of users with a satellite in view"),
        _limit(row),
        _Card("Starved", _share(row["starved_share"]), "of user-seconds in view ask and get nothing"),
        _Card("Link availability", _share(row["link_availability"]), "of all user-seconds have a link that delivers"),
        _Card("RF power", power_text(row["rf_power_w"]), "the most of any satellite in any hop"),
    ]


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
        _Card("Coverage", _share(row["coverage"]), "of them have a satellite in view"),
        _Card("Served", _share(row["served_share"]), "of user-seconds in view have a beam"),
        _Card("Mean beams", formatted(row["beams_mean"], ",.1f", MISSING), of_mean),
        _Card("Feasible", _share(row["feasible_share"]), "of slots have valid plans for the users given to them"),
        _Card("Gap to the bound", _share(row["gap"]), f"mean; {optimum} lies within it"),
        _Card("Saving", _share(saved.share.get(solver)), saved.basis),
    ]


def cards(folder: Folder, saved: Savings) -> str:
    summary = folder.summary.to_dict("index")
    sets = []
    for index, solver in enumerate(folder.solvers):
        own = _traffic_cards(folder, summary[solver]) + _beam_cards(folder, solver, summary[solver], saved)
        hidden = " hidden" if index else ""
        sets.append(f'<div class="cards" data-solver="{index}"{hidden}>{"".join(card.html() for card in own)}</div>')
    return "\n".join(sets)
