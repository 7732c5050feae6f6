"""The step "evaluate links": from judged beams and their schedule to every figure of the radio."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints
from leobp.geometry.lattice import colours
from leobp.radio.causes import CAUSES, TERMINAL
from leobp.radio.evaluator import Links, unmet_by_cause_mbps
from leobp.radio.physics import Downlink, Physics
from leobp.radio.problem import Scene, Schedule
from leobp.radio.settings import colours_of
from leobp.results.accounting import Columns
from leobp.results.judgement import Beams, Judgement
from leobp.results.tables import UNMET
from leobp.world.world import World


@dataclass(frozen=True)
class Reception:
    """One solver's slot. `rows` are those of the assignments that are in the scene."""

    beams: Beams
    rows: Ints
    scene: Scene
    schedule: Schedule
    downlink: Downlink
    wanting: Ints  # of each satellite: its users that ask for anything, with a beam or without
    dropped_wanting: int  # those that ask for anything, and that no plan takes

    @property
    def links(self) -> Links:
        return self.downlink.links

    @cached_property
    def slots(self) -> Columns:
        """Of slots.csv."""
        links, host, count = self.links, self.scene.host[self.scene.beam], len(self.wanting)
        linked = np.bincount(host[links.delivered_mbps > 0], minlength=count)
        return {
            "delivered_mbps": np.bincount(host, links.delivered_mbps, count).astype(float).round(6),
            "starved_users": self.wanting - linked,
            "pfd_dbw_m2_mhz": self.downlink.flux.highest_db.round(3),
            "pfd_margin_db": self.downlink.flux.margin_db.round(3),
            "linked_users": linked,
            "rf_power_w": self.downlink.rf_power_w.round(6),
        }

    @cached_property
    def total(self) -> dict[str, Any]:
        """Of totals.csv."""
        slots = self.slots
        unmet_mbps = unmet_by_cause_mbps(self.scene, self.links).round(6)
        if self.scene.radio.terminal.max_mbps is None:
            unmet_mbps[TERMINAL] = np.nan
        return dict(zip(UNMET, unmet_mbps.tolist(), strict=True)) | {
            "delivered_mbps": round(float(slots["delivered_mbps"].sum()), 6),
            "starved_users": int(slots["starved_users"].sum()) + self.dropped_wanting,
            "pfd_dbw_m2_mhz": float(np.fmax.reduce(slots["pfd_dbw_m2_mhz"], initial=np.nan)),
            "pfd_margin_db": float(np.fmin.reduce(slots["pfd_margin_db"], initial=np.nan)),
            "linked_users": int(slots["linked_users"].sum()),
            "rf_power_w": float(slots["rf_power_w"].max(initial=0)),
        }

    @cached_property
    def order(self) -> Ints:
        """The scene's users in the order of the assignments."""
        return np.argsort(self.rows)

    @cached_property
    def link_columns(self) -> Columns:
        """Of links.parquet, after the user."""
        links, demand = self.links, self.scene.demand_mbps
        columns = {
            "snr_db": self.scene.snr_db,
            "sinr_db": links.sinr_db,
            "peak_mbps": links.peak_mbps,
            "airtime": links.airtime,
            "demand_mbps": np.where(np.isinf(demand), np.nan, demand),
            "delivered_mbps": links.delivered_mbps,
            "limited_by": np.array([*CAUSES, None], object)[links.cause],
        }
        return {name: column[self.order] for name, column in columns.items()}


class Receiver:
    def __init__(self, world: World, physics: Physics) -> None:
        self._world, self._physics, self._radio = world, physics, physics.radio

    def _demands(self, beams: Beams) -> Floats:
        return self._world.asked_mbps(beams.time_s)[beams.rows.user]

    def scene(self, judgement: Judgement, scheduler: str | None) -> tuple[Scene, Ints]:
        """With its users' rows in the assignments. A user in an invalid beam has no link."""
        beams, radio = judgement.beams, self._radio.scheduled_by(scheduler)
        rows = beams.members[judgement.served[beams.members]]
        users, count = beams.rows.user[rows], colours_of(radio.scheduler)
        places = self._world.users.at(beams.time_s).take(users)
        weather_db = self._physics.weather_db(users, places, beams.sines[rows])
        colour = colours(beams.cells, count) if count and len(beams.host) else np.zeros(len(beams.host), np.int64)
        of_users = (beams.of_row[rows], places, self._demands(beams)[rows], weather_db)
        return Scene(radio, beams.satellite_km, beams.host, beams.axes, colour, *of_users), rows

    def reception(self, beams: Beams, scene: Scene, rows: Ints, schedule: Schedule, dropped: Bools) -> Reception:
        wanting = beams.rows_per_satellite((self._demands(beams) > 0) & ~beams.rows.second)
        dropped_wanting = int(np.sum(self._world.asked_mbps(beams.time_s)[dropped] > 0))
        downlink = self._physics.downlink(scene, schedule)
        return Reception(beams, rows, scene, schedule, downlink, wanting, dropped_wanting)


def placed_schedule(beams: Beams, satellite: Ints, number: Ints, hop: Ints, channel: Ints) -> Schedule:
    """From carriers that name their beams by satellite and number. A beam that is not there is -1."""
    known, wanted = (beams.satellites[beams.host] << 32) + beams.number, (satellite << 32) + number
    place = np.searchsorted(known, wanted)
    return Schedule(np.where(np.append(known, -1)[place] == wanted, place, -1), hop, channel)


def by_satellite(scene: Scene, schedule: Schedule) -> list[Schedule]:
    """Each satellite's part, with its own beams counted from 0."""
    order = np.flatnonzero(schedule.beam >= 0)
    order = order[np.argsort(scene.host[schedule.beam[order]], kind="stable")]
    ends = np.searchsorted(scene.host[schedule.beam[order]], np.arange(1, len(scene.satellites_km)))
    parts = zip(np.split(order, ends), scene.first_beam[:-1].tolist(), strict=False)
    return [Schedule(schedule.beam[own] - first, schedule.hop[own], schedule.channel[own]) for own, first in parts]
