"""The story of a run: satellites rise and set, the clock ticks while any is up, and each slot is recorded."""

from collections.abc import Callable
from dataclasses import replace

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from leobp.placement.solvers.interface import Solver
from leobp.results.writer import Writer
from leobp.simulation.judge import Judge, Judged
from leobp.simulation.log import Log
from leobp.simulation.place import Placer
from leobp.simulation.planner import Planner, Process
from leobp.simulation.recorder import Recorder
from leobp.simulation.schedule import Scheduling
from leobp.simulation.workers import Workers
from leobp.world.setup import Setup
from leobp.world.visibility import Skies
from leobp.world.world import microseconds

Progress = Callable[[int, int], object]  # is told the slots done, and their total


def stretches(setup: Setup) -> list[range]:
    """The runs of slots in which some satellite may be up."""
    return setup.passes.stretches(setup.world.slot_s, setup.world.slots)


class _Environment(simpy.Environment):
    """A process that fails, as on Ctrl-C, ends the run before the recorder can commit its half-done work."""

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        super().schedule(event, priority if event.ok else URGENT, delay)


class Simulation:
    def __init__(
        self, setup: Setup, solvers: list[Solver], writer: Writer, workers: Workers, progress: Progress
    ) -> None:
        planning, self._world = setup.scenario.planning, setup.world
        self._set_up, self._writer, self._progress, self._stretches = setup, writer, progress, stretches(setup)
        self._done, self._total = 0, sum(map(len, self._stretches))
        # A held plan is asked for early enough to take effect on time, and lasts until a planner can replace it.
        self._lead_us = microseconds(planning.latency_s) if planning.hold else 0
        self._slots_per_plan = max(1, -(-self._lead_us // (planning.planners * microseconds(self._world.slot_s))))
        self._env = _Environment(-self._lead_us)
        self._log, skies = Log(self._world, writer.logged_decisions()), Skies(self._world, setup.passes)
        placers = (Placer(skies, solver, setup.scenario, workers) for solver in solvers)
        users = len(self._world.users.ids)
        self._planners = [Planner(self._env, placer, planning, self._log, users) for placer in placers]
        self._judge, self._recorder = Judge(skies, solvers, workers), Recorder(self._world, self._log)
        self._workers, workers.slots_left = workers, self._total
        self._scheduling = Scheduling(setup, workers) if self._world.radio else None
        if self._scheduling:
            self._scheduling.resume(writer.last_slot, writer.last_schedules())

    def _until(self, time_us: int) -> simpy.Timeout:
        return self._env.timeout(max(time_us - self._env.now, 0))

    def _sky(self) -> Process:
        passes = self._set_up.passes
        for satellite, rise_s, set_s in zip(passes.satellite, passes.rise_s, passes.set_s, strict=True):
            yield self._until(microseconds(round(rise_s, 3)))
            self._env.process(self._satellite(int(satellite), float(rise_s), float(set_s)))

    def _satellite(self, satellite: int, rise_s: float, set_s: float) -> Process:
        name = self._world.fleet.names[satellite]
        self._log.event(self._env.now, "rise", satellite, None, name + ("" if rise_s else " is up at the start"))
        yield self._until(min(microseconds(round(set_s, 3)), self._world.slot_us(self._world.slots)))
        cut = set_s >= self._world.duration_s
        self._log.event(self._env.now, "set", satellite, None, name + (" is still up at the end" if cut else ""))

    def _clock(self) -> Process:
        for stretch in self._stretches:
            for index, slot in enumerate(stretch):
                yield self._until(self._world.slot_us(slot) - self._lead_us)
                self._env.process(self._record(slot, stretch))
                if index % self._slots_per_plan == 0:
                    for planner in self._planners:
                        planner.request(stretch[index : index + self._slots_per_plan], stretch)

    def _with_radio(self, slot: int, planner: Planner, judged: Judged) -> Judged:
        if self._scheduling is None:
            return judged
        reception, bounds = self._scheduling.slot(
            slot, planner.solver, judged.account.judgement, judged.account.service.dropped
        )
        return replace(judged, plans=judged.plans | {"delivered_bound_mbps": bounds}, reception=reception)

    def _record(self, slot: int, stretch: range) -> Process:
        yield self._until(self._world.slot_us(slot + 1))
        times_us = self._world.slot_us(slot), self._world.slot_us(slot + 1)
        in_force = [planner.in_force(*times_us, stretch) for planner in self._planners]
        # Of the slots that are on disk already, the last is judged again, since the next is compared with it.
        judged = self._judge.slot(slot, in_force) if slot >= self._writer.last_slot else []
        if slot > self._writer.last_slot:
            judged = [self._with_radio(slot, *each) for each in zip(self._planners, judged, strict=True)]
            self._writer.commit(self._recorder.record(slot, judged))
        else:
            self._log.drain()
        self._done += 1
        self._workers.slots_left -= 1
        self._progress(self._done, self._total)

    def run(self) -> int:
        """Play the run to its end; return how often a solver raised."""
        self._progress(0, self._total)
        self._env.process(self._sky())
        self._env.process(self._clock())
        self._env.run()
        if not self._writer.ended:
            self._writer.commit(self._recorder.closing())
        return self._log.errors
