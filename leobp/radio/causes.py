"""Why a user gets less than it asks for. docs/radio.md gives the rules."""

from typing import NamedTuple

import numpy as np

from leobp.radio.problem import DownlinkState
from leobp.radio.settings import colours_of
from leobp.radio.transmissions import Transmissions, carriers_in_each_hop
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.compiled import kernel
from leobp.runtime.sets import members_of
from leobp.world.geometry.earth import chord_of
from leobp.world.geometry.vectors import squared_distance

CAUSES = ("signal", "interference", "spectrum", "carriers", "terminal", "power", "backhaul")
SIGNAL, INTERFERENCE, SPECTRUM, CARRIERS, TERMINAL, POWER, BACKHAUL, MET = range(8)


class Symptoms(NamedTuple):
    """The facts from which a cause is told. Each array has the shape (users,)."""

    no_mode_closes: Bools  # even at full power and without interference
    halved: Bools  # interference takes over half of the rate
    weak: Bools  # without interference, the best mode carries under one bit per symbol
    lacks_power: Bools  # its satellite could not light one more carrier, with all at full power
    beam_lacks: Ints  # the cause that keeps its beam from one more carrier


@kernel
def _what_beams_lack(
    lit: Transmissions, axes: Floats, colour: Ints, colours: int, reuse_chord: float, has_room: Bools
) -> Ints:
    """Return the cause that keeps each beam from one more carrier. `has_room` has the shape (satellites, hops)."""
    hops = has_room.shape[1]
    channels = lit.cell_count // hops
    lacks = np.full(len(axes), SPECTRUM)
    barred_for = np.full(lit.cell_count, -1)  # the beam that was last found to be barred from each cell

    for beam in range(len(axes)):
        satellite = lit.host[beam]
        for other in range(lit.first_beam[satellite], lit.first_beam[satellite + 1]):
            if other == beam or squared_distance(axes[beam], axes[other]) < reuse_chord * reuse_chord:
                for cell in members_of(lit.cells, other):
                    barred_for[cell] = beam

        for hop in range(hops):
            for channel in range(colour[beam], channels, colours):
                if barred_for[hop * channels + channel] != beam and lacks[beam] != INTERFERENCE:
                    # A scheduler leaves a free carrier dark only if lighting it would do harm.
                    lacks[beam] = INTERFERENCE if has_room[satellite, hop] else CARRIERS
    return lacks


def _beams_that_lack_power(state: DownlinkState, lit: Transmissions) -> Bools:
    radio = state.radio
    if not radio.is_short_of_power:
        return np.zeros(len(state.host), bool)

    in_each_hop_w = carriers_in_each_hop(lit, radio.hops) * radio.carrier_power_w
    has_spent_it = in_each_hop_w.max(axis=1) + radio.carrier_power_w > radio.power_w
    lacks: Bools = has_spent_it[state.host]
    return lacks


def symptoms_of(state: DownlinkState, lit: Transmissions, bits: Floats) -> Symptoms:
    """Return each user's symptoms. `bits` is what it gets per symbol, summed over its carriers."""
    radio = state.radio
    lacks = _what_beams_lack(
        lit,
        np.ascontiguousarray(state.axes),
        state.colour,
        colours_of(radio.scheduler) or 1,
        chord_of(radio.reuse_deg or 0),
        carriers_in_each_hop(lit, radio.hops) < radio.carriers,
    )
    clean_bits = radio.modcod_table.bits_at(state.snr_db - radio.margin_db)
    carriers = lit.cells.sizes[state.beam]
    return Symptoms(
        no_mode_closes=radio.modcod_table.bits_at(state.full_snr_db - radio.margin_db) == 0,
        halved=bits < 0.5 * clean_bits * carriers,
        weak=clean_bits < 1,
        lacks_power=_beams_that_lack_power(state, lit)[state.beam],
        beam_lacks=lacks[state.beam],
    )


def cause_of(symptoms: Symptoms) -> Ints:
    """Return each user's cause, by the first rule that holds.

    A link that closes is not blamed while the carriers are exhausted.
    """
    is_weak = symptoms.weak & (symptoms.beam_lacks != CARRIERS)
    rules = [symptoms.no_mode_closes, symptoms.halved, symptoms.lacks_power, is_weak]
    return np.select(rules, [SIGNAL, INTERFERENCE, POWER, SIGNAL], symptoms.beam_lacks)
