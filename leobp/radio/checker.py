"""The one checker of schedules. It shares no logic with the schedulers."""

from collections.abc import Iterator

import numpy as np

from leobp.radio.problem import DownlinkState, Schedule, ScheduleProblem
from leobp.radio.settings import colours_of
from leobp.runtime.arrays import Ints
from leobp.world.geometry.earth import chord_of

_TOLERANCE_DEG = 1e-7
_ROUNDING = 1 + 1e-9


def _pairs_in_a_cell(problem: ScheduleProblem, schedule: Schedule) -> Iterator[tuple[Ints, Ints]]:
    """Yield the beams of each two carriers that share a channel in a hop, some pairs at a time."""
    beams = len(problem.axes)
    keys = (schedule.hop * problem.radio.channels + schedule.channel) * beams + schedule.beam
    cell, beam = np.divmod(np.sort(keys), beams)

    first = np.arange(len(cell))
    for step in range(1, len(cell)):
        first = first[first + step < len(cell)]
        first = first[cell[first] == cell[first + step]]
        if not len(first):
            return
        yield beam[first], beam[first + step]


def schedule_faults(problem: ScheduleProblem, schedule: Schedule) -> list[str]:
    """Return what is wrong with one satellite's schedule. The list is empty for a valid one."""
    radio = problem.radio
    if not len(schedule.beam):
        return []
    sizes = (len(problem.axes), radio.hops, radio.channels)
    if any(column.min() < 0 or column.max() >= size for column, size in zip(schedule, sizes, strict=True)):
        return ["a carrier has a beam, hop or channel that does not exist"]

    least_chord = chord_of(max((radio.reuse_deg or 0) - _TOLERANCE_DEG, 0))
    twice = 0
    too_near = 0
    for one, other in _pairs_in_a_cell(problem, schedule):
        gap = problem.axes[one] - problem.axes[other]
        is_near = np.einsum("ij,ij->i", gap, gap) < least_chord**2
        twice += int(np.sum(one == other))
        too_near += int(np.sum(is_near & (one != other)))

    colours = colours_of(radio.scheduler)
    miscoloured = int(np.sum(schedule.channel % colours != problem.colour[schedule.beam])) if colours else 0
    counts = {
        "hops with too many carriers": int(np.sum(np.bincount(schedule.hop) > radio.carriers)),
        "carriers listed twice": twice,
        "pairs of beams that share a channel within reuse_deg": too_near,
        "carriers on a channel of another colour": miscoloured,
    }
    return [f"{name}: {count}" for name, count in counts.items() if count]


def power_faults(state: DownlinkState, schedule: Schedule) -> list[str]:
    """Return what is wrong with the powers of all satellites' beams."""
    radio = state.radio
    is_possible = (state.power_w > 0) & (state.power_w <= radio.carrier_power_w * _ROUNDING)
    counts = {
        "beams without power, or with more than the EIRP density allows": int(np.sum(~is_possible)),
        "hops over power_w": int(np.sum(state.power_in_each_hop_w(schedule) > (radio.power_w or np.inf) * _ROUNDING)),
    }
    return [f"{name}: {count}" for name, count in counts.items() if count]
