"""A stage of a slot, and the one loop over the stages.

A run decides, checks and evaluates. Resuming and verifying load the decisions in place of making them, and the
advice runs the same loop in a world with other settings.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from leobp.engine.columns import Column, Columns
from leobp.engine.slot import Slot
from leobp.runtime.errors import LeobpError
from leobp.runtime.workers import Workers
from leobp.world.visibility import VisibilityCache
from leobp.world.world import World

Decision = TypeVar("Decision")
Recorded = Mapping[str, Mapping[str, Any]]  # one solver's rows of one slot, by table and then column


class Event(NamedTuple):
    """A line of events.csv."""

    time_us: int
    event: str
    satellite: int | None
    detail: str


class InvalidDecisionError(LeobpError):
    """A stage's check refused a decision. In a run that is a fault of leobp; in a folder, it is damage."""

    def __init__(self, faults: list[str]) -> None:
        super().__init__(faults)
        self.faults = faults

    def __str__(self) -> str:
        return f"A decision is invalid, which is a fault of leobp: {'; '.join(self.faults)}."


class Stage(Generic[Decision]):
    """One step of every slot. A stage that only measures has no decision, and overrides `evaluate` alone.

    It keeps no state from slot to slot. What the next slot needs goes into the slot, as a part that is `carried`.
    """

    columns: ClassVar[Columns] = Columns()  # those that it fills
    event_kinds: ClassVar[tuple[str, ...]] = ()  # that follow from its decision, so that `verify` finds them again
    search_event_kinds: ClassVar[tuple[str, ...]] = ()  # that only its search knows of

    def __init__(self, world: World, visibility: VisibilityCache, workers: Workers) -> None:
        self.world = world
        self.visibility = visibility
        self.workers = workers

    @classmethod
    def is_on(cls, world: World) -> bool:
        """Return whether a run has this stage. If not, its columns stay empty and its tables are not written."""
        return True

    def decide(self, slot: Slot) -> Decision:
        """Search for a decision. The stage's columns must record all of it, since `load` reads it from there."""
        return None  # type: ignore[return-value]

    def decide_together(self, slots: Sequence[Slot]) -> list[Decision]:
        """Decide for all solvers of one slot. A stage overrides this where they can share work."""
        return [self.decide(slot) for slot in slots]

    def load(self, slot: Slot, recorded: Recorded) -> Decision:
        """Read the decision back from the slot's rows. Raise `InvalidDecisionError` if they make no sense."""
        return self.decide(slot)

    def check(self, slot: Slot, decision: Decision) -> Iterable[str]:
        """Name all that is wrong with a decision, by logic that the search does not share."""
        return ()

    def evaluate(self, slot: Slot, decision: Decision) -> None:
        """Add the decision and what follows from it to the slot. The same decision always gives the same result."""

    def restore(self, slot: Slot, recorded: Recorded) -> None:
        """Add only the stage's `Delivery` to the slot, from its rows and on trust. That is all that a reader needs."""

    def events(self, slot: Slot) -> Iterator[Event]:
        """Yield the stage's events, once all stages have run."""
        return iter(())


def columns_of(stages: Sequence[Stage[Any]]) -> list[Column]:
    """Return the columns that these stages fill, in the tables that they have."""
    tables = {"totals", *(table for stage in stages for table in stage.columns.tables)}
    return [column for stage in stages for column in stage.columns.columns if column.table in tables]


def run_stages(stages: Sequence[Stage[Any]], slots: Sequence[Slot], recorded: Sequence[Recorded] | None = None) -> None:
    """Take each solver's slot through the stages. With `recorded` rows, the decisions are loaded and not made."""
    for stage in stages:
        if recorded is None:
            decisions = stage.decide_together(slots)
        else:
            decisions = [stage.load(slot, rows) for slot, rows in zip(slots, recorded, strict=True)]

        for slot, decision in zip(slots, decisions, strict=True):
            if faults := list(stage.check(slot, decision)):
                raise InvalidDecisionError(faults)
            stage.evaluate(slot, decision)
