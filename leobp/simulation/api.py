"""Running a scenario from Python."""

import shutil
import tempfile
import warnings
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from leobp.analysis.run import Run, open_run
from leobp.placement import warm_ups
from leobp.placement.solvers.interface import Solver
from leobp.results.claiming import check_free, disk_errors, locked
from leobp.results.migration.resuming import kept_policy_warning
from leobp.results.writer import Writer
from leobp.runtime.compiling import compiling_ahead
from leobp.runtime.memory import without_memory_errors
from leobp.runtime.notebook import notebook_progress
from leobp.runtime.progress import working_on
from leobp.runtime.workers import check_workers, running_workers
from leobp.scenario.loading import load_scenario
from leobp.scenario.schema import Scenario
from leobp.scenario.setup import Setup
from leobp.simulation.preflight import prepare
from leobp.simulation.processes import run_to_the_end
from leobp.simulation.state import Progress, Simulation


@contextmanager
def _counting_slots(progress: Progress | None) -> Iterator[Progress]:
    """Yield a function that tells both the caller and whoever watches this process how many slots are done."""
    with working_on("Slots") as activity:

        def count(done: int, total: int) -> None:
            activity.update(done, total)
            if progress:
                progress(done, total)

        yield count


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
    with running_workers(workers, scheduler, say) as pool, locked(folder), disk_errors(folder), without_memory_errors():
        check_free(folder, resume, overwrite)
        writer = Writer(folder, setup, resume)
        if writer.policy != setup.scenario.policy and len(setup.world.fleet.ids) > 1:
            say(kept_policy_warning(folder))
        if not writer.complete:
            with writer.writing(), ExitStack() as connections, _counting_slots(progress) as count:
                for solver in solvers:
                    connections.callback(solver.close)
                simulation = Simulation(setup, solvers, writer, pool, count)
                run_to_the_end(simulation)
            with working_on("Writing the tables"):
                writer.finish(simulation.events.errors)
    return open_run(folder)


def simulate(
    scenario: Scenario | str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Run:
    """Run a scenario into a folder, and open it.

    Args:
        scenario: A `Scenario`, the path of a YAML file, or a mapping with the same keys.
        out: The run folder. Without it, a temporary one lives as long as the returned `Run`.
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
    check_workers(workers, scheduler)
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    if out is not None:
        check_free(Path(out), resume, overwrite)

    progress = progress or notebook_progress("Slots")
    with compiling_ahead(warm_ups.needed_by(scenario)):
        setup, solvers = prepare(scenario)
    if out is not None:
        return run_prepared(setup, solvers, Path(out), resume, overwrite, progress, workers, scheduler)

    folder = Path(tempfile.mkdtemp(prefix="leobp-"))
    try:
        run = run_prepared(setup, solvers, folder, progress=progress, workers=workers, scheduler=scheduler)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(run, shutil.rmtree, folder, ignore_errors=True)
    return run
