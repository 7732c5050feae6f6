"""The stages "place" and "bound": each satellite's beams, and a proven least number of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from leobp.engine.slot import Delivery, Slot
from leobp.engine.stage import Event, InvalidDecisionError, Recorded, Stage
from leobp.placement.columns import OF_BOUNDS, OF_PLANS
from leobp.placement.parts import Bounds, Moves, Plans, Shown
from leobp.placement.planning.decision import Decision, InForce, SatellitePlan
from leobp.placement.posing import problems_of
from leobp.placement.problem import Statistics
from leobp.placement.slot_beams import Assignments, CheckedPlans, check_plans
from leobp.runtime.arrays import NONE, Bools
from leobp.world.world import World, microseconds

_USERS_NAMED = 10
_PROVENANCE = ["plan_slot", "solve_s", *(field.name for field in fields(Statistics))]


def _how_it_was_found(plan: SatellitePlan | None, shown_before: SatellitePlan | None) -> dict[str, object]:
    """Return a plan's cells of slots.csv. Its statistics and time stand only in the first row that shows it."""
    if plan is None:
        return vars(Statistics("waiting")) | {"plan_slot": None, "solve_s": 0.0}
    if shown_before and shown_before.slot == plan.slot:
        kept = Statistics("kept", plan.statistics.variant, plan.statistics.sampler)
        return vars(kept) | {"plan_slot": plan.slot, "solve_s": 0.0}
    return vars(plan.statistics) | {"plan_slot": plan.slot, "solve_s": round(plan.solve_s, 6)}


def _assignments(slot: Slot, rows: Mapping[str, Any]) -> Assignments:
    return Assignments(rows["satellite"], rows["user"], rows["beam"], slot.world.solvers[slot.solver].on_grid)


def _delivery(slot: Slot, rows: Assignments, row_is_served: Bools) -> Delivery:
    """Return what the users get if a valid beam delivers all that they ask for."""
    before = slot.delivery
    beam = np.full(len(before.beam), NONE)
    beam[rows.user[rows.is_first]] = rows.beam[rows.is_first]
    served = np.zeros(len(beam), bool)
    served[rows.user[row_is_served]] = True

    asked_mbps = slot.world.asked_mbps(slot.start_s)
    mbps = np.where(served & np.isfinite(asked_mbps), asked_mbps, 0.0)
    return Delivery(beam, served, mbps, np.where(served, NONE, before.cause), np.flatnonzero(served))


def _breaches(checked: CheckedPlans) -> Iterator[Event]:
    """Yield an event for each satellite, at the time when the first of its beams breaks."""
    beams = checked.beams
    broken = np.flatnonzero(checked.broken)
    broken = broken[np.lexsort((checked.breach_s[broken], beams.host[broken]))]
    _, earliest, counts = np.unique(beams.host[broken], return_index=True, return_counts=True)

    for beam, count in zip(broken[earliest].tolist(), counts.tolist(), strict=True):
        detail = f"{count} beams break the angle rule, beam {beams.number[beam]} first"
        yield Event(microseconds(checked.breach_s[beam]), "breach", int(beams.satellites[beams.host[beam]]), detail)


def _handovers(slot: Slot) -> Iterator[Event]:
    """Yield an event for each satellite that takes users over."""
    if slot.follows is None:
        return
    ids = slot.world.fleet.ids
    handed_over = slot[Moves].handed_over
    target = slot.coverage.satellite[handed_over]
    source = slot.follows.coverage.satellite[handed_over]

    sources: dict[int, list[str]] = defaultdict(list)
    for pair in np.unique(target * len(ids) + source).tolist():
        to_satellite, from_satellite = divmod(pair, len(ids))
        sources[to_satellite].append(ids[from_satellite])

    counts = np.bincount(target)
    for satellite, names in sources.items():
        detail = f"{counts[satellite]} users from {', '.join(names)}"
        yield Event(slot.world.slot_us(slot.slot), "handover", satellite, detail)


def _lacks_a_beam(slot: Slot) -> Bools:
    """Return who counts towards an outage. Under one satellite users come and go, so only a dropped one does."""
    return ~slot.delivery.served if slot.world.is_a_constellation else slot.coverage.dropped


def _outages(slot: Slot) -> Iterator[Event]:
    is_new = slot.coverage.present & _lacks_a_beam(slot)
    if slot.follows:
        is_new &= ~_lacks_a_beam(slot.follows)
    lost = np.flatnonzero(is_new)
    if not len(lost) or not slot.coverage.in_view.any():
        return

    names = ", ".join(slot.world.users.ids[user] for user in lost[:_USERS_NAMED].tolist())
    unseen = int(np.sum(~slot.coverage.in_view[lost]))
    detail = f"users without a satellite: {unseen}, without a beam: {len(lost) - unseen}; among them {names}"
    yield Event(slot.world.slot_us(slot.slot), "outage", None, detail)


