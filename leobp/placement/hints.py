"""What solving one slot leaves for a later one. A poor hint costs time or beams, but no plan or bound rests on one."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from leobp.runtime.arrays import NONE, Bools, Ints


class Hints(NamedTuple):
    """For each user, or for each vertex."""

    beam: Ints  # or NONE
    weight: NDArray[np.float32]  # its share of a beam in the bound, or NaN
    grouping: NDArray[np.int8]  # the first of the bound's groupings that is worth trying for its cliques, or NONE

    @classmethod
    def none(cls, users: int) -> Self:
        return cls(np.full(users, NONE), np.full(users, np.nan, np.float32), np.full(users, NONE, np.int8))

    def of(self, users: Ints) -> "Hints":
        return Hints(self.beam[users], self.weight[users], self.grouping[users])

    def only_where(self, is_kept: Bools) -> "Hints":
        return Hints(
            beam=np.where(is_kept, self.beam, NONE),
            weight=np.where(is_kept, self.weight, np.float32("nan")),
            grouping=np.where(is_kept, self.grouping, np.int8(NONE)),
        )


class Context(NamedTuple):
    """What a run knows of a problem, beyond the problem itself."""

    hints: Hints | None = None  # by user
    is_in_a_run: bool = False
    is_one_of_many: bool = False  # its slot has so many satellites that this one's last beam matters little


ALONE = Context()
