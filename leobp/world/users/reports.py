"""Valid reports of positions, as parallel arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leobp.runtime.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Reports:
    ids: list[str]
    user: Ints  # into `ids`
    time_s: Floats  # NaN where the file gives none
    lat_deg: Floats
    lon_deg: Floats
    alt_km: Floats
    weight: Floats | None = None  # the column of `users.draw.by`
    demand_mbps: Floats | None = None  # NaN where the file gives none
    mask_deg: Floats | None = None  # of a gateway; NaN where the file gives none

    @property
    def columns(self) -> dict[str, Any]:
        """Return the arrays that it has, by name."""
        return {name: column for name, column in vars(self).items() if name != "ids" and column is not None}

    def take(self, which: Bools | Ints) -> "Reports":
        return Reports(self.ids, **{name: column[which] for name, column in self.columns.items()})

    def in_order(self) -> Ints:
        """Return the indices by user, then time, then order in the file. Reports without a time come first."""
        return np.lexsort((np.nan_to_num(self.time_s, nan=-np.inf), self.user))


def joined(parts: list[Reports]) -> Reports:
    """Concatenate reports, without their ids. A column that only some files have is empty for the others."""
    if not parts:
        return Reports([], np.empty(0, np.int64), *np.empty((4, 0)))

    def whole_column(name: str) -> Any:
        return np.concatenate([part.columns.get(name, np.broadcast_to(np.nan, len(part.user))) for part in parts])

    names = dict.fromkeys(name for part in parts for name in part.columns)
    return Reports([], **{name: whole_column(name) for name in names})
