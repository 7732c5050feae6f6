"""`leobp paper`, `leobp sweep` and `leobp size`."""

from pathlib import Path
from typing import Any

import typer

from leobp.cli.extras import require_extra
from leobp.cli.screen import complain, progress_bar, say, show_table
from leobp.common.errors import LeobpError
from leobp.common.examples import TRACKS


def paper(out: Path, users: Path | None, realizations: int, seed: int, overwrite: bool) -> None:
    from leobp.studies.paper import run_study

    with progress_bar("Samples") as update:
        study = run_study(users or TRACKS, out, realizations, seed, overwrite, update)
    for warning in study.warnings:
        complain(f"Warning: {warning}")
    table = study.tables["figure3_reduction"].join(study.tables["figure4_feasibility"]).reset_index()
    rows = (
        [
            row.variant,
            row.users,
            f"{row.first_quartile:.2%}",
            f"{row.presolve:.1%}",
            f"{row.feasible:.1%}",
            row.roof_duality_samples,
        ]
        for row in table.itertuples()
    )
    show_table(["variant", "users", "reduction Q1", "by presolve", "feasible", "roof duality samples"], rows)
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
    from leobp.results.summary import formatted
    from leobp.studies.grid import grid, parse_axes
    from leobp.studies.sweep import DONE, FAILED, TABLE, Sweep

    axes = parse_axes(vary)
    points = grid(path, axes, overrides)
    try:
        with progress_bar("Points") as update:
            table = Sweep(points, out, complain).run(scheduler, workers, overwrite, report, update)
    except KeyboardInterrupt:
        complain(f"Interrupted. {out} holds the finished points; run the same command again to go on.")
        raise typer.Exit(130) from None
    done = table[table["status"] == DONE].head(40).to_dict("records")
    forms = {"availability": ".1%", "feasible_share": ".0%", "beams_mean": ".1f", "gap": ".1%"}
    rows = (
        [
            *(row[key] for key in (*axes, "solver")),
            *(formatted(row.get(k), f) for k, f in forms.items()),
        ]
        for row in done
    )
    show_table([*axes, "solver", "available", "feasible", "mean beams", "gap"], rows, text_columns=len(axes) + 1)
    if any(point.scenario and not point.scenario.satellites.fixed for point in points):
        say("With several satellites, a gap holds for that run's choice of satellites alone.")
    say(f"Results: {out / TABLE}")
    if failed := len(table[table["status"] == FAILED].drop_duplicates(list(axes))):
        raise LeobpError(f"Failed points: {failed} of {len(points)}. {TABLE} has the reasons.")


def size(path: Path, key: str, between: tuple[float, float], reach: list[str], out: Path, **options: Any) -> None:
    from leobp.results.summary import formatted
    from leobp.studies.sizing import api as sizing
    from leobp.studies.sizing.goals import goals_of

    if options["scheduler"] is not None:
        require_extra("size --scheduler", "sweep", "distributed")
    try:
        found = sizing.size(
            path, key, between, reach, out, progress=lambda v: complain(f"Running {key} = {v:g}"), **options
        )
    except KeyboardInterrupt:
        complain(f"Interrupted. {out} holds the runs so far; run the same command again to go on.")
        raise typer.Exit(130) from None
    for warning in found.warnings:
        complain(f"Warning: {warning}")
    columns = [goal.column for goal in goals_of(reach)]
    rows = (
        [
            f"{row[key]:g}",
            *(formatted(row.get(name), ".6g") for name in columns),
            "reached" if row["reached"] else "short",
        ]
        for row in found.table.to_dict("records")
    )
    show_table([key, *columns, "goal"], rows, text_columns=0)
    for note in found.notes[found.value is None :]:
        say(note)
    say(f"Results: {out / sizing.ANSWER}")
    if found.value is None:
        raise LeobpError(found.notes[0])
