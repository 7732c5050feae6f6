"""The traffic on the links that are in use, and what follows from it for each satellite."""

from typing import Any, NamedTuple

import numpy as np

from leobp.backhaul.antennas import Link
from leobp.runtime.arrays import Bools, Floats, Ints

LIGHT_KM_PER_MS = 299.792458


class Traffic(NamedTuple):
    """The traffic on the links in use, with an entry for each link and direction."""

    is_feeder: Bools
    source: Ints  # a gateway for a feeder link, and else a satellite
    target: Ints
    range_km: Floats
    capacity_mbps: Floats
    mbps: Floats

    def where(self, is_kept: Bools) -> "Traffic":
        columns: list[Any] = [column[is_kept] for column in self]
        return Traffic(*columns)

    @property
    def feeder_links(self) -> list[Link]:
        return list(zip(self.source[self.is_feeder].tolist(), self.target[self.is_feeder].tolist(), strict=True))

    def reaches(self, satellites: int) -> Bools:
        """Return whether any link leads to each satellite."""
        return np.bincount(self.target, minlength=satellites) > 0

    def kept_mbps(self, satellites: int) -> Floats:
        """Return what each satellite receives and does not pass on."""
        relayed = ~self.is_feeder
        passed_on = np.bincount(self.source[relayed], self.mbps[relayed], satellites)
        return (np.bincount(self.target, self.mbps, satellites) - passed_on).astype(float)

    def delays_ms(self, satellites: int) -> Floats:
        """Return the delay from the gateways to each satellite, as a mean over its traffic, or NaN without any."""
        from scipy import sparse  # slow to import
        from scipy.sparse.linalg import spsolve

        # A satellite's path length is the mean, over its incoming links, of the link's length plus its source's.
        share = self.mbps / np.bincount(self.target, self.mbps, satellites)[self.target]
        last_link_km = np.bincount(self.target, share * self.range_km, satellites).astype(float)
        relayed = ~self.is_feeder
        ends = (self.target[relayed].astype(np.int32), self.source[relayed].astype(np.int32))
        inherited = sparse.csr_array((share[relayed], ends), shape=(satellites, satellites))

        path_km = spsolve(sparse.eye_array(satellites, format="csr") - inherited, last_link_km)
        return np.where(self.reaches(satellites), path_km / LIGHT_KM_PER_MS, np.nan)
