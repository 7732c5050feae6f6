"""Fine steering: with the schedule fixed, each axis in turn takes the small step that does most for all users."""

import math
from typing import NamedTuple

import numpy as np

from leobp.radio.patterns import gain_at
from leobp.radio.problem import Schedule, ScheduleProblem
from leobp.radio.schedulers.filling import frame_with
from leobp.radio.schedulers.frame import Frame, listen, rate_frame
from leobp.radio.schedulers.model import Antenna, LinkModel, antenna_of, model_of, represented_on, worth
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel, shared
from leobp.world.geometry.vectors import Vector, across, between, dot, normalised, row_of, scaled, squared_distance

_DIRECTIONS = 5
_STEPS = (0.3, 0.15, 0.07, 0.03, 0.02)  # as shares of the angle within which users must stay
_APART = 1 + 1e-4  # the tables round an axis, which must not bring two beams within `reuse_deg`

# A beam whose users are content gains nothing from a better link, but may then spare a carrier for a neighbour.
# So the goal also counts what the users would get at lower rates.
_LOWER_RATES = 0.8
_WEIGHT_OF_LOWER_RATES = 0.3


class _Limits(NamedTuple):
    chord: float  # from an axis to its users
    first_user: Ints  # of each beam, and its end: all users count here, not only those of the model
    end_user: Ints
    directions: Floats
    array_normal: Floats  # the nadir for a phased array, and else 0
    signal_per_leak: float  # the model scales a user's own signal


@inner
def _mark_company(frame: Frame, beam: int, shares_a_cell: Bools, is_affected: Bools) -> None:
    """Mark the beams, and the carriers, that share a cell with this beam. It is among them."""
    shares_a_cell[:] = False
    is_affected[:] = False
    for hop in range(len(frame.beam)):
        for index in range(frame.beam.shape[1]):
            if frame.beam[hop, index] == beam:
                for other in range(frame.beam.shape[1]):
                    if frame.channel[hop, other] == frame.channel[hop, index]:
                        is_affected[hop, other] = True
                        shares_a_cell[frame.beam[hop, other]] = True


@inner
def _is_allowed(antenna: Antenna, limits: _Limits, shares_a_cell: Bools, beam: int, axis: Vector) -> bool:
    for user in range(limits.first_user[beam], limits.end_user[beam]):
        if squared_distance(limits.directions[user], axis) > limits.chord**2:
            return False
    for other in range(len(antenna.axes)):
        is_near = squared_distance(antenna.axes[other], axis) < (_APART * antenna.reuse_chord) ** 2
        if is_near and shares_a_cell[other] and other != beam:
            return False
    return True


@shared
def _score_with(
    model: LinkModel,
    frame: Frame,
    antenna: Antenna,
    limits: _Limits,
    shares_a_cell: Bools,
    is_affected: Bools,
    beam: int,
    axis: Vector,
) -> float:
    """Point the beam along the axis, and return what it and its company then add to the goal."""
    downward = dot(axis, limits.array_normal)
    in_antenna = between(scaled(limits.array_normal, downward), axis)
    peak_gain = downward if downward else 1.0
    for other in range(len(antenna.axes)):
        if shares_a_cell[other]:
            for user in range(model.start[other], model.start[other + 1]):
                gain = gain_at(antenna.pattern, squared_distance(antenna.users_in_antenna[user], in_antenna))
                model.leak[beam, user] = antenna.axis_snr[user] * peak_gain * gain
    for user in range(model.start[beam], model.start[beam + 1]):
        model.signal[user] = limits.signal_per_leak * model.leak[beam, user]

    for hop in range(len(frame.beam)):
        for index in range(frame.beam.shape[1]):
            if is_affected[hop, index]:
                first = model.start[frame.beam[hop, index]]
                for seat in range(model.start[frame.beam[hop, index] + 1] - first):
                    frame.peak[first + seat] -= frame.carried[hop, index, seat]
                listen(model, frame, hop, index)

    fair = model.floor > 0
    score = 0.0
    for other in range(len(antenna.axes)):
        if shares_a_cell[other]:
            score += worth(model, other, frame.peak, 1.0, fair)
            score += _WEIGHT_OF_LOWER_RATES * worth(model, other, frame.peak, _LOWER_RATES, fair)
    return score


@kernel
def _steer(model: LinkModel, frame: Frame, antenna: Antenna, limits: _Limits, step: float, first_turn: float) -> None:
    shares_a_cell = np.zeros(len(antenna.axes), np.bool_)
    is_affected = np.zeros(frame.beam.shape, np.bool_)
    for beam in range(len(antenna.axes)):
        _mark_company(frame, beam, shares_a_cell, is_affected)
        start = row_of(antenna.axes, beam)
        first_tangent, second_tangent = across(start)

        best = start
        best_score = _score_with(model, frame, antenna, limits, shares_a_cell, is_affected, beam, start)
        for direction in range(_DIRECTIONS):
            turn = first_turn + 2 * math.pi * direction / _DIRECTIONS
            offset = between(
                scaled(first_tangent, step * math.cos(turn)), scaled(second_tangent, step * math.sin(turn))
            )
            axis = normalised(between(offset, start))
            if _is_allowed(antenna, limits, shares_a_cell, beam, axis):
                score = _score_with(model, frame, antenna, limits, shares_a_cell, is_affected, beam, axis)
                if score > best_score + 1e-9:
                    best = axis
                    best_score = score

        _score_with(model, frame, antenna, limits, shares_a_cell, is_affected, beam, best)
        for coordinate in range(3):
            antenna.axes[beam, coordinate] = best[coordinate]


def steer_axes(problem: ScheduleProblem, schedule: Schedule, limit: float) -> Floats:
    """Return better axes, of shape (beams, 3).

    The schedule stays valid with them, and each user stays within the chord `limit` of its axis.
    """
    radio = problem.radio
    model, beams = model_of(problem)
    antenna = antenna_of(problem, beams, represented_on(problem).users)
    frame = frame_with(model, radio, beams, schedule)
    rate_frame(model, frame)

    limits = _Limits(
        chord=limit,
        first_user=problem.start[beams],
        end_user=problem.start[beams + 1],
        directions=np.ascontiguousarray(problem.directions),
        array_normal=problem.nadir * (radio.antenna == "phased-array"),
        signal_per_leak=float(model.signal[0] / model.leak[0, 0]),
    )
    for turn, share in enumerate(_STEPS):
        _steer(model, frame, antenna, limits, share * limit, float(turn))

    axes = problem.axes.copy()
    axes[beams] = antenna.axes
    return axes
