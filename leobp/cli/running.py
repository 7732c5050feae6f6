"""`leobp run` and `leobp passes`."""

from pathlib import Path

import typer

from leobp.cli.extras import require_extra
from leobp.cli.screen import complain, progress_bar, say, show_table
from leobp.common.errors import LeobpError
from leobp.common.kernel_cache import compiling_notice
from leobp.common.times import iso
from leobp.orbits.fleet import DAY_S
from leobp.results.inputs_taken import inputs_taken
from leobp.results.notes import service_notes
from leobp.results.run import Run
from leobp.results.summary import formatted
from leobp.results.tables import csv_text
from leobp.results.writer import check_free
from leobp.scenario.loading import load_scenario
from leobp.simulation.api import play
from leobp.simulation.compiling import compiling_ahead
from leobp.simulation.preflight import prepare
from leobp.simulation.workers import check_workers
from leobp.world.pass_table import pass_table
from leobp.world.setup import Setup, set_up


def _show_summary(run: Run) -> None:
    columns = {
        "slots": ("slots", "d"),
        "served": ("served_share", ".1%"),
        "available": ("availability", ".1%"),
        "feasible": ("feasible_share", ".0%"),
        "beams min": ("beams_min", "d"),
        "mean": ("beams_mean", ".1f"),
        "max": ("beams_max", "d"),
        "gap": ("gap", ".1%"),
        "broken": ("broken_share", ".1%"),
        "moved": ("reassigned_share", ".1%"),
        "time s": ("solve_s", ".2f"),
    }
    if run.info["inputs"]["satellites"] > 1:
        columns["on one"] = ("beams_per_satellite_max", "d")
        columns["handovers"] = ("handovers", "d")
    traffic = {
        "demand Mbit/s": ("demand_mbps", ",.1f"),
        "with a beam": ("served_demand_share", ".1%"),
        "delivered Mbit/s": ("delivered_mbps", ",.1f"),
        "bound Mbit/s": ("delivered_bound_mbps", ",.1f"),
        "delivered": ("delivered_share", ".1%"),
        "starved": ("starved_share", ".1%"),
        "linked": ("link_availability", ".1%"),
        "RF W": ("rf_power_w", ",.1f"),
    }
    summary = run.summary()
    for shown in filter(None, [columns, {title: entry for title, entry in traffic.items() if entry[0] in summary}]):
        rows = summary.to_dict("index").items()
        show_table(
            ["solver", *shown], ([name, *(formatted(row[k], f) for k, f in shown.values())] for name, row in rows)
        )
    for note in service_notes(run._folder):
        say(note)


def _show_inputs(setup: Setup) -> None:
    scenario = setup.scenario
    world, notes = setup.world, setup.notes
    say(
        f"{scenario.name}: users {notes.users:,}, satellites {notes.satellites:,}, passes {len(setup.passes):,}, "
        f"{world.duration_s:,g} s from {iso(world.start)}"
    )
    for line in inputs_taken(vars(notes), scenario.users.model_dump()["draw"]):
        say(line)
    for warning in notes.warnings:
        complain(f"Warning: {warning}")


def run(
    path: Path,
    out: Path,
    overrides: list[str],
    resume: bool,
    overwrite: bool,
    report: bool,
    workers: int | None,
    scheduler: str | None,
) -> None:
    check_workers(workers, scheduler)
    if scheduler is not None:
        require_extra("run --scheduler", "sweep", "distributed")
    scenario = load_scenario(path, overrides)
    check_free(out, resume, overwrite)
    notice = compiling_notice()
    with compiling_ahead(scenario):
        setup, solvers = prepare(scenario)
        _show_inputs(setup)
        if notice:
            complain(notice)
    try:
        with progress_bar("Slots") as update:
            result = play(setup, solvers, out, resume, overwrite, update, workers, scheduler, complain)
    except KeyboardInterrupt:
        complain(f"Interrupted. {out} holds the finished slots; run the same command with --resume to go on.")
        raise typer.Exit(130) from None
    for warning in result._folder.warnings:
        if warning not in setup.notes.warnings:
            complain(f"Warning: {warning}")
    _show_summary(result)
    say(f"Results: {out}")
    if report:
        from leobp.report.page import write_report

        say(f"Report:  {write_report(result)}")
    if errors := result.info["solver_errors"]:
        first = result.events[result.events["event"] == "error"].iloc[0]
        raise LeobpError(
            f"Failed plans: {errors}, listed in events.csv. The first is of {first['solver']}, {first['detail']}"
        )


def passes(path: Path, overrides: list[str], top: int, as_csv: bool) -> None:
    setup = set_up(load_scenario(path, overrides), open_window_s=DAY_S)
    for warning in setup.notes.warnings:
        complain(f"Warning: {warning}")
    table = pass_table(setup)
    for column in ("rise", "peak", "set"):
        table[column] = [iso(time, "milliseconds") if as_csv else iso(time.round("s")) for time in table[column]]
    if as_csv:
        say(csv_text([list(table.columns), *table.itertuples(index=False)]).rstrip("\n"))
        return
    shown = table.head(top).assign(peak=table["peak"].str[11:-1], set=table["set"].str[11:-1])
    header = [
        "satellite",
        "name",
        "rise",
        "peak",
        "set",
        "seconds",
        "elevation",
        "users",
        "user-minutes",
        "cut by the window",
    ]
    show_table(header, shown.itertuples(index=False), text_columns=2)
    say(f"Passes: {len(shown):,} of {len(table):,} in {setup.world.duration_s:,g} s from {iso(setup.world.start)}.")
