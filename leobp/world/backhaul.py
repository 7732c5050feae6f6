"""A run's gateways and crosslinks, and the network that they form at any time."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from leobp.backhaul.network import Network, network_of
from leobp.backhaul.planes import NO_PAIRS, Neighbours, OrbitsNow, found_neighbours, walker_neighbours
from leobp.backhaul.settings import CrosslinkSettings, GatewaySettings
from leobp.common.arrays import NONE, Floats, Ints
from leobp.geometry.earth import EQUATOR_KM, unit
from leobp.orbits.elements import Elements
from leobp.orbits.fleet import Fleet, Orbits
from leobp.orbits.settings import Walker
from leobp.world.gateways import gateways_of

_ROTATION_RAD_S = 7.292115e-5
_REGROUPING_S = 600.0  # real satellites drift past each other, so their neighbours are found anew this often


def _mean_elements(fleet: Orbits) -> tuple[Floats, Floats]:
    """The altitude and the inclination of each satellite. NaN for an ephemeris."""
    latest = [history[-1] for history in fleet.sets]
    known = [
        (orbit.apogee_km / (1 + orbit.eccentricity) - EQUATOR_KM, orbit.inclination_deg)
        if isinstance(orbit, Elements)
        else (np.nan, np.nan)
        for orbit in latest
    ]
    alt_km, inclination_deg = np.array(known).T
    return alt_km, inclination_deg


def orbits_at(fleet: Orbits, time_s: float) -> OrbitsNow:
    """Nodes are counted from Greenwich. Each element set has its own epoch, so they come from the positions."""
    times_s = np.array([time_s, time_s + 0.1])
    now_km, later_km = fleet.positions(np.arange(len(fleet.ids)), times_s).transpose(1, 0, 2)
    velocity = (later_km - now_km) / 0.1 + np.cross([0, 0, _ROTATION_RAD_S], now_km)
    normal = unit(np.cross(now_km, velocity))

    # An orbit over the equator has no node of its own.
    is_tilted = np.hypot(normal[:, 0], normal[:, 1]) > np.radians(0.3)
    node = np.where(is_tilted, np.arctan2(normal[:, 0], -normal[:, 1]), 0.0)
    to_node = np.column_stack([np.cos(node), np.sin(node), np.zeros(len(node))])
    phase = np.arctan2(np.sum(np.cross(to_node, now_km) * normal, axis=1), np.sum(to_node * now_km, axis=1))

    alt_km, inclination_deg = _mean_elements(fleet)
    # An ephemeris has no mean elements, and its height swings too much to tell planes apart. So all count as level.
    alt_km = np.where(np.isnan(alt_km), np.nanmedian(np.linalg.norm(now_km, axis=1)) - EQUATOR_KM, alt_km)
    inclination_deg = np.where(np.isnan(inclination_deg), np.degrees(np.arccos(normal[:, 2])), inclination_deg)
    return OrbitsNow(alt_km, inclination_deg, np.degrees(node), np.degrees(phase))


def _of_walker_shells(shells: Sequence[Walker], ids: list[str]) -> Neighbours:
    """Their satellites are numbered from 1, and the fleet may have only some of them."""
    place = np.full(sum(shell.satellites for shell in shells), NONE)
    place[np.array(ids, np.int64) - 1] = np.arange(len(ids))

    each = []
    first = 0
    for shell in shells:
        seats = first + np.arange(shell.satellites).reshape(shell.planes, -1)
        each.append(walker_neighbours(seats, shell.phasing, shell.pattern == "star"))
        first += shell.satellites

    def in_the_fleet(parts: tuple[Ints, ...]) -> Ints:
        pairs = place[np.concatenate(parts)]
        present: Ints = pairs[(pairs >= 0).all(axis=1)]
        return present

    return Neighbours(*map(in_the_fleet, zip(*each, strict=True)))


class Backhaul:
    def __init__(
        self,
        fleet: Fleet,
        shells: Sequence[Walker],
        table: pd.DataFrame,
        settings: GatewaySettings,
        crosslinks: CrosslinkSettings | None,
    ) -> None:
        self.fleet = fleet
        self.shells = shells
        self.table = table
        self.gateways = gateways_of(table)
        self.settings = settings
        self.crosslinks = crosslinks

        # Planning looks a few slots ahead of routing.
        self.network = lru_cache(maxsize=8)(self._network)
        self.satellites_km = lru_cache(maxsize=8)(self._satellites_km)
        self._neighbours = lru_cache(maxsize=2)(self._find_neighbours)

    def _satellites_km(self, time_s: float) -> Floats:
        return self.fleet.positions(np.arange(len(self.fleet.ids)), np.array([time_s]))[:, 0]

    def _find_neighbours(self, time_s: float) -> Neighbours:
        if self.crosslinks is None or not isinstance(self.fleet, Orbits):
            return Neighbours(NO_PAIRS, NO_PAIRS)
        if self.shells:
            return _of_walker_shells(self.shells, self.fleet.ids)
        return found_neighbours(orbits_at(self.fleet, time_s))

    def neighbours(self, time_s: float) -> Neighbours:
        return self._neighbours(0.0 if self.shells else time_s - time_s % _REGROUPING_S)

    def _network(self, time_s: float) -> Network:
        satellites_km = self.satellites_km(time_s)
        return network_of(self.gateways, satellites_km, self.neighbours(time_s), self.settings, self.crosslinks)
