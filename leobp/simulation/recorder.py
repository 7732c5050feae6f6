"""The recorder: when a slot ends, it judges what was in force and writes it down."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from leobp.arrays import Ints
from leobp.geometry.cones import group_members, smallest_cones
from leobp.geometry.earth import geodetic, ground_hit
from leobp.placement.problem import Statistics
from leobp.results.journal import Record
from leobp.results.judgement import Judgement, judge
from leobp.results.tables import PARQUET_TABLES, SlotRow, TotalRow, csv_rows
from leobp.scenario.stage import microseconds
from leobp.simulation.association import Sky
from leobp.simulation.decision import ERROR, NONE, Decision
from leobp.simulation.log import Log
from leobp.simulation.outlook import Outlook, Posed
from leobp.simulation.planner import Planner


@dataclass(frozen=True)
class _Service:
    """How one solver's users fare in one slot."""

    planner: Planner
    slot: int
    sky: Sky
    segments: list[tuple[int, int, Decision]]  # what is in force, from when and until when
    actual: Decision  # the first of them, for the users that are in view now

    def users(self, satellite: int) -> Ints:
        return np.flatnonzero(self.actual.satellite == satellite)

    def own_bound(self, satellite: int) -> int | None:
        """The solver's bound, if it was proven for this very slot and these users."""
        plan = self.actual.plans.get(satellite)
        return plan.lower_bound if plan and plan.slot == self.slot and not self.sky.stage.hold else None


@dataclass
class _Page:
    """The rows of one slot."""

    slots: list[SlotRow] = field(default_factory=list)
    totals: list[TotalRow] = field(default_factory=list)
    tables: dict[str, list[pa.Table]] = field(default_factory=lambda: {name: [] for name in PARQUET_TABLES})

    def add(self, table: str, row: SlotRow, *columns: object) -> None:
        count = len(columns[0])  # type: ignore[arg-type]
        keys = [pa.repeat(key, count) for key in (row.solver, row.satellite, row.slot)]
        self.tables[table].append(pa.table([*keys, *columns], schema=PARQUET_TABLES[table]))


