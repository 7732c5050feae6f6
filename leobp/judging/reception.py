"""The step "evaluate links": from a judged slot and its schedule to every figure of the radio."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints
from leobp.judging.figures import Columns
from leobp.judging.judge import JudgedSlot
from leobp.judging.scene import linked_rows, reach_of
from leobp.radio.capacity import capacity_bounds_mbps
from leobp.radio.causes import CAUSES, POWER, TERMINAL
from leobp.radio.evaluator import unmet_by_cause_mbps
from leobp.radio.physics import Downlink, Physics
from leobp.radio.problem import Scene, Schedule

UNMET = [f"unmet_by_{cause}_mbps" for cause in CAUSES]


def rounded_up(bound_mbps: Floats) -> Floats:
    """To the kbit/s that the tables show. The last digits of the arithmetic must not add one."""
    rounded_mbps: Floats = np.ceil(bound_mbps * 1e3 - 1e-4).clip(0) / 1e3
    return rounded_mbps


@dataclass(frozen=True)
class Reception:
    """One solver's slot."""

    judged: JudgedSlot
    scene: Scene
    downlink: Downlink
    capacity_bound_mbps: Floats  # of each satellite

    @cached_property
    def _asks(self) -> Bools:
        """Whether each user of the run wants any traffic."""
        return self.judged.world.asked_mbps(self.judged.beams.time_s) > 0

    @property
    def starved_by_dropping(self) -> int:
        """The users who want traffic, and whom no plan takes."""
        return int(np.sum(self._asks & self.judged.users.dropped))

    @cached_property
    def satellite_figures(self) -> Columns:
        """Of slots.csv."""
        beams = self.judged.beams
        satellites = len(beams.satellites)
        host = self.scene.host[self.scene.beam]
        delivered_mbps = self.downlink.links.delivered_mbps

        asking = beams.rows_per_satellite(self._asks[beams.rows.user] & beams.rows.is_first)
        linked = np.bincount(host[delivered_mbps > 0], minlength=satellites)
        return {
            "delivered_mbps": np.bincount(host, delivered_mbps, satellites).astype(float).round(6),
            "starved_users": asking - linked,
            "pfd_dbw_m2_mhz": self.downlink.flux.highest_db.round(3),
            "pfd_margin_db": self.downlink.flux.margin_db.round(3),
            "linked_users": linked,
            "rf_power_w": self.downlink.rf_power_w.round(6),
            "capacity_bound_mbps": self.capacity_bound_mbps,
        }

    @cached_property
    def total_figures(self) -> Columns:
        """Of totals.csv."""
        unmet_mbps = unmet_by_cause_mbps(self.scene, self.downlink.links).round(6)
        if self.scene.radio.terminal.max_mbps is None:
            unmet_mbps[TERMINAL] = np.nan
        if self.scene.radio.power_w is None:
            unmet_mbps[POWER] = np.nan

        each = self.satellite_figures
        return {
            **dict(zip(UNMET, unmet_mbps.tolist(), strict=True)),
            "delivered_mbps": round(float(each["delivered_mbps"].sum()), 6),
            "starved_users": int(each["starved_users"].sum()) + self.starved_by_dropping,
            "pfd_dbw_m2_mhz": float(np.fmax.reduce(each["pfd_dbw_m2_mhz"], initial=np.nan)),
            "pfd_margin_db": float(np.fmin.reduce(each["pfd_margin_db"], initial=np.nan)),
            "linked_users": int(each["linked_users"].sum()),
            "rf_power_w": float(each["rf_power_w"].max(initial=0)),
            "capacity_bound_mbps": round(float(self.capacity_bound_mbps.sum()), 3),
        }

    @property
    def link_rows(self) -> Ints:
        """The rows of the assignments that have a link, which links.parquet lists in this order."""
        return np.flatnonzero(self.judged.verdict.served)

    @cached_property
    def link_figures(self) -> Columns:
        """Of links.parquet, after the user."""
        links = self.downlink.links
        demand_mbps = self.scene.demand_mbps
        by_beam = {
            "snr_db": self.scene.snr_db,
            "sinr_db": links.sinr_db,
            "peak_mbps": links.peak_mbps,
            "airtime": links.airtime,
            "demand_mbps": np.where(np.isinf(demand_mbps), np.nan, demand_mbps),
            "delivered_mbps": links.delivered_mbps,
            "limited_by": np.array([*CAUSES, None], object)[links.cause],
        }
        by_row = np.argsort(linked_rows(self.judged.verdict))
        return {name: column[by_row] for name, column in by_beam.items()}


def evaluate_links(physics: Physics, judged: JudgedSlot, scene: Scene, schedule: Schedule) -> Reception:
    reach = reach_of(judged.world, physics, judged.verdict, scene)
    bounds_mbps = capacity_bounds_mbps(scene.radio, reach, len(scene.satellites_km))
    return Reception(judged, scene, physics.downlink(scene, schedule), rounded_up(bounds_mbps))
