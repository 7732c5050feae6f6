"""Many small sets in two arrays."""

from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.compiled import kernel


class Sets(NamedTuple):
    """Set `i` is `members[start[i]:start[i + 1]]`."""

    start: Ints
    members: Ints


@kernel
def _scatter(row: Ints, value: Ints, at: Ints, members: Ints) -> None:
    for index in range(len(value)):
        members[at[row[index]]] = value[index]
        at[row[index]] += 1


def by_row(row: Ints, value: Ints, rows: int) -> Sets:
    """The values of each row, in their order."""
    sets = Sets(np.append(0, np.cumsum(np.bincount(row, minlength=rows))), np.empty(len(value), np.int64))
    _scatter(row, value, sets.start.copy(), sets.members)
    return sets