class Place(Stage[Plans]):
    """The stage that checks the plans in force against the geometry as it really was.

    An infeasible plan is a result and no fault, so the checker's findings are part of the evaluation.
    """

    columns = OF_PLANS
    event_kinds = ("breach", "handover", "outage")

    def decide(self, slot: Slot) -> Plans:
        """Return the plans that are in force now. The solvers made them earlier, in the planner."""
        in_force = slot[InForce]
        decision = in_force.decision
        shown = slot.follows.get(Shown) if slot.follows else None
        before = shown.plans if shown else {}
        found = [
            _how_it_was_found(decision.plans.get(satellite), before.get(satellite)) for satellite in decision.users
        ]
        provenance = {name: [cells[name] for cells in found] for name in _PROVENANCE}

        rows = decision.assignments(self.world.solvers[slot.solver].on_grid)
        return Plans(rows, in_force.periods[0].until_us, provenance)

    def load(self, slot: Slot, recorded: Recorded) -> Plans:
        rows = _assignments(slot, recorded["assignments"])
        of_satellites = recorded["slots"]
        if not np.array_equal(of_satellites["satellite"], np.unique(rows.satellite)):
            raise InvalidDecisionError(["slots.csv and the assignments list different satellites"])

        start_us = self.world.slot_us(slot.slot)
        until_us = self.world.slot_us(slot.slot + 1)
        if self.world.planning.plans_arrive_late and len(rows.user):  # the next plan may have taken over earlier
            checked_us = microseconds(float(np.nan_to_num(of_satellites["checked_s"][0])))
            until_us = min(start_us + max(checked_us, 0), until_us)

        provenance = {name: of_satellites.get(name) for name in _PROVENANCE}
        if self.world.plans_each_slot:
            provenance["plan_slot"] = np.full(len(of_satellites["satellite"]), slot.slot)
        return Plans(rows, until_us, provenance)

    def evaluate(self, slot: Slot, decision: Plans) -> None:
        checked = check_plans(self.world, decision.rows, slot.start_s, decision.until_us / 1e6)
        slot.add(decision)
        slot.add(checked)
        slot.deliver(_delivery(slot, decision.rows, checked.served))
        slot.add(Moves.of(slot))

        in_force = slot.get(InForce)  # a slot that is only verified has none
        slot.add(Shown(in_force.decision.plans if in_force else {}), carried=True)

    def restore(self, slot: Slot, recorded: Recorded) -> None:
        rows = _assignments(slot, recorded["assignments"])
        served = recorded["assignments"].get("served")
        if served is None:  # the first format did not record it
            served = check_plans(self.world, rows, *self.world.window_s(slot.slot)).served
        slot.add(rows)
        slot.deliver(_delivery(slot, rows, served))

    def _later_breaches(self, in_force: InForce) -> Iterator[Event]:
        """Yield the breaches of the plans that arrive within the slot, and so are in no row yet."""
        for since_us, until_us, decision in in_force.periods[1:]:
            since_s = since_us / 1e6
            server = self.visibility.between(since_s, since_s).still_seen(decision.server)
            rows = Decision(decision.slot, server, decision.beam, {}).assignments()
            yield from _breaches(check_plans(self.world, rows, since_s, until_us / 1e6))

    def events(self, slot: Slot) -> Iterator[Event]:
        yield from _breaches(slot[CheckedPlans])
        yield from _handovers(slot)
        yield from _outages(slot)
        if in_force := slot.get(InForce):
            yield from self._later_breaches(in_force)


class Bound(Stage[Bounds]):
    """The stage that proves how many beams each satellite needs at least, for the users that it really had."""

    columns = OF_BOUNDS

    @classmethod
    def is_on(cls, world: World) -> bool:
        return not world.is_a_trial

    def decide_together(self, slots: Sequence[Slot]) -> list[Bounds]:
        from leobp.placement.planning.bounds import shared_bounds  # a reader of runs need not import the solvers

        solvers = [self.world.solvers[slot.solver] for slot in slots]
        decisions = [slot[InForce].decision for slot in slots]
        bounds = []
        for decision, found in zip(decisions, shared_bounds(self.world, self.workers, solvers, decisions), strict=True):
            by_satellite = np.array([found[satellite] for satellite in decision.users], np.int64)
            bounds.append(Bounds(*by_satellite.reshape(-1, 2).T))
        return bounds

    def load(self, slot: Slot, recorded: Recorded) -> Bounds:
        """Count the edges again. The proofs are not recorded, so a bound is only compared with its plan."""
        checked = slot[CheckedPlans]
        beams = checked.beams.per_satellite
        lower_bound = recorded["slots"]["lower_bound"]
        for host in np.flatnonzero(checked.feasible & (lower_bound > beams)).tolist():
            bound = f"satellite {checked.beams.satellite_ids[host]}: lower_bound is {lower_bound[host]}"
            raise InvalidDecisionError([f"{bound}, above the {beams[host]} beams of a valid plan"])

        users = slot[Plans].rows.users_by_satellite()
        problems = problems_of(self.world, users, *self.world.window_s(slot.slot), margin=False)
        return Bounds(np.array([problem.edges for problem in problems], np.int64), lower_bound)

    def evaluate(self, slot: Slot, decision: Bounds) -> None:
        slot.add(decision)


STAGES = [Place, Bound]
