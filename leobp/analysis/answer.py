"""A run's answer in two or three plain sentences: what was delivered, what limits it, and what would help."""

from typing import Any, NamedTuple

import pandas as pd

from leobp.analysis.advice import beam_remedy, remedies_for, unmet_shares
from leobp.analysis.headlines import rate_text
from leobp.results.folder import Folder
from leobp.results.summary import formatted

Row = dict[Any, Any]  # one solver's summary

_NEGLIGIBLE = 1e-7
_IN_WORDS = {
    "beams": "that users get no beam",
    "signal": "a weak signal",
    "interference": "interference",
    "spectrum": "the spectrum over crowded places",
    "carriers": "the number of carriers",
    "terminal": "the terminals' top rate",
    "power": "the satellites' RF power",
    "backhaul": "the backhaul from the gateways",
}


class _Limit(NamedTuple):
    loss: float  # as a share of all, to rank it by
    sentence: str
    cause: str


def _share(value: float) -> str:
    return formatted(value, ".1%")


def _traffic(row: Row) -> str:
    rate = f"Users get {rate_text(row['delivered_mbps'])}"
    in_view = "" if row["coverage"] > 1 - _NEGLIGIBLE else " while a satellite is in view"
    linked = f"have a link for {_share(row['link_availability'])} of their time"
    if pd.isna(row["delivered_share"]):
        return f"{rate}{in_view}, and {linked}."
    return f"{rate}{in_view}, which is {_share(row['delivered_share'])} of what they ask for. They {linked}."


def _beams(folder: Folder, row: Row) -> str:
    served = f"Users have a beam for {_share(row['availability'])} of their time"
    if pd.isna(row["beams_per_satellite_max"]):
        return f"{served}."
    where = " on one satellite" if folder.constellation else ""
    return f"{served}, with at most {row['beams_per_satellite_max']:,} beams{where}."


def _limits(folder: Folder, row: Row) -> list[_Limit]:
    coverage = row["coverage"]
    unseen = f"The main limit is coverage: users see no satellite for {_share(1 - coverage)} of their time."
    limits = [_Limit(1 - coverage, unseen, "coverage")]

    if pd.notna(row.get("delivered_share")):
        for cause, share in unmet_shares(row).items():
            sentence = f"The main limit is {_IN_WORDS[cause]}, which costs {_share(share)} of the demand."
            limits.append(_Limit(share * coverage, sentence, "traffic"))
        return limits

    unserved = coverage - row["availability"]
    sentence = f"For {_share(unserved)} of their time, users see a satellite and are not served."
    limits.append(_Limit(unserved, sentence, "beams"))
    if (share := row.get("unmet_by_backhaul", 0)) > 0:
        limits.append(_Limit(share * coverage, f"The backhaul holds back {_share(share)} of the demand.", "backhaul"))
    return limits


def _help(folder: Folder, solver: str, cause: str) -> str:
    if cause == "coverage":
        satellites = (
            "add satellites or raise them" if folder.constellation else "fly a constellation in place of one satellite"
        )
        return f"To close the gaps, {satellites}, or lower beams.min_elevation_deg."
    if cause == "beams":
        return f"To serve them, {beam_remedy(folder, solver)}."
    if cause == "backhaul":
        return "To carry more, add to the narrowest cut that the notes name."

    remedies = remedies_for(folder, solver)
    return f"To deliver more, {remedies[0]}." if remedies else "In a trial, no change of the radio raised the traffic."


def _without_a_limit(folder: Folder, row: Row) -> str:
    if pd.notna(row.get("delivered_share")):
        return "Nothing limits them at this demand."
    if folder.has_radio:
        return "Give them a demand, with users.demand_mbps, to see what limits them."
    if pd.isna(row["gap"]):
        return "No plan is feasible."

    plan = "No plan on the same satellites" if folder.constellation else "No plan"
    if row["gap"] < _NEGLIGIBLE:
        return f"{plan} could do with fewer beams."
    return f"{plan} could save more than {_share(row['gap'])} of the beams, on average."


def answer(folder: Folder, solver: str) -> list[str]:
    row = folder.summary.to_dict("index")[solver]
    if pd.isna(row["coverage"]):
        return ["No slot has been recorded."]

    delivered = _traffic(row) if pd.notna(row.get("delivered_mbps")) else _beams(folder, row)
    limit = max(_limits(folder, row), key=lambda limit: limit.loss)
    if limit.loss < _NEGLIGIBLE:
        return [delivered, _without_a_limit(folder, row)]
    return [delivered, limit.sentence, _help(folder, solver, limit.cause)]
