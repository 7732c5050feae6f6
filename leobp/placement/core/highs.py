"""A quiet, single-threaded and therefore repeatable HiGHS model."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.interrupts import interruptibly


class Constraints:
    """The rows of a linear program, collected in blocks."""

    def __init__(self) -> None:
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._lower: list[Floats] = []
        self._upper: list[Floats] = []
        self.count = 0

    def add(self, count: int, lower: Any, upper: Any, *terms: tuple[Any, Any, Any]) -> None:
        """Add `count` rows. Each term is (row within the block, column, coefficient)."""
        for term in terms:
            row, column, value = (part.ravel() for part in np.broadcast_arrays(*term))
            self._entries.append((row + self.count, column, value.astype(float)))
        self._lower.append(np.broadcast_to(np.asarray(lower, float), count))
        self._upper.append(np.broadcast_to(np.asarray(upper, float), count))
        self.count += count

    def matrix(self, columns: int) -> Any:
        row, column, value = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        return sparse.csc_array((value, (row, column)), shape=(self.count, columns))

    @property
    def limits(self) -> tuple[Floats, Floats]:
        return np.concatenate(self._lower), np.concatenate(self._upper)

    def minimise(self, cost: Floats, lower: Floats, upper: Floats, whole: Bools | None = None) -> Any:
        """Return a `highspy.Highs` that is loaded with these rows and ready to run."""
        matrix = self.matrix(len(cost))
        api: Any = highspy
        model = api.HighsLp()
        model.num_col_ = len(cost)
        model.col_cost_ = cost
        model.col_lower_ = lower
        model.col_upper_ = upper
        model.num_row_ = self.count
        model.row_lower_, model.row_upper_ = self.limits
        model.a_matrix_.start_ = matrix.indptr
        model.a_matrix_.index_ = matrix.indices
        model.a_matrix_.value_ = matrix.data
        if whole is not None:
            kinds = api.HighsVarType
            model.integrality_ = [kinds.kInteger if is_whole else kinds.kContinuous for is_whole in whole.tolist()]

        highs = api.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("parallel", "off")
        highs.setOptionValue("threads", 1)
        highs.passModel(model)
        return highs


def run_here(highs: Any) -> None:
    """Solve a small model in this thread."""
    api: Any = highspy
    failed = highs.run() == api.HighsStatus.kError
    if failed and highs.getModelStatus() == api.HighsModelStatus.kNotset:
        # The caller has used HiGHS in this thread before, with a pool of another size.
        api.Highs.resetGlobalScheduler(True)
        highs.run()


def run(highs: Any) -> None:
    """Solve a model, in such a way that Ctrl-C ends the wait at once and the solver soon after."""
    highs.HandleUserInterrupt = True
    interruptibly(lambda: run_here(highs), highs.cancelSolve)
    highs.HandleUserInterrupt = False  # its callbacks would keep the model alive
