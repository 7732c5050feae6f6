"""The rows of account.csv, and the figures of a run that are sums over them."""

from typing import Any

import numpy as np
import pandas as pd

from leobp.account.causes import CAUSES
from leobp.account.service import Service
from leobp.judging.carriage import has_amounts
from leobp.runtime.arrays import Floats

NEGLIGIBLE = 1e-7  # a share that is only rounding
_AMOUNTS = ["users", "out_users", "held_users", "demand_mbps", "unmet_mbps", "delivered_mbps", "held_mbps"]
_DECIMALS = 9


def account_rows(service: Service) -> dict[str, Any]:
    """Sum a slot's service over the users who share a cause. The first row is that of the users who lack nothing."""
    present = np.flatnonzero(service.users.present)
    group = service.cause[present] + 1  # NONE becomes 0
    users = np.bincount(group)
    used = np.flatnonzero(users)

    def total(amounts: Any, applies: bool = True) -> Floats:
        if not applies:
            return np.full(len(used), np.nan)
        return np.bincount(group, amounts[present]).astype(float)[used].round(_DECIMALS)

    world = service.world
    has_demands = world.users.demand_mbps(0.0) is not None
    return {
        "slot": np.full(len(used), service.slots.start),
        "seconds": np.full(len(used), service.seconds),
        "cause": [(None, *CAUSES)[each] for each in used.tolist()],
        "users": users[used],
        "out_users": total(service.is_out).astype(np.int64),
        "held_users": total(service.held_share),
        "demand_mbps": total(service.demand_mbps, has_demands),
        "unmet_mbps": total(service.unmet_mbps, has_demands),
        "delivered_mbps": total(service.delivered_mbps, has_amounts(world)),
        "held_mbps": total(service.delivered_mbps * service.held_share, has_amounts(world)),
    }


def integrals(account: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Sum each amount of the account over time, into user-seconds or Mbit. One that does not apply is NaN."""
    amounts = account[_AMOUNTS].astype(float).mul(account["seconds"], axis=0)
    return pd.concat([account[by], amounts], axis=1).groupby(by).sum(min_count=1).astype(float)


def service_figures(account: pd.DataFrame, solvers: list[str], window_s: float, has_radio: bool) -> pd.DataFrame:
    """Return each solver's figures of the whole window and of all users, with only the columns that apply."""
    total = integrals(account, ["solver"]).reindex(solvers)
    figures = pd.DataFrame(index=pd.Index(solvers, name="solver"))

    if has_radio:
        figures["link_availability"] = 1 - total["out_users"] / total["users"]
    figures["held_availability"] = total["held_users"] / total["users"]

    if total["delivered_mbps"].notna().any():
        figures["throughput_mbps"] = total["delivered_mbps"] / window_s
        figures["held_throughput_mbps"] = total["held_mbps"] / window_s
        figures["asked_mbps"] = total["demand_mbps"] / window_s
        figures["demand_met"] = 1 - total["unmet_mbps"] / total["demand_mbps"].where(total["demand_mbps"] > 0)
    return figures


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
