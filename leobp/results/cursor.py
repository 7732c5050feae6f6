"""Reading a sorted table a piece at a time, beside others."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from leobp.results.accounting import Columns


def _arrays(frame: pd.DataFrame) -> Columns:
    if frame.index.name == "time":
        frame = frame.tz_localize(None).reset_index()
    return {
        str(name): cells.to_numpy(float, na_value=np.nan) if cells.dtype == "Int64" else cells.to_numpy()
        for name, cells in frame.items()
    }


class Cursor:
    def __init__(self, parts: Iterable[pd.DataFrame]) -> None:
        self._parts = map(_arrays, parts)
        self._rest: Columns = next(self._parts)

    def up_to(self, column: str, last: Any) -> Columns:
        """The next rows, up to the first whose cell is beyond `last`."""
        taken = []
        while True:
            beyond = self._rest[column] > last
            count = int(beyond.argmax()) if beyond.any() else len(beyond)
            taken.append({name: cells[:count] for name, cells in self._rest.items()})
            self._rest = {name: cells[count:] for name, cells in self._rest.items()}
            if beyond.any() or (following := next(self._parts, None)) is None:
                return {name: np.concatenate([part[name] for part in taken]) for name in self._rest}
            self._rest = following

    def is_spent(self) -> bool:
        return not any(len(part["solver"]) for part in (self._rest, *self._parts))
