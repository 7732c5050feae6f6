"""The step "evaluate links": from judged beams and their schedule to every figure of the radio."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.geometry.earth import geodetic
from leobp.geometry.lattice import colours
from leobp.radio.atmosphere import Atmosphere
from leobp.radio.evaluator import CAUSES, Links, evaluate
from leobp.radio.problem import Scene, Schedule
from leobp.radio.settings import colours_of
from leobp.results.accounting import Columns
from leobp.results.judgement import Beams, Judgement
from leobp.results.tables import UNMET
from leobp.world.world import World


def _greatest(values: Floats, group: Ints, groups: int) -> Floats:
    result = np.full(groups, np.nan)
    np.fmax.at(result, group, values)
    return result


@dataclass(frozen=True)
class Reception:
    """One solver's slot. `rows` are those of the assignments that are in the scene."""

    beams: Beams
    rows: Ints
    scene: Scene
    schedule: Schedule
    links: Links
    wanting: Ints  # of each satellite: its users that ask for anything, with a beam or without

    @cached_property
    def slots(self) -> Columns:
        """Of slots.csv."""
        links, host, count = self.links, self.scene.host[self.scene.beam], len(self.wanting)
        return {
            "delivered_mbps": np.bincount(host, links.delivered_mbps, count).astype(float).round(6),
            "starved_users": self.wanting - np.bincount(host[links.delivered_mbps > 0], minlength=count),
            "pfd_dbw_m2_mhz": _greatest(links.flux_db, self.scene.host, count).round(3),
            "pfd_margin_db": -_greatest(links.flux_db - links.flux_limit_db, self.scene.host, count).round(3),
        }

    @cached_property
    def total(self) -> dict[str, Any]:
        """Of totals.csv."""
        slots, asked = self.slots, np.isfinite(self.scene.demand_mbps)
        unmet = np.bincount(self.links.cause[asked], (self.scene.demand_mbps - self.links.delivered_mbps)[asked], 5)
        return dict(zip(UNMET, unmet.astype(float).round(6).tolist(), strict=False)) | {
            "delivered_mbps": round(float(slots["delivered_mbps"].sum()), 6),
            "starved_users": int(slots["starved_users"].sum()),
            "pfd_dbw_m2_mhz": float(np.fmax.reduce(slots["pfd_dbw_m2_mhz"], initial=np.nan)),
            "pfd_margin_db": float(np.fmin.reduce(slots["pfd_margin_db"], initial=np.nan)),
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
    """For the whole run, since it keeps what it knows of each site's weather."""

    def __init__(self, world: World, satellites: int) -> None:
        assert world.radio is not None
        self._world, self._radio, self._satellites = world, (radio := world.radio), satellites
        sky = (radio.frequency_ghz, radio.availability or 0, radio.terminal.dish_m, len(world.users.ids))
        self._atmosphere = Atmosphere(*sky) if radio.availability else None

    def _demands(self, beams: Beams) -> Floats:
        demand = self._world.users.demand_mbps(beams.time_s)
        known = np.full(len(beams.rows.user), np.nan) if demand is None else demand[beams.rows.user]
        return np.where(np.isnan(known), np.inf, known)

    def scene(self, judgement: Judgement, scheduler: str | None) -> tuple[Scene, Ints]:
        """With its users' rows in the assignments. A user in an invalid beam has no link."""
        beams, radio = judgement.beams, self._radio.scheduled_by(scheduler)
        rows = beams.members[judgement.served[beams.members]]
        users, count = beams.rows.user[rows], colours_of(radio.scheduler)
        places, weather_db = self._world.users.at(beams.time_s).take(users), np.zeros(len(rows))
        if self._atmosphere:
            elevation_deg = np.degrees(np.arcsin(np.minimum(beams.sines[rows], 1)))
            lat, lon, alt_km = geodetic(places.xyz_km)
            weather_db = self._atmosphere.loss_db(users, lat, lon, alt_km, elevation_deg)
        colour = colours(beams.cells, count) if count and len(beams.host) else np.zeros(len(beams.host), np.int64)
        of_users = (beams.of_row[rows], places, self._demands(beams)[rows], weather_db)
        return Scene(radio, beams.satellite_km, beams.host, beams.axes, colour, *of_users), rows

    def reception(self, beams: Beams, scene: Scene, rows: Ints, schedule: Schedule) -> Reception:
        wanting = beams.rows_per_satellite((self._demands(beams) > 0) & ~beams.rows.second)
        return Reception(beams, rows, scene, schedule, evaluate(scene, schedule, self._satellites), wanting)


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
