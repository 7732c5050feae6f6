"""The story of a run, in SimPy: satellites rise and set, plans are asked for, and each slot goes through the stages."""

import math
from dataclasses import dataclass
from functools import partial

import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from leobp.account.service import slots_between_passes
from leobp.association.policies import Associator, associate
from leobp.association.view import View
from leobp.engine.columns import rows_of
from leobp.engine.slot import Slot
from leobp.engine.stage import InvalidDecisionError, columns_of, run_stages
from leobp.features import stages_of
from leobp.placement.planning.decision import Decision, InForce, Request
from leobp.placement.solvers.interface import Solver
from leobp.results.journal import Record
from leobp.results.recorder import Recorder, set_totals
from leobp.results.replay import Reader
from leobp.results.unsaved import UnsavedWriter
from leobp.results.writer import Writer
from leobp.runtime.arrays import Ints
from leobp.runtime.errors import InputError
from leobp.runtime.workers import Workers
from leobp.scenario.setup import Setup
from leobp.simulation.logs import DecisionLog, EventLog
from leobp.simulation.planning.dispatch import Dispatcher
from leobp.simulation.planning.placer import Placer
from leobp.simulation.planning.planner import Planner, Process
from leobp.world.visibility import VisibilityCache
from leobp.world.world import microseconds

_CHOSEN_BY_THE_CALLER = (
    "In some slots, the caller of Simulator.step chose the satellites, and not planning.association."
)


class _Environment(simpy.Environment):
    """A process that fails, as on Ctrl-C, ends the run before the recorder can commit its half-done work."""

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0) -> None:
        super().schedule(event, priority if event.ok else URGENT, delay)


@dataclass
class _Contender:
    """Solvers run side by side on the same slots, each with a planner and a history of its own."""

    solver: Solver
    planner: Planner
    associator: Associator
    placer: Placer
    previous: Slot | None = None  # the outline of its last slot


