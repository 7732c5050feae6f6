"""Valid reports of positions, as parallel arrays."""

from dataclasses import dataclass
from typing import Any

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

    @property
    def columns(self) -> dict[str, Any]:
        return {name: column for name, column in vars(self).items() if name != "ids" and column is not None}

    def take(self, which: Bools | Ints) -> "Reports":
        return Reports(self.ids, **{name: column[which] for name, column in self.columns.items()})
