"""The commands and their options."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from leobp import __version__
from leobp.cli.screen import complain, showing_progress
from leobp.runtime.call_stack import with_room_for_calls
from leobp.runtime.errors import InputError, LeobpError
from leobp.runtime.interrupts import work_left_running
from leobp.runtime.machine import RARE_COLLECTIONS
from leobp.runtime.memory import without_memory_errors
from leobp.runtime.progress import working_on

if TYPE_CHECKING:
    from leobp.scenario.schema import Scenario

app = typer.Typer(
    context_settings={"help_option_names": ["-h", "--help"]},
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

ScenarioFile = Annotated[Path, typer.Argument(metavar="SCENARIO", help="A scenario in YAML.")]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
RunFolders = Annotated[list[Path], typer.Argument(metavar="DIR...", help="One run folder, or several.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Overrides = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in beams.capacity=10.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the results that are in the folder.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Write no report.html.")]
NoAdvice = Annotated[bool, typer.Option("--no-advice", help="Make no trials of what would help.")]
Verbose = Annotated[bool, typer.Option("--verbose", "-v", help="Show all figures and notes.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="An existing Dask scheduler.")]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE.py", help="Offer this file's functions to the scenario.")
]
Workers = Annotated[int | None, typer.Option(min=1, help="Local workers; by default one for each core.")]


def _checked(path: Path, overrides: list[str] | None) -> "Scenario":
    """A fault in the scenario shows before the numerical libraries are imported, which takes a second."""
    from leobp.scenario.loading import load_scenario

    return load_scenario(path, overrides or [])


def _offer(context: typer.Context, plugins: list[Path] | None) -> None:
    """Let every scenario that this command loads name the functions of these files."""
    if plugins:
        from leobp.runtime.plugins import offering

        context.with_resource(offering(plugins))


@contextmanager
def _uncollected() -> Iterator[None]:
    """Imports make a million objects that live to the end. Searching them for garbage would take 0.25 s."""
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # once is enough, and later garbage must stay collectable
            gc.freeze()
        gc.enable()


def _version(asked: bool) -> None:
    if asked:
        typer.echo(f"leobp {__version__}")
        raise typer.Exit


@app.callback()
def _leobp(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Simulate beam placement for LEO satellites over real passes. Start with: leobp init DIR"""
    if context.invoked_subcommand not in ("init", "serve"):
        context.with_resource(showing_progress())
        context.with_resource(working_on("Working"))  # stands for every step that has no name of its own


@app.command()
def run(
    context: typer.Context,
    scenario: ScenarioFile,
    out: Out,
    overrides: Overrides = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted run.")] = False,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    verbose: Verbose = False,
    no_advice: NoAdvice = False,
    plugins: Plugins = None,
) -> None:
    """Simulate a scenario."""
    _offer(context, plugins)
    checked = _checked(scenario, overrides)
    with _uncollected():
        from leobp.cli import running

    running.run(checked, out, resume, overwrite, not no_report, workers, scheduler, verbose, not no_advice)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")] = Path(),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace examples that were changed.")] = False,
) -> None:
    """Write the example scenarios with their data."""
    from leobp.runtime.examples import write_examples

    typer.echo("\n".join(f"Wrote {path}" for path in write_examples(folder, overwrite)))
    typer.echo(f"Try: leobp run {folder / 'scenarios' / 'demo.yaml'} --out {folder / 'runs' / 'demo'}")


@app.command()
def passes(
    context: typer.Context,
    scenario: ScenarioFile,
    overrides: Overrides = None,
    top: Annotated[int, typer.Option(min=1, help="How many to show.")] = 20,
    csv: Annotated[bool, typer.Option("--csv", help="Print all of them, as CSV.")] = False,
    plugins: Plugins = None,
) -> None:
    """List the passes over the users, best first.

    It searches time.duration_s, or else one day.
    """
    _offer(context, plugins)
    checked = _checked(scenario, overrides)
    with _uncollected():
        from leobp.cli import running

    running.passes(checked, top, csv)


@app.command()
def verify(folder: RunFolder) -> None:
    """Recompute the geometry and check every recorded plan."""
    from leobp.cli import inspecting

    inspecting.verify(folder)


@app.command()
def summary(
    folders: RunFolders,
    users: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write what each user got, as CSV or xlsx.")
    ] = None,
    outages: Annotated[Path | None, typer.Option(metavar="FILE", help="Write each outage, likewise.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the answer as JSON.")] = False,
    verbose: Verbose = False,
    no_advice: NoAdvice = False,
) -> None:
    """Print a run's answer, or set several runs side by side."""
    from leobp.cli import answering

    answering.summary(folders, users, outages, as_json, verbose, not no_advice)