class Simulation:
    """A run in progress. Its clock counts microseconds from the run's start."""

    def __init__(self, setup: Setup, solvers: list[Solver], writer: Writer | UnsavedWriter, workers: Workers) -> None:
        self.world = setup.world
        self._setup = setup
        self._writer = writer
        self._workers = workers

        # A held plan is asked for early enough to take effect on time.
        planning = setup.scenario.planning
        self.lead_us = microseconds(planning.latency_s) if planning.hold else 0
        self._env = _Environment(-self.lead_us)
        self.events = EventLog(self.world)
        self._decisions = DecisionLog(writer.logged_decisions())

        self._visibility = VisibilityCache(self.world, setup.passes)
        self._stages = stages_of(self._visibility, workers)
        self._recorder = Recorder(
            self.world, columns_of(self._stages), setup.scenario.metrics, writer.manifest["metrics"]
        )
        self._contenders = [self._contender(solver) for solver in solvers]
        self._choices: dict[int, Ints] = {}  # the satellites that the caller has chosen, by slot

        self._stretches = setup.stretches()
        self._coming = ((slot, stretch) for stretch in self._stretches for slot in stretch)
        self._next = next(self._coming, None)
        self._ended: list[Slot] = []  # the slot of each solver, until `advance` hands it on
        self.slots_done = 0
        self.slots = sum(map(len, self._stretches))
        workers.slots_left = self.slots
        workers.meanwhile.clear()  # a study keeps its workers, and its last run may have failed

        self._env.process(self._rises())
        self._env.process(self._clock())

    def _contender(self, solver: Solver) -> _Contender:
        scenario = self._setup.scenario
        associator = Associator(self._writer.policy)
        return _Contender(
            solver=solver,
            planner=Planner(
                self._env, solver, scenario.planning, self.events, self._decisions, len(self.world.users.ids)
            ),
            associator=associator,
            placer=Placer(self._visibility, associator, Dispatcher(solver, scenario, self._workers)),
        )

    # What the caller does.

    @property
    def next_slot(self) -> int | None:
        """The number of the slot that ends next, or None after the last."""
        return self._next[0] if self._next else None

    def view(self) -> View:
        """Return what the first solver's association would see for the next slot."""
        assert self._next is not None
        slot, stretch = self._next
        first = self._contenders[0]
        before = first.planner.last_decision_in(stretch).server
        return View(self._visibility.of_slots(range(slot, slot + 1)), slot, before, first.previous)

    def choose(self, satellites: Ints) -> None:
        """Let every solver plan the next slot for these satellites, in place of those that the policy would give."""
        assert self.next_slot is not None
        # A busy planner may yet take up the request of the slot before, but no older one.
        self._choices = {slot: chosen for slot, chosen in self._choices.items() if slot == self.next_slot - 1}
        self._choices[self.next_slot] = satellites
        self._writer.warn(_CHOSEN_BY_THE_CALLER)
        for contender in self._contenders:
            contender.associator.can_look_ahead = False

    def advance(self) -> list[Slot]:
        """Let time pass until the next slot has ended, and return it as each solver had it."""
        done_before = self.slots_done
        while self.slots_done == done_before:
            self._env.step()
        ended, self._ended = self._ended, []
        return ended

    def finish(self) -> None:
        """Let the time after the last slot pass, and record its events and its account."""
        self._env.run()
        if not self._writer.ended:
            text = {"events": self.events.drain(), "account": self._account_up_to(self.world.slots)}
            self._writer.commit(Record(None, text, {}, self._decisions.drain()))

    # The processes.

    def _until(self, time_us: int) -> simpy.Timeout:
        return self._env.timeout(max(time_us - self._env.now, 0))

    def _rises(self) -> Process:
        passes = self._setup.passes
        for satellite, rise_s, set_s in zip(passes.satellite, passes.rise_s, passes.set_s, strict=True):
            yield self._until(microseconds(round(rise_s, 3)))
            self._env.process(self._pass(int(satellite), float(rise_s), float(set_s)))

    def _pass(self, satellite: int, rise_s: float, set_s: float) -> Process:
        name = self.world.fleet.names[satellite]
        self.events.add(self._env.now, "rise", satellite, None, name if rise_s else f"{name} is up at the start")

        yield self._until(min(microseconds(round(set_s, 3)), self.world.slot_us(self.world.slots)))

        is_cut = set_s >= self.world.duration_s
        self.events.add(self._env.now, "set", satellite, None, f"{name} is still up at the end" if is_cut else name)

    def _clock(self) -> Process:
        """Tick while any satellite is up. A held plan lasts until a planner can replace it."""
        planners = self.world.planning.planners
        slots_per_plan = max(1, math.ceil(self.lead_us / (planners * microseconds(self.world.slot_s))))

        for stretch in self._stretches:
            for index, slot in enumerate(stretch):
                yield self._until(self.world.slot_us(slot) - self.lead_us)
                is_due = index % slots_per_plan == 0
                request = Request(stretch[index : index + slots_per_plan], stretch) if is_due else None
                self._env.process(self._slot(slot, stretch, request))

    def _slot(self, number: int, stretch: range, request: Request | None) -> Process:
        """Ask for the slot's plan, unless a held one lasts through it. When the slot has ended, record it."""
        if request is not None:
            for contender in self._contenders:
                contender.planner.request(request, partial(self._plan, contender, request))
        yield self._until(self.world.slot_us(number + 1))

        if number > self._writer.last_slot:
            self._record([self._begun(contender, number, stretch) for contender in self._contenders])
        else:
            self._pass_over(number, stretch)

        self._next = next(self._coming, None)
        self.slots_done += 1
        self._workers.slots_left -= 1

    def _plan(self, contender: _Contender, request: Request, last: Decision) -> Decision | None:
        """Associate the users and place the beams. The planner calls this when it is free."""
        slot = request.slots.start
        visibility = self._visibility.of_slots(request.slots)
        before = last.server
        if slot in self._choices:
            association = associate(View(visibility, slot, before, contender.previous), self._choices[slot])
        else:
            association = contender.associator.associate(visibility, slot, before, contender.previous)
        return contender.placer.place(request, visibility, association, last)

    # The end of a slot.

    def _begun(self, contender: _Contender, number: int, stretch: range) -> Slot:
        """Return a new slot, with the decisions that were in force during it."""
        periods = contender.planner.periods(self.world.slot_us(number), self.world.slot_us(number + 1), stretch)
        applied = periods[0].decision.as_applied(number, self._visibility.of_slots(range(number, number + 1)))
        slot = Slot(self.world, number, contender.solver.title, contender.previous)
        slot.add(InForce(applied, periods))
        return slot

    def _account_up_to(self, number: int) -> str:
        """Return the lines of account.csv for the time since the last slot, in which no satellite was up."""
        previous = self._contenders[0].previous
        slots = range(previous.slot + 1 if previous else 0, number)
        return self._recorder.account_lines(slots_between_passes(self.world, list(self.world.solvers), slots))

    def _hand_on(self, slots: list[Slot]) -> None:
        self._ended = slots
        for contender, slot in zip(self._contenders, slots, strict=True):
            contender.previous = slot.outline()

    def _record(self, slots: list[Slot]) -> None:
        """Take the slots through the stages, and commit them with all that was logged up to their end."""
        run_stages(self._stages, slots)
        text, tables = self._recorder.record(slots)
        text["account"] = self._account_up_to(slots[0].slot) + text["account"]

        for slot in slots:
            for stage in self._stages:
                for event in stage.events(slot):
                    self.events.add(event.time_us, event.event, event.satellite, slot.solver, event.detail)

        self._writer.name_metrics(self._recorder.metric_names)
        self._writer.commit(
            Record(slots[0].slot, text | {"events": self.events.drain()}, tables, self._decisions.drain())
        )
        self._hand_on(slots)

    def _pass_over(self, number: int, stretch: range) -> None:
        """Pass over a slot that is on disk already, with its events. The last is loaded, for what it hands on."""
        self.events.drain()
        self._decisions.drain()
        if number < self._writer.last_slot:
            for contender in self._contenders:
                contender.planner.forget_before(self.world.slot_us(number))
            return

        folder = self._writer.opened()
        reader = Reader(folder, self.world, [number])
        slots = [self._begun(contender, number, stretch) for contender in self._contenders]
        try:
            run_stages(self._stages, slots, [reader.recorded(number, slot.solver) for slot in slots])
        except InvalidDecisionError as error:
            damage = f"in slot {number}, {error.faults[0]}"
            raise InputError(f"{folder.path} cannot be resumed: {damage}. Add --overwrite to begin anew.") from None

        for slot in slots:
            own = folder.totals[(folder.totals["slot"] == number) & (folder.totals["solver"] == slot.solver)]
            of_metrics = {name: float(own[name].iloc[0]) for name in self._recorder.metric_names if len(own)}
            set_totals(slot, rows_of(slot, columns_of(self._stages))["totals"] | of_metrics)
        self._hand_on(slots)
