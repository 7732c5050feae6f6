"""A grid of runs on Dask, gathered into one table."""

import shutil
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from leobp.common import limits
from leobp.common.cluster import dask_client, require_scheduler
from leobp.common.durable import patiently, replace_text, replacing, sync_folder
from leobp.common.errors import InputError, LeobpError
from leobp.common.files import require_file, sha256
from leobp.common.machine import cores
from leobp.results import analysis
from leobp.results.folder import Folder
from leobp.results.manifest import COMPLETE, MANIFEST, input_changes, read_manifest
from leobp.results.migration.first_physics import OUTDATED
from leobp.results.summary import summary_json
from leobp.results.tables import FORMAT_VERSION, csv_text
from leobp.results.writer import FILES, locked
from leobp.scenario.sources import input_files
from leobp.studies.grid import Point
from leobp.studies.remote import Order, Outcome, run_point
from leobp.studies.sweep_figure import trade_off

TABLE, PLOT = "sweep.csv", "sweep.png"
DONE, FAILED = "done", "failed"


class Sweep:
    def __init__(self, points: list[Point], out: Path, say: Callable[[str], None]) -> None:
        self._points, self._out, self._say = points, out, say
        self._faults = {point.name: point.fault for point in points if point.fault}
        self._digest, self._finished = cache(sha256), set[str]()

    def _is_finished(self, point: Point) -> bool:
        """Whether the point's folder holds its whole run. One that holds anything else is refused."""
        folder = self._out / point.name
        if point.scenario is None or not folder.exists():
            return False
        manifest = read_manifest(folder) if (folder / MANIFEST).exists() else None
        hashes = {block: self._digest(path) for block, path in input_files(point.scenario).items()}
        wanted = {"scenario": point.scenario.model_dump(mode="json"), "inputs": {"hashes": hashes}}
        changes = input_changes(manifest, wanted) if manifest else ["it is no run folder"]
        if changes:
            raise InputError(
                f"{folder} holds something else: {'; '.join(changes[:3])}. Choose another --out, or add --overwrite."
            )
        return bool(manifest and manifest["status"] == COMPLETE and not manifest["solver_errors"])

    def _summary(self, point: Point) -> dict[str, Any]:
        folder = Folder(self._out / point.name)
        recorded: dict[str, Any] = folder.manifest["summary"]
        if OUTDATED in folder.warnings:
            self._say(f"Warning: {point.name}: {OUTDATED}")
        return recorded if folder.version == FORMAT_VERSION else summary_json(analysis.summary(folder))

    def _keep(self, point: Point, outcome: Outcome) -> None:
        if outcome.fault is None:
            # A folder appears whole or not at all.
            draft, folder = self._out / f".{point.name}.part", self._out / point.name
            shutil.rmtree(draft, ignore_errors=True)
            for name in set(FILES) & set(outcome.files):
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                with replacing(draft / name) as stream:
                    stream.write(outcome.files[name])
            shutil.rmtree(folder, ignore_errors=True)
            patiently(lambda: draft.rename(folder))
            sync_folder(self._out)
            self._finished.add(point.name)
            if errors := read_manifest(folder)["solver_errors"]:
                outcome = Outcome(fault=f"A solver failed on {errors} plans; see events.csv.")
        if outcome.fault is not None:
            self._faults[point.name] = outcome.fault
            self._say(f"Failed: {point.name}: {outcome.fault}")

    def _run_on(self, client: Any, points: list[Point], report: bool, progress: Callable[[int, int], None]) -> None:
        import distributed

        if not client.scheduler_info()["workers"]:
            self._say("The scheduler has no workers yet; the sweep waits for one.")
        sent, futures = cache(lambda path: client.submit(bytes, path.read_bytes())), {}
        for point in points:
            assert point.scenario is not None
            contents = {block: sent(path) for block, path in input_files(point.scenario).items()}
            futures[client.submit(run_point, Order.of(point.scenario, report), contents, pure=False)] = point
        as_completed: Any = distributed.as_completed
        for done, future in enumerate(
            as_completed(list(futures), loop=client.loop), len(self._points) - len(points) + 1
        ):
            require_scheduler(client, future)
            try:
                outcome = future.result()
            except Exception as error:  # whatever ended this point, the others go on
                require_scheduler(client, future)
                outcome = Outcome(fault=f"{type(error).__name__}: {error}")
            self._keep(futures.pop(future), outcome)
            future.release()
            progress(done, len(self._points))

    def table(self) -> pd.DataFrame:
        rows = []
        for point in self._points:
            status = FAILED if point.name in self._faults else DONE
            summary = self._summary(point) if point.name in self._finished else {}
            for solver in [solver.title for solver in point.scenario.solvers] if point.scenario else [None]:
                about = {"solver": solver, "status": status, **summary.get(solver or "", {})}
                rows.append(
                    point.values
                    | about
                    | {"folder": point.name if summary else None, "error": self._faults.get(point.name)}
                )
        table = pd.DataFrame(rows, dtype=object)
        return table[[*table.columns.drop(["folder", "error"]), "folder", "error"]]

    def _write_table(self) -> pd.DataFrame:
        table, keys = self.table(), list(self._points[0].values)
        cells = table.where(table.notna(), None)
        cells[keys] = cells[keys].map(_number_or_text)
        replace_text(self._out / TABLE, csv_text([list(table), *cells.itertuples(index=False)]))
        if (table["status"] == DONE).any():
            trade_off(table[table["status"] == DONE], keys, self._out / PLOT)
        return table

    def run(
        self,
        scheduler: str | None,
        workers: int | None,
        overwrite: bool,
        report: bool,
        progress: Callable[[int, int], None],
    ) -> pd.DataFrame:
        for point in self._points:
            for block, path in input_files(point.scenario).items() if point.scenario else ():
                with point.scenario.blaming(f"{block.partition('.')[0]}.file"):  # type: ignore[union-attr]
                    require_file(path, limits.USER_FILE_BYTES)
        with locked(self._out):
            self._finished = set() if overwrite else {point.name for point in self._points if self._is_finished(point)}
            waiting = [point for point in self._points if point.scenario and point.name not in self._finished]
            if self._finished:
                self._say(f"Points finished before: {len(self._finished)} of {len(self._points)}.")
            for name, fault in self._faults.items():
                self._say(f"Failed: {name}: {fault}")
            try:
                if waiting:
                    with dask_client(scheduler, min(workers or cores(), len(waiting))) as client:
                        self._run_on(client, waiting, report, progress)
                return self._write_table()
            except OSError as error:
                raise LeobpError(f"The sweep stopped: {error}. Run the same command again to go on.") from None


def _number_or_text(text: str) -> object:
    """A negative number is no formula, and must not be marked as text."""
    try:
        return float(text) if text.startswith("-") else text
    except ValueError:
        return text
