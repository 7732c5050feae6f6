"""The stage "associate": each user in view gets the satellite that has to serve it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from leobp.engine.causes import DROPPED, GSO_ARC, NO_BEAM, NO_SATELLITE
from leobp.engine.columns import Columns
from leobp.engine.slot import Coverage, Delivery, Slot
from leobp.engine.stage import InvalidDecisionError, Recorded, Stage
from leobp.engine.sums import Sums
from leobp.placement.planning.decision import InForce
from leobp.runtime.arrays import NONE, Bools, Ints
from leobp.world.visibility import see

COLUMNS = Columns()


def _hidden_by_the_arc(slot: Slot) -> Bools:
    """Return whether each user sees no satellite only because of `beams.gso_avoidance_deg`."""
    world = slot.world
    is_unseen = slot.coverage.present & ~slot.coverage.in_view
    if not world.beams.gso_avoidance_deg or world.is_a_trial or not is_unseen.any():
        return np.zeros(len(is_unseen), bool)

    without_avoidance = replace(world, beams=world.beams.model_copy(update={"gso_avoidance_deg": 0}))
    return is_unseen & see(without_avoidance, np.arange(len(world.fleet.ids)), slot.start_s, slot.start_s).in_view


def _counts_dropped_users(recorded: Recorded) -> bool:
    """Return whether the slot's totals say that some users in view were given no satellite."""
    return bool(np.any(recorded["totals"].get("dropped_users", 0) > 0))


class Associate(Stage[Ints]):
    """Its decision is each user's satellite, or NONE."""

    columns = COLUMNS

    def decide(self, slot: Slot) -> Ints:
        """The policy ran earlier, when the planner took up the request. This is its choice, as it is in force now."""
        return slot[InForce].decision.satellite

    def load(self, slot: Slot, recorded: Recorded) -> Ints:
        satellite = self._recorded_satellites(recorded)
        if not self.world.plans_span_slots and not _counts_dropped_users(recorded):
            can_be_served = self.visibility.of_slots(range(slot.slot, slot.slot + 1)).in_view
            if missing := int(np.sum(can_be_served & (satellite < 0))):
                raise InvalidDecisionError([f"{missing} users in view are not in the record"])
        return satellite

    def _recorded_satellites(self, recorded: Recorded) -> Ints:
        rows = recorded["assignments"]
        if min(rows["satellite"].min(initial=0), rows["user"].min(initial=0)) < 0:
            raise InvalidDecisionError(["the assignments have a satellite or user that the run does not have"])

        satellite = np.full(len(self.world.users.ids), NONE)
        satellite[rows["user"]] = rows["satellite"]
        if twice := len(np.unique(rows["user"][satellite[rows["user"]] != rows["satellite"]])):
            raise InvalidDecisionError([f"{twice} users are on two satellites"])
        return satellite

    def check(self, slot: Slot, decision: Ints) -> Iterator[str]:
        users = np.flatnonzero(decision >= 0)
        sees_it = self.world.stay_in_view(decision[users], users, *self.world.window_s(slot.slot))
        if hidden := int(np.sum(~sees_it)):
            yield f"{hidden} users are below the elevation mask of their satellite"

    def evaluate(self, slot: Slot, decision: Ints) -> None:
        self._add_coverage(slot, decision, may_drop_users=not self.world.is_a_trial)

    def restore(self, slot: Slot, recorded: Recorded) -> None:
        may_drop_users = self.world.hold or _counts_dropped_users(recorded)
        self._add_coverage(slot, self._recorded_satellites(recorded), may_drop_users)

    def _add_coverage(self, slot: Slot, decision: Ints, may_drop_users: bool) -> None:
        # Unless some can be dropped, whoever is in view has a satellite. That saves looking at the sky.
        in_view = decision >= 0
        if may_drop_users:
            in_view |= self.visibility.at_start_of(slot.slot).in_view
        coverage = Coverage(self.world.present(slot.slot), in_view, decision)
        slot.add(coverage, carried=True)

        # Nobody has a beam yet. The first rule that holds gives the cause.
        rules = {
            NONE: ~coverage.present,
            DROPPED: coverage.dropped,
            NO_BEAM: in_view,
            GSO_ARC: _hidden_by_the_arc(slot),
        }
        slot.deliver(Delivery.of_nothing(np.select(list(rules.values()), list(rules), NO_SATELLITE)))


STAGES = [Associate]


@COLUMNS.column("totals", "int64", drift=0)
def present_users(slot: Slot) -> int:
    """All users at the slot's start: `users` + `dropped_users` + `unseen_users`."""
    return int(slot.coverage.present.sum())


@COLUMNS.column("totals", "int64", drift=0)
def dropped_users(slot: Slot) -> int:
    """The users who see a satellite, and whom no plan takes: it would set before a held plan ends, or they got -1."""
    return int(slot.coverage.dropped.sum())


@COLUMNS.column("totals", "int64", drift=0)
def unseen_users(slot: Slot) -> int:
    """The users who see no satellite."""
    return int(np.sum(slot.coverage.present & ~slot.coverage.in_view))


@COLUMNS.column("totals", "float64", decimals=6)
def demand_mbps(slot: Slot) -> Any:
    """The demand of all who see a satellite, dropped users among them."""
    return slot.world.total_demand_mbps(slot.start_s, slot.coverage.in_view)


@COLUMNS.figure(label="time with a satellite", form=".1%", rank=7)
def coverage(sums: Sums) -> Any:
    """The share of all user-seconds in the window with a satellite in view."""
    return sums.in_view_user_s.fillna(0) / sums.window.present_user_s


@COLUMNS.figure(name="demand_mbps")
def demand_in_view(sums: Sums) -> Any:
    """The demand of the users who see a satellite, as a mean over the time in which some do."""
    return sums.mean("demand_mbps") if sums.has("demand_mbps") else None
