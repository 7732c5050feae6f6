"""Running a scenario from Python."""

import warnings
from collections.abc import Callable
from pathlib import Path

from leobp.analysis.run import Run
from leobp.placement.solvers.interface import Solver
from leobp.runtime.notebook import notebook_progress
from leobp.runtime.progress import working_on
from leobp.scenario.setup import Setup
from leobp.simulation.simulator import GivenScenario, Simulator

Progress = Callable[[int, int], object]  # is told the slots done, and their total


def _to_the_end(simulator: Simulator, progress: Progress | None) -> Run:
    """Step through all slots, and tell both the caller and whoever watches this process how many are done."""
    with simulator, working_on("Slots") as activity:
        while simulation := simulator._simulation:
            activity.update(simulation.slots_done, simulation.slots)
            if progress:
                progress(simulation.slots_done, simulation.slots)
            if simulator.done:
                break
            simulator.step()
    return simulator.close()


def run_prepared(
    setup: Setup,
    solvers: list[Solver],
    folder: Path,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    say: Callable[[str], None] = warnings.warn,
) -> Run:
    """Simulate what `prepare` gave, into a folder."""
    simulator = Simulator._of_prepared(setup, solvers, folder, resume, overwrite, workers, scheduler, say)
    return _to_the_end(simulator, progress)


def simulate(
    scenario: GivenScenario,
    out: str | Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Run:
    """Run a scenario to its end. This is a loop over `Simulator.step`.

    Args:
        scenario: A `Scenario`, the path of a YAML file, or a mapping with the same keys.
        out: The run folder. Without it, nothing is written until `Run.folder` is read.
        resume: Finish the interrupted run that is in the folder.
        overwrite: Replace the run that is in the folder.
        progress: Is called with the slots done and their total. In a notebook, a bar shows by default.
        workers: The local cores to use; by default all.
        scheduler: The address of a Dask scheduler, whose workers are used instead.

    Returns:
        The `Run`. No report is written; `write_report` does that.

    Example:
        >>> run = leobp.simulate("scenarios/paper_snapshot.yaml", "runs/snapshot")
        >>> run.complete, run.verify()
        (True, [])
    """
    simulator = Simulator(scenario, out, resume=resume, overwrite=overwrite, workers=workers, scheduler=scheduler)
    return _to_the_end(simulator, progress or notebook_progress("Slots"))
