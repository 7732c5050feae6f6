"""Checking a run folder afresh: the geometry from its saved inputs, and every plan by the checker."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from leobp.arrays import Ints
from leobp.geometry.cones import group_members, smallest_cones
from leobp.geometry.earth import geodetic, ground_hit
from leobp.geometry.polygons import near
from leobp.geometry.sight import UNSEEN
from leobp.results.folder import Folder, Recorded
from leobp.results.judgement import Judgement, judge
from leobp.scenario.passes import find_passes

# Room for the rounding of the tables, and for another machine's last digits.
_DEGREES, _KILOMETRES = 1e-4, 1e-2
_SUMMED = ["users", "served_users", "beams", "lower_bound", "broken_beams", "reassigned_users", "handovers"]


@dataclass
class Findings:
    plans: int = 0
    infeasible: int = 0  # and recorded as such, which is a result and no fault
    faults: list[str] = field(default_factory=list)


def _differences(row: Any, found: dict[str, Any], tolerance: float = 0) -> Iterator[str]:
    for name, value in found.items():
        recorded = getattr(row, name)
        difference = float(recorded) - float(value)
        if not abs(near(difference) if "lon" in name else difference) <= tolerance:
            yield f"{name} is recorded as {recorded}, but is {value}"


class _Verifier:
    def __init__(self, folder: Folder) -> None:
        self.findings, self._folder, self._stage = Findings(), folder, folder.stage
        self._passes = find_passes(
            self._stage.fleet, self._stage.crowd, self._stage.beams.min_elevation_deg, self._stage.duration_s
        )
        self._rows: dict[Any, Any] = {(row.slot, row.solver, row.satellite): row for row in folder.slots.itertuples()}
        if len(self._rows) < len(folder.slots):
            self.findings.faults.append("slots.csv repeats a row")
        self._beam_parts, self._beams = folder.batches("beams"), dict[Any, Any]()
        self._before: dict[str, tuple[int, Ints, Ints]] = {}

    def _beam_rows(self, plan: Recorded) -> Any:
        """Both Parquet tables run in the order of the slots, so they are read side by side."""
        while not self._beams or next(reversed(self._beams))[0] < plan.slot:
            if (part := next(self._beam_parts, None)) is None:
                break
            self._beams = dict(iter(part.to_pandas().groupby(["slot", "solver", "satellite"])))
        return self._beams.get((plan.slot, plan.solver, plan.satellite))

    def _beam_faults(self, plan: Recorded, place: Ints, judgement: Judgement) -> Iterator[str]:
        rows, (numbers, members, start) = self._beam_rows(plan), group_members(plan.beams)
        if ([] if rows is None else rows["beam"].tolist()) != numbers.tolist():
            yield "beams.parquet lists other beams than the assignments use"
        elif len(numbers):
            axes, radius_deg = smallest_cones(judgement.track.directions[0], place[members], start)
            lat, lon, _ = geodetic(ground_hit(judgement.track.satellite_km[0], axes))
            broken = np.isin(numbers, list(judgement.breaches))
            found = {
                "users": np.diff(start),
                "radius_deg": radius_deg,
                "lat_deg": lat,
                "lon_deg": lon,
                "broken": broken,
            }
            for name, values in found.items():
                difference = rows[name].to_numpy(float) - values
                difference = near(difference) if name == "lon_deg" else difference
                if not np.all(np.abs(difference) <= 10 * _DEGREES):
                    yield f"{name} in beams.parquet does not match the beam's users"

    def _plan_faults(self, plan: Recorded, row: Any, server: Ints, beam: Ints) -> Iterator[str]:
        stage, satellite = self._stage, self._folder.satellite_index[plan.satellite]
        users, first, place = np.unique(plan.users, return_index=True, return_inverse=True)
        beams, (start_s, end_s) = plan.beams[first], stage.window_s(plan.slot)
        if (hidden := int(np.sum(stage.sight(np.array([satellite]), start_s, end_s)[0, users] == UNSEEN))) > 0:
            yield f"{hidden} of its users are below the elevation mask"
            return
        extra = tuple((int(place[at]), int(plan.beams[at])) for at in np.setdiff1d(np.arange(len(place)), first))
        judgement = judge(
            stage, satellite, users, beams, extra, start_s, end_s if stage.hold else start_s + row.checked_s
        )
        lat, lon, alt = geodetic(judgement.track.satellite_km[0])
        yield from _differences(row, {"sat_lat_deg": lat, "sat_lon_deg": lon}, _DEGREES)
        yield from _differences(row, {"sat_alt_km": alt}, _KILOMETRES)
        stays, served = server[users] == satellite, beams >= 0
        counts = {
            "users": len(users),
            "served_users": int(served.sum()),
            "edges": stage.problem(satellite, users, start_s, end_s, margin=False).edges,
            "beams": len(np.unique(plan.beams[plan.beams >= 0])),
            "feasible": judgement.verdict.feasible,
            "violations": judgement.verdict.violations,
            "broken_beams": len(judgement.breaches),
            "reassigned_users": int(np.sum(served & stays & (beam[users] != beams))),
            "handovers": int(np.sum(served & ~stays & (server[users] >= 0))),
        }
        yield from _differences(row, counts)
        if judgement.verdict.feasible and row.lower_bound > counts["beams"]:
            yield f"lower_bound is {row.lower_bound}, above the {counts['beams']} beams of a valid plan"
        yield from self._beam_faults(plan, place, judgement)
        self.findings.infeasible += not judgement.verdict.feasible

    def _in_view(self, slot: int) -> Ints:
        start_s, end_s = self._stage.window_s(slot)
        sines = self._stage.sight(self._passes.during(start_s, start_s), start_s, end_s)
        return np.flatnonzero(sines.max(axis=0, initial=UNSEEN) > UNSEEN)

    def _solver_faults(self, slot: int, solver: str, plans: list[Recorded], in_view: Ints) -> Iterator[str]:
        nobody = np.full(len(self._stage.crowd.ids), -1)
        last, *before = self._before.get(solver, (-2, nobody, nobody))
        server, beam, listed = nobody.copy(), nobody.copy(), np.zeros(len(nobody), np.int64)
        for plan in plans:
            self.findings.plans += 1
            where, row = (
                f"slot {slot}, {solver}, satellite {plan.satellite}",
                self._rows.pop((slot, solver, plan.satellite), None),
            )
            if row is None or plan.satellite not in self._folder.satellite_index or plan.users.min() < 0:
                yield f"{where}: the assignments have a row, a satellite or a user that the run does not have"
                continue
            if row.Index != self._stage.instant(self._stage.slot_us(slot)):
                yield f"{where}: time is recorded as {row.Index}, which is not the start of this slot"
            known = before if last == slot - 1 else [nobody, nobody]
            yield from (f"{where}: {fault}" for fault in self._plan_faults(plan, row, *known))
            listed[plan.users] += 1
            beam[plan.users[::-1]] = plan.beams[::-1]
            server[plan.users[plan.beams >= 0]] = self._folder.satellite_index[plan.satellite]
        self._before[solver] = (slot, server, beam)
        if listed.max() > 1:
            yield f"slot {slot}, {solver}: {int(np.sum(listed > 1))} users are on two satellites"
        # A plan that is held for several slots serves only those who stay in view through all of them.
        planning = self._folder.manifest["scenario"]["planning"]
        long_plans = self._stage.hold and planning["latency_s"] > planning["planners"] * self._stage.slot_s
        if not long_plans and (missing := int(np.sum(listed[in_view] == 0))):
            yield f"slot {slot}, {solver}: {missing} users in view are not in the record"

    def _slots_up(self) -> list[int]:
        stage = self._stage
        spans = zip(self._passes.rise_s / stage.slot_s, self._passes.set_s / stage.slot_s, strict=True)
        end = stage.slots if self._folder.complete else int(self._folder.slots["slot"].to_numpy().max(initial=-1)) + 1
        return sorted({slot for low, high in spans for slot in range(int(low), min(int(high) + 2, end))})

    def run(self) -> Findings:
        faults, unvisited = self.findings.faults, set(self._slots_up())
        for slot, group in groupby(self._folder.plans(), lambda plan: plan.slot):
            plans, in_view = list(group), self._in_view(slot)
            unvisited.discard(slot)
            for solver in dict.fromkeys([*self._folder.solvers, *(plan.solver for plan in plans)]):
                faults += self._solver_faults(slot, solver, [plan for plan in plans if plan.solver == solver], in_view)
        for slot in sorted(unvisited):
            faults += self._solver_faults(slot, self._folder.solvers[0], [], self._in_view(slot))
        faults += [
            f"slot {slot}, {solver}, satellite {name}: the row has no assignments" for slot, solver, name in self._rows
        ]
        keys = ["slot", "solver"]
        summed = self._folder.slots.groupby(keys).agg(dict.fromkeys(_SUMMED, "sum") | {"feasible": "all"})
        if not summed.equals(self._folder.totals.set_index(keys).sort_index()[summed.columns]):
            faults.append("totals.csv is not the sum of slots.csv")
        return self.findings


def verify(folder: Folder) -> Findings:
    return _Verifier(folder).run()
