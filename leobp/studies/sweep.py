"""A grid of runs on Dask, gathered into one table."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from leobp.analysis.exporting import marked_for_excel
from leobp.analysis.report.page import write_report
from leobp.analysis.run import open_run
from leobp.results.changes import edited_functions, input_changes
from leobp.results.claiming import locked
from leobp.results.csv_files import csv_text
from leobp.results.manifest import COMPLETE, plugin_digests, read_manifest, recorded_scenario
from leobp.results.migration.resuming import kept_policy_warning, policy_on_resuming
from leobp.results.opening import open_folder
from leobp.results.summary import summary_json
from leobp.results.tables import MANIFEST, REPORT, is_run_file
from leobp.runtime import limits
from leobp.runtime.cluster import dask_client, require_scheduler
from leobp.runtime.durable import patiently, replace_text, replacing, sync_folder
from leobp.runtime.errors import InputError, LeobpError
from leobp.runtime.files import require_file, sha256
from leobp.runtime.machine import cores
from leobp.runtime.progress import Activity, working_on
from leobp.scenario.schema import Scenario
from leobp.scenario.sources import input_files
from leobp.studies.grid import Point
from leobp.studies.remote import Channel, Delivery, Order, run_point
from leobp.studies.sweep_figure import trade_off

TABLE = "sweep.csv"
PLOT = "sweep.png"
_SCRATCH = ".scratch"  # in the sweep's folder, for the files of its local workers

# The status of a point.
DONE = "done"
FAILED = "failed"

Progress = Callable[[int, int], None]


def _number_or_text(text: str) -> object:
    """A negative number is no formula, and must not be marked as text."""
    try:
        return float(text) if text.startswith("-") else text
    except ValueError:
        return text


def _require_inputs(scenario: Scenario) -> None:
    for block, path in input_files(scenario).items():
        with scenario.blaming(f"{block.partition('.')[0]}.file"):
            require_file(path, limits.USER_FILE_BYTES)


def _write_whole(folder: Path, files: dict[str, bytes]) -> None:
    """The folder appears whole or not at all."""
    draft = folder.with_name(f".{folder.name}.part")
    shutil.rmtree(draft, ignore_errors=True)
    try:
        for name in filter(is_run_file, files):
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            with replacing(draft / name) as stream:
                stream.write(files[name])

        shutil.rmtree(folder, ignore_errors=True)
        patiently(lambda: draft.rename(folder))
        sync_folder(folder.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _scratch_in(out: Path) -> Iterator[Path]:
    """Yield a folder that is cleared before and after, so that no killed worker or sweep leaves files for long."""
    scratch = out / _SCRATCH
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _listen_to_workers(client: Any, activity: Activity) -> str:
    """Show in the activity what the workers are busy with. Return the topic under which they are to tell it."""

    def hear(event: tuple[float, str]) -> None:
        _, activity.detail = event

    topic = f"leobp-{client.id}"
    client.subscribe_topic(topic, hear)
    return topic


def _delivery_of(client: Any, future: Any) -> Delivery:
    require_scheduler(client, future)
    try:
        delivery: Delivery = future.result()
    except Exception as error:  # whatever ended this point, the others go on
        require_scheduler(client, future)
        return Delivery(fault=f"{type(error).__name__}: {error}")
    return delivery


class Sweep:
    def __init__(self, points: list[Point], out: Path, say: Callable[[str], None]) -> None:
        self._points = points
        self._out = out
        self._say = say
        self._digest = cache(sha256)  # the points share their files
        self.missing_reports = 0

        # By the names of the points.
        self._scenarios = {point.name: point.scenario for point in points if point.scenario}
        self._faults = {point.name: point.fault for point in points if point.fault}
        self._finished: set[str] = set()

    def _is_finished(self, name: str) -> bool:
        """Return whether the point's folder holds its whole run. One that holds anything else is refused."""
        folder = self._out / name
        if not folder.exists():
            return False

        changes = ["it is no run folder"]
        if (folder / MANIFEST).exists():
            manifest = read_manifest(folder)
            scenario = self._scenarios[name]
            hashes = {block: self._digest(path) for block, path in input_files(scenario).items()}
            policy = policy_on_resuming(scenario, manifest)
            wanted = {"scenario": recorded_scenario(scenario, policy), "inputs": {"hashes": hashes}}
            wanted["plugins"] = plugin_digests(scenario)
            changes = input_changes(manifest, wanted)
            changes += [f"the code of {key} differs" for key in edited_functions(manifest, wanted)]
            if policy != scenario.policy and not changes:
                self._say(kept_policy_warning(folder))
        if changes:
            raise InputError(
                f"{folder} holds something else: {'; '.join(changes[:3])}. Choose another --out, or add --overwrite."
            )
        return bool(manifest["status"] == COMPLETE and not manifest["solver_errors"])

    def _fail(self, name: str, fault: str) -> None:
        self._faults[name] = fault
        self._say(f"Failed: {name}: {fault}")

    def _add_report(self, folder: Path, page: bytes | None) -> None:
        """Save the worker's report, or else write one here. The tables are safe by now, whatever happens."""
        if page is not None:
            with suppress(OSError), replacing(folder / REPORT) as stream:
                stream.write(page)
        if (folder / REPORT).exists():
            return

        try:
            write_report(open_run(folder))
        except LeobpError as error:
            self.missing_reports += 1
            self._say(f"Warning: {error}")

    def _keep(self, name: str, delivery: Delivery, report: bool) -> None:
        if delivery.fault is not None:
            self._fail(name, delivery.fault)
            return

        page = delivery.files.pop(REPORT, None)
        _write_whole(self._out / name, delivery.files)
        self._finished.add(name)
        if report:
            self._add_report(self._out / name, page)

        errors = read_manifest(self._out / name)["solver_errors"]
        if errors:
            self._fail(name, f"A solver failed on {errors} plans; see events.csv.")

    def _run_on(self, client: Any, names: list[str], report: bool, progress: Progress, activity: Activity) -> None:
        import distributed

        topic = _listen_to_workers(client, activity)
        if not client.scheduler_info()["workers"]:
            self._say("The scheduler has no workers yet; the sweep waits for one.")

        @cache
        def sent(path: Path) -> Any:
            return client.submit(bytes, path.read_bytes())

        name_of_future = {}
        for name in names:
            scenario = self._scenarios[name]
            contents = {block: sent(path) for block, path in input_files(scenario).items()}
            future = client.submit(run_point, Order.of(scenario, report), contents, Channel(topic, name), pure=False)
            name_of_future[future] = name

        as_completed: Any = distributed.as_completed
        for future in as_completed(list(name_of_future), loop=client.loop):
            self._keep(name_of_future.pop(future), _delivery_of(client, future), report)
            future.release()
            activity.detail = ""
            activity.done += 1
            progress(activity.done, len(self._points))

    def _run_points(
        self, names: list[str], scheduler: str | None, workers: int | None, report: bool, progress: Progress
    ) -> None:
        with _scratch_in(self._out) as scratch, working_on("Points") as activity:
            if names:
                activity.update(len(self._points) - len(names), len(self._points))
                with dask_client(scheduler, min(workers or cores(), len(names)), scratch) as client:
                    self._run_on(client, names, report, progress, activity)

    def _summary(self, name: str) -> dict[str, Any]:
        if name not in self._finished:
            return {}
        folder = open_folder(self._out / name)
        for caveat in folder.caveats:
            self._say(f"Warning: {name}: {caveat}")
        return summary_json(folder.summary)

    def _rows(self, point: Point) -> Iterator[dict[str, Any]]:
        """Return a point's rows of the table, one for each solver."""
        summary = self._summary(point.name)
        fault = self._faults.get(point.name)
        solvers = [solver.title for solver in point.scenario.solvers] if point.scenario else [None]
        for solver in solvers:
            yield {
                **point.values,
                "solver": solver,
                "status": DONE if fault is None else FAILED,
                **summary.get(solver or "", {}),
                "folder": point.name if summary else None,
                "error": fault,
            }

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame([row for point in self._points for row in self._rows(point)], dtype=object)
        last = ["folder", "error"]
        return table[[*table.columns.drop(last), *last]]

    def _write_table(self) -> pd.DataFrame:
        table = self.table()
        keys = list(self._points[0].values)

        cells = table.where(table.notna(), None)
        cells[keys] = cells[keys].map(_number_or_text)
        replace_text(self._out / TABLE, marked_for_excel(csv_text([list(table), *cells.itertuples(index=False)])))

        done = table[table["status"] == DONE]
        if len(done):
            trade_off(done, keys, self._out / PLOT)
        return table

    def run(
        self, scheduler: str | None, workers: int | None, overwrite: bool, report: bool, progress: Progress
    ) -> pd.DataFrame:
        for scenario in self._scenarios.values():
            _require_inputs(scenario)

        with locked(self._out):
            if not overwrite:
                self._finished = set(filter(self._is_finished, self._scenarios))
            if self._finished:
                self._say(f"Points finished before: {len(self._finished)} of {len(self._points)}.")
            for name, fault in self._faults.items():
                self._say(f"Failed: {name}: {fault}")

            waiting = [name for name in self._scenarios if name not in self._finished]
            try:
                self._run_points(waiting, scheduler, workers, report, progress)
                return self._write_table()
            except OSError as error:
                raise LeobpError(
                    f"Writing to {self._out} failed: {error.strerror or error}. The finished points are kept. "
                    "Make room, then run the same command again."
                ) from None
