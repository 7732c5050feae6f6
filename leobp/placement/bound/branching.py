"""Closing the last beam of a small component by branching on the clique model, with each leaf proven in integers.

Let x count each clique's beams, and let a node demand A x ≥ b. For any weights of the users and any
multipliers m ≥ 0, every plan of the node has Σ x (heaviest beam + m A) ≥ total weight + m b. So it
has at least the right side over the greatest bracket. HiGHS only proposes weights and multipliers.
"""

import numpy as np

from leobp.placement.bound.clique_model import CliqueModel
from leobp.placement.bound.cover import cover_of
from leobp.placement.bound.weights import heaviest_units
from leobp.placement.core.highs import run_here
from leobp.runtime.arrays import Floats, Ints, ceil_div

_UNITS = 2**24  # of a dual, when it is made a whole number
_MOST_DUAL = 1_000.0
_WHOLE = 1e-4  # a value this near to a whole number counts as one
_DETOUR_COST = 5.0


class _Tree:
    """A branch-and-bound tree, whose nodes put a lower and an upper limit on some sums of beams.

    There is a sum for each group, of the cliques that hold it; one for each clique; and last that of all.
    """

    def __init__(self, model: CliqueModel, beams: int) -> None:
        self.beams = beams  # of the best plan that is known
        self.plan: Ints | None = None
        self._model = model
        self._cover = cover_of(model.groups.size, model.cliques, model.capacity)
        self._groups = len(model.groups.size)
        self._work = 0

        holds = np.zeros((self._groups, model.count), np.int64)
        holds[model.cliques.members, model.owner] = 1
        self._sums = np.vstack([holds, np.eye(model.count, dtype=np.int64), np.ones((1, model.count), np.int64)])
        self._low = np.concatenate([ceil_div(model.groups.size, model.capacity), np.zeros(model.count + 1, np.int64)])
        self._high = np.full(len(self._sums), beams)

        # A dear detour around each upper limit keeps every node's LP feasible, so that it has duals.
        rows = model.rows()
        self._first_sum_row = rows.count
        every = np.arange(len(self._sums))
        detour = model.count + len(model.owner) + every
        row, clique = np.nonzero(self._sums)
        rows.add(len(every), self._low, np.inf, (row, clique, 1), (every, detour, -1))

        cost = np.concatenate([np.ones(model.count), np.zeros(len(model.owner)), np.full(len(every), _DETOUR_COST)])
        self._highs = rows.minimise(cost, np.zeros(len(cost)), np.full(len(cost), np.inf))
        self._highs.setOptionValue("presolve", "off")

    def _limit(self, row: int, low: int, high: int) -> None:
        self._low[row] = low
        self._high[row] = high
        self._highs.changeRowBounds(self._first_sum_row + row, low, high if high < self.beams else np.inf)

    def _is_closed(self, duals: Floats) -> bool:
        """Return whether the duals prove that no plan of this node has fewer than `beams` beams."""
        units = np.rint(np.clip(np.nan_to_num(duals), -_MOST_DUAL, _MOST_DUAL) * _UNITS).astype(np.int64)
        weight = np.maximum(units[: self._groups], 0)
        multiplier = units[self._first_sum_row :]

        binding_limit = np.where(multiplier > 0, self._low, self._high)
        needed = int(weight @ self._cover.size + multiplier @ binding_limit)
        most_per_beam = int(np.max(heaviest_units(self._cover, weight) + multiplier @ self._sums))
        return needed > (self.beams - 1) * max(most_per_beam, 0)

    def _doubts(self, sums: Floats) -> Floats:
        """Return how far each sum but the last is from a whole number, where its limits leave a choice."""
        is_free = (sums > self._low) & (sums < self._high)
        doubt: Floats = np.where(is_free, np.abs(sums - np.rint(sums)), 0)[:-1]
        doubt[doubt < _WHOLE] = 0
        return doubt

    def _row_to_decide(self, doubt: Floats, duals: Floats, counts: Floats) -> int:
        """Choose the sum to branch on: at best a heavy group that many beams share, at worst one clique."""
        weight = duals[: self._groups].clip(0) * self._cover.size + 0.05
        cliques_in_use = self._sums[: self._groups] @ (counts > _WHOLE)
        urgency = np.append(weight * np.sqrt(cliques_in_use), np.full(self._model.count, 0.005))
        return int(np.argmax(doubt * urgency))

    def _keep_if_better(self, counts: Floats) -> None:
        plan = self._model.decode(np.rint(counts).astype(np.int64))
        if plan is not None and plan.max() + 1 < self.beams:
            self.plan = plan
            self.beams = int(plan.max()) + 1

    def close(self, most_work: int) -> bool:
        """Search this node and all below it. Return False if the work ran out."""
        run_here(self._highs)
        self._work += self._highs.getInfo().simplex_iteration_count + 10
        solution = self._highs.getSolution()
        duals = np.array(solution.row_dual)
        if self._is_closed(duals):
            return True

        counts = np.array(solution.col_value[: self._model.count])
        sums = self._sums @ counts
        doubt = self._doubts(sums)
        if not doubt.any():
            self._keep_if_better(counts)
            return self._is_closed(duals)
        if self._work > most_work:
            return False

        row = self._row_to_decide(doubt, duals, counts)
        low = int(self._low[row])
        high = int(self._high[row])
        rounded_down = int(sums[row])
        for limits in ((rounded_down + 1, high), (low, rounded_down)):
            self._limit(row, *limits)
            is_closed = self.close(most_work)
            self._limit(row, low, high)
            if not is_closed:
                return False
        return True


def finish(model: CliqueModel, beams: int, most_work: int) -> tuple[Ints | None, int]:
    """Return a plan with fewer than `beams` beams, or None; and the optimum if it is proven, or else 0."""
    tree = _Tree(model, beams)
    is_closed = tree.close(most_work)
    return tree.plan, tree.beams if is_closed else 0
