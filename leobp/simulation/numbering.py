"""Carrying beam numbers from one plan to the next."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from leobp.common.arrays import Ints


def carried_numbers(before: Ints, after: Ints, beams: int, taken: Ints) -> Ints:
    """A number for each of the `beams` in `after`, such that the most users keep the one from `before`.

    A beam that continues none gets the lowest number that is not among the last plan's, `taken`.
    """
    numbers, both = np.full(beams, -1, np.int64), (before >= 0) & (after >= 0)
    if both.any():
        old = int(before.max()) + 1
        pair, overlap = np.unique(after[both] * old + before[both], return_counts=True)
        # Each beam has a column of its own that stands for "new", so a full matching always exists.
        rows, columns = np.append(pair // old, np.arange(beams)), np.append(pair % old, old + np.arange(beams))
        cost = len(after) + 1.0 - np.append(overlap, np.zeros(beams))
        matrix = sparse.csr_array((cost, (rows.astype(np.int32), columns.astype(np.int32))))
        row, column = min_weight_full_bipartite_matching(matrix)
        numbers[row] = np.where(column < old, column, -1)
    fresh = numbers < 0
    numbers[fresh] = np.setdiff1d(np.arange(beams + len(taken)), taken)[: fresh.sum()]
    return numbers
