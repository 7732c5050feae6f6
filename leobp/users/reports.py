"""Valid reports of positions, as parallel arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints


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

    @property
    def columns(self) -> dict[str, Any]:
        return {name: column for name, column in vars(self).items() if name != "ids" and column is not None}

    def take(self, which: Bools | Ints) -> "Reports":
        return Reports(self.ids, **{name: column[which] for name, column in self.columns.items()})


def joined(parts: list[Reports]) -> Reports:
    """Without ids. A column that only some files have is empty for the others."""
    names = dict.fromkeys(name for part in parts for name in part.columns)
    empty = [np.broadcast_to(np.nan, len(part.user)) for part in parts]
    columns = {name: [part.columns.get(name, none) for part, none in zip(parts, empty, strict=True)] for name in names}
    return Reports([], **{name: np.concatenate(pieces) for name, pieces in columns.items()})
