"""The recorder: when a slot ends, it judges what was in force and writes it down."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyarrow as pa

from leobp.common.arrays import Ints
from leobp.placement.problem import Statistics
from leobp.results.accounting import Account, Columns, Event, Service, breach_events
from leobp.results.journal import Record
from leobp.results.judgement import NONE, Assignments, judge
from leobp.results.tables import PARQUET_TABLES, csv_rows
from leobp.simulation.association import Sky
from leobp.simulation.decision import ERROR, Decision
from leobp.simulation.log import Log
from leobp.simulation.outlook import Outlook
from leobp.simulation.planner import Planner


@dataclass(frozen=True)
class _Used:
    planner: Planner
    sky: Sky
    segments: list[tuple[int, int, Decision]]  # what is in force, from when and until when
    actual: Decision  # the first of them, for the users that are in view now

    def users(self, satellite: int) -> Ints:
        return np.flatnonzero(self.actual.satellite == satellite)


class Recorder:
    def __init__(self, outlook: Outlook, planners: list[Planner], log: Log) -> None:
        self._outlook, self._planners, self._log, self._world = outlook, planners, log, outlook.world
        self._users, self._satellites = (
            pa.array(part.ids, pa.string()) for part in (self._world.users, self._world.fleet)
        )
        self._before = [(Service.nobody(len(self._users)), Decision.empty(0))] * len(planners)

    def _used(self, slot: int, stretch: range) -> list[_Used]:
        world, found = self._world, []
        sky = self._outlook.sky(*world.window_s(slot))
        # Without hold, whoever is in view needs service, whether or not a late plan knows of them.
        fallback = np.full(len(self._users), NONE) if world.hold else sky.highest()
        for planner in self._planners:
            segments = planner.in_force(world.slot_us(slot), world.slot_us(slot + 1), stretch)
            decision = segments[0][2]
            kept = sky.still_seen(decision.satellite)
            satellite, beam = np.where(kept >= 0, kept, fallback), np.where(kept >= 0, decision.beam, NONE)
            found.append(_Used(planner, sky, segments, Decision(slot, satellite, beam, decision.plans)))
        return found

    def skip(self, slot: int, stretch: range, remember: bool) -> None:
        """Pass over a slot that is on disk already."""
        for planner in self._planners:
            planner.in_force(self._world.slot_us(slot), self._world.slot_us(slot + 1), stretch)
        if remember:
            self.record(slot, stretch)
        self._log.drain()

    def record(self, slot: int, stretch: range) -> Record:
        world, every = self._world, self._used(slot, stretch)
        start_s = world.window_s(slot)[0]
        in_view = self._outlook.sky(start_s, start_s).highest() >= 0
        text, tables = {"slots": "", "totals": ""}, {name: [s.empty_table()] for name, s in PARQUET_TABLES.items()}
        for index, used in enumerate(every):
            title, rows, (before, last) = used.planner.solver.title, used.actual.assignments(), self._before[index]
            judgement = judge(world, rows, start_s, used.segments[0][1] / 1e6)
            account = Account(world, judgement, Service.of(world, slot, rows, judgement.served, in_view), before)
            self._before[index] = (account.service, used.actual)
            self._say(title, account.events(len(world.fleet.ids) > 1))
            self._watch_later_plans(used)
            keys, beams = {"solver": title, "slot": slot, "time": self._log.slot_time(slot)}, judgement.beams
            own = self._of_plans(used, every, beams.satellites.tolist(), last)
            text["slots"] += csv_rows("slots", keys | account.slots | own, len(beams.satellites))
            sums = {"lower_bound": sum(own["lower_bound"]), "solve_s": round(float(sum(own["solve_s"])), 6)}
            text["totals"] += csv_rows("totals", keys | account.total | sums, int(account.service.in_view.any()))
            listed = {"user": self._users.take(rows.user), "beam": pa.array(rows.beam, mask=rows.beam < 0)}
            for name, satellite, columns in (
                ("assignments", rows.satellite, listed | {"served": judgement.served}),
                ("beams", beams.satellites[beams.host], account.beams),
            ):
                front = [
                    pa.repeat(title, len(satellite)),
                    self._satellites.take(satellite),
                    pa.repeat(slot, len(satellite)),
                ]
                tables[name].append(pa.table([*front, *columns.values()], schema=PARQUET_TABLES[name]))
        text["events"], decisions = self._log.drain()
        return Record(slot, text, {name: pa.concat_tables(parts) for name, parts in tables.items()}, decisions)

    def closing(self) -> Record:
        events, decisions = self._log.drain()
        return Record(None, {"events": events}, {}, decisions)

    def _say(self, solver: str, events: list[Event]) -> None:
        for time_us, event, satellite, detail in events:
            self._log.event(time_us, event, satellite, solver, detail)

    def _bound(self, used: _Used, every: list[_Used], satellite: int) -> int:
        """The best bound that any solver proved for these users; failing a strong one, the recorder's own."""
        users, bounds, strong = used.users(satellite), [0], False
        for other in every:
            plan = other.actual.plans.get(satellite)
            if not plan or plan.slot != other.actual.slot or self._world.hold or plan.lower_bound is None:
                continue
            if np.array_equal(other.users(satellite), users):
                bounds.append(plan.lower_bound)
                strong |= other.planner.solver.proves_strongly and plan.statistics.solved_by != ERROR
        return max(bounds) if strong else max(*bounds, self._outlook.posed(used.sky, satellite, users).lower_bound)

    def _watch_later_plans(self, used: _Used) -> None:
        """A plan that arrives within the slot is in no row yet, but its breaches are events."""
        for since_us, until_us, decision in used.segments[1:]:
            server = self._outlook.sky(since_us / 1e6, since_us / 1e6).still_seen(decision.server)
            rows: Assignments = Decision(decision.slot, server, decision.beam, {}).assignments()
            found = judge(self._world, rows, since_us / 1e6, until_us / 1e6)
            self._say(used.planner.solver.title, list(breach_events(found)))

    def _of_plans(self, used: _Used, every: list[_Used], satellites: list[int], last: Decision) -> Columns:
        names = ["satellite", "edges", "lower_bound", "solve_s", "plan_slot", *(f.name for f in fields(Statistics))]
        rows: list[dict[str, Any]] = []
        for satellite in satellites:
            plan, statistics, solve_s = used.actual.plans.get(satellite), Statistics("waiting"), 0.0
            shown = last.plans.get(satellite) if last.slot == used.actual.slot - 1 else None
            if plan and shown and shown.slot == plan.slot:
                statistics = Statistics("kept", plan.statistics.variant, plan.statistics.sampler)
            elif plan:
                statistics, solve_s = plan.statistics, plan.solve_s
            edges = self._outlook.posed(used.sky, satellite, used.users(satellite)).without_margin.edges
            own = (self._world.fleet.ids[satellite], edges, self._bound(used, every, satellite), round(solve_s, 6))
            rows.append(dict(zip(names, (*own, plan.slot if plan else None, *vars(statistics).values()), strict=True)))
        since_us, until_us, _ = used.segments[0]
        return {name: [row[name] for row in rows] for name in names} | {"checked_s": (until_us - since_us) / 1e6}
