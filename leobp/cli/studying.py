"""`leobp paper`, `leobp sweep` and `leobp size`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from leobp.analysis.headlines import that_apply, that_differ
from leobp.cli.extras import require_extra
from leobp.cli.screen import complain, progress_bar, resumable, say, say_wrapped, show_table, warn
from leobp.results.summary import Heading, figures_of
from leobp.runtime.errors import LeobpError
from leobp.runtime.examples import TRACKS
from leobp.runtime.numbers import number_text

if TYPE_CHECKING:
    import pandas as pd

_MOST_SWEEP_ROWS = 40
_OF_THE_PAPER = [
    Heading("variant", "variant", "s"),
    Heading("users", "users", "d"),
    Heading("reduction Q1", "first_quartile", ".2%"),
    Heading("by presolve", "presolve", ".1%"),
    Heading("feasible", "feasible", ".1%"),
    Heading("roof duality samples", "roof_duality_samples", "d"),
]
_MOST_SWEEP_FIGURES = 7
_SHOWN_RUNS = 10


def _titles(figures: list[Heading]) -> list[str]:
    return [figure.title for figure in figures]


def paper(out: Path, users: Path | None, realizations: int, seed: int, overwrite: bool) -> None:
    from leobp.studies.paper import run_study

    with progress_bar("Samples") as update:
        study = run_study(users or TRACKS, out, realizations, seed, overwrite, update)
    for warning in study.warnings:
        warn(warning)

    table = study.tables["figure3_reduction"].join(study.tables["figure4_feasibility"]).reset_index()
    show_table(_titles(_OF_THE_PAPER), (figures_of(row, _OF_THE_PAPER) for row in table.to_dict("records")))
    say(f"Annealing ran in software (neal). Tables and plots: {out}")


def sweep(
    path: Path,
    vary: list[str],
    out: Path,
    overrides: list[str],
    scheduler: str | None,
    workers: int | None,
    overwrite: bool,
    report: bool,
) -> None:
    require_extra("sweep", "sweep", "dask", "distributed")
    from leobp.studies.grid import grid, parse_axes
    from leobp.studies.sweep import DONE, FAILED, TABLE, Sweep

    axes = parse_axes(vary)
    points = grid(path, axes, overrides)
    advice = f"{out} holds the finished points; run the same command again to go on."
    study = Sweep(points, out, complain)
    with resumable(advice), progress_bar("Points") as update:
        table = study.run(scheduler, workers, overwrite, report, update)

    labels = [*axes, "solver"] if table["solver"].nunique() > 1 else list(axes)
    done = table[table["status"] == DONE].to_dict("records")
    figures = (that_differ(done) or that_apply(done))[:_MOST_SWEEP_FIGURES]
    rows = [[row[label] for label in labels] + figures_of(row, figures) for row in done[:_MOST_SWEEP_ROWS]]
    if rows:
        show_table(labels + _titles(figures), rows, text_columns=len(labels))
    if len(done) > len(rows):
        say(f"These are the first {len(rows)} of {len(done):,} rows; {TABLE} has them all.")
    if len(done) > 1 and not that_differ(done):
        say("All points have the same headline figures.")

    shows_a_gap = any(figure.column == "gap" for figure in figures)
    if shows_a_gap and any(point.scenario and not point.scenario.satellites.fixed for point in points):
        say("With several satellites, a gap holds for that run's choice of satellites alone.")
    say(f"Results: {out / TABLE}")

    failed = len(table[table["status"] == FAILED].drop_duplicates(list(axes)))
    if failed:
        raise LeobpError(f"Failed points: {failed} of {len(points)}. {TABLE} has the reasons.")
    if study.missing_reports:
        raise LeobpError(f"Reports that could not be written: {study.missing_reports}. All tables are kept.")


def _around_the_answer(runs: "pd.DataFrame", greatest: bool) -> "pd.DataFrame":
    """Return the runs next to the answer, or else the last ones."""
    reached = runs["reached"].to_numpy().nonzero()[0]
    end = reached[-1 if greatest else 0] + _SHOWN_RUNS // 2 if len(reached) else len(runs)
    return runs.head(max(end, _SHOWN_RUNS)).tail(_SHOWN_RUNS)


def size(path: Path, key: str, between: tuple[float, float], reach: list[str], out: Path, **options: Any) -> None:
    from leobp.studies.sizing import api as sizing
    from leobp.studies.sizing.result import ANSWER

    def announce(value: float) -> None:
        complain(f"Running {key} = {number_text(value)}")

    if options["scheduler"] is not None:
        require_extra("size --scheduler", "sweep", "distributed")
    with resumable(f"{out} holds the runs so far; run the same command again to go on."):
        found = sizing.size(path, key, between, reach, out, progress=announce, **options)
    for warning in found.warnings:
        warn(warning)

    # Without an answer, the first note says why, and becomes the error.
    has_answer = found.value is not None
    if has_answer:
        say_wrapped(found.notes[0])
        say("")

    settings = [key, *found.table.columns.intersection(["planes"])]
    goals = {goal.column: goal for goal in found._goals}
    rows = []
    for row in _around_the_answer(found.table, options["greatest"]).to_dict("records"):
        figures = [goal.text_of(row.get(column, math.nan)) for column, goal in goals.items()]
        rows.append(
            [*(number_text(row[name]) for name in settings), *figures, "reached" if row["reached"] else "short"]
        )
    show_table([*settings, *goals, "goal"], rows, text_columns=0)
    if len(rows) < len(found.table):
        say(f"These are {len(rows)} of {len(found.table)} runs; size.csv has all.")

    say("\nNotes:")
    for note in found.notes[1:]:
        say(f"- {note}")
    say(f"Results: {out / ANSWER}")
    if not has_answer:
        raise LeobpError(found.notes[0])
