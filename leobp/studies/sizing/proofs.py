"""When a bound shows that no better plan or schedule would have reached a goal. A proof is about one run alone."""

import numpy as np

from leobp.account.sums import shortfalls
from leobp.analysis.notes import bound_assumption, capacity_assumption
from leobp.results.folder import Folder
from leobp.studies.sizing.goals import Goal

Figures = dict[str, float]  # a solver's row of the summary

_AT_MOST_THE_COVERAGE = ("coverage", "availability", "link_availability", "held_availability")
# Each goal for traffic, with the column that it is a share of.
_OF_TRAFFIC = {
    "delivered_mbps": None,
    "throughput_mbps": None,
    "delivered_share": "demand_mbps",
    "demand_met": "asked_mbps",
}


def _most_served_share(folder: Folder, solver: str, max_beams: int) -> float:
    """Return an upper bound on the served share.

    A satellite serves at most its seats, and each beam that it lacks leaves out at least one user.
    """
    rows = folder.slots[folder.slots["solver"] == solver]
    totals = folder.totals[folder.totals["solver"] == solver]
    lengths_s = folder.window.lengths_s

    lacking_beams = (rows["lower_bound"] - max_beams).clip(lower=0)
    most_served = np.minimum(rows["users"] - lacking_beams, max_beams * folder.world.beams.capacity)
    in_view_s = ((totals["users"] + totals["dropped_users"]) * lengths_s(totals)).sum()
    return float((most_served * lengths_s(rows)).sum() / in_view_s) if in_view_s else 0.0


def _most_under_the_cap(folder: Folder, solver: str, column: str, figures: Figures, max_beams: int) -> float:
    if column == "feasible_share":
        rows = folder.slots[folder.slots["solver"] == solver]
        return float((rows.groupby("slot")["lower_bound"].max() <= max_beams).mean())
    served_share = _most_served_share(folder, solver, max_beams)
    return served_share if column == "served_share" else served_share * figures["coverage"]


def _needed_mbps(folder: Folder, goal: Goal, figures: Figures) -> float:
    """Return the traffic that a goal takes, as a mean over the time with a satellite in view, like the bounds."""
    whole = _OF_TRAFFIC[goal.column]
    needed_mbps = (goal.value - 1e-9) * (figures.get(whole, np.nan) if whole else 1)
    return needed_mbps / folder.share_in_view if goal.is_about_coverage else needed_mbps


def proof_of_shortfall(folder: Folder, solver: str, goal: Goal, figures: Figures) -> str | None:
    """Return what the proof holds for, or None if there is none."""
    if goal.sign < 0:
        return None
    if goal.column in _AT_MOST_THE_COVERAGE and not goal.is_met(figures["coverage"]):
        return "for any plan, by the coverage"
    if goal.column == "demand_met":
        unseen_share = shortfalls(folder.account, solver)["demand"].get("no satellite", 0.0)
        if not goal.is_met(1 - unseen_share):
            return "for any plan, by the coverage"

    max_beams = folder.manifest["scenario"]["beams"]["max_beams"]
    if max_beams and goal.column in ("served_share", "availability", "link_availability", "feasible_share"):
        if goal.is_met(_most_under_the_cap(folder, solver, goal.column, figures, max_beams)):
            return None
        return "for any plan with that run's choice of satellites" if folder.constellation else "for any plan"

    if goal.column in _OF_TRAFFIC and folder.radio:
        needed_mbps = _needed_mbps(folder, goal, figures)
        if figures.get("capacity_bound_mbps", np.nan) < needed_mbps:
            return f"for any {capacity_assumption(folder, 'that run')}"
        if figures["delivered_bound_mbps"] < needed_mbps:
            return f"for any {bound_assumption(folder.radio, 'that run')}"
    return None
