"""How each user fares in a slot, and how that changed since the slot before."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leobp.judging.beams import Assignments
from leobp.runtime.arrays import NONE, Bools, Ints
from leobp.world.world import World

_LONG_AGO = -2  # a slot that not even the first one follows


class Moves(NamedTuple):
    handed_over: Bools  # to another satellite
    reassigned: Bools  # to another beam of the same satellite


@dataclass(frozen=True)
class UserStates:
    """Each array has an entry for every user of the run."""

    slot: int
    satellite: Ints  # the one that has to serve it
    beam: Ints
    served: Bools
    present: Bools
    in_view: Bools  # of some satellite, at the slot's start

    @classmethod
    def before_the_run(cls, users: int) -> "UserStates":
        nothing = np.full(users, NONE)
        nobody = np.zeros(users, bool)
        return cls(_LONG_AGO, satellite=nothing, beam=nothing, served=nobody, present=nobody, in_view=nobody)

    @classmethod
    def of(cls, world: World, slot: int, rows: Assignments, row_is_served: Bools, in_view: Bools) -> "UserStates":
        listed = rows.user[rows.is_first]
        satellite = np.full(len(in_view), NONE)
        satellite[listed] = rows.satellite[rows.is_first]
        beam = np.full(len(in_view), NONE)
        beam[listed] = rows.beam[rows.is_first]
        served = np.zeros(len(in_view), bool)
        served[rows.user[row_is_served]] = True

        return cls(slot, satellite, beam, served, world.present(slot), in_view | (satellite >= 0))

    @property
    def dropped(self) -> Bools:
        """They see a satellite, but no plan takes them."""
        return self.in_view & (self.satellite < 0)

    def follows(self, before: "UserStates") -> bool:
        return before.slot == self.slot - 1

    def moves_since(self, before: "UserStates") -> Moves:
        has_a_beam_in_both = (self.beam >= 0) & (before.beam >= 0) & self.follows(before)
        same_satellite = self.satellite == before.satellite
        return Moves(
            handed_over=has_a_beam_in_both & ~same_satellite,
            reassigned=has_a_beam_in_both & same_satellite & (self.beam != before.beam),
        )
