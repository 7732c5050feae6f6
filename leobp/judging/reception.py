"""The step "evaluate links": from a judged slot and its schedule to every figure of the radio."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from leobp.backhaul.traffic import LIGHT_KM_PER_MS
from leobp.judging.carriage import Carriage
from leobp.judging.figures import Columns
from leobp.judging.judge import JudgedSlot
from leobp.judging.scene import linked_rows, reach_of
from leobp.radio.capacity import capacity_bounds_mbps
from leobp.radio.causes import BACKHAUL, CAUSES, POWER, TERMINAL
from leobp.radio.evaluator import Links, equal_shares, unmet_by_cause_mbps
from leobp.radio.physics import Downlink, Physics
from leobp.radio.problem import DownlinkState, Schedule
from leobp.runtime.arrays import Bools, Floats, Ints

UNMET = [f"unmet_by_{cause}_mbps" for cause in CAUSES]


def rounded_up(bound_mbps: Floats) -> Floats:
    """To the kbit/s that the tables show. The last digits of the arithmetic must not add one."""
    rounded_mbps: Floats = np.ceil(bound_mbps * 1e3 - 1e-4).clip(0) / 1e3
    return rounded_mbps


@dataclass(frozen=True)
class Reception:
    """One solver's slot."""

    judged: JudgedSlot
    scene: DownlinkState
    downlink: Downlink
    capacity_bound_mbps: Floats  # of each satellite
    carriage: Carriage | None = None  # None while the backhaul is taken as unlimited

    @cached_property
    def _satellite(self) -> Ints:
        """Of each of the scene's users, by its place in the fleet."""
        return self.judged.beams.satellites[self.scene.host[self.scene.beam]]

    @property
    def asked_mbps(self) -> Floats:
        """Of the backhaul, by each satellite of the fleet: what its schedule would deliver."""
        satellites = len(self.judged.world.fleet.ids)
        return np.bincount(self._satellite, self.downlink.links.delivered_mbps, satellites).astype(float)

    @cached_property
    def links(self) -> Links:
        """A satellite that gets less than it asks for shares that among its users as they share a beam."""
        links = self.downlink.links
        if self.carriage is None:
            return links

        is_short = (self.carriage.got_mbps < self.carriage.asked_mbps)[self._satellite]
        shared_mbps = equal_shares(self._satellite, links.delivered_mbps, self.carriage.got_mbps)
        is_cut = is_short & (shared_mbps < links.delivered_mbps)
        return replace(
            links,
            delivered_mbps=np.where(is_cut, shared_mbps, links.delivered_mbps),
            airtime=np.divide(shared_mbps, links.peak_mbps, out=links.airtime.copy(), where=is_cut),
            cause=np.where(is_cut, BACKHAUL, links.cause),
        )

    @cached_property
    def _delays_ms(self) -> Floats:
        if self.carriage is None:
            return np.full(len(self._satellite), np.nan)
        way_km = self.scene.satellites_km[self.scene.host[self.scene.beam]] - self.scene.users.xyz_km
        delays_ms: Floats = self.carriage.delays_ms[self._satellite] + np.linalg.norm(way_km, axis=1) / LIGHT_KM_PER_MS
        return delays_ms

    def _mean_delay_ms(self) -> float:
        """Over the users whose links deliver."""
        delays_ms = self._delays_ms[self.links.delivered_mbps > 0]
        return round(float(delays_ms.mean()), 6) if len(delays_ms) else np.nan

    def _unmet_mbps(self) -> Floats:
        """By cause, and NaN for one that cannot apply. The backhaul answers only for what the radio would deliver."""
        unmet_mbps = unmet_by_cause_mbps(self.scene, self.downlink.links)
        lost_mbps = self.downlink.links.delivered_mbps - self.links.delivered_mbps
        unmet_mbps[BACKHAUL] = lost_mbps[np.isfinite(self.scene.demand_mbps)].sum() if self.carriage else np.nan
        if self.scene.radio.terminal.max_mbps is None:
            unmet_mbps[TERMINAL] = np.nan
        if self.scene.radio.power_w is None:
            unmet_mbps[POWER] = np.nan
        return unmet_mbps.round(6)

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
        delivered_mbps = self.links.delivered_mbps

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
        each = self.satellite_figures
        return {
            **dict(zip(UNMET, self._unmet_mbps().tolist(), strict=True)),
            "delivered_mbps": round(float(each["delivered_mbps"].sum()), 6),
            "starved_users": int(each["starved_users"].sum()) + self.starved_by_dropping,
            "pfd_dbw_m2_mhz": float(np.fmax.reduce(each["pfd_dbw_m2_mhz"], initial=np.nan)),
            "pfd_margin_db": float(np.fmin.reduce(each["pfd_margin_db"], initial=np.nan)),
            "linked_users": int(each["linked_users"].sum()),
            "rf_power_w": float(each["rf_power_w"].max(initial=0)),
            "capacity_bound_mbps": round(float(self.capacity_bound_mbps.sum()), 3),
            "delay_ms": self._mean_delay_ms(),
        }

    @property
    def link_rows(self) -> Ints:
        """The rows of the assignments that have a link, which links.parquet lists in this order."""
        return np.flatnonzero(self.judged.verdict.served)

    @property
    def linked_users(self) -> Ints:
        """The users who have a link, in the order of `links`."""
        return self.judged.beams.rows.user[linked_rows(self.judged.verdict)]

    @cached_property
    def link_figures(self) -> Columns:
        """Of links.parquet, after the user."""
        links = self.links
        demand_mbps = self.scene.demand_mbps
        by_beam = {
            "snr_db": self.scene.snr_db,
            "sinr_db": links.sinr_db,
            "peak_mbps": links.peak_mbps,
            "airtime": links.airtime,
            "demand_mbps": np.where(np.isinf(demand_mbps), np.nan, demand_mbps),
            "delivered_mbps": links.delivered_mbps,
            "limited_by": np.array([*CAUSES, None], object)[links.cause],
            "delay_ms": self._delays_ms,
        }
        by_row = np.argsort(linked_rows(self.judged.verdict))
        return {name: column[by_row] for name, column in by_beam.items()}


def evaluate_links(physics: Physics, judged: JudgedSlot, scene: DownlinkState, schedule: Schedule) -> Reception:
    reach = reach_of(judged.world, physics, judged.verdict, scene)
    bounds_mbps = capacity_bounds_mbps(scene.radio, reach, len(scene.satellites_km))
    return Reception(judged, scene, physics.downlink(scene, schedule), rounded_up(bounds_mbps))
