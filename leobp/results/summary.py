"""Rows of the totals or the slots table, summed up."""

from typing import Any

import pandas as pd


def summarise(rows: pd.DataFrame, groups: "pd.Index[str] | pd.MultiIndex") -> pd.DataFrame:
    """A row for each of `groups`, whose levels are named after columns."""
    rows = rows.assign(
        # An infeasible plan can have fewer beams than the bound, and that is no achievement.
        gap=(1 - rows["lower_bound"] / rows["beams"]).where(rows["feasible"]),
        served=rows["served_users"] / rows["users"],
        broken=rows["broken_beams"] / rows["beams"].clip(lower=1),
        reassigned=rows["reassigned_users"] / rows["users"],
    )
    table = rows.groupby(list(groups.names)).agg(
        slots=("slot", "size"),
        feasible_share=("feasible", "mean"),
        beams_min=("beams", "min"),
        beams_mean=("beams", "mean"),
        beams_max=("beams", "max"),
        gap=("gap", "mean"),
        served_share=("served", "mean"),
        broken_share=("broken", "mean"),
        reassigned_share=("reassigned", "mean"),
        handovers=("handovers", "sum"),
        solve_s=("solve_s", "sum"),
    )
    table = table.reindex(groups).fillna({"slots": 0, "handovers": 0, "solve_s": 0})
    return table.astype({"slots": int, "handovers": int, "beams_min": "Int64", "beams_max": "Int64"})


def by_solver(totals: pd.DataFrame, solvers: list[str]) -> pd.DataFrame:
    return summarise(totals, pd.Index(solvers, name="solver"))


def formatted(value: Any, form: str, missing: str = "-") -> str:
    """One of these figures as text; a solver without feasible slots, for one, has no gap."""
    return missing if pd.isna(value) else format(value, form)
