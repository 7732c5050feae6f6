"""`leobp verify`, `leobp report` and `leobp compare`."""

from pathlib import Path

import pandas as pd

from leobp.analysis.comparison import differences
from leobp.analysis.run import Run
from leobp.cli.answering import opened, show_side_by_side
from leobp.cli.screen import say, show_table
from leobp.results import verify as verification
from leobp.results.changes import input_changes
from leobp.runtime.errors import InputError, LeobpError

_FAULTS_SHOWN = 20


def verify(path: Path) -> None:
    findings = verification.verify(opened(path))
    for fault in findings.faults[:_FAULTS_SHOWN]:
        say(fault)
    if findings.faults:
        raise LeobpError(
            f"{path} does not match its inputs. Faults: {len(findings.faults):,} in {findings.plans:,} plans."
        )

    say(f"Verified: all {findings.plans:,} plans are as recorded, {findings.infeasible:,} of them infeasible.")
    say(f"Not recomputed: {verification.NOT_RECOMPUTED}.")


def report(paths: list[Path], out: Path | None) -> None:
    from leobp.analysis.report.page import write_report

    if out is not None and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {out}: end the name of the page with .html.")
    folders = list(map(opened, paths))
    if len(folders) > 1:
        show_side_by_side(folders)
    say(f"Report: {write_report(list(map(Run, folders)), out)}")


def _tolerances(options: list[str]) -> dict[str, str]:
    amounts = {}
    for option in options:
        for item in option.split(","):
            column, equals, amount = item.partition("=")
            if not equals:
                raise InputError(f"--tolerance {column}: write COLUMN=AMOUNT, as in beams=1 or beams=2%.")
            amounts[column.strip()] = amount
    return amounts


def _show_differences(found: pd.DataFrame, top: int) -> None:
    shown = found.sort_values("beyond", ascending=False, kind="stable").head(top)
    shown["beyond"] = shown["beyond"].map({True: "beyond", False: "within"})
    rows = []
    for row in shown.itertuples(index=False):
        rows.append([f"{cell:.10g}" if isinstance(cell, float) else cell for cell in row])
    show_table(["slot", "solver", "satellite", "column", "A", "B", "tolerance"], rows, text_columns=4)

    counts = found.groupby("column", sort=False)["beyond"].agg(["size", "sum"])
    changes = [f"{column} in {size:,} rows ({beyond:,} beyond)" for column, size, beyond in counts.itertuples()]
    say(f"Changed: {', '.join(changes)}")


def compare(first_path: Path, second_path: Path, tolerance_options: list[str], top: int) -> None:
    tolerances = _tolerances(tolerance_options)
    first = opened(first_path)
    second = opened(second_path)
    found = differences(first, second, tolerances)

    for change in input_changes(first.manifest, second.manifest)[:top]:
        say(f"Inputs: {change}")
    if not len(found):
        say(f"No difference in {len(first.slots):,} rows.")
        return

    _show_differences(found, top)
    beyond = int(found["beyond"].sum())
    if beyond:
        raise LeobpError(f"The runs differ. Values beyond the tolerances: {beyond:,}.")
