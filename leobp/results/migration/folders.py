"""Folders of earlier formats. Each opens as it was written, and finds what it did not record from its other tables."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from leobp.engine.columns import Rows
from leobp.engine.slot import Slot
from leobp.engine.sums import Sums
from leobp.placement.slot_beams import CheckedPlans, check_plans
from leobp.results.folder import Folder, RecordedPlan, Slots
from leobp.results.manifest import Manifest
from leobp.results.migration.first_physics import OUTDATED, FirstPhysics
from leobp.results.migration.journals import EarlierRecord
from leobp.results.replay import replayed_account, restored_slots
from leobp.results.result_warnings import result_warnings
from leobp.results.summary import summarise
from leobp.results.tables import released_columns
from leobp.runtime.arrays import Ints

_KEYS = ["solver", "slot"]
_ADDED_IN_3 = {
    "linked_users",
    "rf_power_w",
    "capacity_bound_mbps",
    "unmet_by_terminal_mbps",
    "unmet_by_power_mbps",
    "power_w",
    "power_db",
    "beams_per_satellite_max",
    "saved_by_samples",
    "unmet_by_backhaul_mbps",
    "delay_ms",
    "backhaul_asked_mbps",
    "backhaul_bound_mbps",
    "feeder_changes",
}
_ADDED_IN_2 = {
    *("failed_constraints", "demand_mbps", "present_users", "dropped_users", "served_mbps", "served"),
    *("delivered_mbps", "delivered_bound_mbps", "starved_users", "pfd_dbw_m2_mhz", "pfd_margin_db"),
    *(f"unmet_by_{cause}_mbps" for cause in ("signal", "interference", "spectrum", "carriers")),
}
_SUMMARY_OF_3 = [
    "beams_per_satellite_max",
    "link_availability",
    "rf_power_w",
    "capacity_bound_mbps",
    "unmet_by_terminal",
    "unmet_by_power",
    "unmet_by_backhaul",
]

Counts = Mapping[Any, int]  # by solver and slot


def _for_each_row(totals: pd.DataFrame, counts: Counts) -> Ints:
    """Return the counts in the order of the totals, with 0 where there is none."""
    return np.array([counts.get(row, 0) for row in zip(totals["solver"], totals["slot"], strict=True)], np.int64)


class Format3(Folder):
    """It has no account of service, so that is drawn up from its other tables. Nothing is written into it."""

    stores_account = False
    stores_advice = False

    @cached_property
    def account(self) -> pd.DataFrame:
        return replayed_account(self)

    @property
    def warnings(self) -> list[str]:
        """The recorded warnings, and those that follow from the results, which format 3 did not record."""
        if not self.complete:
            return super().warnings
        found = result_warnings(self.world, self.current_totals, self.summary)
        return list(dict.fromkeys([*super().warnings, *found]))

    def expected_summary(self) -> pd.DataFrame:
        """Return the summary as format 3 wrote it, in which a user who asks for nothing has no link."""
        return summarise(Sums(self.current_totals, pd.Index(self.solvers, name="solver"), self.window))


class Format2(Format3):
    """It lacks the links' count, the power and the busiest satellite's beams. Dropped users were not starved.

    It has no bound for any beams either, and none is made up for it.
    """

    record_type = EarlierRecord
    physics_type = FirstPhysics

    @property
    def caveats(self) -> list[str]:
        return [OUTDATED] if self.has_radio else []

    def stored_columns(self, table: str) -> list[str]:
        return [name for name in released_columns(table) if name not in _ADDED_IN_3]

    def _most_beams(self) -> Counts:
        of_parts = pd.concat(part.groupby(_KEYS)["beams"].max() for part in self.parts("slots"))
        counts: Counts = of_parts.groupby(_KEYS).max().to_dict()
        return counts

    def _linked_users(self) -> Counts:
        counts = {}
        for links in self.slot_by_slot("links"):
            linked = links.filter(pc.greater(links["delivered_mbps"], 0))
            for entry in pc.value_counts(linked["solver"]).to_pylist():
                counts[entry["values"], links["slot"][0].as_py()] = entry["counts"]
        return counts

    def _most_carriers(self) -> Counts:
        """Return the most carriers that any satellite lights in any hop, by solver and slot."""
        most = {}
        for schedule in self.slot_by_slot("schedule"):
            in_each_hop = schedule.group_by([*_KEYS, "satellite", "hop"]).aggregate([([], "count_all")])
            for entry in in_each_hop.group_by(_KEYS).aggregate([("count_all", "max")]).to_pylist():
                most[entry["solver"], entry["slot"]] = entry["count_all_max"]
        return most

    def _starved_by_dropping(self) -> Counts:
        counts = {}
        for slot in restored_slots(self):
            asks = self.world.asked_mbps(slot.start_s) > 0
            counts[slot.solver, slot.slot] = int(np.sum(slot.coverage.dropped & asks))
        return counts

    def _totals_of_format_2(self) -> pd.DataFrame:
        return self.totals

    @cached_property
    def current_totals(self) -> pd.DataFrame:
        totals = self._totals_of_format_2()
        totals = totals.assign(beams_per_satellite_max=_for_each_row(totals, self._most_beams()))

        if self.has_radio and (radio := self.radio):
            totals["linked_users"] = _for_each_row(totals, self._linked_users())
            totals["rf_power_w"] = _for_each_row(totals, self._most_carriers()) * radio.carrier_power_w
            if totals["dropped_users"].any():
                totals["starved_users"] += _for_each_row(totals, self._starved_by_dropping())
        return totals

    def expected_tables(self, slot: Slot, tables: dict[str, Rows]) -> dict[str, Rows]:
        if self.has_radio:
            tables["totals"]["starved_users"] = tables["slots"]["starved_users"].sum()
        return super().expected_tables(slot, tables)

    def expected_summary(self) -> pd.DataFrame:
        summary = super().expected_summary().drop(columns=_SUMMARY_OF_3, errors="ignore")
        if "starved_share" in summary:
            counts = self.totals[["starved_users", "users"]].astype(float)
            user_s = counts.mul(self.window.lengths_s(self.totals), axis=0).groupby(self.totals["solver"]).sum()
            summary["starved_share"] = user_s["starved_users"] / user_s["users"]
        return summary


class Format1(Format2):
    """It has no radio and no demands. It counts dropped users as unseen, and those in broken beams as served."""

    unchecked_events = ("outage",)
    has_events_digest = False

    @property
    def counts_dropped_users(self) -> bool:  # type: ignore[override]
        return not self.scenario["planning"]["hold"]  # without hold, nobody is dropped

    def stored_columns(self, table: str) -> list[str]:
        return [name for name in super().stored_columns(table) if name not in _ADDED_IN_2]

    @cached_property
    def totals(self) -> pd.DataFrame:
        totals = pd.concat(self.parts("totals"))
        totals["present_users"] = totals["users"] + totals["unseen_users"]
        if self.counts_dropped_users:
            totals["dropped_users"] = 0
        return totals

    def plans(self, slots: Slots = None) -> Iterator[RecordedPlan]:
        """Who is served is found from the geometry."""
        for plan in super().plans(slots):
            if plan.rows.are_known:
                checked = check_plans(self.world, plan.rows, *self.world.window_s(plan.slot))
                plan = replace(plan, served=checked.served)
            yield plan

    def slots_up(self) -> list[int]:
        """A slot in which everyone was dropped has no row."""
        return self._slots_of_passes() if self.world.hold else super().slots_up()

    def _totals_of_format_2(self) -> pd.DataFrame:
        totals = self.totals
        if self.counts_dropped_users and totals["feasible"].all():
            return totals

        counts = [
            (slot.solver, slot.slot, slot.delivery.served.sum(), slot.coverage.dropped.sum())
            for slot in restored_slots(self)
            if slot.coverage.in_view.any()
        ]
        found = pd.DataFrame(counts, columns=[*_KEYS, "served_users", "dropped_users"])
        rows = found.merge(totals.drop(columns=["served_users", "dropped_users"]), "left").fillna({"users": 0})
        return rows.set_index(self.times(rows["slot"].to_numpy(np.int64)))

    def expected_tables(self, slot: Slot, tables: dict[str, Rows]) -> dict[str, Rows]:
        beams = slot[CheckedPlans].beams
        with_a_beam = beams.rows_per_satellite((beams.rows.beam >= 0) & beams.rows.is_first)
        tables["slots"]["served_users"] = with_a_beam

        totals = tables["totals"]
        totals |= {"unseen_users": totals["present_users"] - totals["users"], "served_users": with_a_beam.sum()}
        return tables if totals["users"] else tables | {"totals": {}}

    def expected_summary(self) -> pd.DataFrame:
        """It has no coverage, and took the share served over slots and not over user-seconds."""
        return super().expected_summary().drop(columns=["served_share", "coverage", "availability"])


def folder_type(manifest: Manifest) -> type[Folder]:
    earlier: dict[int, type[Folder]] = {1: Format1, 2: Format2, 3: Format3}
    return earlier.get(manifest["format_version"], Folder)
