"""The step "aim": where neighbouring beams lack spectrum, a job for their satellite moves their axes apart."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leobp.judging.axes import Aims, valid_axes
from leobp.judging.judge import JudgedSlot
from leobp.judging.scene import LitCarriers
from leobp.radio import warm_ups as radio_warm_ups
from leobp.radio.problem import DownlinkState, Schedule, ScheduleProblem, split_schedule
from leobp.radio.schedulers.aiming import Aimed, aimed, hosts_that_reuse_spectrum, lack_of_spectrum
from leobp.runtime.job import Needs
from leobp.runtime.seeds import satellite_seeds
from leobp.runtime.workers import Workers
from leobp.scenario.schema import Scenario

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
        return Needs(self.problem.size, [radio_warm_ups.annealing_scheduler, radio_warm_ups.steering])

    def run(self) -> Aimed:
        return aimed(self.problem, self.limit_deg, self.seed, self.last)


class AimedScene(NamedTuple):
    scene: DownlinkState
    last: Schedule | None  # in a stable run, that of the slot before
    starts: list[Schedule | None]  # for the scheduler of each satellite


def _may_gain(judged: JudgedSlot, scene: DownlinkState) -> bool:
    # A terminal without a dish hears all satellites, and an axis that one of them moves alone mostly harms the others.
    hears_others = not scene.radio.terminal.dish_m and len(scene.satellites_km) > 1
    return bool(np.isfinite(scene.usable_mbps).any()) and not judged.beams.rows.on_grid and not hears_others


def _problems_to_aim(scene: DownlinkState) -> dict[int, ScheduleProblem]:
    """By host, those that lack most first."""
    problems = {host: scene.problem(host) for host in hosts_that_reuse_spectrum(scene).tolist()}
    lack = {host: lack_of_spectrum(problem) for host, problem in problems.items()}

    chosen = {}
    users = 0
    for host in sorted(lack, key=lambda host: -lack[host]):
        if lack[host] and users < _MOST_USERS * scene.radio.effort:
            chosen[host] = problems[host]
            users += problems[host].size + _OVERHEAD_IN_USERS
    return chosen


def aim(
    workers: Workers, judged: JudgedSlot, scene: DownlinkState, scenario: Scenario, lit: LitCarriers | None
) -> AimedScene:
    """An axis that would lose a user stays where it was. `lit` has the carriers of the slot before."""
    world = judged.world
    beams = judged.beams
    last = lit.schedule_for(beams) if lit is not None and scenario.planning.stable else None
    starts: list[Schedule | None] = list(split_schedule(scene, last)) if last else [None] * len(beams.satellites)
    if not _may_gain(judged, scene):
        return AimedScene(scene, last, starts)

    problems = _problems_to_aim(scene)
    if not problems:
        return AimedScene(scene, last, starts)

    limit_deg = world.beams.cone_angle_deg / 2 * (_USABLE_WHEN_HELD if world.hold else _USABLE)
    seeds = satellite_seeds(scenario.seed, judged.slot, beams.satellite_ids)
    jobs = [AimJob(problem, limit_deg, seeds[host], starts[host]) for host, problem in problems.items()]

    axes = scene.axes.copy()
    for host, own in zip(problems, workers.results(jobs), strict=True):
        axes[scene.host == host] = own.axes
        starts[host] = own.schedule
    return AimedScene(replace(scene, axes=valid_axes(world, judged.slot, beams, Aims.of(beams, axes))), last, starts)
