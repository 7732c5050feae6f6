"""One point on a Dask worker. Its inputs arrive as bytes and its run folder goes back as bytes."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import distributed

from leobp.analysis.report.page import write_report
from leobp.results.tables import files_in
from leobp.runtime.cluster import OTHER_CODE
from leobp.runtime.errors import DiskError, LeobpError
from leobp.runtime.machine import code_digest
from leobp.runtime.plugins import Plugin
from leobp.runtime.progress import current_activity, repeating
from leobp.scenario.document import Origin
from leobp.scenario.loading import scenario_from
from leobp.scenario.schema import Scenario
from leobp.scenario.sources import input_files, with_files, with_names
from leobp.simulation.api import run_prepared
from leobp.simulation.preflight import prepare

_TELL_EVERY_S = 1.0


@dataclass(frozen=True)
class Delivery:
    files: dict[str, bytes] = field(default_factory=dict)
    fault: str | None = None


class Channel(NamedTuple):
    """Where a worker tells the sweep what a point is busy with."""

    topic: str  # of Dask's events
    point: str


@dataclass(frozen=True)
class Order:
    """A scenario in plain values. It holds no `Path`, since a pickled one belongs to one operating system."""

    values: dict[str, Any]
    origin: Origin
    code: str
    report: bool
    plugins: dict[str, Plugin]  # by the key that holds each. They travel with their code.

    @classmethod
    def of(cls, scenario: Scenario, report: bool) -> "Order":
        for plugin in scenario.plugins.values():
            if not plugin.can_be_sent:
                raise plugin.fault(
                    "cannot be sent to a worker: it, or a name that it uses, holds a lock or an open file"
                )
        return cls(scenario.model_dump(mode="json"), scenario._origin, code_digest(), report, scenario.plugins)


def _write_inputs(scenario: Scenario, contents: dict[str, bytes], folder: Path) -> dict[str, Path]:
    """A copy keeps its name, which is all that names the satellite in SpaceX's ephemerides."""
    copies = {}
    for block, path in input_files(scenario).items():
        copy = folder / block / PureWindowsPath(path).name
        copy.parent.mkdir()
        copy.write_bytes(contents[block])
        copies[block] = copy
    return copies


@contextmanager
def _telling(worker: Any, channel: Channel) -> Iterator[None]:
    def tell() -> None:
        if activity := current_activity(least_age_s=_TELL_EVERY_S):
            worker.log_event(channel.topic, f"{channel.point}: {activity}")

    with repeating(tell, _TELL_EVERY_S):
        yield


def _simulated(order: Order, contents: dict[str, bytes], folder: Path) -> Delivery:
    scenario = scenario_from(order.values, order.origin, lambda text, _: Path(text), order.plugins)
    copies = _write_inputs(scenario, contents, folder)
    original_names = {str(copies[block]): str(path) for block, path in input_files(scenario).items()}
    try:
        setup, solvers = prepare(with_files(scenario, copies))
        run = run_prepared(setup.renamed(scenario, original_names), solvers, folder / "run")
    except DiskError:
        raise
    except LeobpError as error:
        return Delivery(fault=with_names(str(error), original_names | {str(folder / "run"): "The worker's folder"}))

    if order.report:
        with suppress(LeobpError):  # the tables must not be lost with it. The sweep tries again, and says what fails.
            write_report(run)
    return Delivery({name: (run.folder / name).read_bytes() for name in files_in(run.folder)})


def _no_room(error: BaseException | None) -> Delivery:
    """The folder is gone by the time that this is read, so the message does not name it."""
    reason = getattr(error, "strerror", None) or error
    return Delivery(
        fault=f"The worker could not write its temporary files: {reason}. Make room on the disk of --out, or of a "
        "cluster's workers, and run the same command again."
    )


def run_point(order: Order, contents: dict[str, bytes], channel: Channel) -> Delivery:
    if order.code != code_digest():  # a worker that joined after the sweep began
        return Delivery(fault=f"A worker {OTHER_CODE}")
    os.environ.setdefault("LEOBP_THREADS", "1")  # the other cores have workers of their own

    # What a killed worker leaves in its own directory is cleared: by a local sweep, or by Dask's next worker there.
    worker = distributed.get_worker()
    try:
        scratch = tempfile.TemporaryDirectory(prefix="leobp-", dir=worker.local_directory, ignore_cleanup_errors=True)
        with scratch as folder, _telling(worker, channel):
            return _simulated(order, contents, Path(folder))
    except DiskError as error:
        return _no_room(error.__cause__)
    except OSError as error:
        return _no_room(error)
