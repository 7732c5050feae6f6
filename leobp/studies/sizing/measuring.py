"""What one run of a sizing achieved, and whether a bound proves that no better plan or schedule reaches a goal.

A proof is about one run alone.
"""

import numpy as np
import pandas as pd

from leobp.account.sums import shortfalls
from leobp.analysis.notes import bound_assumption, capacity_assumption
from leobp.analysis.users import each_solvers_users
from leobp.results.folder import Folder
from leobp.runtime.errors import InputError, LeobpError, suggestion
from leobp.studies.sizing.goals import OF_THE_WORST_USER, Goal
from leobp.studies.sizing.search import Measurement

Figures = dict[str, float]  # a solver's row of the summary

_AT_MOST_THE_COVERAGE = ("coverage", "availability", "link_availability", "held_availability")
# Each goal for traffic, with the column that it is a share of.
_SHARE_OF = {
    "delivered_mbps": None,
    "throughput_mbps": None,
    "delivered_share": "demand_mbps",
    "demand_met": "asked_mbps",
}

_OF_TRAFFIC = (
    *("demand_met", "throughput_mbps", "link_availability"),
    *("delivered_share", "delivered_mbps", "served_demand_share", "starved_share"),
)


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
    whole = _SHARE_OF[goal.column]
    needed_mbps = (goal.value - 1e-9) * (figures.get(whole, np.nan) if whole else 1)
    return needed_mbps / folder.share_in_view if goal.is_about_coverage else needed_mbps


def _proof_of_shortfall(folder: Folder, solver: str, goal: Goal, figures: Figures) -> str | None:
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

    if goal.column in _SHARE_OF and folder.radio:
        needed_mbps = _needed_mbps(folder, goal, figures)
        if figures.get("capacity_bound_mbps", np.nan) < needed_mbps:
            return f"for any {capacity_assumption(folder, 'that run')}"
        if figures["delivered_bound_mbps"] < needed_mbps:
            return f"for any {bound_assumption(folder.radio, 'that run')}"
    return None


def _of_the_worst_users(folder: Folder, solver: str) -> dict[str, float]:
    """Return the worst of each figure over the users.

    Each figure may be another user's. One who never sees a satellite counts too.
    """
    users = each_solvers_users(folder)[solver]
    # With a radio, service means traffic. So these two count by link there, and else by beam.
    users = users.assign(user_availability=users["link_availability"], longest_gap_s=users["longest_outage_s"])
    return {
        name: float(users[name].max() if name.startswith("longest_") else users[name].min())
        for name in OF_THE_WORST_USER
        if name in users and users[name].notna().any()
    }


def _no_such_column(column: str, figures: dict[str, float]) -> InputError:
    hint = suggestion(column, [*figures, *OF_THE_WORST_USER])
    if column in (*_OF_TRAFFIC, *OF_THE_WORST_USER):
        hint = " It needs demands and a radio."
    known = ", ".join(name for name in figures if name not in OF_THE_WORST_USER)
    return InputError(
        f"The summary has no column {column!r}.{hint} It has {known}. "
        f"Goals for every single user are {', '.join(OF_THE_WORST_USER)}."
    )


def measured(folder: Folder, solver_name: str | None, goals: list[Goal]) -> Measurement:
    if folder.manifest["solver_errors"]:
        raise LeobpError(f"A solver failed in {folder.path}; its events.csv says why.")

    solver = folder.solver(solver_name)
    row = folder.summary.to_dict("index")[solver]
    figures = {str(name): float("nan") if pd.isna(value) else float(value) for name, value in row.items()}
    if any(goal.column in OF_THE_WORST_USER for goal in goals):
        figures |= _of_the_worst_users(folder, solver)
    for goal in goals:
        if goal.column not in figures and figures["coverage"] > 0:
            raise _no_such_column(goal.column, figures)

    missed = [goal for goal in goals if not goal.is_met(figures.get(goal.column, float("nan")))]
    proofs = (_proof_of_shortfall(folder, solver, goal, figures) for goal in missed if goal.column in figures)
    return Measurement(
        figures,
        reached=not missed,
        proof=next(filter(None, proofs), None),
        warnings=folder.warnings,
        window_s=folder.window.duration_s,
        is_a_constellation=folder.constellation,
        mean_users=folder.window.present_user_s / folder.window.duration_s,
    )
