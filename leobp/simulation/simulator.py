"""`leobp.Simulator`: a run that its caller takes forward, one slot at a time."""

import sys
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from leobp.analysis.run import Run
from leobp.association.view import View, chosen_satellites
from leobp.engine.slot import Slot
from leobp.placement.solvers.interface import Solver, validate_solver
from leobp.results.claiming import check_free, disk_errors, locked
from leobp.results.migration.resuming import kept_policy_warning
from leobp.results.unsaved import UnsavedWriter
from leobp.results.writer import Writer
from leobp.runtime.arrays import Ints
from leobp.runtime.compiling import compiling_ahead
from leobp.runtime.errors import BusyError, InputError
from leobp.runtime.memory import without_memory_errors
from leobp.runtime.progress import working_on
from leobp.runtime.workers import Workers, check_workers, running_workers
from leobp.scenario.loading import load_scenario
from leobp.scenario.schema import Scenario
from leobp.scenario.setup import Setup
from leobp.simulation import warm_ups
from leobp.simulation.preflight import prepare
from leobp.simulation.simulation import Simulation

GivenScenario = Scenario | str | Path | Mapping[str, Any]

_writing: "weakref.WeakValueDictionary[Path, Simulator]" = weakref.WeakValueDictionary()


def prepared(scenario: GivenScenario) -> tuple[Setup, list[Solver]]:
    """Load a scenario and read its inputs, while other processes compile the kernels of a first run."""
    loaded = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    with compiling_ahead(warm_ups.needed_by(loaded)):
        return prepare(loaded)


class Simulator:
    """A run that you take forward one slot at a time, choosing each user's satellite if you like.

    It steps through the slots in which a satellite is up, and passes over the time between passes.
    A run is complete only once it is closed. As a context manager, it closes itself.

    Args:
        scenario: As for `simulate`.
        out: The run folder. Without it, the run is kept in memory.
        resume: Go on from the last slot of the interrupted run that is in the folder.
        overwrite: Replace the run that is in the folder.
        workers: As for `simulate`.
        scheduler: Likewise.

    Example:
        >>> simulator = leobp.Simulator("scenarios/paper_snapshot.yaml")
        >>> while not simulator.done:
        ...     view = simulator.observe()
        ...     slot = simulator.step()
        >>> slot.totals["users"] == view.visible["user"].nunique()
        True
        >>> simulator.close().complete
        True
    """

    def __init__(
        self,
        scenario: GivenScenario,
        out: str | Path | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        check_workers(workers, scheduler)
        folder = None if out is None else Path(out).absolute()  # the working folder may change between steps
        if folder:
            if (earlier := _writing.get(folder)) and earlier._simulation:
                raise BusyError(f"An earlier Simulator still writes to {out}. Call its close(), or choose another out.")
            check_free(Path(out or ""), resume, overwrite)

        self._open(*prepared(scenario), folder, resume, overwrite, workers, scheduler, warnings.warn)
        if folder:
            _writing[folder] = self

    @classmethod
    def _of_prepared(cls, *arguments: Any) -> Self:
        """Return a simulator for inputs that have been read already. The arguments are those of `_open`."""
        simulator = cls.__new__(cls)
        simulator._open(*arguments)
        return simulator

    @classmethod
    def _again(cls, setup: Setup, seed: int) -> Self:
        """Return a simulator for the same users and orbits, with another seed for its searches."""
        scenario = setup.scenario.model_copy(update={"seed": seed})
        seeded = replace(setup, scenario=scenario, world=replace(setup.world, seed=seed))
        solvers = [validate_solver(solver) for solver in scenario.solvers]
        return cls._of_prepared(seeded, solvers, None, False, False, 1, None, warnings.warn)

    def _open(
        self,
        setup: Setup,
        solvers: list[Solver],
        folder: Path | None,
        resume: bool,
        overwrite: bool,
        workers: int | None,
        scheduler: str | None,
        say: Callable[[str], None],
    ) -> None:
        self._setup = setup
        self._folder = folder
        self._run: Run | None = None
        self._simulation: Simulation | None = None  # None once it cannot go on
        self._held = ExitStack()  # the workers and the folder's lock
        self._files = ExitStack()  # the open tables, and the samplers' connections
        # At Python's exit no thread can start to write the tables. The journal keeps the finished slots anyway.
        weakref.finalize(self, self._held.close).atexit = False

        with self._guarded():
            pool = self._held.enter_context(running_workers(workers, scheduler, say))
            self._writer: Writer | UnsavedWriter = UnsavedWriter(setup)
            if folder:
                self._held.enter_context(locked(folder))
                check_free(folder, resume, overwrite)
                self._writer = Writer(folder, setup, resume)
                if self._writer.policy != setup.scenario.policy and setup.world.is_a_constellation:
                    say(kept_policy_warning(folder))
            self._held.enter_context(self._files)
            if not self._writer.complete:
                self._start(setup, solvers, pool)

    def _start(self, setup: Setup, solvers: list[Solver], pool: Workers) -> None:
        self._files.enter_context(self._writer.writing())
        for solver in solvers:
            self._files.callback(solver.close)

        simulation = self._simulation = Simulation(setup, solvers, self._writer, pool)
        while simulation.next_slot is not None and simulation.next_slot <= self._writer.last_slot:
            simulation.advance()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Let go of everything if the work inside fails. The finished slots stay."""
        with disk_errors(self._folder or Path("a temporary file")), without_memory_errors():
            try:
                yield
            except BaseException:
                self._simulation = None
                self._held.__exit__(*sys.exc_info())
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        if error[0] is None:
            self.close()
        else:
            self._simulation = None
            self._held.__exit__(*error)

    @property
    def done(self) -> bool:
        """Whether no slot is left, or the simulator is closed."""
        return self._simulation is None or self._simulation.next_slot is None

    def _running(self) -> Simulation:
        if self._simulation is None or self.done:
            raise InputError("This simulator has no slot left: it is done or closed, or has failed. Call close().")
        return self._simulation

    def observe(self) -> View:
        """Return the `View` of the next slot. It changes nothing."""
        return self._running().view()

    def step(self, association: Any = None) -> Slot:
        """Plan the next slot, take it through all stages, and record it.

        Args:
            association: For each row of the view's `users`, a row of its `satellites`, or -1 for none. It holds for
                all solvers. Without it, the scenario's policy decides. With gateways, a user whose satellite has no
                path to one is moved to its highest satellite that has.

        Returns:
            The `Slot` of the first solver. A wrong association raises `InputError`, and the slot can be tried again.
        """
        simulation = self._running()
        if association is not None:
            simulation.choose(self._checked(association))

        with self._guarded():
            return simulation.advance()[0]

    def _checked(self, association: Any) -> Ints:
        if self._running().lead_us:
            raise InputError(
                "With planning.hold and a latency, a slot is planned before the one ahead of it has ended, so step() "
                "cannot take an association. Give a function as planning.association instead."
            )
        view = self.observe()
        try:
            return chosen_satellites(view, association)
        except ValueError as error:
            raise InputError(f"In slot {view.slot}, the association {error}.") from None

    def close(self) -> Run:
        """End the run, and return it. If slots are left, the `Run` is incomplete; in a folder, it can be resumed."""
        if self._run is None:
            with self._guarded():
                simulation, self._simulation = self._simulation, None
                if simulation and simulation.next_slot is None:
                    simulation.finish()
                    with working_on("Writing the tables"):
                        self._files.close()
                        self._writer.finish(simulation.events.errors)
                self._held.close()
            self._run = Run(self._writer.opened())
        return self._run
