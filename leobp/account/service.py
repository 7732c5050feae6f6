"""What every user asks for and gets in a slot, and why the two differ."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from leobp.account.holding import shares_in_view
from leobp.engine.causes import NO_SATELLITE
from leobp.engine.slot import Coverage, Delivery, Slot
from leobp.radio.settings import Radio
from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.world.world import World, microseconds


def has_rates(world: World) -> bool:
    """Return whether anything says how much traffic there is, as a radio or demands do."""
    return world.get(Radio) is not None or world.has_demands


@dataclass(frozen=True)
class Service:
    """The account of one solver for a time in which nothing changes. Each array has an entry for every user."""

    world: World
    slots: range  # one slot, or several in which no satellite is up
    coverage: Coverage
    delivery: Delivery

    @property
    def start_s(self) -> float:
        return self.world.start_s(self.slots.start)

    @property
    def end_s(self) -> float:
        return self.world.start_s(self.slots.stop)

    @property
    def seconds(self) -> float:
        return (self.world.slot_us(self.slots.stop) - self.world.slot_us(self.slots.start)) / 1e6

    @cached_property
    def has_demand(self) -> Bools:
        """Whether each user is present and states a demand. With a radio, the others take all that they can get."""
        return self.coverage.present & np.isfinite(self.world.asked_mbps(self.start_s))

    @cached_property
    def demand_mbps(self) -> Floats:
        """Each user's demand, and 0 where it has none."""
        return np.where(self.has_demand, self.world.asked_mbps(self.start_s), 0.0)

    @property
    def unmet_mbps(self) -> Floats:
        """The part of each user's demand that it does not get."""
        return np.where(self.delivery.cause == NONE, 0.0, np.maximum(self.demand_mbps - self.delivery.mbps, 0))

    @cached_property
    def held_share(self) -> Floats:
        """The share of the slot for which each user's service lasts, if it stays on its satellite throughout."""
        served = np.flatnonzero(self.coverage.present & ~self.delivery.is_out)
        share = np.zeros(len(self.coverage.present))
        share[served] = shares_in_view(self.world, served, self.coverage.satellite[served], self.start_s, self.end_s)
        return share

    @cached_property
    def _groups(self) -> tuple[Ints, Ints, Ints]:
        """The present users, the group of each, and the groups that have any. A group is a cause plus one."""
        present = np.flatnonzero(self.coverage.present)
        group = self.delivery.cause[present] + 1
        return present, group, np.flatnonzero(np.bincount(group))

    @property
    def causes(self) -> Ints:
        """The causes that some present user has, in ascending order. NONE stands for those who lack nothing."""
        return self._groups[2] - 1

    def by_cause(self, amounts: Floats | Bools) -> Floats:
        """Add up an amount over the present users of each of `causes`."""
        present, group, used = self._groups
        return np.bincount(group, amounts[present]).astype(float)[used]


def _steady_periods(world: World, slots: range) -> list[range]:
    """Cut a range of slots wherever a user may come, go or change its demand."""
    changes_s = world.users.changes_s(world.start_s(slots.start), world.start_s(slots.stop))
    slot_before = np.floor(changes_s * 1e6 / microseconds(world.slot_s)).astype(np.int64)

    # A change that falls on a slot's first instant may show in that slot or in the next.
    cuts = np.concatenate([[slots.start, slots.stop], slot_before, slot_before + 1])
    cuts = np.unique(cuts.clip(slots.start, slots.stop))
    return [range(first, end) for first, end in pairwise(cuts.tolist())]


def slots_between_passes(world: World, solvers: list[str], slots: range) -> Iterator[Slot]:
    """Yield each solver's slots for a time in which no satellite is up. One stands for all in which nothing changes."""
    if not slots:
        return
    users = len(world.users.ids)
    for period in _steady_periods(world, slots):
        coverage = Coverage(world.present(period.start), np.zeros(users, bool), np.full(users, NONE))
        delivery = Delivery.of_nothing(np.where(coverage.present, NO_SATELLITE, NONE))
        delivery = replace(delivery, by_link=world.get(Radio) is not None)

        for solver in solvers:
            slot = Slot(world, period.start, solver)
            slot.add(coverage)
            slot.deliver(delivery)
            slot.add(Service(world, period, coverage, delivery))
            yield slot
