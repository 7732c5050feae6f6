"""What the stages of placement add to a slot, beside its checked beams."""

from typing import Any, NamedTuple

import numpy as np

from leobp.engine.slot import Slot
from leobp.placement.planning.decision import SatellitePlan
from leobp.placement.slot_beams import AimPoints, Assignments
from leobp.runtime.arrays import Bools, Ints


class Plans(NamedTuple):
    """The plans that were in force at the slot's first instant."""

    rows: Assignments
    until_us: int  # the slot's end, or the time at which the next plan took over
    provenance: dict[str, Any]  # the columns of slots.csv that tell how each satellite's plan was found


class Bounds(NamedTuple):
    """The edges and the lower bound of every satellite with users."""

    edges: Ints
    lower_bound: Ints


class Shown(NamedTuple):
    """The plans whose statistics the tables have shown by now, by satellite."""

    plans: dict[int, SatellitePlan]


class AimedAxes(NamedTuple):
    """The axes that a later stage has chosen, in place of those that the users give."""

    points: AimPoints


class Moves(NamedTuple):
    """The users whose beam differs from that of the slot before. Each array has an entry for every user."""

    handed_over: Bools  # to another satellite
    reassigned: Bools  # to another beam of the same satellite

    @classmethod
    def of(cls, slot: Slot) -> "Moves":
        beam = slot.delivery.beam
        before = slot.follows
        if before is None:
            return cls(np.zeros(len(beam), bool), np.zeros(len(beam), bool))

        has_a_beam_in_both = (beam >= 0) & (before.delivery.beam >= 0)
        same_satellite = slot.coverage.satellite == before.coverage.satellite
        return cls(
            handed_over=has_a_beam_in_both & ~same_satellite,
            reassigned=has_a_beam_in_both & same_satellite & (beam != before.delivery.beam),
        )
