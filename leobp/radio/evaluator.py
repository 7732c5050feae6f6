"""What each user gets from a schedule. Every recorded rate comes from here, and none from a scheduler."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import kernel
from leobp.common.machine import usable_cores
from leobp.common.sets import by_row
from leobp.geometry.earth import chord_of, elevation_deg, geodetic, ground_hit, sites
from leobp.radio.antennas import as_seen, beam_pattern, scan_gain, terminal_pattern
from leobp.radio.flux import axis_flux_db, flux_limit_db
from leobp.radio.interference import Air, Terminals, on_the_axes, receive
from leobp.radio.problem import Scene, Schedule
from leobp.radio.settings import colours_of

CAUSES = ("signal", "interference", "spectrum", "carriers")
SIGNAL, INTERFERENCE, SPECTRUM, CARRIERS, MET = range(5)
_BEAMS_AT_ONCE = 500


@dataclass(frozen=True)
class Links:
    """For each user of a scene, and the flux on the axis of each beam. NaN where a beam is never lit."""

    sinr_db: Floats
    peak_mbps: Floats
    airtime: Floats
    delivered_mbps: Floats
    cause: Ints
    flux_db: Floats
    flux_limit_db: Floats


def _air(scene: Scene, schedule: Schedule) -> Air:
    radio, satellites, nadirs = scene.radio, len(scene.satellites_km), scene.nadirs[scene.host]
    slots, slot = radio.hops * radio.channels, schedule.hop * radio.channels + schedule.channel
    lit = by_row(scene.host[schedule.beam] * slots + slot, schedule.beam, satellites * slots)
    return Air(
        np.ascontiguousarray(scene.satellites_km),
        scene.nadirs * (radio.antenna == "phased-array"),
        scene.first_beam,
        scene.host,
        np.ascontiguousarray(as_seen(radio, scene.axes, nadirs).T),
        scan_gain(radio, scene.axes, nadirs),
        by_row(schedule.beam, slot, len(scene.host)),
        lit,
        np.diff(lit.start).reshape(satellites, slots).max(axis=1),
        beam_pattern(radio.antenna, radio.width_deg),
        terminal_pattern(radio.dish_wavelengths),
    )


def _received(scene: Scene, air: Air) -> Terminals:
    radio, size, lit = scene.radio, len(scene.beam), np.diff(air.slots.start) > 0
    powers = (10 ** (scene.axis_snr_db / 10) * scene.range_km**2, 10 ** (scene.snr_db / 10))
    users = Terminals(scene.first_user, *scene.users.compact(), *powers, np.full(size, np.inf), np.zeros(size))
    modes = (10 ** (radio.ladder.least_db / 10), radio.ladder.bits, 10 ** (radio.margin_db / 10))
    beams = np.flatnonzero(lit & (np.diff(scene.first_user) > 0))
    with ThreadPoolExecutor(usable_cores()) as pool:
        parts = np.array_split(beams, 1 + len(beams) // _BEAMS_AT_ONCE)
        list(pool.map(lambda part: receive(air, users, part, *modes), parts))
    return users


def _airtime(beam: Ints, need: Floats, beams: int) -> Floats:
    """Equal shares, of which a user takes only what it needs: raise each beam's level until it stands."""
    content = np.zeros(len(need), bool)
    while True:
        left, hungry = 1 - np.bincount(beam, np.where(content, need, 0), beams), np.bincount(beam, ~content, beams)
        level = (left / np.maximum(hungry, 1))[beam]
        if not (now := ~content & (need <= level)).any():
            return np.where(content, need, level)
        content |= now


@kernel
def _lack(
    air: Air, axes: Floats, colour: Ints, colours: int, chord: float, has_room: Ints, channels: int, out: Ints
) -> None:
    """What keeps each beam from one more carrier. `has_room` is of each satellite and hop."""
    taken_for = np.full(has_room.shape[1] * channels, -1)
    for beam in range(len(out)):
        own, out[beam] = air.host[beam], SPECTRUM
        for other in range(air.first_beam[own], air.first_beam[own + 1]):
            gap2 = 0.0
            for axis in range(3):
                gap2 += (axes[beam, axis] - axes[other, axis]) ** 2
            if other == beam or gap2 < chord * chord:
                for slot in air.slots.members[air.slots.start[other] : air.slots.start[other + 1]]:
                    taken_for[slot] = beam
        for hop in range(has_room.shape[1]):
            for channel in range(colour[beam], channels, colours):
                if taken_for[hop * channels + channel] != beam and out[beam] != INTERFERENCE:
                    out[beam] = INTERFERENCE if has_room[own, hop] else CARRIERS


def _causes(scene: Scene, air: Air, bits: Floats) -> Ints:
    """docs/radio.md gives the order."""
    radio, lack = scene.radio, np.empty(len(scene.host), np.int64)
    in_hop = np.diff(air.lit.start[:: radio.channels]).reshape(-1, radio.hops)
    chord, colours = chord_of(radio.reuse_deg or 0), colours_of(radio.scheduler) or 1
    has_room = (in_hop < radio.carriers).astype(np.int64)
    _lack(air, np.ascontiguousarray(scene.axes), scene.colour, colours, chord, has_room, radio.channels, lack)
    clean = radio.ladder.bits_at(scene.snr_db - radio.margin_db)
    halved = bits < 0.5 * clean * np.diff(air.slots.start)[scene.beam]
    return np.select([clean == 0, halved, clean < 1], [SIGNAL, INTERFERENCE, SIGNAL], lack[scene.beam])


def _flux(scene: Scene, air: Air, satellites: int) -> tuple[Floats, Floats]:
    gain, above_km = np.zeros(len(scene.host)), scene.satellites_km[scene.host]
    on_the_axes(air, gain)
    ground = sites(*geodetic(ground_hit(above_km, scene.axes))[:2])
    flux_db = axis_flux_db(scene.radio, np.linalg.norm(above_km - ground.xyz_km, axis=1))
    limit_db = flux_limit_db(scene.radio.frequency_ghz, elevation_deg(above_km, ground), satellites)
    return flux_db + 10 * np.log10(np.where(gain > 0, gain, np.nan)), limit_db


def evaluate(scene: Scene, schedule: Schedule, satellites: int = 1) -> Links:
    """The schedule names beams by their places in the scene. The flux limit depends on the system's `satellites`."""
    if not len(scene.host):
        return Links(*np.empty((4, 0)), np.empty(0, np.int64), *np.empty((2, 0)))  # type: ignore[call-arg]
    radio, air = scene.radio, _air(scene, schedule)
    users = _received(scene, air)
    peak_mbps = users.bits * radio.symbols_mbaud / radio.hops
    need = np.divide(scene.demand_mbps, peak_mbps, out=np.zeros(len(peak_mbps)), where=peak_mbps > 0)
    airtime = _airtime(scene.beam, need, len(scene.host))
    delivered_mbps = airtime * peak_mbps
    cause = np.where(delivered_mbps >= scene.demand_mbps * (1 - 1e-9), MET, _causes(scene, air, users.bits))
    sinr_db = 10 * np.log10(np.where(np.isinf(users.worst), np.nan, users.worst))
    return Links(sinr_db, peak_mbps, airtime, delivered_mbps, cause, *_flux(scene, air, satellites))
