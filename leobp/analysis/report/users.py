"""The users that the page can show one by one, with their figures and outages."""

from typing import Any

import numpy as np
import pandas as pd

from leobp.analysis.report.packing import evenly, packed
from leobp.analysis.users import worst_first
from leobp.runtime.arrays import Ints

_MOST_USERS = 5_000
_WORST_USERS = 100  # of each solver, who are among them in any case
_MOST_OUTAGES = 40_000  # of all solvers together
_FIGURES = ["link_availability", "mean_mbps", "p5_mbps", "min_mbps", "demand_met_share", "outages"]


def shown_users(each_solvers: dict[str, pd.DataFrame]) -> Ints:
    everyone = np.arange(len(next(iter(each_solvers.values()))))
    if len(everyone) <= _MOST_USERS:
        return everyone

    count = min(_WORST_USERS, _MOST_USERS // (2 * len(each_solvers)))
    worst = np.unique(np.concatenate([worst_first(own).index[:count] for own in each_solvers.values()]))
    return np.union1d(worst, evenly(np.setdiff1d(everyone, worst), _MOST_USERS - len(worst)))


def user_data(users: pd.DataFrame, outages: pd.DataFrame, shown: Ints, solvers: int) -> dict[str, Any]:
    """Pack the shown users' figures and outages for one solver. Of too many outages, the longest are kept."""
    outages = outages[outages["user"].isin(shown)]
    longest = (outages["end_s"] - outages["start_s"]).nlargest(_MOST_OUTAGES // solvers).index
    kept = outages.loc[longest.sort_values()]

    own = users.iloc[shown]
    return {
        "figures": packed(own.reindex(columns=_FIGURES).to_numpy(float), "<f8"),
        "outages": packed(kept.assign(user=np.searchsorted(shown, kept["user"])).to_numpy(float), "<f8"),
        "worst": np.searchsorted(shown, worst_first(own).index[:1]).tolist(),
    }
