"""Rows of the totals or the slots table, summed up. docs/analysis.md describes the columns."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from leobp.account.sums import service_figures
from leobp.judging.reception import UNMET
from leobp.world.world import World

ASSOCIATION_NOTE = "The bound and the gap hold for this run's choice of satellites; another may need fewer beams."

_SUMMED_OVER_TIME = [
    "users_in_view",
    "served_users",
    "starved_users",
    "linked_users",
    "demand_mbps",
    "served_mbps",
    "delivered_mbps",
    "delivered_bound_mbps",
    "capacity_bound_mbps",
    "backhaul_bound_mbps",
    "summed_delay_ms",
    *UNMET,
]


@dataclass(frozen=True)
class TimeWindow:
    """The time over which shares of service are taken."""

    slot_s: float
    duration_s: float
    done_s: float  # less than the duration while the run is incomplete
    present_user_s: float

    @classmethod
    def of(cls, world: World, slots: int) -> "TimeWindow":
        presence = world.presence(slots)
        present_user_s = float(np.sum(presence.end_s - presence.begin_s))
        return cls(world.slot_s, world.duration_s, world.start_s(slots), present_user_s)

    def lengths_s(self, rows: pd.DataFrame) -> Any:
        """Of each row's slot. The last may be short."""
        return np.minimum(self.slot_s, self.duration_s - rows["slot"] * self.slot_s)


def _of_plans(rows: pd.DataFrame, keys: list[Any]) -> pd.DataFrame:
    """Means over the slots that have a plan."""
    rows = rows[rows["users"] > 0].astype({"feasible": bool})
    rows = rows.assign(
        # An infeasible plan can have fewer beams than the bound, and that is no achievement.
        gap=(1 - rows["lower_bound"] / rows["beams"]).where(rows["feasible"]),
        broken=rows["broken_beams"] / rows["beams"].clip(lower=1),
        reassigned=rows["reassigned_users"] / rows["users"],
    )
    return rows.groupby(keys).agg(
        slots=("slot", "size"),
        feasible_share=("feasible", "mean"),
        beams_min=("beams", "min"),
        beams_mean=("beams", "mean"),
        beams_max=("beams", "max"),
        gap=("gap", "mean"),
        broken_share=("broken", "mean"),
        reassigned_share=("reassigned", "mean"),
        handovers=("handovers", "sum"),
        solve_s=("solve_s", "sum"),
        beams_per_satellite_max=("beams_per_satellite_max", "max"),
    )


def _integrals(rows: pd.DataFrame, keys: list[Any], window: TimeWindow) -> pd.DataFrame:
    """Each column times the seconds of its slot, summed: user-seconds or Mbit. `seconds` is the time itself."""
    length_s = window.lengths_s(rows)
    rows = rows.assign(users_in_view=rows["users"] + rows.get("dropped_users", 0))
    if "delay_ms" in rows:
        rows["summed_delay_ms"] = rows["delay_ms"] * rows["linked_users"].astype(float)
    amounts = rows.reindex(columns=_SUMMED_OVER_TIME).astype(float).mul(length_s, axis=0).assign(seconds=length_s)
    return pd.concat([rows[keys], amounts], axis=1).groupby(keys).sum(min_count=1).astype(float)


def _of_demand(total: pd.DataFrame) -> dict[str, Any]:
    return {
        "demand_mbps": total["demand_mbps"] / total["seconds"],
        "served_demand_share": total["served_mbps"] / total["demand_mbps"].where(total["demand_mbps"] > 0),
    }


