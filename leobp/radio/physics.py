"""The physics that turns a downlink state and its schedule into figures. Each run records the revision that it used."""

from typing import NamedTuple

import numpy as np

from leobp.radio.atmosphere import Atmosphere
from leobp.radio.evaluator import Links, evaluate, links_under
from leobp.radio.flux import Flux, flux_on_the_ground
from leobp.radio.flux_limits import SystemSize, flux_limit, reduction_db
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.settings import Radio
from leobp.radio.transmissions import Transmissions, transmissions_of
from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.earth import Sites, geodetic

REVISION = 2


class Downlink(NamedTuple):
    links: Links
    flux: Flux
    rf_power_w: Floats  # of each satellite, in its busiest hop


class Physics:
    """The physical models of a run. One instance serves the whole run, since it caches each user's climate."""

    atmosphere_type = Atmosphere

    def __init__(self, radio: Radio, size: SystemSize, users: int, moving: bool) -> None:
        self.radio = radio
        self.size = size
        self._atmosphere = None
        if radio.availability:
            self._atmosphere = self.atmosphere_type(
                radio.frequency_ghz, radio.availability, radio.terminal.dish_m, users, moving
            )

    def weather_db(self, users: Ints, places: Sites, elevation_sines: Floats) -> Floats:
        """Return by how much the weather lowers each user's signal and interference against its noise."""
        if self._atmosphere is None:
            return np.zeros(len(users))

        elevation_deg = np.degrees(np.arcsin(np.minimum(elevation_sines, 1)))
        fade = self._atmosphere.fade(users, *geodetic(places.xyz_km), elevation_deg)
        return fade.loss_db + fade.noise_rise_db(self.radio.terminal.noise_k)

    def links(self, state: DownlinkState, lit: Transmissions) -> Links:
        return links_under(state, lit)[0]

    def flux(self, state: DownlinkState, lit: Transmissions) -> Flux:
        return flux_on_the_ground(state, lit, flux_limit(self.radio.frequency_ghz, reduction_db(self.size)))

    def downlink(self, state: DownlinkState, schedule: Schedule) -> Downlink:
        """Return the links, the flux and the RF power under a schedule."""
        satellites = len(state.satellites_km)
        if not len(state.host):
            no_flux = np.full(satellites, np.nan)
            return Downlink(evaluate(state, schedule), Flux(no_flux, no_flux), np.zeros(satellites))

        lit = transmissions_of(state, schedule)
        return Downlink(self.links(state, lit), self.flux(state, lit), state.power_in_each_hop_w(schedule).max(axis=1))
