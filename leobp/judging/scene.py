"""Checked beams as the radio takes them, and carriers as the tables name them."""

from typing import NamedTuple

import numpy as np

from leobp.judging.beams import SlotBeams
from leobp.judging.verdict import Verdict
from leobp.radio.capacity import Reach
from leobp.radio.physics import Physics
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.propagation import axis_snr_db
from leobp.radio.settings import colours_of
from leobp.runtime.arrays import NONE, Ints
from leobp.world.geometry.lattice import colours
from leobp.world.world import World


def linked_rows(verdict: Verdict) -> Ints:
    """The row of each of a scene's users in the assignments. A user in an invalid beam has no link."""
    members = verdict.beams.members
    return members[verdict.served[members]]


def scene_of(world: World, physics: Physics, verdict: Verdict, scheduler: str | None) -> DownlinkState:
    """`scheduler` is the solver's own, if it names one."""
    beams = verdict.beams
    radio = physics.radio.scheduled_by(scheduler)
    rows = linked_rows(verdict)
    users = beams.rows.user[rows]
    places = world.users.at(beams.time_s).take(users)

    colour = np.zeros(len(beams.host), np.int64)
    if colours_of(radio.scheduler) and len(beams.host):
        colour = colours(beams.cells, colours_of(radio.scheduler))

    return DownlinkState(
        radio=radio,
        satellites_km=beams.satellite_km,
        host=beams.host,
        axes=beams.axes,
        colour=colour,
        beam=beams.of_row[rows],
        users=places,
        demand_mbps=world.asked_mbps(beams.time_s)[users],
        weather_db=physics.weather_db(users, places, beams.sines[rows]),
    )


def reach_of(world: World, physics: Physics, verdict: Verdict, scene: DownlinkState) -> Reach:
    """Of every user that has a satellite: those of the scene, and then those whom other beams might have served."""
    beams = verdict.beams
    linked = linked_rows(verdict)
    is_linked = np.zeros(len(world.users.ids), bool)
    is_linked[beams.rows.user[linked]] = True

    others = np.flatnonzero(beams.rows.is_first & ~is_linked[beams.rows.user])
    others_snr_db = np.empty(0)
    if len(others):
        users = beams.rows.user[others]
        places = world.users.at(beams.time_s).take(users)
        range_km = np.linalg.norm(places.xyz_km - beams.satellite_km[beams.host_of_row[others]], axis=1)
        others_snr_db = axis_snr_db(scene.radio, range_km, physics.weather_db(users, places, beams.sines[others]))

    rows = np.append(linked, others)
    host = beams.host_of_row[rows]
    demand_mbps = world.asked_mbps(beams.time_s)[beams.rows.user[rows]]
    return Reach(
        host=host,
        axis_snr_db=np.append(scene.axis_snr_db, others_snr_db),
        nadir_cosine=np.sum(beams.directions[rows] * scene.nadirs[host], axis=1),
        usable_mbps=np.minimum(demand_mbps, scene.radio.terminal.max_mbps or np.inf),
    )


class LitCarriers(NamedTuple):
    """A schedule that names its beams by satellite and number, and so keeps its meaning in another slot."""

    satellite: Ints
    beam: Ints
    hop: Ints
    channel: Ints

    @classmethod
    def of(cls, beams: SlotBeams, schedule: Schedule) -> "LitCarriers":
        return cls(beams.satellite[schedule.beam], beams.number[schedule.beam], schedule.hop, schedule.channel)

    def schedule_for(self, beams: SlotBeams) -> Schedule:
        """With each beam's place among these; NONE for one that is not there."""
        known = (beams.satellite << 32) + beams.number  # ascending
        wanted = (self.satellite << 32) + self.beam
        place = np.searchsorted(known, wanted)
        is_there = np.append(known, NONE)[place] == wanted
        return Schedule(np.where(is_there, place, NONE), self.hop, self.channel)
