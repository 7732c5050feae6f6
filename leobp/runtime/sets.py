"""Many small sets in two arrays."""

from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import Ints
from leobp.runtime.compiled import kernel, view


class Sets(NamedTuple):
    """These are sets in compressed sparse row form: set `i` is `members[start[i]:start[i + 1]]`."""

    start: Ints
    members: Ints

    @property
    def sizes(self) -> Ints:
        return np.diff(self.start)

    @property
    def owner(self) -> Ints:
        """Return the set of each entry of `members`."""
        return np.repeat(np.arange(len(self.start) - 1), self.sizes)


@view
def members_of(sets: Sets, index: int) -> Ints:
    """Return one of the sets, inside a kernel."""
    return sets.members[sets.start[index] : sets.start[index + 1]]


def starts_of(sizes: Ints) -> Ints:
    """Return where each of some runs begins when they are laid end to end, and then where the last one ends."""
    return np.append(0, np.cumsum(sizes))


@kernel
def _scatter(row: Ints, value: Ints, next_free: Ints, members: Ints) -> None:
    for index in range(len(value)):
        members[next_free[row[index]]] = value[index]
        next_free[row[index]] += 1


def by_row(row: Ints, value: Ints, rows: int) -> Sets:
    """Group the values into a set for each row, keeping their order."""
    start = starts_of(np.bincount(row, minlength=rows))
    members = np.empty(len(value), np.int64)
    _scatter(row, value, start.copy(), members)
    return Sets(start, members)
