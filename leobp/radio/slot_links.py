"""A slot's checked beams as the radio takes them, and what the radio's stages add to the slot."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leobp.placement.slot_beams import CheckedPlans, SlotBeams
from leobp.radio.capacity import Reach, capacity_bounds_mbps
from leobp.radio.evaluator import unmet_by_cause_mbps
from leobp.radio.physics import Downlink, Physics
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.propagation import axis_snr_db
from leobp.radio.settings import Radio, colours_of
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.world.geometry.lattice import colours
from leobp.world.world import World


def rounded_up(bound_mbps: Floats) -> Floats:
    """Round a bound up to the kbit/s that the tables show. The last digits of the arithmetic must not add one."""
    rounded_mbps: Floats = np.ceil(bound_mbps * 1e3 - 1e-4).clip(0) / 1e3
    return rounded_mbps


def linked_rows(checked: CheckedPlans) -> Ints:
    """Return the row in the assignments of each user with a link, by beam. A user in an invalid beam has none."""
    members = checked.beams.members
    return members[checked.served[members]]


def downlink_state(world: World, checked: CheckedPlans, solver: str) -> DownlinkState:
    """Return the valid beams of all satellites with their users, at full power and with their usual axes."""
    beams = checked.beams
    radio = world[Radio].scheduled_by(world.solvers[solver].scheduler)
    rows = linked_rows(checked)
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
        weather_db=world[Physics].weather_db(users, places, beams.sines[rows]),
    )


def reach_of(world: World, checked: CheckedPlans, state: DownlinkState) -> Reach:
    """Return the reach of every user with a satellite: those with a link, and those whom other beams might serve."""
    beams = checked.beams
    linked = linked_rows(checked)
    is_linked = np.zeros(len(world.users.ids), bool)
    is_linked[beams.rows.user[linked]] = True

    others = np.flatnonzero(beams.rows.is_first & ~is_linked[beams.rows.user])
    others_snr_db = np.empty(0)
    if len(others):
        users = beams.rows.user[others]
        places = world.users.at(beams.time_s).take(users)
        range_km = np.linalg.norm(places.xyz_km - beams.satellite_km[beams.host_of_row[others]], axis=1)
        others_snr_db = axis_snr_db(
            state.radio, range_km, world[Physics].weather_db(users, places, beams.sines[others])
        )

    rows = np.append(linked, others)
    host = beams.host_of_row[rows]
    demand_mbps = world.asked_mbps(beams.time_s)[beams.rows.user[rows]]
    return Reach(
        host=host,
        axis_snr_db=np.append(state.axis_snr_db, others_snr_db),
        nadir_cosine=np.sum(beams.directions[rows] * state.nadirs[host], axis=1),
        usable_mbps=np.minimum(demand_mbps, state.radio.terminal.max_mbps or np.inf),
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
        """Return the schedule with each beam's index among these, or NONE for one that is not there."""
        known = (beams.satellite << 32) + beams.number  # ascending
        wanted = (self.satellite << 32) + self.beam
        index = np.searchsorted(known, wanted)
        is_there = np.append(known, NONE)[index] == wanted
        return Schedule(np.where(is_there, index, NONE), self.hop, self.channel)


class Lighting(NamedTuple):
    """The decision of the stage "schedule", for all satellites."""

    state: DownlinkState  # with the axis and the power of each beam
    schedule: Schedule  # it names beams by their indices in the state
    bound_mbps: Floats  # for any schedule of each satellite's beams
    is_checked: bool = False  # the jobs that made the schedule have put it before the checker


@dataclass(frozen=True)
class Reception:
    """What the links deliver before any later stage. The links are in the order of the state's users."""

    world: World
    checked: CheckedPlans
    state: DownlinkState
    downlink: Downlink

    @cached_property
    def host(self) -> Ints:
        """Return the index of each link's satellite among those with users."""
        return self.state.host[self.state.beam]

    @cached_property
    def user(self) -> Ints:
        return self.checked.beams.rows.user[linked_rows(self.checked)]

    @cached_property
    def in_table_order(self) -> Ints:
        """Return the links as links.parquet lists them, which is in the order of the assignments."""
        return np.argsort(linked_rows(self.checked))

    @cached_property
    def unmet_mbps(self) -> Floats:
        """Return the demand that is unmet, for each of the radio's causes."""
        return unmet_by_cause_mbps(self.state, self.downlink.links).round(6)

    @property
    def capacity_bound_mbps(self) -> Floats:
        reach = reach_of(self.world, self.checked, self.state)
        return rounded_up(capacity_bounds_mbps(self.state.radio, reach, len(self.state.satellites_km)))