class Recorder:
    def __init__(self, outlook: Outlook, planners: list[Planner], log: Log) -> None:
        self._outlook, self._planners, self._log, self._stage = outlook, planners, log, outlook.stage
        self._ids = pa.array(self._stage.crowd.ids, pa.string())
        self._before: list[_Service] = []

    def _services(self, slot: int, stretch: range) -> list[_Service]:
        stage, services = self._stage, []
        sky = self._outlook.sky(*stage.window_s(slot))
        # Without hold, whoever is in view needs service, whether or not a late plan knows of them.
        fallback = np.full(len(self._ids), NONE) if stage.hold else sky.highest()
        for planner in self._planners:
            segments = planner.in_force(stage.slot_us(slot), stage.slot_us(slot + 1), stretch)
            decision = segments[0][2]
            kept = sky.still_seen(decision.satellite)
            satellite, beam = np.where(kept >= 0, kept, fallback), np.where(kept >= 0, decision.beam, NONE)
            services.append(_Service(planner, slot, sky, segments, Decision(slot, satellite, beam, decision.plans)))
        return services

    def skip(self, slot: int, stretch: range, remember: bool) -> None:
        """Pass over a slot that is on disk already."""
        for planner in self._planners:
            planner.in_force(self._stage.slot_us(slot), self._stage.slot_us(slot + 1), stretch)
        self._before = self._services(slot, stretch) if remember else []
        self._log.drain()

    def record(self, slot: int, stretch: range) -> Record:
        page, services = _Page(), self._services(slot, stretch)
        for index, service in enumerate(services):
            follows = self._before and self._before[index].slot == slot - 1
            before = self._before[index].actual if follows else Decision.empty(len(self._ids))
            satellites = np.unique(service.actual.satellite[service.actual.satellite >= 0]).tolist()
            rows = [self._row(page, service, services, satellite, before) for satellite in satellites]
            page.slots += rows
            page.totals += [self._total(service, before, rows)] if rows else []
            self._watch_later_plans(service)
        self._before = services
        return self._as_record(slot, page)

    def closing(self) -> Record:
        return self._as_record(None, _Page())

    def _as_record(self, slot: int | None, page: _Page) -> Record:
        events, decisions = self._log.drain()
        text = {"slots": csv_rows(page.slots), "totals": csv_rows(page.totals), "events": csv_rows(events)}
        tables = {n: pa.concat_tables(parts or [PARQUET_TABLES[n].empty_table()]) for n, parts in page.tables.items()}
        return Record(slot, text, tables, decisions)

    def _bound(self, service: _Service, services: list[_Service], satellite: int, posed: Posed) -> int:
        """The best bound that any solver proved for these users; failing a strong one, the recorder's own."""
        users, bounds, strong = service.users(satellite), [0], False
        for other in services:
            if (bound := other.own_bound(satellite)) is not None and np.array_equal(other.users(satellite), users):
                bounds.append(bound)
                raised = other.actual.plans[satellite].statistics.solved_by == ERROR
                strong |= other.planner.solver.proves_strongly and not raised
        return max(bounds) if strong else max(*bounds, posed.lower_bound)

    def _report_breaches(self, service: _Service, satellite: int, judgement: Judgement) -> None:
        if breaches := judgement.breaches:
            first = min(sorted(breaches), key=breaches.__getitem__)
            detail = f"{len(breaches)} beams break the angle rule, beam {first} first"
            self._log.event(microseconds(breaches[first]), "breach", satellite, service.planner.solver.title, detail)

    def _watch_later_plans(self, service: _Service) -> None:
        """A plan that arrives within the slot is in no row yet, but its breaches are events."""
        for since_us, until_us, decision in service.segments[1:]:
            server = self._outlook.sky(since_us / 1e6, since_us / 1e6).still_seen(decision.server)
            for satellite in np.unique(server[server >= 0]).tolist():
                users = np.flatnonzero(server == satellite)
                found = judge(self._stage, satellite, users, decision.beam[users], (), since_us / 1e6, until_us / 1e6)
                self._report_breaches(service, satellite, found)

    def _row(
        self, page: _Page, service: _Service, services: list[_Service], satellite: int, before: Decision
    ) -> SlotRow:
        stage, users, plan = self._stage, service.users(satellite), service.actual.plans.get(satellite)
        beams, title = service.actual.beam[users], service.planner.solver.title
        since_us, until_us, _ = service.segments[0]
        second = [
            (user, beam) for user, beam in (plan.extra if plan else ()) if service.actual.server[user] == satellite
        ]
        extra = tuple((int(np.searchsorted(users, user)), beam) for user, beam in second)
        judgement = judge(stage, satellite, users, beams, extra, since_us / 1e6, until_us / 1e6)
        self._report_breaches(service, satellite, judgement)
        statistics, solve_s = Statistics("waiting"), 0.0
        if plan and satellite in before.plans and before.plans[satellite].slot == plan.slot:
            statistics = Statistics("kept", plan.statistics.variant, plan.statistics.sampler)
        elif plan:
            statistics, solve_s = plan.statistics, plan.solve_s
        origin = before.server[users]
        arrived = (beams >= 0) & (origin >= 0) & (origin != satellite)
        if handovers := int(arrived.sum()):
            sources = np.unique(origin[arrived]).tolist()
            detail = f"{handovers} users from {', '.join(stage.fleet.ids[source] for source in sources)}"
            self._log.event(since_us, "handover", satellite, title, detail)
        posed, elevation = self._outlook.posed(service.sky, satellite, users), judgement.track.elevation_deg[0]
        lat, lon, alt = (float(part) for part in geodetic(judgement.track.satellite_km[0]))
        row = SlotRow(
            solver=title,
            satellite=stage.fleet.ids[satellite],
            slot=service.slot,
            time=self._log.slot_time(service.slot),
            sat_lat_deg=round(lat, 6),
            sat_lon_deg=round(lon, 6),
            sat_alt_km=round(alt, 4),
            users=len(users),
            served_users=int(np.sum(beams >= 0)),
            edges=posed.without_margin.edges,
            beams=len({*beams[beams >= 0].tolist(), *(beam for _, beam in extra)}),
            lower_bound=self._bound(service, services, satellite, posed),
            feasible=judgement.verdict.feasible,
            violations=judgement.verdict.violations,
            broken_beams=len(judgement.breaches),
            reassigned_users=int(np.sum((beams >= 0) & (origin == satellite) & (before.beam[users] != beams))),
            handovers=handovers,
            solve_s=round(solve_s, 6),
            min_elevation_deg=round(float(elevation.min()), 3),
            max_elevation_deg=round(float(elevation.max()), 3),
            checked_s=(until_us - since_us) / 1e6,
            plan_slot=plan.slot if plan else None,
            **vars(statistics),
        )
        more = np.array(extra, np.int64).reshape(-1, 2)
        place = np.append(np.arange(len(users)), more[:, 0])
        self._add_beams(page, row, judgement, users, place, np.append(beams, more[:, 1]))
        return row

    def _add_beams(
        self, page: _Page, row: SlotRow, judgement: Judgement, users: Ints, place: Ints, beams: Ints
    ) -> None:
        page.add("assignments", row, self._ids.take(users[place]), pa.array(beams, mask=beams < 0))
        numbers, members, start = group_members(beams)
        axes, radius_deg = smallest_cones(judgement.track.directions[0], place[members], start)
        lat, lon, _ = geodetic(ground_hit(judgement.track.satellite_km[0], axes))
        broken = np.array([number in judgement.breaches for number in numbers.tolist()], bool)
        page.add("beams", row, numbers, np.diff(start), lat.round(6), lon.round(6), radius_deg.round(7), broken)

    def _total(self, service: _Service, before: Decision, rows: list[SlotRow]) -> TotalRow:
        title, start_us = service.planner.solver.title, service.segments[0][0]
        present = np.isfinite(self._stage.crowd.at(start_us / 1e6).up[:, 0])
        unseen = present & (service.actual.satellite < 0)
        # Under one satellite, users come and go all the time; in a constellation it is news.
        lost = np.flatnonzero(present & (service.actual.beam < 0) & ((before.beam >= 0) | (before.slot < 0)))
        if len(lost) and len(self._stage.fleet.ids) > 1:
            names = ", ".join(self._stage.crowd.ids[user] for user in lost[:10].tolist())
            count = int(unseen[lost].sum())
            detail = f"users without a satellite: {count}, without a beam: {len(lost) - count}; among them {names}"
            self._log.event(start_us, "outage", None, title, detail)
        summed = ("users", "served_users", "beams", "lower_bound", "broken_beams", "reassigned_users", "handovers")
        total = {name: sum(getattr(row, name) for row in rows) for name in summed}
        return TotalRow(
            solver=title,
            slot=service.slot,
            time=rows[0].time,
            satellites=len(rows),
            unseen_users=int(unseen.sum()),
            feasible=all(row.feasible for row in rows),
            solve_s=round(sum(row.solve_s for row in rows), 6),
            **total,
        )
