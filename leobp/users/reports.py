"""Valid reports of positions, as parallel arrays."""

from dataclasses import dataclass

from leobp.common.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Reports:
    ids: list[str]
    user: Ints  # into `ids`
    time_s: Floats  # NaN where the file gives none
    lat_deg: Floats
    lon_deg: Floats
    alt_km: Floats

    def take(self, which: Bools | Ints) -> "Reports":
        columns = (self.user, self.time_s, self.lat_deg, self.lon_deg, self.alt_km)
        return Reports(self.ids, *(column[which] for column in columns))  # type: ignore[arg-type]
