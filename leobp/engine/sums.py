"""Adding up the rows of a run over time, for the figures of its summary."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from leobp.world.world import World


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
        """Return the length of each row's slot. The last slot may be short."""
        return np.minimum(self.slot_s, self.duration_s - rows["slot"] * self.slot_s)


class Sums:
    """Rows of totals.csv or slots.csv in groups, such as one for each solver. Each method gives a value for each group.

    A value is given as a column's name, or as a series with an entry for each row.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        groups: "pd.Index[Any]",
        window: TimeWindow,
        account: pd.DataFrame | None = None,
        has_links: bool = False,
    ) -> None:
        """The levels of `groups` are named after columns. `account` is the account's integrals for each group."""
        self.rows = rows.reset_index(drop=True)
        self.groups = groups
        self.window = window
        self.account = account
        self.has_links = has_links or self.has("delivered_mbps")  # a run with a radio may have no row at all

    def __getitem__(self, name: str) -> "pd.Series[float]":
        """Return a column as numbers. It is empty if the rows do not have it."""
        return self.rows[name].astype(float) if name in self.rows else pd.Series(np.nan, self.rows.index)

    def has(self, name: str) -> bool:
        return name in self.rows and bool(self.rows[name].notna().any())

    @cached_property
    def _group_of_row(self) -> Any:
        keys = self.rows[list(self.groups.names)]
        of_rows = pd.MultiIndex.from_frame(keys) if self.groups.nlevels > 1 else pd.Index(keys.iloc[:, 0])
        return self.groups.get_indexer(of_rows)

    def of_slots(self, values: "str | pd.Series[Any]", how: str) -> "pd.Series[float]":
        """Combine the cells that are not empty, each slot counting once. `how` is a reduction of pandas."""
        series = self[values] if isinstance(values, str) else values
        grouped = series.groupby(self._group_of_row)
        combined = grouped.sum(min_count=1) if how == "sum" else grouped.agg(how)
        return combined.reindex(range(len(self.groups))).astype(float).set_axis(self.groups)

    def of_plans(self, values: "str | pd.Series[Any]", how: str) -> "pd.Series[float]":
        """Combine the slots that have a plan."""
        series = self[values] if isinstance(values, str) else values
        return self.of_slots(series.where(self["users"] > 0), how)

    def integral(self, values: "str | pd.Series[Any]") -> "pd.Series[float]":
        """Add up values times the lengths of their slots, which gives user-seconds or Mbit."""
        series = self[values] if isinstance(values, str) else values
        return self.of_slots(series * self.window.lengths_s(self.rows), "sum")

    def mean(self, name: str) -> "pd.Series[float]":
        """Return the mean over the time in which some user sees a satellite."""
        return self.integral(name) / self.of_slots(self.window.lengths_s(self.rows).astype(float), "sum")

    def mean_where_known(self, name: str) -> "pd.Series[float]":
        """Return the mean over the time in which a column is not empty."""
        return self.integral(name) / self.integral(self[name].notna().astype(float))

    @cached_property
    def in_view_user_s(self) -> "pd.Series[float]":
        return self.integral(self["users"] + self["dropped_users"].fillna(0))

    def share_of_demand_in_view(self, megabits: "pd.Series[float]") -> "pd.Series[float]":
        demand = self.integral("demand_mbps")
        return megabits / demand.where(demand > 0)
