"""Reading the tables of a run folder, from its journal while it is incomplete."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from leobp.arrays import Ints
from leobp.errors import InputError, suggestion
from leobp.placement.problem import Problem
from leobp.results.journal import read_journal
from leobp.results.manifest import COMPLETE, JOURNAL, read_manifest, saved_stage
from leobp.results.tables import PARQUET_TABLES, csv_header, read_table
from leobp.scenario.stage import Stage, microseconds


@dataclass(frozen=True)
class Recorded:
    """One satellite's plan in one slot, as the folder has it."""

    solver: str
    satellite: str
    slot: int
    users: Ints  # into the stage's users; -1 for an id that it does not have
    beams: Ints  # -1 for none


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.manifest = path, read_manifest(path)
        self.complete: bool = self.manifest["status"] == COMPLETE
        self.solvers: list[str] = self.manifest["solvers"]
        self.slot_s: float = self.manifest["scenario"]["time"]["slot_s"]
        if not self.complete and not (path / JOURNAL).is_file():
            raise InputError(f"{path} is incomplete and has lost its {JOURNAL}; copy the run folder again.")
        # A run that is still going keeps appending; all tables here end at the same slot.
        self._journal_bytes = 0 if self.complete else (path / JOURNAL).stat().st_size

    def _records(self) -> Iterator[Any]:
        if not (self.path / JOURNAL).exists():
            raise InputError(f"The run in {self.path} has finished since it was opened; open it again.")
        return (record for record, _ in read_journal(self.path / JOURNAL, self._journal_bytes))

    def _csv(self, table: str) -> pd.DataFrame:
        if self.complete:
            return read_table(table, self.path / f"{table}.csv")
        return read_table(table, io.StringIO(csv_header(table) + "".join(r.text[table] for r in self._records())))

    @cached_property
    def slots(self) -> pd.DataFrame:
        return self._csv("slots")

    @cached_property
    def totals(self) -> pd.DataFrame:
        return self._csv("totals")

    @cached_property
    def events(self) -> pd.DataFrame:
        return self._csv("events")

    @cached_property
    def stage(self) -> Stage:
        return saved_stage(self.path, self.manifest)

    @cached_property
    def satellite_index(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.stage.fleet.ids)}

    def batches(self, table: str, slots: Sequence[int] | None = None) -> Iterator[pa.Table]:
        """The rows of a Parquet table, in parts that each hold whole slots."""
        path, schema = self.path / f"{table}.parquet", PARQUET_TABLES[table]
        try:
            if self.complete:
                parts = _whole_slots(path, schema)
            else:
                parts = (record.tables[table] for record in self._records())
            for part in parts:
                part = part if slots is None else part.filter(pc.is_in(part["slot"], pa.array(slots, pa.int64())))
                if len(part):
                    yield part
        except (OSError, pa.ArrowException, KeyError) as error:
            raise InputError(f"{path} is missing or damaged ({error}); copy the run folder again.") from None

    def frame(self, table: str, slots: Sequence[int] | None = None) -> pd.DataFrame:
        whole = pa.concat_tables([PARQUET_TABLES[table].empty_table(), *self.batches(table, slots)])
        frame: pd.DataFrame = whole.to_pandas().astype({"beam": "Int64" if table == "assignments" else "int64"})
        since = pd.to_timedelta(frame["slot"].to_numpy() * microseconds(self.slot_s), unit="us")
        return frame.set_index(
            pd.DatetimeIndex(pd.Timestamp(self.manifest["start"]) + since, name="time").as_unit("us")
        )

    def plans(self, slots: Sequence[int] | None = None) -> Iterator[Recorded]:
        """Every recorded plan in the order of the slots, without holding them all in memory."""
        ids = pa.array(self.stage.crowd.ids, pa.string())
        for part in self.batches("assignments", slots):
            users = pc.fill_null(pc.index_in(part["user"], ids), -1).to_numpy().astype(np.int64)
            beams = pc.fill_null(part["beam"], -1).to_numpy()
            groups = part.select(["slot", "solver", "satellite"]).to_pandas().groupby(["slot", "solver", "satellite"])
            for (slot, solver, satellite), rows in sorted(groups.indices.items()):
                yield Recorded(solver, satellite, int(slot), users[rows], beams[rows])

    def solver(self, name: str | None) -> str:
        if name is not None and name not in self.solvers:
            raise InputError(
                f"This run has no solver {name!r}; it has {', '.join(self.solvers)}.{suggestion(name, self.solvers)}"
            )
        return name or self.solvers[0]

    def require_slot(self, slot: int) -> None:
        known = self.totals["slot"].to_numpy()
        if slot not in known:
            hint = f"its slots with users lie between {known.min()} and {known.max()}" if len(known) else "it has none"
            raise InputError(f"This run has no users in slot {slot!r}; {hint}.")

    def problem(self, slot: int, satellite: str | int | None, solver: str | None) -> Problem:
        self.require_slot(slot)
        plans = {plan.satellite: plan for plan in self.plans([slot]) if plan.solver == self.solver(solver)}
        name = next(iter(plans)) if satellite is None and len(plans) == 1 else str(satellite)
        if name not in plans:
            raise InputError(
                f"Name one of the satellites of slot {slot} with satellite=: {', '.join(list(plans)[:20])}."
            )
        users = np.unique(plans[name].users)
        posed = self.stage.problem(self.satellite_index[name], users, *self.stage.window_s(slot))
        return replace(posed, labels=tuple(self.stage.crowd.ids[user] for user in users.tolist()))


def _whole_slots(path: Path, schema: pa.Schema) -> Iterator[pa.Table]:
    rest = schema.empty_table()
    with pyarrow.parquet.ParquetFile(path) as file:  # Windows cannot replace a file that is left open
        for batch in file.iter_batches(200_000, columns=schema.names):
            part = pa.concat_tables([rest, pa.Table.from_batches([batch]).select(schema.names).cast(schema)])
            last = pc.equal(part["slot"], part["slot"][-1])
            yield part.filter(pc.invert(last))
            rest = part.filter(last)
    yield rest
