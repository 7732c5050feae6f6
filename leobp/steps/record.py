"""The step "record": the outcomes of a slot become rows of the tables."""

from collections.abc import Iterator
from dataclasses import fields
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from leobp.account.service import service_between_passes
from leobp.judging.carriage import has_amounts
from leobp.judging.events import Event, events_of
from leobp.judging.figures import Columns, beam_figures, satellite_figures, total_figures
from leobp.judging.reception import rounded_up
from leobp.placement.planning.decision import SatellitePlan
from leobp.placement.problem import Statistics
from leobp.results.csv_files import TimeFormat, account_lines, csv_rows
from leobp.results.tables import BACKHAUL_COLUMNS, PARQUET_TABLES, RADIO_COLUMNS
from leobp.runtime.arrays import Ints
from leobp.steps.outcome import Outcome, Route
from leobp.world.visibility import VisibilityCache


class Rows(NamedTuple):
    """Of one slot, for all solvers."""

    text: dict[str, str]  # the new lines of each CSV table but the events
    tables: dict[str, pa.Table]  # the new rows of each Parquet table
    events: list[tuple[str, Event]]  # each with its solver


def _how_it_was_found(plan: SatellitePlan | None, shown_before: SatellitePlan | None) -> tuple[Statistics, float]:
    """A plan's statistics and time stand only in the first row that shows it."""
    if plan is None:
        return Statistics("waiting"), 0.0
    if shown_before and shown_before.slot == plan.slot:
        return Statistics("kept", plan.statistics.variant, plan.statistics.sampler), 0.0
    return plan.statistics, round(plan.solve_s, 6)


def _plan_figures(outcome: Outcome) -> Columns:
    """The columns of slots.csv that do not follow from the geometry."""
    satellites = outcome.judged.beams.satellites.tolist()
    plans = [outcome.plans.decision.plans.get(satellite) for satellite in satellites]
    found = [
        _how_it_was_found(plan, outcome.before.plans.get(satellite))
        for satellite, plan in zip(satellites, plans, strict=True)
    ]
    return {
        "satellite": [outcome.judged.world.fleet.ids[satellite] for satellite in satellites],
        "edges": [outcome.bounds[satellite].edges for satellite in satellites],
        "lower_bound": [outcome.bounds[satellite].lower_bound for satellite in satellites],
        "plan_slot": [plan.slot if plan else None for plan in plans],
        "checked_s": outcome.plans.length_s,
        "solve_s": [solve_s for _, solve_s in found],
        **{field.name: [getattr(statistics, field.name) for statistics, _ in found] for field in fields(Statistics)},
    }


