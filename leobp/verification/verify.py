"""Going through all tables of a run folder side by side, a slot at a time."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd

from leobp.results.folder import Folder, RecordedPlan
from leobp.results.replay import plans_by_slot, replayed_account
from leobp.results.tables import CSV_TABLES, PARQUET_TABLES, parquet_tables
from leobp.verification.cursor import Cursor, rows_at
from leobp.verification.differences import differences, differing
from leobp.verification.events import EventCheck
from leobp.verification.plans import PlanCheck
from leobp.world.passes import find_passes
from leobp.world.visibility import VisibilityCache

NOT_RECOMPUTED = (
    "timings, how each plan was found (solved_by, note, and the columns on qubits and samplers), the warnings, "
    "and the proofs of the bounds, which are only held against the plan and the schedule"
)


class Findings(NamedTuple):
    plans: int
    infeasible: int  # and recorded as such, which is a result and no fault
    faults: list[str]


def _file_of(table: str) -> str:
    return f"{table}.csv" if table in CSV_TABLES else f"{table}.parquet"


def _cursors(folder: Folder) -> dict[str, Cursor]:
    """For each table but the assignments and the events."""
    cursors = {table: Cursor(folder.parts(table)) for table in ("slots", "totals")}
    for table in parquet_tables(folder.has_radio, folder.has_gateways)[1:]:
        parts = chain([PARQUET_TABLES[table].empty_table()], folder.slot_by_slot(table))
        cursors[table] = Cursor(part.to_pandas() for part in parts)
    return cursors


def _slot_faults(
    folder: Folder, slot: int, plans: dict[str, RecordedPlan], cursors: dict[str, Cursor], check: PlanCheck
) -> Iterator[str]:
    tables = {table: cursor.up_to("slot", slot) for table, cursor in cursors.items()}
    for table, rows in tables.items():
        if np.any((rows["slot"] != slot) | ~np.isin(rows["solver"], folder.solvers)):
            yield f"{_file_of(table)} has rows of no recorded slot or solver, up to slot {slot}"

    for solver, plan in plans.items():
        own = {
            table: rows_at(rows, (rows["solver"] == solver) & (rows["slot"] == slot)) for table, rows in tables.items()
        }
        for text, satellite in check.faults(plan, own):
            where = f"slot {slot}, {solver}" if satellite is None else f"slot {slot}, {solver}, satellite {satellite}"
            yield f"{where}: {text}"


def _account_faults(folder: Folder, slots_up: list[int]) -> Iterator[str]:
    recorded = folder.account
    found = replayed_account(folder, slots_up)
    keys = ["solver", "slot", "cause"]
    if not recorded[keys].fillna("").astype(str).equals(found[keys].fillna("").astype(str)):
        yield "account.csv lists other slots or causes than the plans and links give"
        return

    amounts = {name: found[name].to_numpy() for name in found.columns.drop(keys)}
    for row, text in differences({name: recorded[name].to_numpy() for name in amounts}, amounts):
        yield f"slot {found['slot'].iloc[row]}, {found['solver'].iloc[row]}: in account.csv, {text}"


def _manifest_faults(folder: Folder) -> Iterator[str]:
    if folder.manifest["inputs"]["users"] != len(folder.world.users.ids):
        yield "run.json: the number of users is not that of inputs/users.parquet"
    if not folder.complete:
        return

    summary = folder.manifest.get("summary")
    for solver, figures in folder.expected_summary().to_dict("index").items():
        recorded = summary.get(solver) if isinstance(summary, dict) else None
        for name, figure in figures.items():
            value = recorded.get(name) if isinstance(recorded, dict) else "nothing"
            true = None if pd.isna(figure) else figure
            if (
                not isinstance(value, int | float | None)
                or differing(str(name), np.array([value]), np.array([true]))[0]
            ):
                yield f"run.json: {name} of {solver} in the summary is recorded as {value}, but is {true}"


def verify(folder: Folder) -> Findings:
    world = folder.world
    passes = find_passes(world.fleet, world.users, world.beams.min_elevation_deg, world.duration_s)
    cursors = _cursors(folder)
    events = EventCheck(folder, passes)
    check = PlanCheck(folder, VisibilityCache(world, passes), events)

    faults: list[str] = []
    slots_up = list(chain.from_iterable(passes.stretches(world.slot_s, folder.slots_done)))
    for slot, plans in plans_by_slot(folder, slots_up):
        faults += _slot_faults(folder, slot, plans, cursors, check)
        faults += events.faults_of(slot)

    for table, cursor in cursors.items():
        if not cursor.is_spent():
            faults.append(f"{_file_of(table)} has rows after the last slot")
    faults += events.last_faults()
    if folder.stores_account and not faults:  # it is drawn up from the other tables, so those must be sound
        faults += _account_faults(folder, slots_up)
    faults += _manifest_faults(folder)
    return Findings(check.plans, check.infeasible, faults)
