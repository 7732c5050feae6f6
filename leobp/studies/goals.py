"""What a sizing has to reach, and when a bound proves that a run cannot."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from leobp.common.errors import InputError
from leobp.results import analysis
from leobp.results.run import Run

# For these, "=" means at most.
_COSTS = r"gap|beams_\w+|broken_share|reassigned_share|handovers|solve_s|starved_share|unmet_by_\w+|pfd_dbw_m2_mhz"
_SHARES = r"\w+_share|coverage|availability|gap|unmet_by_\w+"


@dataclass(frozen=True)
class Goal:
    column: str
    value: float
    sign: int  # 1 for at least, -1 for at most

    def __str__(self) -> str:
        return f"{self.column} {'>=' if self.sign > 0 else '<='} {self.value:g}"

    def is_met(self, figure: float) -> bool:
        return self.sign * (figure - self.value) >= -1e-9


def _goal(text: str) -> Goal:
    match = re.fullmatch(r"\s*(\w+)\s*([<>]?)=\s*([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(%?)\s*", text)
    try:
        value = float(match[3]) / (100 if match[4] else 1) if match else math.nan
    except ValueError:
        value = math.nan
    if not match or not math.isfinite(value):
        raise InputError(f"--reach {text}: write COLUMN=VALUE, as in delivered_share=0.99.")
    column, side = match[1], match[2]
    if re.fullmatch(_SHARES, column) and not 0 <= value <= 1:
        raise InputError(f"--reach {text}: {column} is a share, from 0 to 1; write 0.99 or 99%.")
    return Goal(column, value, -1 if side == "<" or (not side and re.fullmatch(_COSTS, column)) else 1)


def goals_of(given: Mapping[str, float] | str | Sequence[str]) -> list[Goal]:
    if isinstance(given, Mapping):
        given = [f"{column}={value}" for column, value in given.items()]
    texts = [given] if isinstance(given, str) else given
    if not texts:
        raise InputError("Give a goal, as in --reach delivered_share=0.99.")
    return list(map(_goal, texts))


def _most_served_share(run: Run, solver: str) -> float:
    """A satellite serves at most its seats, and each beam that it lacks leaves out at least one user."""
    folder, limits = run._folder, run.info["scenario"]["beams"]
    rows, totals = (table[table["solver"] == solver] for table in (folder.slots, folder.totals))
    lacking = (rows["lower_bound"] - limits["max_beams"]).clip(lower=0)
    most = np.minimum(rows["users"] - lacking, limits["max_beams"] * limits["capacity"])
    mine, all_s = map(analysis.window(folder).lengths_s, (rows, totals))
    return float((most * mine).sum() / max(((totals["users"] + totals["dropped_users"]) * all_s).sum(), 1e-300))


def shortfall_is_proven(run: Run, solver: str, goal: Goal, figures: dict[str, float]) -> str | None:
    """For what the proof holds, or None if there is none."""
    if goal.sign < 0:
        return None
    if goal.column == "coverage" or (goal.column == "availability" and not goal.is_met(figures["coverage"])):
        return "for any plan, by the coverage"
    plans = "for any plan" + " with that run's choice of satellites" * run._folder.constellation
    if (cap := run.info["scenario"]["beams"]["max_beams"]) and goal.column in (
        "served_share",
        "availability",
        "feasible_share",
    ):
        rows = run._folder.slots[run._folder.slots["solver"] == solver]
        most = _most_served_share(run, solver) * (figures["coverage"] if goal.column == "availability" else 1)
        if goal.column == "feasible_share":
            most = float((rows.groupby("slot")["lower_bound"].max() <= cap).mean())
        return plans if most < goal.value - 1e-9 else None
    if goal.column in ("delivered_mbps", "delivered_share"):
        whole = figures["demand_mbps"] if goal.column == "delivered_share" and "demand_mbps" in figures else 1
        if figures["delivered_bound_mbps"] < (goal.value - 1e-9) * whole:
            return "for any schedule of that run's beams"
    return None
