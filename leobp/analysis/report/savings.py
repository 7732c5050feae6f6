"""How many beams each solver saves against Best Fit."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from leobp.analysis.report.packing import evenly
from leobp.placement.posing import problems_of
from leobp.placement.solvers.baselines import best_fit_count
from leobp.results.folder import Folder
from leobp.runtime.arrays import Ints

_BASELINE = "best-fit"

# A run without that solver has it tried on about so many plans of one satellite, and on a few slots at least.
_PLANS_TRIED = 300
_LEAST_SLOTS = 3
_MANY_USERS = 100_000  # with more than these, one slot must do


class Savings(NamedTuple):
    share: dict[str, float]  # of Best Fit's beams, for each solver, in its feasible slots
    basis: str


def _sample(valid: pd.DataFrame, slots: Ints) -> Ints:
    plans = max(int(valid["satellites"].sum()), 1)
    least = 1 if (valid["users"] > _MANY_USERS).any() else _LEAST_SLOTS
    return evenly(slots, max(_PLANS_TRIED * len(slots) // plans, least))


def _best_fit_beams(folder: Folder, solvers: list[str], slots: Ints) -> "dict[str, pd.Series[int]]":
    """Count Best Fit's beams by slot, for each solver's own association."""
    counts = {solver: Counter[int]() for solver in solvers}
    for plan in folder.plans(slots.tolist()):
        if plan.solver in counts:
            problems = problems_of(folder.world, plan.rows.users_by_satellite(), *folder.world.window_s(plan.slot))
            counts[plan.solver][plan.slot] += sum(map(best_fit_count, problems))
    return {solver: pd.Series(by_slot) for solver, by_slot in counts.items()}


def savings(folder: Folder) -> Savings:
    valid = folder.totals[folder.totals["feasible"] & (folder.totals["users"] > 0)]
    beams = {str(solver): rows.set_index("slot")["beams"] for solver, rows in valid.groupby("solver")}

    basis = "fewer beams than Best Fit"
    if _BASELINE in beams:
        baselines = dict.fromkeys(beams, beams[_BASELINE])
    else:
        slots = np.unique(valid["slot"].to_numpy())
        sample = _sample(valid, slots)
        baselines = _best_fit_beams(folder, list(beams), sample)
        if len(sample) < len(slots):
            basis += f", in {len(sample)} of the slots"

    share = {}
    for solver, own in beams.items():
        compared, baseline = own.align(baselines[solver], join="inner")
        if len(compared):
            share[solver] = 1 - compared.sum() / baseline.sum()
    return Savings(share, basis)
