"""The step "schedule": a job for each satellite decides which beams are lit, in which hop and on which channel.

Then the satellites coordinate, if they disturb each other's users.
"""

from dataclasses import dataclass

import numpy as np

from leobp.judging.judge import JudgedSlot
from leobp.judging.reception import rounded_up
from leobp.judging.scene import LitCarriers
from leobp.radio import warm_ups as radio_warm_ups
from leobp.radio.checker import power_faults, schedule_faults
from leobp.radio.problem import DownlinkState, Schedule, ScheduleProblem, joined_schedule, split_schedule
from leobp.radio.schedulers.interface import Scheduled, coordinate_and_join, schedule_satellite
from leobp.runtime.arrays import Floats
from leobp.runtime.errors import LeobpError
from leobp.runtime.job import Needs
from leobp.runtime.seeds import derived_seed, satellite_seeds
from leobp.runtime.workers import Workers
from leobp.scenario.schema import Scenario
from leobp.steps.aim import AimedScene


def _require_none(faults: list[str]) -> None:
    if faults:
        raise LeobpError(f"The scheduler gave an invalid schedule, which is a fault of leobp: {'; '.join(faults)}.")


@dataclass(frozen=True)
class ScheduleJob:
    problem: ScheduleProblem
    seed: int
    start: Schedule | None

    @property
    def needs(self) -> Needs:
        anneals = self.problem.radio.scheduler == "anneal"
        return Needs(
            self.problem.size, [radio_warm_ups.annealing_scheduler if anneals else radio_warm_ups.filling_scheduler]
        )

    def run(self) -> Scheduled:
        result = schedule_satellite(self.problem, self.seed, self.start)
        _require_none(schedule_faults(self.problem, result.schedule))
        if result.low_power:
            _require_none(schedule_faults(self.problem, result.low_power.schedule))
        return result


@dataclass(frozen=True)
class SlotSchedule:
    """Of all satellites."""

    scene: DownlinkState  # with the power of each beam
    schedule: Schedule  # it names beams by their places in the scene
    carriers: LitCarriers  # the same, by satellite and number
    bound_mbps: Floats  # of each satellite


def _require_valid_changes(scene: DownlinkState, whole: Schedule, results: list[Scheduled]) -> None:
    """Each job has checked its own schedules. Coordination may have put others in their place."""
    if np.array_equal(whole, joined_schedule(scene, [result.schedule for result in results])):
        return
    for problem, own in zip(scene.problems(), split_schedule(scene, whole), strict=True):
        _require_none(schedule_faults(problem, own))


def schedule(workers: Workers, judged: JudgedSlot, aimed: AimedScene, scenario: Scenario) -> SlotSchedule:
    beams = judged.beams
    scene, last, starts = aimed
    seeds = satellite_seeds(scenario.seed, judged.slot, beams.satellite_ids)
    jobs = [ScheduleJob(*parts) for parts in zip(scene.problems(), seeds, starts, strict=True)]
    results = workers.results(jobs)
    scene, whole = coordinate_and_join(scene, results, derived_seed(scenario.seed, judged.slot), last)
    _require_valid_changes(scene, whole, results)
    _require_none(power_faults(scene, whole))
    bound_mbps = rounded_up(np.array([result.bound_mbps for result in results]))
    return SlotSchedule(scene, whole, LitCarriers.of(beams, whole), bound_mbps)
