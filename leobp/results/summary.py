"""Rows of the totals or the slots table, summed up."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from leobp.results.tables import UNMET
from leobp.world.world import World

ASSOCIATION_NOTE = "The bound and the gap hold for this run's choice of satellites; another may need fewer beams."


@dataclass(frozen=True)
class Window:
    """The time over which shares of service are taken."""

    slot_s: float
    duration_s: float
    present_user_s: float

    @classmethod
    def of(cls, world: World, slots: int) -> "Window":
        _, begin_s, end_s = world.presence(slots)
        return cls(world.slot_s, world.duration_s, float(np.sum(end_s - begin_s)))

    def lengths_s(self, rows: pd.DataFrame) -> Any:
        """Of each row's slot. The last may be short."""
        return np.minimum(self.slot_s, self.duration_s - rows["slot"] * self.slot_s)


def _of_plans(rows: pd.DataFrame, keys: list[Any]) -> pd.DataFrame:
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


def _of_traffic(rows: pd.DataFrame, keys: list[Any], length_s: Any) -> pd.DataFrame:
    """Means over time, and shares of the demand of those who see a satellite. A run has only those that apply."""
    names = ["demand_mbps", "served_mbps", "delivered_mbps", "delivered_bound_mbps", "starved_users", *UNMET]
    amounts = (
        rows.reindex(columns=names)
        .astype(float)
        .mul(length_s, axis=0)
        .assign(time=length_s, users=(rows["users"] + rows.get("dropped_users", 0)) * length_s)
    )
    total, table = (
        pd.concat([rows[keys], amounts], axis=1).groupby(keys).sum(min_count=1).astype(float),
        dict[Any, Any](),
    )
    demand = total["demand_mbps"].where(total["demand_mbps"] > 0)
    if rows["demand_mbps"].notna().any():
        table |= {
            "demand_mbps": total["demand_mbps"] / total["time"],
            "served_demand_share": total["served_mbps"] / demand,
        }
    if rows["delivered_mbps"].notna().any():
        # What users without a demand take must not hide the shortfall of those with one.
        met = total["served_mbps"] - total[UNMET].sum(axis=1) if "served_mbps" in rows else total["delivered_mbps"]
        table |= {name: total[name] / total["time"] for name in ("delivered_mbps", "delivered_bound_mbps")}
        table |= {
            "delivered_share": (met / demand).clip(0, 1),
            "starved_share": total["starved_users"] / total["users"],
        }
        table |= {name.removesuffix("_mbps"): total[name] / demand for name in UNMET}
        flux = rows.groupby(keys).agg(pfd_dbw_m2_mhz=("pfd_dbw_m2_mhz", "max"), pfd_margin_db=("pfd_margin_db", "min"))
        table |= dict(flux.items())
        table["rf_power_w"] = rows.groupby(keys)["rf_power_w"].max()
    return pd.DataFrame(table, total.index)


def summarise(rows: pd.DataFrame, groups: "pd.Index[str] | pd.MultiIndex", window: Window) -> pd.DataFrame:
    """A row for each of `groups`, whose levels are named after columns."""
    keys, length_s = list(groups.names), window.lengths_s(rows)
    in_view = rows["users"] + rows.get("dropped_users", 0)
    seconds = rows[keys].assign(in_view=in_view * length_s, served=rows["served_users"] * length_s)
    user_s = seconds.groupby(keys).sum().reindex(groups).astype(float).fillna(0)
    table = _of_plans(rows, keys).reindex(groups).fillna({"slots": 0, "handovers": 0, "solve_s": 0})
    table.insert(6, "served_share", user_s["served"] / user_s["in_view"])
    table["coverage"], table["availability"] = (user_s[name] / window.present_user_s for name in ("in_view", "served"))
    table = table.join(_of_traffic(rows, keys, length_s))
    if "delivered_mbps" in table:
        linked_s = rows[keys].assign(linked=rows["linked_users"].astype(float) * length_s).groupby(keys)["linked"]
        table["link_availability"] = linked_s.sum(min_count=1).reindex(groups, fill_value=0) / window.present_user_s
    table["beams_per_satellite_max"] = table.pop("beams_per_satellite_max")  # earlier columns keep their places
    counts = dict.fromkeys(["beams_min", "beams_max", "beams_per_satellite_max"], "Int64")
    return table.astype({"slots": int, "handovers": int, **counts})


def by_solver(totals: pd.DataFrame, solvers: list[str], window: Window) -> pd.DataFrame:
    return summarise(totals, pd.Index(solvers, name="solver"), window)


def summary_json(summary: pd.DataFrame) -> dict[str, Any]:
    return dict(json.loads(summary.to_json(orient="index", double_precision=6)))


def formatted(value: Any, form: str, missing: str = "-") -> str:
    """One of these figures as text; a solver without feasible slots, for one, has no gap."""
    if pd.isna(value):
        return missing
    if form.endswith("%") and 1e-9 < value < 1 - 1e-9:  # a loss must be rounded neither to 100 % nor to 0 %
        least = 10.0 ** -(int(form[-2]) + 2)
        return f"<{least:{form}}" if value <= least / 2 else format(min(value, 1 - least), form)
    return format(value, form)