class Recorder:
    def __init__(self, visibility_cache: VisibilityCache) -> None:
        self._visibility_cache = visibility_cache
        self._world = visibility_cache.world
        self._times = TimeFormat(self._world)
        self._user_ids = pa.array(self._world.users.ids, pa.string())
        self._satellite_ids = pa.array(self._world.fleet.ids, pa.string())

    def _csv_lines(self, outcome: Outcome) -> dict[str, str]:
        judged = outcome.judged
        each = satellite_figures(judged) | _plan_figures(outcome)
        total = total_figures(judged, each)
        total["lower_bound"] = sum(each["lower_bound"])
        total["solve_s"] = round(float(sum(each["solve_s"])), 6)
        saved = [beams for beams in each["saved_by_samples"] if beams is not None]
        total["saved_by_samples"] = sum(saved) if saved else None

        if outcome.lit and outcome.reception:
            each |= outcome.reception.satellite_figures
            each["delivered_bound_mbps"] = outcome.lit.bound_mbps
            total |= outcome.reception.total_figures
            total["delivered_bound_mbps"] = round(float(outcome.lit.bound_mbps.sum()), 3)

        if outcome.route:
            each |= outcome.route.carriage.satellite_figures(judged)
            total |= outcome.route.carriage.total_figures
            if has_amounts(self._world):
                total["backhaul_bound_mbps"] = float(rounded_up(np.array(outcome.route.bound_mbps)))

        keys = {"solver": outcome.solver, "slot": judged.slot, "time": self._times.of_slot(judged.slot)}
        empty = dict.fromkeys([*RADIO_COLUMNS, *BACKHAUL_COLUMNS])
        return {
            "slots": csv_rows("slots", keys | empty | each, len(judged.beams.satellites)),
            "totals": csv_rows("totals", keys | empty | total, 1 if judged.users.in_view.any() else 0),
        }

    def _table(self, name: str, outcome: Outcome, satellite: Ints, columns: Columns) -> pa.Table:
        count = len(satellite)
        keys = [
            pa.repeat(outcome.solver, count),
            self._satellite_ids.take(satellite),
            pa.repeat(outcome.judged.slot, count),
        ]
        return pa.table([*keys, *columns.values()], schema=PARQUET_TABLES[name])

    def _parquet_rows(self, outcome: Outcome) -> Iterator[tuple[str, Ints, Columns]]:
        """For each table: its name, the satellite of each row, and the other columns."""
        judged = outcome.judged
        rows = judged.beams.rows
        assigned = {
            "user": self._user_ids.take(rows.user),
            "beam": pa.array(rows.beam, mask=rows.beam < 0),
            "served": judged.verdict.served,
        }
        yield "assignments", rows.satellite, assigned
        axes = outcome.lit.scene.axes if outcome.lit else judged.beams.axes
        yield "beams", judged.beams.satellite, beam_figures(judged, axes)

        if outcome.lit and outcome.reception:
            carriers = outcome.lit.carriers
            yield (
                "schedule",
                carriers.satellite,
                {
                    "beam": carriers.beam,
                    "hop": carriers.hop,
                    "channel": carriers.channel,
                    "power_w": outcome.lit.scene.power_w[outcome.lit.schedule.beam],
                    "power_db": outcome.lit.scene.power_db[outcome.lit.schedule.beam],
                },
            )

            linked = outcome.reception.link_rows
            links = {
                name: pa.array(column, from_pandas=True) for name, column in outcome.reception.link_figures.items()
            }
            yield "links", rows.satellite[linked], {"user": self._user_ids.take(rows.user[linked]), **links}

    def _backhaul_table(self, outcome: Outcome, route: Route) -> pa.Table:
        count = len(route.carriage.traffic.target)
        keys = {"solver": [outcome.solver] * count, "slot": [outcome.judged.slot] * count}
        return pa.table(keys | route.carriage.link_figures, schema=PARQUET_TABLES["backhaul"])

    def _events(self, outcome: Outcome) -> Iterator[Event]:
        world = self._world
        yield from events_of(outcome.judged, constellation=len(world.fleet.ids) > 1)
        yield from outcome.plans.later_breaches(self._visibility_cache)
        if world.backhaul and outcome.route and outcome.route.bottleneck:
            detail = outcome.route.bottleneck.text(world.backhaul.gateways.names, world.fleet.ids)
            yield Event(world.slot_us(outcome.judged.slot), "bottleneck", None, detail)

    def between_passes(self, solvers: list[str], last_slot: int, next_slot: int) -> str:
        """Return the lines of account.csv for the slots between two, in which no satellite is up."""
        services = service_between_passes(self._world, range(max(last_slot + 1, 0), next_slot))
        return account_lines(((solver, service) for service in services for solver in solvers), self._times)

    def _account_lines(self, outcomes: list[Outcome]) -> str:
        first = outcomes[0]
        solvers = [outcome.solver for outcome in outcomes]
        since_the_last = self.between_passes(solvers, first.before.users.slot, first.judged.slot)
        return since_the_last + account_lines(((each.solver, each.service) for each in outcomes), self._times)

    def record(self, outcomes: list[Outcome]) -> Rows:
        text = {"slots": "", "totals": "", "account": self._account_lines(outcomes)}
        parts: dict[str, list[pa.Table]] = {}
        events = []

        for outcome in outcomes:
            for name, lines in self._csv_lines(outcome).items():
                text[name] += lines
            for name, satellite, columns in self._parquet_rows(outcome):
                parts.setdefault(name, []).append(self._table(name, outcome, satellite, columns))
            if outcome.route:
                parts.setdefault("backhaul", []).append(self._backhaul_table(outcome, outcome.route))
            events += [(outcome.solver, event) for event in self._events(outcome)]
        return Rows(text, {name: pa.concat_tables(own) for name, own in parts.items()}, events)
