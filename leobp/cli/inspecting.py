"""`leobp verify`, `leobp report` and `leobp compare`."""

from pathlib import Path

from leobp.cli.screen import complain, say, show_table
from leobp.common.errors import InputError, LeobpError
from leobp.results import comparison, verification
from leobp.results.folder import Folder
from leobp.results.manifest import input_changes
from leobp.results.run import Run

_FAULTS_SHOWN = 20


def _opened(path: Path) -> Folder:
    folder = Folder(path)
    if not folder.complete:
        complain(
            f"Warning: the run in {path} is incomplete; only its finished slots are read. Finish it with --resume."
        )
    return folder


def verify(path: Path) -> None:
    findings = verification.verify(_opened(path))
    for fault in findings.faults[:_FAULTS_SHOWN]:
        say(fault)
    if findings.faults:
        raise LeobpError(
            f"{path} does not match its inputs. Faults: {len(findings.faults):,} in {findings.plans:,} plans."
        )
    say(f"Verified: all {findings.plans:,} plans are as recorded, {findings.infeasible:,} of them infeasible.")
    say(f"Not recomputed: {verification.NOT_RECOMPUTED}.")


def report(path: Path) -> None:
    from leobp.report.page import write_report

    say(f"Report: {write_report(Run(_opened(path)))}")


def compare(first: Path, second: Path, tolerances: list[str], top: int) -> None:
    pairs = [item.partition("=") for text in tolerances for item in text.split(",")]
    if wrong := [column for column, equals, _ in pairs if not equals]:
        raise InputError(f"--tolerance {wrong[0]}: write COLUMN=AMOUNT, as in beams=1 or beams=2%.")
    a, b = _opened(first), _opened(second)
    found = comparison.differences(a, b, {column.strip(): amount for column, _, amount in pairs})
    for change in input_changes(a.manifest, b.manifest)[:top]:
        say(f"Inputs: {change}")
    if not len(found):
        say(f"No difference in {len(a.slots):,} rows.")
        return
    shown = found.sort_values("beyond", ascending=False, kind="stable").head(top)
    shown = shown.assign(beyond=shown["beyond"].map({True: "beyond", False: "within"}))
    rows = (
        [f"{cell:.10g}" if isinstance(cell, float) else cell for cell in row] for row in shown.itertuples(index=False)
    )
    show_table(["slot", "solver", "satellite", "column", "A", "B", "tolerance"], rows, text_columns=4)
    counts = found.groupby("column", sort=False)["beyond"].agg(["size", "sum"])
    say(
        "Changed: "
        + ", ".join(f"{name} in {size:,} rows ({over:,} beyond)" for name, size, over in counts.itertuples())
    )
    if beyond := int(found["beyond"].sum()):
        raise LeobpError(f"The runs differ. Values beyond the tolerances: {beyond:,}.")
