"""One point on a Dask worker. Its inputs arrive as bytes and its run folder goes back as bytes."""

import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any

from leobp.common.errors import LeobpError
from leobp.common.machine import code_digest
from leobp.jobs.cluster import OTHER_CODE
from leobp.report.page import write_report
from leobp.results.tables import FILES
from leobp.scenario.document import Origin
from leobp.scenario.loading import scenario_from
from leobp.scenario.schema import Scenario
from leobp.scenario.sources import input_files, with_files, with_names
from leobp.simulation.api import run_prepared
from leobp.simulation.preflight import prepare


@dataclass(frozen=True)
class Delivery:
    files: dict[str, bytes] = field(default_factory=dict)
    fault: str | None = None


@dataclass(frozen=True)
class Order:
    """A scenario in plain values. It holds no `Path`, since a pickled one belongs to one operating system."""

    values: dict[str, Any]
    origin: Origin
    code: str
    report: bool

    @classmethod
    def of(cls, scenario: Scenario, report: bool) -> "Order":
        return cls(scenario.model_dump(mode="json"), scenario._origin, code_digest(), report)


def _write_inputs(scenario: Scenario, contents: dict[str, bytes], folder: Path) -> dict[str, Path]:
    """A copy keeps its name, which is all that names the satellite in SpaceX's ephemerides."""
    copies = {}
    for block, path in input_files(scenario).items():
        copy = folder / block / PureWindowsPath(path).name
        copy.parent.mkdir()
        copy.write_bytes(contents[block])
        copies[block] = copy
    return copies


def run_point(order: Order, contents: dict[str, bytes]) -> Delivery:
    if order.code != code_digest():  # a worker that joined after the sweep began
        return Delivery(fault=f"A worker {OTHER_CODE}")
    os.environ.setdefault("LEOBP_THREADS", "1")  # the other cores have workers of their own
    scenario = scenario_from(order.values, order.origin, lambda text, _: Path(text))

    with tempfile.TemporaryDirectory(prefix="leobp-", ignore_cleanup_errors=True) as folder:
        copies = _write_inputs(scenario, contents, Path(folder))
        original_names = {str(copies[block]): str(path) for block, path in input_files(scenario).items()}
        try:
            setup, solvers = prepare(with_files(scenario, copies))
            run = run_prepared(setup.renamed(scenario, original_names), solvers, Path(folder, "run"))
            if order.report:
                write_report(run)
        except LeobpError as error:
            return Delivery(fault=with_names(str(error), original_names))

        written = [name for name in FILES if (run.folder / name).exists()]
        return Delivery({name: (run.folder / name).read_bytes() for name in written})
