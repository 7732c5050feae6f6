"""The step "aim": where neighbouring beams lack spectrum, a job for their satellite moves their axes apart."""

from dataclasses import dataclass, replace

import numpy as np

from leobp.common.arrays import Floats
from leobp.common.seeds import satellite_seed
from leobp.jobs.job import Needs
from leobp.jobs.workers import Workers
from leobp.judging.axes import Aims, valid_axes
from leobp.judging.judge import JudgedSlot
from leobp.radio.problem import Scene, ScheduleProblem
from leobp.radio.schedulers.aiming import best_axes, may_gain
from leobp.steps import warm_ups

# The shares of α/2 that an axis may use. Under `hold`, the rest is for the satellite's motion.
_USABLE = 0.999
_USABLE_WHEN_HELD = 0.93


@dataclass(frozen=True)
class AimJob:
    problem: ScheduleProblem
    limit_deg: float
    seed: int

    @property
    def needs(self) -> Needs:
        return Needs(self.problem.size, [warm_ups.filling_scheduler])

    def run(self) -> Floats:
        return best_axes(self.problem, self.limit_deg, self.seed)


def aim(workers: Workers, judged: JudgedSlot, scene: Scene, run_seed: int) -> Scene:
    """The scene with its new axes. One that would lose a user stays where it was, as do all of a grid."""
    world = judged.world
    beams = judged.beams
    if beams.rows.on_grid or not np.isfinite(scene.usable_mbps).any():
        return scene

    limit_deg = world.beams.cone_angle_deg / 2 * (_USABLE_WHEN_HELD if world.hold else _USABLE)
    jobs = {}
    for host, problem in enumerate(scene.problems()):
        if may_gain(problem):
            seed = satellite_seed(run_seed, judged.slot, world.fleet.ids[beams.satellites[host]], otherwise=host)
            jobs[host] = AimJob(problem, limit_deg, seed)
    if not jobs:
        return scene

    axes = scene.axes.copy()
    for host, own in zip(jobs, workers.results(list(jobs.values())), strict=True):
        axes[scene.host == host] = own

    return replace(scene, axes=valid_axes(world, judged.slot, beams, Aims.of(beams, axes)))
