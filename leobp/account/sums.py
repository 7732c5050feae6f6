"""Sums over the rows of account.csv."""

import numpy as np
import pandas as pd

NEGLIGIBLE = 1e-7  # a share that is only rounding
_AMOUNTS = ["users", "out_users", "held_users", "demand_mbps", "unmet_mbps", "delivered_mbps", "held_mbps"]


def integrals(account: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Sum each amount of the account over time, into user-seconds or Mbit. One that does not apply is NaN."""
    amounts = account[_AMOUNTS].astype(float).mul(account["seconds"], axis=0)
    return pd.concat([account[by], amounts], axis=1).groupby(by).sum(min_count=1).astype(float)


def shortfalls(account: pd.DataFrame, solver: str) -> pd.DataFrame:
    """Return what each cause costs a solver, with a row for each cause.

    The column `time` is the share of all user-seconds that are out. The column `demand` is the share of the whole
    demand that is unmet, or NaN if nobody asks for anything.
    """
    own = account[account["solver"] == solver]
    whole = integrals(own, ["solver"]).sum()
    by_cause = integrals(own, ["cause"])
    return pd.DataFrame(
        {
            "time": by_cause["out_users"] / whole["users"],
            "demand": by_cause["unmet_mbps"] / (whole["demand_mbps"] or np.nan),
        }
    )