@app.command()
def report(
    folders: RunFolders,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where to write the page.")] = None,
) -> None:
    """Write a run's report, or a page that compares several runs.

    By default, those are report.html in the run's folder, and comparison.html in the working folder.
    """
    from leobp.cli import inspecting

    inspecting.report(folders, out)


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(metavar="A", help="The recorded run.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="The new run.")],
    tolerance: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=AMOUNT", help="Allow a difference, as in beams=1, edges=2% or handovers=any."),
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="How many differences to show.")] = 20,
) -> None:
    """Show what changed between two runs; exit 1 beyond the tolerances."""
    from leobp.cli import inspecting

    inspecting.compare(first, second, tolerance or [], top)


@app.command()
def paper(
    out: Out,
    users: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The vessels; by default the bundled ones.")
    ] = None,
    realizations: Annotated[int, typer.Option(min=1, max=100_000, help="Samples of each size.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the samples and the annealer.")] = 0,
    overwrite: Overwrite = False,
) -> None:
    """Repeat the paper's experiments."""
    from leobp.cli import studying

    studying.paper(out, users, realizations, seed, overwrite)


@app.command()
def sweep(
    context: typer.Context,
    scenario: ScenarioFile,
    vary: Annotated[list[str], typer.Option(metavar="KEY=A,B,C", help="A key and its values; repeat for a grid.")],
    out: Out,
    overrides: Overrides = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep finished points, as is the default.")] = False,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    plugins: Plugins = None,
) -> None:
    """Run a scenario for every combination of some values."""
    _offer(context, plugins)
    from leobp.cli import studying
    from leobp.results.claiming import check_not_both

    check_not_both(resume, overwrite)
    studying.sweep(scenario, vary, out, overrides or [], scheduler, workers, overwrite, not no_report)


@app.command()
def size(
    context: typer.Context,
    scenario: ScenarioFile,
    key: Annotated[
        str,
        typer.Option(
            "--key",
            metavar="KEY",
            help="The key to size, such as radio.carriers, or satellites.walker for a whole shell.",
        ),
    ],
    between: Annotated[tuple[float, float], typer.Option(metavar="LOW HIGH", help="The range to search.")],
    reach: Annotated[list[str], typer.Option(metavar="COLUMN=VALUE", help="The goal, such as demand_met=0.99.")],
    out: Out,
    greatest: Annotated[bool, typer.Option("--greatest", help="Find the greatest value that keeps the goal.")] = False,
    no_day: Annotated[bool, typer.Option("--no-day", help="Do not fly the answer for a whole day.")] = False,
    step: Annotated[float | None, typer.Option(help="Between values; 1 for a count.")] = None,
    solver: Annotated[str | None, typer.Option(help="Whose results count; by default the first.")] = None,
    overrides: Overrides = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep finished runs, as is the default.")] = False,
    overwrite: Overwrite = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    plugins: Plugins = None,
) -> None:
    """Find the least value of a key that reaches a goal; exit 1 if none is found."""
    _offer(context, plugins)
    from leobp.cli import studying
    from leobp.results.claiming import check_not_both

    check_not_both(resume, overwrite)
    studying.size(
        scenario,
        key,
        between,
        reach,
        out,
        greatest=greatest,
        day=not no_day,
        step=step,
        solver=solver,
        overrides=overrides or [],
        overwrite=overwrite,
        workers=workers,
        scheduler=scheduler,
    )


@app.command()
def serve(
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 takes any free port.")] = 8000,
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where runs are kept.")] = Path("leobp-data"),
    host: Annotated[str, typer.Option(help="Any address but loopback needs a token.")] = "127.0.0.1",
    token: Annotated[str | None, typer.Option(envvar="LEOBP_TOKEN", help="Clients must send it.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Runs at a time; by default one for each core.")] = None,
    allow_qpu: Annotated[bool, typer.Option("--allow-qpu", help="Let scenarios spend your D-Wave quota.")] = False,
) -> None:
    """Run the HTTP service."""
    from leobp.cli.extras import require_extra

    require_extra("serve", "service", "fastapi", "uvicorn", "python_multipart")
    from leobp.service.server import serve_forever

    serve_forever(data, host, port, token, workers, allow_qpu)


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a polite kill ends a run as Ctrl-C does
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin beside our own
    gc.set_threshold(RARE_COLLECTIONS)
    try:
        with without_memory_errors():
            with_room_for_calls(lambda: app(prog_name="leobp"))
    except LeobpError as error:
        complain(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        atexit.register(gc.freeze)  # or Python would spend half a second on collecting at its exit
        if work_left_running():  # an interrupted kernel, for which Python would wait
            sys.stdout.flush()
            os._exit(130)
