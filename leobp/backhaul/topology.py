"""A run's gateways and crosslinks, and the network that they form at any time."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from leobp.backhaul.antennas import worth_connecting
from leobp.backhaul.crosslinks import clearances_km, lengths_km
from leobp.backhaul.gateways import gateways_of
from leobp.backhaul.network import Network, network_of
from leobp.backhaul.planes import Neighbours, OrbitsNow, find_neighbours, no_neighbours
from leobp.backhaul.settings import CrosslinkSettings, GatewaySettings
from leobp.backhaul.survey import Survey, survey_of
from leobp.radio.propagation import axis_snr_db, carrier_mbps
from leobp.radio.settings import Radio
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.world.geometry.earth import EQUATOR_KM, unit
from leobp.world.orbits.elements import MU_KM3_S2, Elements
from leobp.world.orbits.fleet import Fleet, Orbits
from leobp.world.orbits.settings import Walker
from leobp.world.world import World

_ROTATION_RAD_S = 7.292115e-5
_REGROUPING_S = 600.0  # real satellites drift past each other, so their neighbours are found anew this often
_INSTANTS_IN_AN_ORBIT = 96
_RANGE_MARGIN = 1.001  # for the peak of a distance between two of those instants


def _mean_elements(fleet: Orbits) -> tuple[Floats, Floats]:
    """Return the altitude and the inclination of each satellite, or NaN for an ephemeris."""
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
    """Return each satellite's orbit at an instant.

    Nodes are counted from Greenwich. Each element set has its own epoch, so they come from the positions.
    """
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


class Backhaul:
    """A run's gateways and crosslinks. `network(time_s)` gives the links that are possible at an instant."""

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
            return no_neighbours(len(self.fleet.ids))
        return find_neighbours(orbits_at(self.fleet, time_s))

    def neighbours(self, time_s: float) -> Neighbours:
        """Return the neighbours at that time. Those of Walker shells never change."""
        return self._neighbours(0.0 if self.shells else time_s - time_s % _REGROUPING_S)

    def _network(self, time_s: float) -> Network:
        satellites_km = self.satellites_km(time_s)
        return network_of(self.gateways, satellites_km, self.neighbours(time_s), self.settings, self.crosslinks)

    def survey(self, time_s: float = 0.0) -> Survey | None:
        """Return the state of the crosslinks at that time, or None for a run without any."""
        if self.crosslinks is None:
            return None
        return survey_of(self.network(time_s), self.neighbours(time_s), self.satellites_km(time_s), self.crosslinks)

    def range_needed_km(self) -> float | None:
        """Return the least `crosslinks.max_range_km` that links all neighbours which only the range keeps apart.

        It holds through a whole orbit. It is None if the range keeps no neighbours apart.
        """
        pairs = self.neighbours(0.0).pairs
        if self.crosslinks is None or not len(pairs):
            return None

        radius_km = np.nanmax(np.linalg.norm(self.satellites_km(0.0), axis=1))
        period_s = 2 * math.pi * math.sqrt(radius_km**3 / MU_KM3_S2)
        farthest_km = 0.0
        for time_s in np.linspace(0, period_s, _INSTANTS_IN_AN_ORBIT, endpoint=False).tolist():
            satellites_km = self._satellites_km(time_s)
            too_far = pairs[lengths_km(pairs, satellites_km) > max(self.crosslinks.max_range_km, farthest_km)]
            in_sight = too_far[clearances_km(too_far, satellites_km) >= self.crosslinks.clearance_km]
            farthest_km = lengths_km(in_sight, satellites_km).max(initial=farthest_km)
        return float(math.ceil(_RANGE_MARGIN * farthest_km)) if farthest_km else None


def to_be_connected(world: World, association: Ints, time_s: float) -> Bools:
    """Return whether each satellite of the fleet gets a path to a gateway when antennas are short.

    Planning and routing both go by this. `association` has each user's satellite, or NONE.

    Where a radio aims for the most traffic, the antennas go by an estimate of that. Otherwise they go by the users.
    """
    network = world[Backhaul].network(time_s)
    users = np.flatnonzero(association >= 0)
    satellite = association[users]

    radio = world.get(Radio)
    if radio is None or radio.goal == "fair":
        count = np.bincount(satellite, minlength=network.satellites).astype(float)
        return worth_connecting(network, count, is_traffic=False)

    path_km = world[Backhaul].satellites_km(time_s)[satellite] - world.users.at(time_s).xyz_km[users]
    rate_mbps = np.maximum(carrier_mbps(radio, axis_snr_db(radio, np.linalg.norm(path_km, axis=1))), 1e-9)
    usable_mbps = np.minimum(world.asked_mbps(time_s)[users], radio.terminal.max_mbps or np.inf)
    carriers = np.minimum(usable_mbps / rate_mbps, radio.channels)

    wanted = np.bincount(satellite, carriers, network.satellites)
    share_lit = radio.carriers / np.maximum(wanted, radio.carriers)
    expected_mbps = share_lit * np.bincount(satellite, carriers * rate_mbps, network.satellites)
    return worth_connecting(network, expected_mbps, is_traffic=True)
