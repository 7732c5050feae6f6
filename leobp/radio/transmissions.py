"""Everything that is lit at one instant, as kernels take it. A cell is one channel in one hop."""

from typing import NamedTuple

import numpy as np

from leobp.radio.antennas import antenna_coordinates, scan_gain
from leobp.radio.patterns import Pattern, beam_pattern, gain_at, terminal_pattern
from leobp.radio.problem import DownlinkState, Schedule
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel, view
from leobp.runtime.sets import Sets, by_row, members_of
from leobp.world.geometry.vectors import Vector, between, dot, scaled, squared_distance


class Transmissions(NamedTuple):
    """The lit beams of all satellites, with their antennas' patterns."""

    satellites_km: Floats
    array_normal: Floats  # of each satellite: the nadir if it has a phased array, and else 0
    first_beam: Ints  # of each satellite
    host: Ints  # the satellite of each beam
    axes: Floats  # (3, beams), in antenna coordinates
    peak_gain: Floats  # of each beam, after the scan loss and as far as it is turned down
    cell_count: int  # in a frame
    cells: Sets  # those in which each beam is lit
    beams: Sets  # those that are lit, for each satellite and then each cell
    is_lit_in: Bools  # (cells, satellites)
    most_in_a_cell: Ints  # of each satellite
    beam_pattern: Pattern
    terminal_pattern: Pattern


def transmissions_of(state: DownlinkState, schedule: Schedule) -> Transmissions:
    radio = state.radio
    satellites = len(state.satellites_km)
    nadirs = state.nadirs[state.host]

    cell_count = radio.hops * radio.channels
    cell = schedule.hop * radio.channels + schedule.channel
    beams = by_row(state.host[schedule.beam] * cell_count + cell, schedule.beam, satellites * cell_count)
    beams_in_each = beams.sizes.reshape(satellites, cell_count)

    return Transmissions(
        satellites_km=np.ascontiguousarray(state.satellites_km),
        array_normal=state.nadirs * (radio.antenna == "phased-array"),
        first_beam=state.first_beam,
        host=state.host,
        axes=np.ascontiguousarray(antenna_coordinates(radio, state.axes, nadirs).T),
        peak_gain=scan_gain(radio, state.axes, nadirs) * state.power_share,
        cell_count=cell_count,
        cells=by_row(schedule.beam, cell, len(state.host)),
        beams=beams,
        is_lit_in=np.ascontiguousarray(beams_in_each.T > 0),
        most_in_a_cell=beams_in_each.max(axis=1),
        beam_pattern=beam_pattern(radio.antenna, radio.width_deg),
        terminal_pattern=terminal_pattern(radio.dish_wavelengths),
    )


def carriers_in_each_hop(lit: Transmissions, hops: int) -> Ints:
    """Return the number of lit carriers, of shape (satellites, hops)."""
    carriers: Ints = lit.beams.sizes.reshape(len(lit.satellites_km), hops, -1).sum(axis=2)
    return carriers


@view
def beams_in_cell(lit: Transmissions, satellite: int, cell: int) -> Ints:
    return members_of(lit.beams, satellite * lit.cell_count + cell)


@inner
def as_the_antenna_sees(lit: Transmissions, satellite: int, direction: Vector) -> Vector:
    """Return the antenna coordinates of a unit vector."""
    normal = lit.array_normal[satellite]
    return between(scaled(normal, dot(direction, normal)), direction)


@inner
def axis_of(lit: Transmissions, beam: int) -> Vector:
    return lit.axes[0, beam], lit.axes[1, beam], lit.axes[2, beam]


@inner
def gain_towards(lit: Transmissions, beam: int, point: Vector) -> float:
    """Return a beam's gain towards a point in antenna coordinates, as a factor."""
    peak: float = lit.peak_gain[beam]
    return peak * gain_at(lit.beam_pattern, squared_distance(axis_of(lit, beam), point))


@kernel
def gains_on_the_axes(lit: Transmissions) -> Floats:
    """Return the total gain of a satellite's beams on the axis of each, in the loudest cell that it is lit in."""
    loudest = np.zeros(len(lit.host))
    gain = np.empty(len(lit.host))
    known_for = np.full(len(lit.host), -1)  # the beam on whose axis each entry of `gain` holds

    for beam in range(len(lit.host)):
        for cell in members_of(lit.cells, beam):
            total = 0.0
            for other in beams_in_cell(lit, lit.host[beam], cell):
                if known_for[other] != beam:
                    gain[other] = gain_towards(lit, other, axis_of(lit, beam))
                    known_for[other] = beam
                total += gain[other]
            loudest[beam] = max(loudest[beam], total)
    return loudest
