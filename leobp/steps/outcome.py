"""What the steps of a slot give for one solver, and the part of it that the next slot needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from leobp.account.service import Deliveries, Service, service_by_beam, service_by_link
from leobp.backhaul.antennas import Link
from leobp.backhaul.bottleneck import Bottleneck
from leobp.judging.carriage import Carriage
from leobp.judging.judge import JudgedSlot
from leobp.judging.reception import Reception
from leobp.judging.scene import LitCarriers
from leobp.judging.user_states import UserStates
from leobp.placement.planning.bounds import Bounds
from leobp.placement.planning.decision import SatellitePlan
from leobp.steps.in_force import InForce

if TYPE_CHECKING:
    from leobp.steps.schedule import SlotSchedule


@dataclass(frozen=True)
class Carried:
    """What one slot hands to the next. Resuming a run rebuilds this, beside replaying the planners' decisions."""

    users: UserStates
    plans: dict[int, SatellitePlan]  # that were in force, by satellite
    carriers: LitCarriers | None = None
    feeders: list[Link] | None = None  # that were in use

    @classmethod
    def into_the_first_slot(cls, users: int) -> Carried:
        return cls(UserStates.before_the_run(users), {})

    def into(self, slot: int) -> Carried:
        """After slots without any satellite, no plan or schedule goes on."""
        return self if self.users.slot == slot - 1 else Carried(self.users, {})


class Route(NamedTuple):
    carriage: Carriage
    bound_mbps: float
    bottleneck: Bottleneck | None


@dataclass(frozen=True)
class Outcome:
    """Without a radio, it has no schedule and no reception. Without gateways, it has no route."""

    solver: str
    before: Carried
    plans: InForce
    bounds: Bounds
    judged: JudgedSlot
    lit: SlotSchedule | None
    reception: Reception | None
    route: Route | None = None

    @property
    def carried(self) -> Carried:
        carriers = self.lit.carriers if self.lit else None
        feeders = self.route.carriage.traffic.feeder_links if self.route else None
        return Carried(self.judged.users, self.plans.decision.plans, carriers, feeders)

    @property
    def service(self) -> Service:
        judged = self.judged
        if self.reception is None:
            return service_by_beam(judged.world, judged.users, self.route.carriage.traffic if self.route else None)

        links = self.reception.links
        deliveries = Deliveries(self.reception.linked_users, links.delivered_mbps, links.cause)
        return service_by_link(judged.world, judged.users, deliveries)
