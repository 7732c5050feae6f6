"""The step "schedule": a job for each satellite lights its beams, and the evaluator then hears them all together."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from leobp.common.arrays import Bools, Floats, Ints
from leobp.common.errors import LeobpError
from leobp.placement.solvers.interface import Solver
from leobp.radio.checker import schedule_faults
from leobp.radio.problem import Schedule, ScheduleProblem, joined_schedule
from leobp.radio.schedulers.interface import Scheduled, schedule
from leobp.radio.settings import Radio
from leobp.results.judgement import Judgement
from leobp.results.reception import Receiver, Reception, by_satellite, placed_schedule
from leobp.simulation.workers import Workers
from leobp.world.setup import Setup


@cache
def warm_up_schedulers(annealing: bool) -> None:
    axes, radio = (
        np.array([[0, 0, 1.0], [0, 0.6, 0.8]]),
        Radio(scheduler="anneal" if annealing else "first-fit", goal="fair"),
    )
    users = (np.arange(3), axes, np.full(2, 10.0), np.full(2, 10.0), np.full(2, np.inf))
    schedule(ScheduleProblem(radio.for_beams(4.6), axes[0], axes, np.zeros(2, np.int64), *users))


@dataclass(frozen=True)
class ScheduleJob:
    problem: ScheduleProblem
    seed: tuple[int, ...]
    last: Schedule | None
    solver: None = None

    def warm_up(self) -> None:
        warm_up_schedulers(self.problem.radio.scheduler == "anneal")

    def run(self) -> Scheduled:
        result = schedule(self.problem, int(np.random.SeedSequence(self.seed).generate_state(1)[0]), self.last)
        if faults := schedule_faults(self.problem, result.schedule):
            raise LeobpError(f"The scheduler gave an invalid schedule, which is a fault of leobp: {'; '.join(faults)}.")
        return result


class Scheduling:
    def __init__(self, setup: Setup, workers: Workers) -> None:
        self._world, self._workers, self._seed = setup.world, workers, setup.scenario.seed
        self._receiver, self._stable = Receiver(setup.world, setup.physics()), setup.scenario.planning.stable
        self._last: dict[
            str, tuple[int, list[Ints]]
        ] = {}  # each solver's slot, and its carriers by satellite and number

    def resume(self, slot: int, carriers: pa.Table | None) -> None:
        """Take up the schedules of the last slot on disk."""
        for solver, own in carriers.to_pandas().groupby("solver") if carriers and self._stable else ():
            satellite = pd.Index(self._world.fleet.ids).get_indexer(own["satellite"]).astype(np.int64)
            self._last[solver] = (slot, [satellite, *(np.array(own[name]) for name in ("beam", "hop", "channel"))])

    def slot(self, slot: int, solver: Solver, judgement: Judgement, dropped: Bools) -> tuple[Reception, Floats]:
        """With each satellite's bound."""
        beams, (scene, rows) = judgement.beams, self._receiver.scene(judgement, solver.scheduler)
        before, carriers = self._last.get(solver.title, (None, []))
        last = by_satellite(scene, placed_schedule(beams, *carriers)) if before == slot - 1 else None
        jobs = []
        for host, problem in enumerate(scene.problems()):
            name = self._world.fleet.ids[beams.satellites[host]]
            jobs.append(
                ScheduleJob(
                    problem, (self._seed, slot, int(name) if name.isdigit() else host), last[host] if last else None
                )
            )
        order = sorted(range(len(jobs)), key=lambda host: -jobs[host].problem.size)
        tasks = dict(zip(order, self._workers.submit([jobs[host] for host in order]), strict=True))
        done = [tasks.pop(host)() for host in range(len(jobs))]
        lit = joined_schedule(scene, [result.schedule for result in done])
        if self._stable:
            self._last[solver.title] = (
                slot,
                [beams.satellites[beams.host[lit.beam]], beams.number[lit.beam], *lit[1:]],
            )
        bounds = np.ceil(np.array([result.bound_mbps for result in done]) * 1e3 - 1e-4).clip(0) / 1e3
        return self._receiver.reception(beams, scene, rows, lit, dropped), bounds
