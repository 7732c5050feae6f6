"""The stages "schedule" and "links": which beams are lit on which carriers, and what each user then receives."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from leobp.engine.causes import SIGNAL, WEATHER
from leobp.engine.slot import Slot
from leobp.engine.stage import InvalidDecisionError, Recorded, Stage
from leobp.placement.parts import AimedAxes
from leobp.placement.slot_beams import AimPoints, Assignments, CheckedPlans, valid_axes
from leobp.radio.causes import MET
from leobp.radio.checker import power_faults, schedule_faults
from leobp.radio.columns import OF_LINKS, OF_SCHEDULES
from leobp.radio.physics import Physics
from leobp.radio.problem import DownlinkState, Schedule, split_schedule
from leobp.radio.propagation import axis_snr_db, carrier_mbps
from leobp.radio.settings import Radio
from leobp.radio.slot_links import Lighting, LitCarriers, Reception, downlink_state
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.world.world import World

_ROUNDING_MBPS = 1e-5


def _with_recorded_axes(slot: Slot, state: DownlinkState, rows: Mapping[str, Any]) -> DownlinkState:
    """Return the state with the recorded axes. If beams.parquet lists other beams, that shows as a fault of its own."""
    beams = slot[CheckedPlans].beams
    if beams.rows.on_grid or len(rows["beam"]) != len(beams.host):
        return state

    points = AimPoints(rows["lat_deg"], rows["lon_deg"])
    axes = valid_axes(slot.world, slot.slot, beams, points)
    if not np.array_equal(axes, points.axes(beams)):
        raise InvalidDecisionError(["beams.parquet has an axis that leaves a user outside its beam"])
    return replace(state, axes=axes)


def _with_recorded_power(state: DownlinkState, schedule: Schedule, recorded_w: Floats) -> DownlinkState:
    power_w = state.power_w.copy()
    power_w[schedule.beam] = recorded_w
    if not np.array_equal(power_w[schedule.beam], recorded_w):
        raise InvalidDecisionError(["schedule.parquet gives the carriers of one beam different powers"])
    return replace(state, beam_power_w=power_w)


class ScheduleBeams(Stage[Lighting]):
    """The stage "schedule" decides each beam's axis, power and carriers."""

    columns = OF_SCHEDULES

    @classmethod
    def is_on(cls, world: World) -> bool:
        return world.get(Radio) is not None

    def decide(self, slot: Slot) -> Lighting:
        from leobp.radio.scheduling import find_lighting  # a reader of runs need not import the schedulers

        checked = slot[CheckedPlans]
        before = slot.follows.get(LitCarriers) if slot.follows and self.world.planning.stable else None
        last = None if before is None else before.schedule_for(checked.beams)
        return find_lighting(self.workers, slot, downlink_state(self.world, checked, slot.solver), last)

    def load(self, slot: Slot, recorded: Recorded) -> Lighting:
        checked = slot[CheckedPlans]
        rows = recorded["schedule"]
        numbers = (np.nan_to_num(rows[name], nan=NONE).astype(np.int64) for name in LitCarriers._fields)
        schedule = LitCarriers(*numbers).schedule_for(checked.beams)
        if np.any(schedule.beam < 0):
            raise InvalidDecisionError(["schedule.parquet lights a beam that does not exist"])

        state = _with_recorded_axes(slot, downlink_state(self.world, checked, slot.solver), recorded["beams"])
        if "power_w" in rows:  # earlier formats lit every carrier at full power
            state = _with_recorded_power(state, schedule, rows["power_w"])
        return Lighting(state, schedule, recorded["slots"]["delivered_bound_mbps"])

    def check(self, slot: Slot, decision: Lighting) -> Iterator[str]:
        state = decision.state
        faults = []
        if not decision.is_checked:
            for problem, own in zip(state.problems(), split_schedule(state, decision.schedule), strict=True):
                faults += schedule_faults(problem, own)
        for fault in faults or power_faults(state, decision.schedule):
            yield f"the schedule has {fault}"

    def evaluate(self, slot: Slot, decision: Lighting) -> None:
        beams = slot[CheckedPlans].beams
        slot.add(decision)
        slot.add(AimedAxes(AimPoints.of(beams, decision.state.axes)))
        slot.add(LitCarriers.of(beams, decision.schedule), carried=True)


def _faded(slot: Slot, weak: Ints, delivered_mbps: Floats) -> Ints:
    """Return those of the users with a weak signal whose link would not be weak under a clear sky."""
    world = slot.world
    radio = world[Radio]
    satellites_km = world.fleet.positions_each(slot.coverage.satellite[weak], np.full(len(weak), slot.start_s))
    range_km = np.linalg.norm(satellites_km - world.users.at(slot.start_s).xyz_km[weak], axis=1)
    clear_bits = carrier_mbps(radio, axis_snr_db(radio, range_km)) / radio.symbols_mbaud

    # The radio calls a link weak if it does not close, or carries under one bit per symbol.
    would_close = (delivered_mbps[weak] == 0) & (clear_bits > 0)
    faded: Ints = weak[would_close | (clear_bits >= 1)]
    return faded


def _deliver(slot: Slot, user: Ints, link_mbps: Floats, link_cause: Ints) -> None:
    """Put the rates of these users' links in place of what their beams were taken to deliver."""
    before = slot.delivery
    mbps = np.zeros(len(before.mbps))
    mbps[user] = link_mbps
    cause = before.cause.copy()
    cause[user] = link_cause

    weak = np.flatnonzero(cause == SIGNAL)
    if slot.world[Radio].availability and len(weak):
        cause[_faded(slot, weak, mbps)] = WEATHER
    slot.deliver(replace(before, mbps=mbps, cause=cause, order=user, by_link=True))


class EvaluateLinks(Stage[Reception]):
    """The stage "links" computes every user's rate from the schedule. No scheduler's own estimate is recorded."""

    columns = OF_LINKS

    @classmethod
    def is_on(cls, world: World) -> bool:
        return world.get(Radio) is not None

    def decide(self, slot: Slot) -> Reception:
        state, schedule, *_ = slot[Lighting]
        return Reception(self.world, slot[CheckedPlans], state, self.world[Physics].downlink(state, schedule))

    def load(self, slot: Slot, recorded: Recorded) -> Reception:
        """The proof of the bound is not recorded, so the bound is only held against its schedule."""
        reception = self.decide(slot)
        bound_mbps = slot[Lighting].bound_mbps
        delivered_mbps = np.bincount(reception.host, reception.downlink.links.delivered_mbps, len(bound_mbps))
        if not np.all(delivered_mbps <= bound_mbps + _ROUNDING_MBPS):
            raise InvalidDecisionError(["delivered_bound_mbps is below what this schedule delivers"])
        return reception

    def evaluate(self, slot: Slot, decision: Reception) -> None:
        links = decision.downlink.links
        slot.add(decision)
        _deliver(slot, decision.user, links.delivered_mbps, np.where(links.cause == MET, NONE, links.cause))

    def restore(self, slot: Slot, recorded: Recorded) -> None:
        """The recorded rates are those after all stages. They are listed in the order of the served assignments."""
        assigned = slot[Assignments]
        user = assigned.user[slot.delivery.served[assigned.user] & assigned.is_first]
        rows = recorded["links"]
        if len(user) != len(rows["delivered_mbps"]):
            raise InvalidDecisionError(["links.parquet lists other users than have a beam"])
        _deliver(slot, user, rows["delivered_mbps"], rows["limited_by"])


STAGES = [ScheduleBeams, EvaluateLinks]
