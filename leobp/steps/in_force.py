"""The decisions that were in force during a slot, as they met its sky."""

from collections.abc import Iterator
from dataclasses import dataclass

from leobp.judging.beams import Assignments
from leobp.judging.events import Event, breach_events
from leobp.judging.verdict import check_plans
from leobp.placement.planning.decision import Decision, Tenure
from leobp.world.visibility import VisibilityCache


@dataclass(frozen=True)
class InForce:
    """Of one solver. The tables show the decision of the slot's first instant."""

    decision: Decision  # for the users that are in view
    rows: Assignments
    tenures: list[Tenure]  # that decision's, and then those of any that arrived within the slot

    @property
    def until_s(self) -> float:
        return self.tenures[0].until_us / 1e6

    @property
    def length_s(self) -> float:
        return (self.tenures[0].until_us - self.tenures[0].since_us) / 1e6

    def later_breaches(self, visibility_cache: VisibilityCache) -> Iterator[Event]:
        """A plan that arrives within the slot is in no row yet, but its breaches are events."""
        for since_us, until_us, decision in self.tenures[1:]:
            since_s = since_us / 1e6
            server = visibility_cache.between(since_s, since_s).still_seen(decision.server)
            rows = Decision(decision.slot, server, decision.beam, {}).assignments()
            yield from breach_events(check_plans(visibility_cache.world, rows, since_s, until_us / 1e6))


def in_force(visibility_cache: VisibilityCache, slot: int, tenures: list[Tenure], on_grid: bool) -> InForce:
    decision = tenures[0].decision.as_applied(slot, visibility_cache.of_slots(range(slot, slot + 1)))
    return InForce(decision, decision.assignments(on_grid), tenures)
