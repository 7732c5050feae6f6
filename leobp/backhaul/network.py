"""The links that could be used at one instant. A satellite is known by its index in the fleet."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leobp.backhaul.crosslinks import choose_crosslinks
from leobp.backhaul.graph import components
from leobp.backhaul.planes import NO_PAIRS, Neighbours
from leobp.backhaul.settings import CrosslinkSettings, GatewaySettings
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.world.geometry.earth import Sites

_PAIRS_AT_ONCE = 2_000_000


class Gateways(NamedTuple):
    names: list[str]
    sites: Sites
    antennas: Ints
    own_masks_deg: Floats  # NaN for a site without an elevation mask of its own

    def masks_deg(self, settings: GatewaySettings) -> Floats:
        """Return each site's elevation mask: its own, or else the scenario's."""
        return np.where(np.isnan(self.own_masks_deg), settings.min_elevation_deg, self.own_masks_deg)


class Sights(NamedTuple):
    """The pairs in which a gateway sees a satellite: by satellite, and then the nearest gateway first."""

    gateway: Ints
    satellite: Ints
    range_km: Floats


class Crosslinks(NamedTuple):
    """The crosslinks, each listed twice: once for each direction."""

    source: Ints
    target: Ints
    range_km: Floats


@dataclass(frozen=True, eq=False)
class Network:
    """The feeder links that are possible at one instant, the crosslinks, and their capacities."""

    satellites: int
    antennas: Ints  # of each gateway
    sights: Sights
    crosslinks: Crosslinks
    feeders: int  # of a satellite
    feeder_mbps: float
    crosslink_mbps: float

    @cached_property
    def island(self) -> Ints:
        """Return each satellite's island: a connected component of the crosslinks, which may be a single satellite."""
        return components(self.satellites, self.crosslinks.source, self.crosslinks.target)

    @cached_property
    def has_a_path(self) -> Bools:
        """Return whether some gateway sees each satellite's island. It may still have no antenna to spare."""
        return np.isin(self.island, self.island[self.sights.satellite])

    def without_crosslinks(self) -> "Network":
        """Return the network of the feeder links alone."""
        return replace(self, crosslinks=Crosslinks(NO_PAIRS[:, 0], NO_PAIRS[:, 1], np.empty(0)), crosslink_mbps=0.0)

    def expected_mbps(self, busy: Ints) -> Floats:
        """Estimate what each satellite could get, if the `busy` ones share the antennas."""
        gateway, satellite, _ = self.sights
        rivals = np.bincount(gateway[np.isin(satellite, busy)], minlength=len(self.antennas))
        shares = np.bincount(satellite, (self.antennas / np.maximum(rivals, 1))[gateway], self.satellites)
        from_the_ground = self.feeder_mbps * np.where(shares > 0, np.floor(shares).clip(1, self.feeders), 0)

        from_neighbours = self.crosslink_mbps * np.bincount(self.crosslinks.target, minlength=self.satellites)
        of_its_island = np.bincount(self.island, from_the_ground)[self.island]
        expected: Floats = np.minimum(from_the_ground + from_neighbours, of_its_island)
        return expected


def _sights(gateways: Sites, satellites_km: Floats, masks_deg: Floats) -> Sights:
    step = max(_PAIRS_AT_ONCE // len(satellites_km), 1)
    above_the_horizon = []
    for first in range(0, len(gateways.up), step):
        up = gateways.up[first : first + step]
        horizon_km = np.sum(up * gateways.xyz_km[first : first + step], axis=1)
        above_the_horizon.append(np.argwhere(up @ satellites_km.T >= horizon_km[:, None]) + np.array([first, 0]))
    gateway, satellite = np.concatenate(above_the_horizon).T

    path_km = satellites_km[satellite] - gateways.xyz_km[gateway]
    range_km = np.linalg.norm(path_km, axis=1)
    sine = np.sum(path_km * gateways.up[gateway], axis=1) / range_km

    order = np.lexsort((range_km, satellite))
    order = order[sine[order] >= np.sin(np.radians(masks_deg))[gateway[order]]]
    return Sights(gateway[order], satellite[order], range_km[order])


def network_of(
    gateways: Gateways,
    satellites_km: Floats,
    neighbours: Neighbours,
    settings: GatewaySettings,
    crosslinks: CrosslinkSettings | None,
) -> Network:
    """Build the network at these positions, of shape (satellites, 3). A satellite at NaN gets no link."""
    pairs = choose_crosslinks(neighbours, satellites_km, crosslinks) if crosslinks else NO_PAIRS
    source, target = np.concatenate([pairs, pairs[:, ::-1]]).T
    range_km = np.linalg.norm(satellites_km[source] - satellites_km[target], axis=1)
    return Network(
        satellites=len(satellites_km),
        antennas=gateways.antennas,
        sights=_sights(gateways.sites, satellites_km, gateways.masks_deg(settings)),
        crosslinks=Crosslinks(source, target, range_km),
        feeders=settings.feeders,
        feeder_mbps=settings.feeder_mbps,
        crosslink_mbps=crosslinks.mbps if crosslinks else 0.0,
    )
