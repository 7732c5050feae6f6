"""Reading a sorted table a piece at a time, beside others."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from leobp.judging.figures import Columns


def _arrays(frame: pd.DataFrame) -> Columns:
    """An empty count becomes NaN."""
    if frame.index.name == "time":
        frame = frame.tz_localize(None).reset_index()
    return {
        str(name): cells.to_numpy(float, na_value=np.nan) if cells.dtype == "Int64" else cells.to_numpy()
        for name, cells in frame.items()
    }


def rows_at(columns: Columns, which: Any) -> Columns:
    return {name: cells[which] for name, cells in columns.items()}


class Cursor:
    def __init__(self, parts: Iterable[pd.DataFrame]) -> None:
        self._parts = map(_arrays, parts)
        self._rest: Columns = next(self._parts)  # what is left of the part at hand

    def up_to(self, column: str, last: Any) -> Columns:
        """The next rows, up to the first whose cell is beyond `last`."""
        taken = []
        while True:
            is_beyond = self._rest[column] > last
            count = int(is_beyond.argmax()) if is_beyond.any() else len(is_beyond)
            taken.append(rows_at(self._rest, slice(count)))
            self._rest = rows_at(self._rest, slice(count, None))

            following = None if is_beyond.any() else next(self._parts, None)
            if following is None:
                return {name: np.concatenate([part[name] for part in taken]) for name in self._rest}
            self._rest = following

    def is_spent(self) -> bool:
        return not any(len(part["solver"]) for part in (self._rest, *self._parts))
