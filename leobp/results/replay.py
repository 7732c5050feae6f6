"""Going through a recorded run again, slot by slot."""

import io
from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from leobp.account.service import Deliveries, Service, service_between_passes, service_by_beam, service_by_link
from leobp.judging.axes import Aims
from leobp.judging.beams import SlotBeams
from leobp.judging.carriage import recorded_traffic
from leobp.judging.user_states import UserStates
from leobp.radio.causes import CAUSES, MET
from leobp.results.csv_files import TimeFormat, account_lines, csv_text, read_parts
from leobp.results.folder import Folder, RecordedPlan
from leobp.results.tables import PARQUET_TABLES, columns_of
from leobp.runtime.arrays import Floats
from leobp.runtime.errors import InputError
from leobp.world.visibility import see


def plans_by_slot(folder: Folder, slots: Iterable[int]) -> Iterator[tuple[int, dict[str, RecordedPlan]]]:
    """Every solver's plan, in the slots that have any and in the given ones. A plan without users is empty."""
    recorded = ((plan.slot, plan) for plan in folder.plans())
    wanted = ((slot, None) for slot in slots)

    for slot, entries in groupby(merge(recorded, wanted, key=lambda entry: entry[0]), key=lambda entry: entry[0]):
        plans = {solver: RecordedPlan.empty(solver, slot) for solver in folder.solvers}
        plans |= {plan.solver: plan for _, plan in entries if plan}
        yield slot, plans


def user_states(folder: Folder, slots: Iterable[int] | None = None) -> Iterator[tuple[RecordedPlan, UserStates]]:
    """Yield each solver's plan with its users' states, by default for every slot with a satellite up."""
    world = folder.world
    every_satellite = np.arange(len(world.fleet.ids))

    for slot, plans in plans_by_slot(folder, folder.slots_up() if slots is None else slots):
        # Without hold, whoever is in view is in the record.
        in_view = np.zeros(len(world.users.ids), bool)
        if world.hold:
            in_view = see(world, every_satellite, world.start_s(slot), world.start_s(slot)).in_view
        for plan in plans.values():
            yield plan, UserStates.of(world, slot, plan.rows, plan.served, in_view)


class _InStep:
    """A Parquet table that is read along with the plans."""

    def __init__(self, folder: Folder, table: str) -> None:
        self._nothing = PARQUET_TABLES[table].empty_table()
        self._parts = folder.slot_by_slot(table)
        self._part = next(self._parts, None)

    def rows_of(self, plan: RecordedPlan, columns: list[str]) -> pa.Table:
        while self._part is not None and self._part["slot"][0].as_py() < plan.slot:
            self._part = next(self._parts, None)
        if self._part is None or self._part["slot"][0].as_py() > plan.slot:
            return self._nothing
        return self._part.select(columns).filter(pc.equal(self._part["solver"], plan.solver))


def _deliveries(folder: Folder, plan: RecordedPlan, links: _InStep) -> Deliveries:
    # The links are listed in the order of the assignments that are served.
    linked = plan.rows.user[plan.served]
    rows = links.rows_of(plan, ["delivered_mbps", "limited_by"])
    if len(linked) != len(rows):
        raise InputError(f"links.parquet in {folder.path} does not fit slot {plan.slot}; copy the run folder again.")

    cause = pc.fill_null(pc.index_in(rows["limited_by"], pa.array(CAUSES)), MET)
    return Deliveries(linked, rows["delivered_mbps"].to_numpy(), cause.to_numpy())


def _service_in_slots(folder: Folder, slots: Iterable[int] | None) -> Iterator[tuple[RecordedPlan, Service]]:
    world = folder.world
    links = _InStep(folder, "links") if folder.has_radio else None
    backhaul = _InStep(folder, "backhaul") if folder.has_gateways and not links else None

    for plan, users in user_states(folder, slots):
        if links:
            yield plan, service_by_link(world, users, _deliveries(folder, plan, links))
        elif backhaul:
            rows = backhaul.rows_of(plan, PARQUET_TABLES["backhaul"].names)
            yield plan, service_by_beam(world, users, recorded_traffic(world, rows.to_pydict()))
        else:
            yield plan, service_by_beam(world, users, None)


def _service_between(folder: Folder, slots: range) -> Iterator[tuple[RecordedPlan, Service]]:
    for service in service_between_passes(folder.world, slots):
        for solver in folder.solvers:
            yield RecordedPlan.empty(solver, service.slots.start), service


def replayed_service(folder: Folder, slots: Iterable[int] | None = None) -> Iterator[tuple[RecordedPlan, Service]]:
    """Yield each solver's plan and service over the whole window, in the order of time.

    `slots` are those with a satellite up, if the caller knows them already.
    """
    next_slot = 0
    for plan, service in _service_in_slots(folder, slots):
        yield from _service_between(folder, range(next_slot, plan.slot))
        yield plan, service
        next_slot = plan.slot + 1
    yield from _service_between(folder, range(next_slot, folder.slots_done))


def replayed_account(folder: Folder, slots: Iterable[int] | None = None) -> pd.DataFrame:
    """Return the table of account.csv, as it follows from the other tables."""
    services = ((plan.solver, service) for plan, service in replayed_service(folder, slots))
    columns = columns_of("account")
    text = csv_text([columns]) + account_lines(services, TimeFormat(folder.world))
    return pd.concat(read_parts("account", io.StringIO(text), columns))


def recorded_axes(folder: Folder, plan: RecordedPlan, beams: SlotBeams) -> Floats:
    """Only with a radio do they differ from those that the users give."""
    if not folder.has_radio or not len(beams.host):
        return beams.axes
    rows = folder.frame("beams", [plan.slot])
    rows = rows[rows["solver"] == plan.solver]
    return Aims(rows["lat_deg"].to_numpy(), rows["lon_deg"].to_numpy()).axes(beams)
