"""Revision 1 of the radio's physics. No new run uses it; it lets `verify` recompute the runs that did.

Its weather adds no noise and ignores a terminal's height. Its antenna tables interpolate across jumps. It looks for
the flux on the beams' axes alone, under a limit that holds for small systems. It blames any weak link on the signal.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from leobp.radio.atmosphere import Atmosphere, Climate, Fade, plain_numbers
from leobp.radio.causes import CARRIERS, SIGNAL
from leobp.radio.evaluator import Links, links_under
from leobp.radio.flux import Flux
from leobp.radio.flux_limits import flux_limit, reduction_by_number_db
from leobp.radio.patterns import without_jumps
from leobp.radio.physics import Physics
from leobp.radio.problem import DownlinkState
from leobp.radio.propagation import axis_flux_db
from leobp.radio.transmissions import Transmissions, gains_on_the_axes
from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.earth import elevation_deg, geodetic, ground_hit, sites

OUTDATED = (
    "An earlier leobp computed this run's radio. Its weather added no noise and ignored a terminal's height, and its "
    "power flux density is that on the beams' axes alone. Run it again with --overwrite for today's physics."
)


class _FirstAtmosphere(Atmosphere):
    def _height_and_exposure(self, itur: Any, lat: Floats, lon: Floats, alt_km: Floats) -> tuple[Floats, Floats]:
        terrain_km = plain_numbers(itur.topographic_altitude(lat, lon))
        return np.where(np.abs(alt_km) < 1e-6, terrain_km, alt_km), np.ones(len(lat))

    def _climate_of(self, itur: Any, users: Ints, sites: Floats) -> Climate:
        self._moving = False  # moving users had the climate of their very places
        return super()._climate_of(itur, users, sites)

    def fade(self, users: Ints, lat_deg: Floats, lon_deg: Floats, alt_km: Floats, elevation_deg: Floats) -> Fade:
        loss_db = super().fade(users, lat_deg, lon_deg, alt_km, elevation_deg).loss_db
        return Fade(loss_db, np.zeros(len(users)))


def _interpolated(lit: Transmissions) -> Transmissions:
    return lit._replace(
        beam_pattern=without_jumps(lit.beam_pattern), terminal_pattern=without_jumps(lit.terminal_pattern)
    )


def _with_all_satellites_heard(lit: Transmissions) -> Transmissions:
    """Which faint beams were left out depended also on satellites that shared no cell with the user."""
    return lit._replace(is_lit_in=np.tile(lit.most_in_a_cell > 0, (lit.cell_count, 1)))


class FirstPhysics(Physics):
    atmosphere_type = _FirstAtmosphere

    def links(self, scene: DownlinkState, lit: Transmissions) -> Links:
        links, symptoms = links_under(scene, _with_all_satellites_heard(_interpolated(lit)))
        return replace(links, cause=np.where((links.cause == CARRIERS) & symptoms.weak, SIGNAL, links.cause))

    def flux(self, scene: DownlinkState, lit: Transmissions) -> Flux:
        above_km = scene.satellites_km[scene.host]
        lat_deg, lon_deg, _ = geodetic(ground_hit(above_km, scene.axes))
        ground = sites(lat_deg, lon_deg)

        gain = gains_on_the_axes(_interpolated(lit))
        flux_db = axis_flux_db(self.radio, np.linalg.norm(above_km - ground.xyz_km, axis=1))
        flux_db = flux_db + 10 * np.log10(np.where(gain > 0, gain, np.nan))

        highest_db, margin_db = np.full((2, len(scene.satellites_km)), np.nan)
        np.fmax.at(highest_db, scene.host, flux_db)
        if limit := flux_limit(self.radio.frequency_ghz, reduction_by_number_db(self.size.satellites)):
            np.fmin.at(margin_db, scene.host, limit.at(elevation_deg(above_km, ground)) - flux_db)
        return Flux(highest_db, margin_db)
