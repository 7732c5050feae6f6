"""Checking a run folder afresh: the geometry from its saved inputs, and every plan by the checker."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from leobp.common.arrays import Bools
from leobp.geometry.polygons import near
from leobp.results import analysis
from leobp.results.accounting import Account, Columns, Service
from leobp.results.cursor import Cursor
from leobp.results.event_checks import EventCheck
from leobp.results.folder import Folder, Recorded
from leobp.results.judgement import judge
from leobp.results.link_checks import LinkCheck
from leobp.results.migration.totals import NOT_IN_SUMMARY, starved_share_of_format_2
from leobp.results.service import plans_by_slot
from leobp.results.tables import PARQUET_TABLES, RADIO_COLUMNS, RADIO_TABLES, stored_columns
from leobp.world.passes import find_passes
from leobp.world.visibility import Skies

NOT_RECOMPUTED = (
    "timings, how each plan was found (solved_by, note, and the columns on qubits and samplers), the warnings, "
    "and the proofs of the bounds, which are only held against the plan and the schedule"
)
# Room for the rounding of the tables, and for another machine's last digits. Counts have none.
_TOLERANCES = {"sat_lat_deg": 1e-4, "sat_lon_deg": 1e-4, "sat_alt_km": 1e-2, "solve_s": 1e-3, "checked_s": 1e-6}
_TOLERANCES |= dict.fromkeys(["lat_deg", "lon_deg", "radius_deg"], 1e-3)
_TOLERANCES |= dict.fromkeys(["min_elevation_deg", "max_elevation_deg"], 2.5e-3)
_TOLERANCES |= dict.fromkeys(["snr_db", "sinr_db", "pfd_dbw_m2_mhz", "pfd_margin_db"], 5e-3)


@dataclass
class Findings:
    plans: int = 0
    infeasible: int = 0  # and recorded as such, which is a result and no fault
    faults: list[str] = field(default_factory=list)


def differing(name: str, recorded: Any, found: Any) -> Bools:
    """Where a column differs from what was found. An empty cell equals only another."""
    if isinstance(found, list) and all(isinstance(cell, str | None) for cell in found):
        return np.array([(a if isinstance(a, str) else None) != b for a, b in zip(recorded, found, strict=True)], bool)
    first, second = np.asarray(recorded, float), np.asarray(found, float)
    change = near(first - second) if "lon_deg" in name else first - second
    result: Bools = ~(np.abs(change) <= _TOLERANCES.get(name, 1e-5) + 1e-9 * np.abs(second)) & ~(
        np.isnan(first) & np.isnan(second)
    )
    return result


def _differences(recorded: Mapping[str, Any], found: Mapping[str, Any]) -> Iterator[tuple[int, str]]:
    for name, values in found.items():
        for row in np.flatnonzero(differing(name, recorded[name], values)).tolist():
            yield row, f"{name} is recorded as {recorded[name][row]}, but is {values[row]}"


class _Verifier:
    def __init__(self, folder: Folder) -> None:
        self.findings, self._folder, self._world = Findings(), folder, (world := folder.world)
        self._passes = find_passes(world.fleet, world.users, world.beams.min_elevation_deg, world.duration_s)
        self._tables = {f"{name}.csv": Cursor(folder.parts(name)) for name in ("slots", "totals")}
        for name in ("beams", *(RADIO_TABLES if folder.has_radio else ())):
            parts = chain([PARQUET_TABLES[name].empty_table()], folder.slot_by_slot(name))
            self._tables[f"{name}.parquet"] = Cursor(part.to_pandas() for part in parts)
        self._links = LinkCheck(folder, differing) if folder.has_radio else None
        self._events, self._before = EventCheck(folder, self._passes), dict[str, Service]()
        planning = folder.manifest["scenario"]["planning"]
        self._late = planning["latency_s"] > 0 and not world.hold  # so a plan may arrive within a slot
        # A plan that is held for several slots serves only those who stay in view through all of them.
        self._long_plans = world.hold and planning["latency_s"] > planning["planners"] * world.slot_s
        self._every_slot = planning["replan"] == "every-slot" and not self._late and not self._long_plans

    def _stored(self, table: str, found: dict[str, Any]) -> dict[str, Any]:
        """What was found, in the terms of the folder's format."""
        return {name: found[name] for name in stored_columns(table, self._folder.version) if name in found}

    def _slot_faults(self, plan: Recorded, account: Account, rows: dict[str, Any]) -> Iterator[tuple[int, str]]:
        world, found, beams = self._world, dict(account.slots), account.judgement.beams
        problems = world.problems(dict(plan.by_satellite()), *world.window_s(plan.slot), margin=False)
        found["edges"] = [problem.edges for problem in problems]
        length_s = (world.slot_us(plan.slot + 1) - world.slot_us(plan.slot)) / 1e6
        found["checked_s"] = np.full(len(rows["slot"]), min(rows["checked_s"][0], length_s) if self._late else length_s)
        if self._every_slot:
            found["plan_slot"] = np.full(len(rows["slot"]), plan.slot)
        if self._folder.version == 1:
            found["served_users"] = beams.rows_per_satellite((plan.rows.beam >= 0) & ~plan.rows.second)
        yield from _differences(rows, self._stored("slots", found))
        for row in np.flatnonzero(rows["time"] != self._time(plan.slot)).tolist():
            yield row, f"time is recorded as {rows['time'][row]}, which is not the start of this slot"
        for row in np.flatnonzero(found["feasible"] & (rows["lower_bound"] > found["beams"])).tolist():
            yield (
                row,
                f"lower_bound is {rows['lower_bound'][row]}, above the {found['beams'][row]} beams of a valid plan",
            )
        self.findings.plans += len(found["feasible"])
        self.findings.infeasible += int(np.sum(~found["feasible"]))

    def _time(self, slot: int) -> np.datetime64:
        return np.datetime64(self._world.instant(self._world.slot_us(slot)).replace(tzinfo=None))

    def _beam_faults(self, account: Account, rows: dict[str, Any]) -> Iterator[str]:
        beams, ids = account.judgement.beams, self._world.fleet.ids
        if rows["satellite"].tolist() != [ids[satellite] for satellite in beams.satellites[beams.host].tolist()]:
            yield "beams.parquet lists other beams than the assignments use"
            return
        for name, values in account.beams.items():
            if differing(name, rows[name], values).any():
                yield f"{name} in beams.parquet does not match the beam's users"

    def _total_faults(
        self, account: Account, radio: Columns, slots: dict[str, Any], rows: dict[str, Any]
    ) -> Iterator[str]:
        found = account.total | radio | {name: slots[name].sum() for name in ("lower_bound", "solve_s")}
        wanted = int(found["users"] + found["dropped_users"] > 0)
        if self._folder.version == 1:
            found |= {"unseen_users": found["present_users"] - found["users"]}
            found["served_users"], wanted = slots["served_users"].sum(), int(found["users"] > 0)
        if len(rows["slot"]) != wanted:
            yield f"totals.csv has {len(rows['slot'])} rows for it, and should have {wanted}"
        elif wanted:
            found = {name: [value] for name, value in self._stored("totals", found).items()}
            yield from (f"totals.csv is not the sum of its parts: {fault}" for _, fault in _differences(rows, found))
            if rows["time"][0] != self._time(account.service.slot):
                yield "the time in totals.csv is not the start of this slot"

    def _user_faults(self, plan: Recorded, kept: Bools) -> Iterator[str]:
        world, rows = self._world, plan.rows
        if hidden := int(np.sum(~world.stay_in_view(rows.satellite, rows.user, *world.window_s(plan.slot)))):
            yield f"{hidden} users are below the elevation mask of their satellite"
        listed = np.bincount(rows.user[~rows.second], minlength=len(kept))
        if listed.max() > 1:
            yield f"{int(np.sum(listed > 1))} users are on two satellites"
        if not self._long_plans and (missing := int(np.sum(listed[kept] == 0))):
            yield f"{missing} users in view are not in the record"

    def _solver_faults(self, plan: Recorded, tables: dict[str, Any], in_view: Bools, kept: Bools) -> Iterator[str]:
        world, where, rows = self._world, f"slot {plan.slot}, {plan.solver}", tables["slots.csv"]
        strange = min(plan.rows.satellite.min(initial=0), plan.rows.user.min(initial=0)) < 0
        if strange or plan.solver not in self._folder.solvers or not 0 <= plan.slot < world.slots:
            yield f"{where}: the assignments have a slot, solver, satellite or user that the run does not have"
            return
        yield from (f"{where}: {fault}" for fault in self._user_faults(plan, kept))
        names = [world.fleet.ids[satellite] for satellite in np.unique(plan.rows.satellite).tolist()]
        if rows["satellite"].tolist() != names:
            yield f"{where}: slots.csv and the assignments list different satellites"
            return
        start_s, end_s = world.span_s(plan.slot)
        end_s = (
            float(np.clip(start_s + np.nan_to_num(rows["checked_s"][0]), start_s, end_s))
            if self._late and names
            else end_s
        )
        judgement = judge(world, plan.rows, start_s, end_s)
        service = Service.of(world, plan.slot, plan.rows, judgement.served, in_view)
        account = Account(world, judgement, service, self._before.get(plan.solver) or Service.nobody(len(in_view)))
        self._before[plan.solver] = service
        for row, fault in self._slot_faults(plan, account, rows) if names else ():
            yield f"{where}, satellite {names[row]}: {fault}"
        if plan.served is not None and not np.array_equal(plan.served, judgement.served):
            yield f"{where}: served in assignments.parquet does not match the beams"
        yield from (f"{where}: {fault}" for fault in self._beam_faults(account, tables["beams.parquet"]))
        radio: Columns = {} if self._links else dict.fromkeys(RADIO_COLUMNS, np.nan)
        if self._links:
            reception, faults = self._links.check(plan.solver, judgement, service.dropped, tables)
            yield from (f"{where}: {fault}" for fault in faults)
            if reception:
                radio = reception.total | {"delivered_bound_mbps": rows["delivered_bound_mbps"].sum()}
                if self._folder.version < 3:  # dropped users did not count as starved
                    radio["starved_users"] -= reception.dropped_wanting
                for row, fault in _differences(rows, self._stored("slots", reception.slots)):
                    yield f"{where}, satellite {names[row]}: {fault}"
        yield from (f"{where}: {fault}" for fault in self._total_faults(account, radio, rows, tables["totals.csv"]))
        self._events.expect(plan.solver, account, rows if self._every_slot else None)

    def _manifest_faults(self) -> Iterator[str]:
        folder, recorded = self._folder, self._folder.manifest.get("summary")
        if folder.manifest["inputs"]["users"] != len(self._world.users.ids):
            yield "run.json: the number of users is not that of inputs/users.parquet"
        for solver, found in analysis.summary(folder).to_dict("index").items() if folder.complete else ():
            own = recorded.get(solver) if isinstance(recorded, dict) else None
            if folder.version == 2 and "starved_share" in found:
                found["starved_share"] = starved_share_of_format_2(folder, str(solver))
            for name in (n for n in found if n not in NOT_IN_SUMMARY.get(folder.version, ())):
                value, true = (
                    own.get(name) if isinstance(own, dict) else "nothing",
                    None if pd.isna(found[name]) else found[name],
                )
                if (
                    not isinstance(value, int | float | None)
                    or differing(str(name), np.array([value]), np.array([true]))[0]
                ):
                    yield f"run.json: {name} of {solver} in the summary is recorded as {value}, but is {true}"

    def run(self) -> Findings:
        folder, world, faults = self._folder, self._world, self.findings.faults
        skies = Skies(world, self._passes)
        up = (slot for stretch in self._passes.stretches(world.slot_s, folder.slots_done) for slot in stretch)
        for slot, plans in plans_by_slot(folder, up):
            start_s, end_s = world.window_s(slot)
            in_view, kept = skies.between(start_s, start_s).in_view, skies.between(start_s, end_s).in_view
            tables = {name: cursor.up_to("slot", slot) for name, cursor in self._tables.items()}
            for name, rows in tables.items():
                if np.any((rows["slot"] != slot) | ~np.isin(rows["solver"], folder.solvers)):
                    faults.append(f"{name} has rows of no recorded slot or solver, up to slot {slot}")
            for solver, plan in plans.items():
                own = {name: (rows["solver"] == solver) & (rows["slot"] == slot) for name, rows in tables.items()}
                mine = {name: {key: cells[own[name]] for key, cells in rows.items()} for name, rows in tables.items()}
                faults += self._solver_faults(plan, mine, in_view, kept)
            faults += self._events.faults_of(slot)
        faults += [f"{name} has rows after the last slot" for name, rest in self._tables.items() if not rest.is_spent()]
        faults += [*self._events.last_faults(), *self._manifest_faults()]
        return self.findings


def verify(folder: Folder) -> Findings:
    return _Verifier(folder).run()