def _of_radio(rows: pd.DataFrame, keys: list[Any], total: pd.DataFrame) -> dict[str, Any]:
    demand = total["demand_mbps"].where(total["demand_mbps"] > 0)
    met = total["delivered_mbps"]
    if "served_mbps" in rows:  # what users without a demand take must not hide the shortfall of those with one
        met = total["served_mbps"] - total[UNMET].sum(axis=1)

    groups = rows.groupby(keys)
    return {
        "delivered_mbps": total["delivered_mbps"] / total["seconds"],
        "delivered_bound_mbps": total["delivered_bound_mbps"] / total["seconds"],
        "delivered_share": (met / demand).clip(0, 1),
        "starved_share": total["starved_users"] / total["users_in_view"],
        **{name.removesuffix("_mbps"): total[name] / demand for name in UNMET},
        "pfd_dbw_m2_mhz": groups["pfd_dbw_m2_mhz"].max(),
        "pfd_margin_db": groups["pfd_margin_db"].min(),
        "rf_power_w": groups["rf_power_w"].max(),
        "capacity_bound_mbps": total["capacity_bound_mbps"] / total["seconds"],
    }


def _of_backhaul(rows: pd.DataFrame, keys: list[Any], total: pd.DataFrame) -> dict[str, Any]:
    return {
        "unmet_by_backhaul": total["unmet_by_backhaul_mbps"] / total["demand_mbps"].where(total["demand_mbps"] > 0),
        "backhaul_bound_mbps": total["backhaul_bound_mbps"] / total["seconds"],
        "feeder_changes": rows.groupby(keys)["feeder_changes"].sum(),
        "delay_ms": total["summed_delay_ms"] / total["linked_users"],
    }


def summarise(rows: pd.DataFrame, groups: "pd.Index[str] | pd.MultiIndex", window: TimeWindow) -> pd.DataFrame:
    """A row for each of `groups`, whose levels are named after columns. A run has only the columns that apply."""
    keys = list(groups.names)
    table = _of_plans(rows, keys).reindex(groups).fillna({"slots": 0, "handovers": 0, "solve_s": 0})
    total = _integrals(rows, keys, window)
    user_s = total.reindex(groups, fill_value=0)

    table.insert(6, "served_share", user_s["served_users"] / user_s["users_in_view"])
    table["coverage"] = user_s["users_in_view"] / window.present_user_s
    table["availability"] = user_s["served_users"] / window.present_user_s
    if rows["demand_mbps"].notna().any():
        table = table.assign(**_of_demand(total))
    if rows["delivered_mbps"].notna().any():
        table = table.assign(**_of_radio(rows, keys, total))
        table["link_availability"] = user_s["linked_users"] / window.present_user_s
    if "feeder_changes" in rows and rows["feeder_changes"].notna().any():
        table = table.assign(**_of_backhaul(rows, keys, total))

    table["beams_per_satellite_max"] = table.pop("beams_per_satellite_max")  # it goes last
    counts = dict.fromkeys(["beams_min", "beams_max", "beams_per_satellite_max"], "Int64")
    return table.astype({"slots": int, "handovers": int, **counts})


def by_solver(
    totals: pd.DataFrame, account: pd.DataFrame, solvers: list[str], window: TimeWindow, has_radio: bool
) -> pd.DataFrame:
    """Return a run's summary: the figures of its plans, and then those of its account of service."""
    table = summarise(totals, pd.Index(solvers, name="solver"), window)
    of_service = service_figures(account, solvers, window.done_s, has_radio)
    return table.assign(**{str(name): figures for name, figures in of_service.items()})


def summary_json(summary: pd.DataFrame) -> dict[str, Any]:
    return dict(json.loads(summary.to_json(orient="index", double_precision=6)))


def formatted(value: Any, form: str, missing: str = "-") -> str:
    """One of these figures as text; a solver without feasible slots, for one, has no gap."""
    if pd.isna(value):
        return missing
    if not (form.endswith("%") and 1e-9 < value < 1 - 1e-9):
        return format(value, form)

    # A loss must be rounded neither to 100 % nor to 0 %.
    decimals = int(form[-2])
    least_shown = 10.0 ** -(decimals + 2)
    if value <= least_shown / 2:
        return f"<{least_shown:{form}}"
    return format(min(value, 1 - least_shown), form)


class Figure(NamedTuple):
    """A column of a table for people."""

    title: str
    column: str
    form: str


def figures_of(row: Mapping[Any, Any], figures: Iterable[Figure], missing: str = "-") -> list[str]:
    return [formatted(row.get(figure.column), figure.form, missing) for figure in figures]
