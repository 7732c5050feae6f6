"""What one run of a sizing achieved."""

import pandas as pd

from leobp.analysis.users import each_solvers_users
from leobp.results.folder import Folder
from leobp.runtime.errors import InputError, LeobpError, suggestion
from leobp.studies.sizing.goals import OF_THE_WORST_USER, Goal
from leobp.studies.sizing.proofs import proof_of_shortfall
from leobp.studies.sizing.search import Measurement

_OF_TRAFFIC = (
    *("demand_met", "throughput_mbps", "link_availability"),
    *("delivered_share", "delivered_mbps", "served_demand_share", "starved_share"),
)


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
    proofs = (proof_of_shortfall(folder, solver, goal, figures) for goal in missed if goal.column in figures)
    return Measurement(
        figures,
        reached=not missed,
        proof=next(filter(None, proofs), None),
        warnings=folder.warnings,
        window_s=folder.window.duration_s,
        is_a_constellation=folder.constellation,
        mean_users=folder.window.present_user_s / folder.window.duration_s,
    )
