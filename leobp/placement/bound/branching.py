"""Closing the last beam of a small component by branching on the clique model, with each leaf proven in integers.

Let x count each clique's beams, and let a node demand A x ≥ b. For any weights of the users and any
multipliers m ≥ 0, every plan of the node has Σ x (heaviest beam + m A) ≥ total weight + m b. So it
has at least the right side over the greatest bracket. HiGHS only proposes weights and multipliers.
"""

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.placement.bound.clique_model import CliqueModel
from leobp.placement.bound.weights import cover_of, heaviest_units

_UNITS, _MOST_DUAL, _WHOLE = 2**24, 1_000.0, 1e-4


class _Tree:
    """Each row of `_sums` counts the beams of the cliques that hold one group, or of one clique."""

    def __init__(self, model: CliqueModel, beams: int) -> None:
        self._model, self.beams = model, beams
        self.plan: Ints | None = None
        size, count, rows = model.groups.size, model.count, model.rows()
        holds = np.zeros((len(size), count), np.int64)
        holds[model.cliques.members, model.owner] = 1
        self._sums = np.vstack([holds, np.eye(count, dtype=np.int64), np.ones((1, count), np.int64)])
        self._low = np.concatenate([-(-size // model.capacity), np.zeros(count + 1, np.int64)])
        self._high, self._first = np.full(len(self._sums), beams), rows.count
        # A dear way around each upper limit keeps every node's LP feasible, so that it has duals.
        columns, every = count + len(model.owner), np.arange(len(self._sums))
        row, clique = np.nonzero(self._sums)
        rows.add(len(every), self._low, np.inf, (row, clique, 1), (every, columns + every, -1))
        cost = np.concatenate([np.ones(count), np.zeros(len(model.owner)), np.full(len(every), 5.0)])
        self._highs = rows.minimise(cost, np.zeros(len(cost)), np.full(len(cost), np.inf))
        self._highs.setOptionValue("presolve", "off")
        self._cover, self.work = cover_of(size, model.cliques, model.capacity), 0

    def _limit(self, row: int, low: int, high: int) -> None:
        self._low[row], self._high[row] = low, high
        self._highs.changeRowBounds(self._first + row, low, high if high < self.beams else np.inf)

    def _is_closed(self, duals: Floats) -> bool:
        """Whether no plan of this node has fewer than `beams` beams."""
        units = np.rint(np.clip(np.nan_to_num(duals), -_MOST_DUAL, _MOST_DUAL) * _UNITS).astype(np.int64)
        weight, multiplier = np.maximum(units[: len(self._cover.size)], 0), units[self._first :]
        needed = int(weight @ self._cover.size + multiplier @ np.where(multiplier > 0, self._low, self._high))
        return needed > (self.beams - 1) * max(
            int(np.max(heaviest_units(self._cover, weight) + multiplier @ self._sums)), 0
        )

    def close(self, most_work: int) -> bool:
        """Search this node and all below it. False if the work ran out."""
        self._highs.run()
        self.work += self._highs.getInfo().simplex_iteration_count + 10
        solution = self._highs.getSolution()
        if self._is_closed(duals := np.array(solution.row_dual)):
            return True
        counts = np.array(solution.col_value[: self._model.count])
        sums = self._sums @ counts
        doubt = np.where((sums > self._low) & (sums < self._high), np.abs(sums - np.rint(sums)), 0)[:-1]
        doubt[doubt < _WHOLE] = 0
        if not doubt.any():
            plan = self._model.decode(np.rint(counts).astype(np.int64))
            if plan is not None and plan.max() + 1 < self.beams:
                self.plan, self.beams = plan, int(plan.max()) + 1
            return self._is_closed(duals)
        if self.work > most_work:
            return False
        # A heavy group that many beams share is the best to decide on.
        groups = len(self._cover.size)
        doubt[:groups] *= (duals[:groups].clip(0) * self._cover.size + 0.05) * np.sqrt(
            self._sums[:groups] @ (counts > _WHOLE)
        )
        doubt[groups:] *= 0.005
        row = int(np.argmax(doubt))
        low, high, below = int(self._low[row]), int(self._high[row]), int(sums[row])
        for limits in ((below + 1, high), (low, below)):
            self._limit(row, *limits)
            closed = self.close(most_work)
            self._limit(row, low, high)
            if not closed:
                return False
        return True


def finish(model: CliqueModel, beams: int, most_work: int) -> tuple[Ints | None, int]:
    """A plan with fewer than `beams` beams, if one turns up; and the optimum if it is proven, or else 0."""
    tree = _Tree(model, beams)
    closed = tree.close(most_work)
    return tree.plan, tree.beams * closed
