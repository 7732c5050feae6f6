"""What a running simulation keeps from slot to slot."""

from collections.abc import Callable
from dataclasses import dataclass

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from leobp.association.policies import Associator, Policy
from leobp.placement.solvers.interface import Solver
from leobp.results.journal import Record
from leobp.results.writer import Writer
from leobp.runtime.workers import Workers
from leobp.scenario.setup import Setup
from leobp.simulation.logs import DecisionLog, EventLog
from leobp.simulation.planning.dispatch import Dispatcher
from leobp.simulation.planning.planner import Planner
from leobp.steps.outcome import Carried
from leobp.steps.placing.place import Placer
from leobp.steps.record import Recorder, Rows
from leobp.world.visibility import VisibilityCache
from leobp.world.world import microseconds

Progress = Callable[[int, int], object]  # is told the slots done, and their total


class _Environment(simpy.Environment):
    """A process that fails, as on Ctrl-C, ends the run before the recorder can commit its half-done work."""

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        super().schedule(event, priority if event.ok else URGENT, delay)


@dataclass
class Lane:
    """Solvers run side by side on the same slots, each in a lane of its own."""

    solver: Solver
    planner: Planner
    associator: Associator
    placer: Placer
    carried: Carried


class Simulation:
    """Its clock counts microseconds from the start of the run."""

    def __init__(
        self, setup: Setup, solvers: list[Solver], writer: Writer, workers: Workers, progress: Progress
    ) -> None:
        self.setup = setup
        self.scenario = setup.scenario
        self.world = setup.world
        self.writer = writer
        self.workers = workers

        # A held plan is asked for early enough to take effect on time.
        planning = self.scenario.planning
        self.lead_us = microseconds(planning.latency_s) if planning.hold else 0
        self.env = _Environment(-self.lead_us)
        self.events = EventLog(self.world)
        self._decisions = DecisionLog(writer.logged_decisions())

        self.visibility_cache = VisibilityCache(self.world, setup.passes)
        self.physics = setup.physics() if self.world.radio else None
        self.recorder = Recorder(self.visibility_cache)
        self.lanes = [self._lane(solver) for solver in solvers]

        self._progress = progress
        self._total = sum(map(len, setup.stretches()))
        workers.slots_left = self._total
        workers.meanwhile.clear()  # a study keeps its workers, and its last run may have failed

    def _lane(self, solver: Solver) -> Lane:
        planning = self.scenario.planning
        users = len(self.world.users.ids)
        associator = Associator(Policy(self.writer.policy, planning.handovers_per_beam, self.physics))
        return Lane(
            solver=solver,
            planner=Planner(self.env, solver, planning, self.events, self._decisions, users),
            associator=associator,
            placer=Placer(self.visibility_cache, associator, Dispatcher(solver, self.scenario, self.workers)),
            carried=Carried.into_the_first_slot(users),
        )

    def until(self, time_us: int) -> simpy.Timeout:
        return self.env.timeout(max(time_us - self.env.now, 0))

    def show_progress(self) -> None:
        self._progress(self._total - self.workers.slots_left, self._total)

    def _count_slot(self) -> None:
        self.workers.slots_left -= 1
        self.show_progress()

    def commit(self, slot: int, rows: Rows) -> None:
        """Put a slot on disk, with all that was logged up to its end."""
        for solver, event in rows.events:
            self.events.add(event.time_us, event.event, event.satellite, solver, event.detail)
        self.writer.commit(
            Record(slot, rows.text | {"events": self.events.drain()}, rows.tables, self._decisions.drain())
        )
        self._count_slot()

    def pass_over(self) -> None:
        """A slot that is on disk already, and its events with it."""
        self.events.drain()
        self._decisions.drain()
        self._count_slot()

    def close(self) -> None:
        """Put the events and the account of the time after the last slot on disk."""
        if self.writer.ended:
            return
        solvers = [lane.solver.title for lane in self.lanes]
        account = self.recorder.between_passes(solvers, self.lanes[0].carried.users.slot, self.world.slots)
        self.writer.commit(
            Record(None, {"events": self.events.drain(), "account": account}, {}, self._decisions.drain())
        )
