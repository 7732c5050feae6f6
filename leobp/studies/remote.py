"""One point on a Dask worker. Its inputs arrive as bytes and its run folder goes back as bytes."""

import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from leobp import __version__
from leobp.errors import LeobpError
from leobp.report.page import write_report
from leobp.results.writer import FILES
from leobp.scenario.schema import Scenario
from leobp.scenario.sources import input_files, with_files, with_names
from leobp.simulation.api import play
from leobp.simulation.preflight import prepare


@dataclass(frozen=True)
class Outcome:
    files: dict[str, bytes] = field(default_factory=dict)
    fault: str | None = None


def run_point(scenario: Scenario, contents: dict[str, bytes], version: str, report: bool) -> Outcome:
    if version != __version__:
        return Outcome(fault=f"A worker has leobp {__version__}; install {version} on it.")
    os.environ.setdefault("LEOBP_THREADS", "1")  # the other cores have workers of their own
    with tempfile.TemporaryDirectory(prefix="leobp-") as folder:
        copies = {block: Path(folder, f"{block}-file") for block in contents}
        for block, content in contents.items():
            copies[block].write_bytes(content)
        names = {str(copies[block]): str(path) for block, path in input_files(scenario).items()}
        try:
            staged, solvers = prepare(with_files(scenario, copies))
            run = play(staged.renamed(scenario, names), solvers, Path(folder, "run"))
            if report:
                write_report(run)
        except LeobpError as error:
            return Outcome(fault=with_names(str(error), names))
        return Outcome({name: path.read_bytes() for name in FILES if (path := run.folder / name).exists()})
