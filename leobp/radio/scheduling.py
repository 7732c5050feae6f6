"""The search of the stage "schedule": aim the beams, schedule each satellite, and let the satellites coordinate."""

from dataclasses import dataclass, replace

import numpy as np

from leobp.engine.slot import Slot
from leobp.engine.stage import InvalidDecisionError
from leobp.placement.slot_beams import AimPoints, CheckedPlans, valid_axes
from leobp.radio import warm_ups
from leobp.radio.checker import schedule_faults
from leobp.radio.problem import DownlinkState, Schedule, ScheduleProblem, joined_schedule, split_schedule
from leobp.radio.schedulers.aiming import Aimed, aim_beams, hosts_that_reuse_spectrum, lack_of_spectrum
from leobp.radio.schedulers.interface import Scheduled, coordinate_and_join, schedule_satellite
from leobp.radio.slot_links import Lighting, rounded_up
from leobp.runtime.job import Needs
from leobp.runtime.plugins import Plugin, in_slot
from leobp.runtime.seeds import derived_seed, satellite_seeds
from leobp.runtime.workers import Workers

Starts = list[Schedule | None]  # the schedule from which each satellite's search starts

# The shares of α/2 that an axis may use. Under `hold`, the rest is for the satellite's motion.
_USABLE = 0.999
_USABLE_WHEN_HELD = 0.93

# Aiming takes about twice as long as scheduling, so a large run aims only the satellites that lack most.
_MOST_USERS = 4_000
_OVERHEAD_IN_USERS = 200  # what a satellite costs before its first user


@dataclass(frozen=True)
class AimJob:
    problem: ScheduleProblem
    limit_deg: float
    seed: int
    last: Schedule | None

    @property
    def needs(self) -> Needs:
        return Needs(self.problem.size, [warm_ups.annealing_scheduler, warm_ups.steering])

    def run(self) -> Aimed:
        return aim_beams(self.problem, self.limit_deg, self.seed, self.last)


@dataclass(frozen=True)
class ScheduleJob:
    problem: ScheduleProblem
    seed: int
    start: Schedule | None
    slot: int
    satellite_id: str

    @property
    def needs(self) -> Needs:
        scheduler = self.problem.radio.scheduler
        warm_up = warm_ups.annealing_scheduler if scheduler == "anneal" else warm_ups.filling_scheduler
        if isinstance(scheduler, Plugin):
            return Needs(self.problem.size, [warm_up], compiled=False, portable=scheduler.portable)
        return Needs(self.problem.size, [warm_up])

    def run(self) -> Scheduled:
        """Schedule the satellite. The checker runs here too, so that the workers share its work."""
        with in_slot(self.slot, self.satellite_id):
            result = schedule_satellite(self.problem, self.seed, self.start)
        for each in filter(None, (result.usual, result.low_power)):
            if faults := schedule_faults(self.problem, each.schedule):
                raise InvalidDecisionError([f"the schedule has {fault}" for fault in faults])
        return result


def _may_gain_by_aiming(slot: Slot, state: DownlinkState) -> bool:
    # A terminal without a dish hears all satellites, and an axis that one of them moves alone mostly harms the others.
    hears_others = not state.radio.terminal.dish_m and len(state.satellites_km) > 1
    can_move = not slot[CheckedPlans].beams.rows.on_grid and not slot.world.is_a_trial
    return bool(np.isfinite(state.usable_mbps).any()) and can_move and not hears_others


def _problems_to_aim(state: DownlinkState) -> dict[int, ScheduleProblem]:
    """Return the problems of the satellites that lack most spectrum, by host."""
    problems = {host: state.problem(host) for host in hosts_that_reuse_spectrum(state).tolist()}
    lack = {host: lack_of_spectrum(problem) for host, problem in problems.items()}

    chosen = {}
    users = 0
    for host in sorted(lack, key=lambda host: -lack[host]):
        if lack[host] and users < _MOST_USERS * state.radio.effort:
            chosen[host] = problems[host]
            users += problems[host].size + _OVERHEAD_IN_USERS
    return chosen


def aim(workers: Workers, slot: Slot, state: DownlinkState, starts: Starts, seeds: list[int]) -> DownlinkState:
    """Move the axes of neighbouring beams apart where they lack spectrum, and update `starts` to match.

    An axis that would lose a user stays where it was.
    """
    problems = _problems_to_aim(state) if _may_gain_by_aiming(slot, state) else {}
    if not problems:
        return state

    world = slot.world
    limit_deg = world.beams.cone_angle_deg / 2 * (_USABLE_WHEN_HELD if world.hold else _USABLE)
    jobs = [AimJob(problem, limit_deg, seeds[host], starts[host]) for host, problem in problems.items()]

    axes = state.axes.copy()
    for host, own in zip(problems, workers.results(jobs), strict=True):
        axes[state.host == host] = own.axes
        starts[host] = own.schedule

    beams = slot[CheckedPlans].beams
    return replace(state, axes=valid_axes(world, slot.slot, beams, AimPoints.of(beams, axes)))


def find_lighting(workers: Workers, slot: Slot, state: DownlinkState, last: Schedule | None) -> Lighting:
    """Decide the axes, carriers and powers of all satellites. A stable run starts from the `last` schedule."""
    ids = slot[CheckedPlans].beams.satellite_ids
    seeds = satellite_seeds(slot.world.seed, slot.slot, ids)
    starts: Starts = list(split_schedule(state, last)) if last else [None] * len(ids)
    state = aim(workers, slot, state, starts, seeds)

    jobs = [
        ScheduleJob(problem, seed, start, slot.slot, name)
        for problem, seed, start, name in zip(state.problems(), seeds, starts, ids, strict=True)
    ]
    results = workers.results(jobs)
    state, schedule = coordinate_and_join(state, results, derived_seed(slot.world.seed, slot.slot), last)

    is_unchanged = np.array_equal(schedule, joined_schedule(state, [result.schedule for result in results]))
    bound_mbps = rounded_up(np.array([result.bound_mbps for result in results]))
    return Lighting(state, schedule, bound_mbps, is_checked=is_unchanged)
