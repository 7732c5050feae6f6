"""Checking one solver's slot: its assignments, and its rows of every table."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.judging.axes import Aims, valid_axes
from leobp.judging.carriage import Carriage, asked_without_a_radio_mbps, with_only
from leobp.judging.figures import Columns, beam_figures, satellite_figures, total_figures
from leobp.judging.judge import JudgedSlot, judge
from leobp.judging.reception import Reception, evaluate_links
from leobp.judging.scene import scene_of
from leobp.judging.user_states import UserStates
from leobp.results.folder import Folder, RecordedPlan
from leobp.results.tables import RADIO_COLUMNS
from leobp.runtime.arrays import Bools, Floats
from leobp.verification.backhaul import bound_faults, recorded_carriage
from leobp.verification.differences import differences, differing
from leobp.verification.events import EventCheck
from leobp.verification.links import faults_of_links, faults_of_schedule, recorded_schedule, with_recorded_power
from leobp.verification.timing import timing_of
from leobp.world.visibility import VisibilityCache

Tables = dict[str, Columns]  # a solver's recorded rows of one slot, by table


class Fault(NamedTuple):
    text: str
    satellite: str | None = None


class PlanCheck:
    def __init__(self, folder: Folder, visibility_cache: VisibilityCache, events: EventCheck) -> None:
        self.plans = 0
        self.infeasible = 0
        self._folder = folder
        self._world = folder.world
        self._visibility_cache = visibility_cache
        self._events = events
        self._timing = timing_of(folder)
        self._physics = folder.physics() if folder.has_radio else None
        self._before = dict.fromkeys(folder.solvers, UserStates.before_the_run(len(folder.world.users.ids)))
        self._feeders: dict[str, list[Link] | None] = {}  # of each solver's last slot

    def _start_of(self, slot: int) -> np.datetime64:
        return np.datetime64(self._world.instant(self._world.slot_us(slot)).replace(tzinfo=None))

    def _stored(self, table: str, found: Columns) -> Columns:
        return {name: found[name] for name in self._folder.stored_columns(table) if name in found}

    def _user_faults(self, plan: RecordedPlan) -> Iterator[str]:
        rows = plan.rows
        sees_its_satellite = self._world.stay_in_view(rows.satellite, rows.user, *self._world.window_s(plan.slot))
        if hidden := int(np.sum(~sees_its_satellite)):
            yield f"{hidden} users are below the elevation mask of their satellite"

        can_be_served: Bools = self._visibility_cache.of_slots(range(plan.slot, plan.slot + 1)).in_view
        listings = np.bincount(rows.user[rows.is_first], minlength=len(can_be_served))
        if twice := int(np.sum(listings > 1)):
            yield f"{twice} users are on two satellites"
        missing = int(np.sum(listings[can_be_served] == 0))
        if missing and not self._timing.plans_span_slots:
            yield f"{missing} users in view are not in the record"

    def _judged(self, plan: RecordedPlan, recorded: Columns) -> JudgedSlot:
        start_s, until_s = self._world.span_s(plan.slot)
        if self._timing.plans_arrive_late and len(recorded["checked_s"]):  # the next plan may have taken over earlier
            until_s = float(np.clip(start_s + np.nan_to_num(recorded["checked_s"][0]), start_s, until_s))

        in_view = self._visibility_cache.at_start_of(plan.slot).in_view
        return judge(self._world, plan.slot, plan.rows, until_s, in_view, self._before[plan.solver])

    def _plan_figures(self, plan: RecordedPlan, recorded: Columns) -> Columns:
        """Those columns of slots.csv that are about the plan, and can still be recomputed."""
        world = self._world
        count = len(recorded["slot"])
        problems = world.problems(plan.rows.users_by_satellite(), *world.window_s(plan.slot), margin=False)
        figures: Columns = {"edges": [problem.edges for problem in problems]}

        checked_s = (world.slot_us(plan.slot + 1) - world.slot_us(plan.slot)) / 1e6
        if self._timing.plans_arrive_late and count:
            checked_s = min(recorded["checked_s"][0], checked_s)
        figures["checked_s"] = np.full(count, checked_s)
        if self._timing.plans_each_slot:
            figures["plan_slot"] = np.full(count, plan.slot)
        return figures

    def _satellite_faults(self, slot: int, recorded: Columns, found: Columns) -> Iterator[Fault]:
        names = recorded["satellite"]
        for row, text in differences(recorded, self._stored("slots", found)):
            yield Fault(text, names[row])

        for row in np.flatnonzero(recorded["time"] != self._start_of(slot)).tolist():
            yield Fault(f"time is recorded as {recorded['time'][row]}, which is not the start of this slot", names[row])
        for row in np.flatnonzero(found["feasible"] & (recorded["lower_bound"] > found["beams"])).tolist():
            bound = recorded["lower_bound"][row]
            beams = found["beams"][row]
            yield Fault(f"lower_bound is {bound}, above the {beams} beams of a valid plan", names[row])

    def _axes(self, judged: JudgedSlot, recorded: Columns) -> Floats:
        """The recorded ones where they may have been aimed, and are valid. Any other then shows as a fault."""
        beams = judged.beams
        if self._physics is None or beams.rows.on_grid or len(recorded["beam"]) != len(beams.host):
            return beams.axes

        aims = Aims(np.asarray(recorded["lat_deg"], float), np.asarray(recorded["lon_deg"], float))
        return valid_axes(self._world, judged.slot, beams, aims)

    def _beam_faults(self, judged: JudgedSlot, recorded: Columns) -> Iterator[str]:
        satellites = [self._world.fleet.ids[satellite] for satellite in judged.beams.satellite.tolist()]
        if recorded["satellite"].tolist() != satellites:
            yield "beams.parquet lists other beams than the assignments use"
            return
        for name, values in beam_figures(judged, self._axes(judged, recorded)).items():
            if differing(name, recorded[name], values).any():
                yield f"{name} in beams.parquet does not match the beam's users"

    def _reception(self, plan: RecordedPlan, judged: JudgedSlot, tables: Tables) -> tuple[Reception | None, list[str]]:
        """None without a radio, and for a schedule that is not valid."""
        if self._physics is None:
            return None, []
        scheduler = self._folder.settings(plan.solver).get("scheduler")
        scene = scene_of(self._world, self._physics, judged.verdict, scheduler)
        scene = replace(scene, axes=self._axes(judged, tables["beams"]))
        schedule = recorded_schedule(judged, tables["schedule"])
        if faults := list(faults_of_schedule(scene, schedule)):
            return None, faults
        if self._folder.stores_power:
            scene, faults = with_recorded_power(scene, schedule, tables["schedule"])
        if faults:
            return None, faults

        reception = evaluate_links(self._physics, judged, scene, schedule)
        if np.any(reception.satellite_figures["delivered_mbps"] > tables["slots"]["delivered_bound_mbps"] + 1e-5):
            faults.append("delivered_bound_mbps is below what this schedule delivers")
        return reception, faults

    def _carriage(
        self, solver: str, judged: JudgedSlot, reception: Reception | None, tables: Tables
    ) -> tuple[Carriage | None, list[str]]:
        """None without gateways, and where the schedule or the backhaul is not valid."""
        if self._world.backhaul is None or (self._physics and reception is None):
            return None, []

        asked_mbps = reception.asked_mbps if reception else asked_without_a_radio_mbps(judged)
        last = self._feeders.get(solver) if judged.users.follows(judged.before) else None
        carriage, faults = recorded_carriage(judged, asked_mbps, tables["backhaul"], last)
        self._feeders[solver] = carriage.traffic.feeder_links if carriage else None
        return carriage, bound_faults(carriage, tables["totals"]) if carriage else faults

    def _total_faults(self, slot: int, recorded: Columns, found: Columns | None) -> Iterator[str]:
        wanted = 0 if found is None else 1
        if len(recorded["slot"]) != wanted:
            yield f"totals.csv has {len(recorded['slot'])} rows for it, and should have {wanted}"
        elif found is not None:
            as_a_row = {name: [value] for name, value in self._stored("totals", found).items()}
            for _, text in differences(recorded, as_a_row):
                yield f"totals.csv is not the sum of its parts: {text}"
            if recorded["time"][0] != self._start_of(slot):
                yield "the time in totals.csv is not the start of this slot"

    def _figure_faults(self, plan: RecordedPlan, tables: Tables) -> Iterator[Fault]:
        recorded = tables["slots"]
        judged = self._judged(plan, recorded)
        reception, radio_faults = self._reception(plan, judged, tables)
        carriage, backhaul_faults = self._carriage(plan.solver, judged, reception, tables)
        if reception:
            reception = replace(reception, carriage=carriage)
            radio_faults += faults_of_links(reception, tables["links"])
        elif carriage:
            judged = with_only(judged, carriage.is_connected)
        self._before[plan.solver] = judged.users

        each = satellite_figures(judged) | self._plan_figures(plan, recorded)
        total = total_figures(judged, each) | {name: recorded[name].sum() for name in ("lower_bound", "solve_s")}
        if reception:
            each |= reception.satellite_figures
            total |= reception.total_figures | {"delivered_bound_mbps": recorded["delivered_bound_mbps"].sum()}
        elif self._physics is None:
            total |= dict.fromkeys(RADIO_COLUMNS, np.nan)
        if carriage:
            each |= carriage.satellite_figures(judged)
            total |= carriage.total_figures
        expected = self._folder.expected_rows(plan, each, total)

        yield from map(Fault, [*backhaul_faults, *radio_faults])
        yield from self._satellite_faults(plan.slot, recorded, expected.each)
        if not np.array_equal(plan.served, judged.verdict.served):
            yield Fault("served in assignments.parquet does not match the beams")
        yield from map(Fault, self._beam_faults(judged, tables["beams"]))
        yield from map(Fault, self._total_faults(plan.slot, tables["totals"], expected.total))

        self._events.expect(plan.solver, judged, each, recorded)
        self.plans += len(each["feasible"])
        self.infeasible += int(np.sum(~each["feasible"]))

    def faults(self, plan: RecordedPlan, tables: Tables) -> Iterator[Fault]:
        if not plan.rows.are_known or plan.solver not in self._folder.solvers or not 0 <= plan.slot < self._world.slots:
            yield Fault("the assignments have a slot, solver, satellite or user that the run does not have")
            return
        yield from map(Fault, self._user_faults(plan))

        satellites = [self._world.fleet.ids[satellite] for satellite in np.unique(plan.rows.satellite).tolist()]
        if tables["slots"]["satellite"].tolist() != satellites:
            yield Fault("slots.csv and the assignments list different satellites")
            return
        yield from self._figure_faults(plan, tables)
