"""The one record of a slot, to which each stage adds what it finds."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.world.world import World

Part = TypeVar("Part")


class Coverage(NamedTuple):
    """Which satellite each user has. Each array has an entry for every user of the run."""

    present: Bools
    in_view: Bools  # of some satellite, at the slot's first instant
    satellite: Ints  # the one that has to serve the user, or NONE

    @property
    def dropped(self) -> Bools:
        """Whether each user sees a satellite, and yet was given none."""
        return self.in_view & (self.satellite < 0)


@dataclass(frozen=True)
class Delivery:
    """What each user gets, as far as the stages up to one have found. Each array has an entry for every user.

    A stage that holds traffic back adds a new delivery to the slot, and leaves the earlier ones as they are.
    """

    beam: Ints  # its number on the user's satellite, or NONE
    served: Bools  # whether the user has a valid beam that something reaches
    mbps: Floats
    cause: Ints  # an index into CAUSES; NONE for a user who lacks nothing, or is absent
    order: Ints  # the users with a valid beam, in the order in which their traffic is added up
    by_link: bool = False  # the rates are those of radio links. Otherwise a beam is taken to deliver the whole demand.

    @classmethod
    def of_nothing(cls, cause: Ints) -> "Delivery":
        """Return the delivery in which nobody has a beam, for these causes."""
        users = len(cause)
        return cls(np.full(users, NONE), np.zeros(users, bool), np.zeros(users), cause, np.empty(0, np.int64))

    @cached_property
    def is_out(self) -> Bools:
        """Whether each user is present and has no service.

        Service means a valid beam. With a radio it also means traffic, unless the user asks for none.
        """
        lacks_service = self.mbps == 0 if self.by_link else ~self.served
        is_out: Bools = (self.cause != NONE) & lacks_service
        return is_out


class Slot:
    """What one solver's plans achieved in one slot of a run.

    Attributes:
        slot: Its number, counted from the run's start.
        solver: The solver's name in the tables.
        totals: The slot's row of totals.csv, as a mapping from the columns' names. An empty cell is NaN.
        previous: The solver's last slot with a satellite up, or None. That one has no `previous` of its own.
    """

    # The members below are for leobp's own stages, and are no part of the public API.
    _FOR_STAGES = (
        "world",
        "start_s",
        "follows",
        "coverage",
        "delivery",
        "has_rates",
        "add",
        "get",
        "deliver",
        "outline",
    )

    def __init__(self, world: World, slot: int, solver: str, previous: "Slot | None" = None) -> None:
        self.world = world
        self.slot = slot
        self.solver = solver
        self.previous = previous
        self.totals: Mapping[str, Any] = {}

        self._parts: dict[type, Any] = {}
        self._carried: set[type] = set()
        self._deliveries: list[Delivery] = []

    def __repr__(self) -> str:
        return f"<Slot {self.slot} of {self.solver}, at {self.time:%Y-%m-%dT%H:%M:%SZ}>"

    @property
    def time(self) -> datetime:
        """The slot's first instant, in UTC."""
        return self.world.instant(self.world.slot_us(self.slot))

    @cached_property
    def users(self) -> pd.DataFrame:
        """A row for every user of the run: `id`, `satellite`, `beam`, `served`, and perhaps `delivered_mbps`.

        `satellite` is an id, as in the tables, and is empty for a user without one. `beam` is -1 for none.
        The rate is there with a radio or with demands.
        """
        satellite_ids = np.array([*self.world.fleet.ids, None], object)
        columns = {
            "id": self.world.users.ids,
            "satellite": satellite_ids[self.coverage.satellite],
            "beam": self.delivery.beam,
            "served": self.delivery.served,
        }
        if self.has_rates:
            columns["delivered_mbps"] = self.delivery.mbps
        return pd.DataFrame(columns, copy=True)

    @property
    def start_s(self) -> float:
        """The slot's first instant, in seconds since the run's start."""
        return self.world.start_s(self.slot)

    @property
    def follows(self) -> "Slot | None":
        """The slot just before this one. It is None after a time without any satellite, across which nothing lasts."""
        return self.previous if self.previous and self.previous.slot == self.slot - 1 else None

    @property
    def coverage(self) -> Coverage:
        return self[Coverage]

    @property
    def delivery(self) -> Delivery:
        """What the users get after all the stages so far."""
        return self._deliveries[-1]

    @property
    def has_rates(self) -> bool:
        """Whether anything says how much traffic there is, as a radio or demands do."""
        return self.delivery.by_link or self.world.has_demands

    def deliver(self, delivery: Delivery) -> None:
        self._deliveries.append(delivery)

    def add(self, part: object, carried: bool = False) -> None:
        """Add what a stage has found, under its type. A part that is `carried` can be read in the next slot too."""
        kind = type(part)
        if kind in self._parts:
            raise ValueError(f"A slot's {kind.__name__} is never rewritten.")
        self._parts[kind] = part
        if carried:
            self._carried.add(kind)

    def get(self, kind: type[Part]) -> Part | None:
        """Return the part of this type, or None if no stage has added one."""
        part: Part | None = self._parts.get(kind)
        return part

    def __getitem__(self, kind: type[Part]) -> Part:
        part: Part = self._parts[kind]
        return part

    def outline(self) -> "Slot":
        """Return the slot with only what the next one needs, so that a run holds one slot's work at a time."""
        kept = Slot(self.world, self.slot, self.solver)
        kept.totals = self.totals
        kept._parts = {kind: self._parts[kind] for kind in self._carried}
        kept._deliveries = self._deliveries[-1:]
        return kept
