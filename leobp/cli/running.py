"""`leobp run` and `leobp passes`."""

from pathlib import Path

import pandas as pd

from leobp.analysis.advice.keeping import skip_trials
from leobp.analysis.inputs_taken import inputs_taken
from leobp.analysis.run import Run
from leobp.cli.answering import show_answer, show_notes
from leobp.cli.extras import require_extra
from leobp.cli.screen import complain, progress_bar, resumable, say, show_table, warn
from leobp.results.claiming import check_free
from leobp.results.csv_files import csv_text
from leobp.runtime.compiling import compiling_ahead
from leobp.runtime.errors import LeobpError
from leobp.runtime.kernel_cache import compiling_notice
from leobp.runtime.times import iso
from leobp.runtime.workers import check_workers
from leobp.scenario.pass_table import pass_table
from leobp.scenario.schema import Scenario
from leobp.scenario.setup import Setup, set_up
from leobp.simulation import warm_ups
from leobp.simulation.api import run_prepared
from leobp.simulation.preflight import prepare
from leobp.world.orbits.fleet import DAY_S

_PASS_HEADER = ("number", "name", "rise", "peak", "set", "top deg", "users", "user minutes")


def _show_inputs(setup: Setup) -> None:
    notes = setup.notes
    counts = f"users {notes.users:,}, satellites {notes.satellites:,}, passes {len(setup.passes):,}"
    say(f"{setup.scenario.name}: {counts}, {setup.world.duration_s:,g} s from {iso(setup.world.start)}")

    for line in inputs_taken(vars(notes), setup.scenario.users.model_dump()["draw"]):
        say(line)
    for warning in notes.warnings:
        warn(warning)


def _require_no_solver_errors(run: Run) -> None:
    errors = run.info["solver_errors"]
    if errors:
        first = run.events[run.events["event"] == "error"].iloc[0]
        raise LeobpError(
            f"Failed plans: {errors}, listed in events.csv. The first is of {first['solver']}, {first['detail']}"
        )


def run(
    scenario: Scenario,
    out: Path,
    resume: bool,
    overwrite: bool,
    report: bool,
    workers: int | None,
    scheduler: str | None,
    verbose: bool,
    advice: bool,
) -> None:
    check_workers(workers, scheduler)
    if scheduler is not None:
        require_extra("run --scheduler", "sweep", "distributed")
    check_free(out, resume, overwrite)

    notice = compiling_notice()
    with compiling_ahead(warm_ups.needed_by(scenario)):
        setup, solvers = prepare(scenario)
        _show_inputs(setup)
        if notice:
            complain(notice)

    how_to_go_on = f"{out} holds the finished slots; run the same command with --resume to go on."
    with resumable(how_to_go_on), progress_bar("Slots") as update:
        result = run_prepared(setup, solvers, out, resume, overwrite, update, workers, scheduler, complain)

    for warning in result._folder.warnings:
        if warning not in setup.notes.warnings:  # those were shown with the inputs
            warn(warning)
    say("")
    with resumable(f"The run in {out} is complete; 'leobp summary {out}' gives its answer."):
        if not advice:
            skip_trials(result._folder)
        show_answer(result._folder, verbose)
    show_notes(result._folder, verbose)
    say(f"Results: {out}")

    if report:
        from leobp.analysis.report.page import write_report

        say(f"Report:  {write_report(result)}")
    _require_no_solver_errors(result)


def _print_passes_as_csv(table: pd.DataFrame) -> None:
    for column in ("rise", "peak", "set"):
        table[column] = [iso(time, "milliseconds") for time in table[column]]
    say(csv_text([list(table.columns), *table.itertuples(index=False)]).rstrip("\n"))


def passes(scenario: Scenario, top: int, as_csv: bool) -> None:
    setup = set_up(scenario, open_window_s=DAY_S)
    for warning in setup.notes.warnings:
        warn(warning)

    table = pass_table(setup)
    if as_csv:
        _print_passes_as_csv(table)
        return

    shown = table.head(top).copy()
    shown["rise"] = [iso(time.round("s")) for time in shown["rise"]]
    for column in ("peak", "set"):
        shown[column] = [f"{time.round('s'):%H:%M:%S}" for time in shown[column]]
    is_cut = shown["cut"].astype(bool)
    shown["set"] += is_cut.map({True: "*", False: ""})
    show_table(_PASS_HEADER, shown.drop(columns=["duration_s", "cut"]).itertuples(index=False), text_columns=2)
    if is_cut.any():
        say("* The pass is longer than the time that was searched.")
    say(f"Passes: {len(shown):,} of {len(table):,} in {setup.world.duration_s:,g} s from {iso(setup.world.start)}.")
