"""Choosing the beams' axes for traffic.

Beams whose axes are within `reuse_deg` must share the spectrum. Where that leaves demand unmet, neighbours are pushed
apart until they need not, at the price of some gain for their users. A quick schedule tells whether it paid.
Then the scheduler and the fine steering of the axes take turns.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leobp.radio.antennas import beam_gain_db
from leobp.radio.problem import DownlinkState, Schedule, ScheduleProblem
from leobp.radio.propagation import carrier_mbps
from leobp.radio.schedulers.filling import QuickFilling, quick_filling
from leobp.radio.schedulers.interface import best_schedule
from leobp.radio.schedulers.steering import steer_axes
from leobp.radio.settings import Radio
from leobp.runtime.arrays import Floats, Ints
from leobp.world.geometry.earth import chord_of, unit

MOST_BEAMS = 1_000
_ROUNDS = 12
_PATIENCE = 6  # rounds without a gain, before the first one
_WORTHWHILE = 1e-3  # of the goal
_INTERFERENCE_DB = 2.0  # what a link is expected to lose

_TURNS = 3
_EFFORT_OF_A_TURN = 0.2

_FIRST_STEP = 0.3  # of the angle within which users must stay
_REACH = 0.1  # of `reuse_deg`: neighbours push hardest when they are nearly far enough apart
_MEMORY = 0.7  # the share of its pressure that a beam keeps from round to round
_FULL_PUSH = 0.1  # a force of this size moves a beam by a whole step


class _Trial(NamedTuple):
    problem: ScheduleProblem
    filling: QuickFilling


class Aimed(NamedTuple):
    axes: Floats
    schedule: Schedule | None  # that was made with these axes, for the scheduler to start from


def _with_axes(problem: ScheduleProblem, axes: Floats) -> ScheduleProblem:
    gain_db = beam_gain_db(problem.radio, problem.directions, axes[problem.beam_of_user], problem.nadir)
    return replace(problem, axes=axes, snr_db=problem.axis_snr_db + gain_db)


def _try_axes(problem: ScheduleProblem, axes: Floats, seed: int) -> _Trial:
    problem = _with_axes(problem, axes)
    return _Trial(problem, quick_filling(problem, seed))


def _shares_of_the_frame(radio: Radio, snr_db: Floats, demand_mbps: Floats) -> Floats:
    """Return the share of the frame's cells that would meet each user's demand."""
    rate_mbps = carrier_mbps(radio, snr_db - _INTERFERENCE_DB) * radio.channels
    shares: Floats = np.divide(demand_mbps, rate_mbps, out=np.zeros(len(snr_db)), where=rate_mbps > 0)
    return shares


def _need(problem: ScheduleProblem) -> Floats:
    """Return the carriers that would meet each beam's demand, as shares of all cells of the frame."""
    shares = _shares_of_the_frame(problem.radio, problem.snr_db, problem.demand_mbps)
    return np.minimum(np.bincount(problem.beam_of_user, shares, len(problem.axes)), 1.0)


def hosts_that_reuse_spectrum(state: DownlinkState) -> Ints:
    """Return the satellites whose users need more than all cells of the frame.

    The others could give each of their beams cells of its own, and so lack none.
    """
    shares = _shares_of_the_frame(state.radio, state.full_snr_db, state.usable_mbps)
    return np.flatnonzero(np.bincount(state.host[state.beam], shares) > 1)


def _distances(axes: Floats) -> Floats:
    distances: Floats = np.sqrt(np.maximum(2 - 2 * axes @ axes.T, 1e-24))
    return distances


def lack_of_spectrum(problem: ScheduleProblem) -> float:
    """Return by how much beams and their neighbours need more cells than there are; 0 if other axes cannot help."""
    # Without demands, or short of power, a satellite has better uses for its gain.
    radio = problem.radio
    if radio.scheduler != "anneal" or radio.is_short_of_power or not 1 < len(problem.axes) <= MOST_BEAMS:
        return 0.0
    if not np.isfinite(problem.demand_mbps).all():
        return 0.0

    need = _need(problem)
    are_neighbours = _distances(problem.axes) < chord_of(radio.reuse_deg or 0)
    return float(need @ np.maximum(1 - 1 / np.maximum(are_neighbours @ need, 1e-9), 0))


def _shortage(trial: _Trial) -> Floats:
    """Return the share of its need that each beam lacks, beyond one carrier."""
    radio = trial.problem.radio
    needed = _need(trial.problem) * radio.hops * radio.channels
    return np.maximum(needed - trial.filling.carriers - 1, 0) / np.maximum(needed, 1)


def _push(problem: ScheduleProblem, pressure: Floats) -> Floats:
    """Return the force on each axis, of shape (beams, 3).

    Beam j pushes beam i straight away from it with (pᵢ + pⱼ) nⱼ exp(-abs(r - d) / (_REACH r)), up to just beyond d = r.
    Here p is the pressure, n the need, d the chord between the two axes, and r that of `reuse_deg`.
    """
    reuse = chord_of(problem.radio.reuse_deg or 0)
    distance = _distances(problem.axes)
    nearly_apart = np.exp(-np.abs(reuse - distance) / (_REACH * reuse)) * (distance < 1.03 * reuse)
    strength = nearly_apart * (pressure[:, None] + pressure) * _need(problem) / np.maximum(distance, 1e-6)
    np.fill_diagonal(strength, 0)
    push: Floats = strength.sum(axis=1)[:, None] * problem.axes - strength @ problem.axes
    return push


def _move_axes(problem: ScheduleProblem, step: Floats, limit: float) -> Floats:
    """Move each axis by its step or, if that would leave a user beyond the limit, by a shorter one or none."""
    axes = problem.axes.copy()
    for share in (1 / 8, 1 / 4, 1 / 2, 1):
        tried = unit(problem.axes + share * step)
        is_beyond = np.linalg.norm(problem.directions - tried[problem.beam_of_user], axis=1) > limit
        holds_its_users = np.bincount(problem.beam_of_user[is_beyond], minlength=len(axes)) == 0
        axes[holds_its_users] = tried[holds_its_users]
    return axes


def _push_apart(problem: ScheduleProblem, limit: float, seed: int) -> _Trial:
    first = best = latest = _try_axes(problem, problem.axes, seed)
    pressure = np.zeros(len(problem.axes))

    for done in range(_ROUNDS):
        pressure = _MEMORY * pressure + _shortage(latest)
        if not pressure.any() or (done == _PATIENCE and best is first):
            break

        force = _push(latest.problem, pressure)
        direction = force / np.maximum(np.linalg.norm(force, axis=1, keepdims=True), _FULL_PUSH)
        length = _FIRST_STEP * limit * (1 - done / (_ROUNDS + 2))
        latest = _try_axes(problem, _move_axes(latest.problem, length * direction, limit), seed)
        if latest.filling.goal > best.filling.goal:
            best = latest

    return best if best.filling.goal > first.filling.goal * (1 + _WORTHWHILE) else first


def aim_beams(problem: ScheduleProblem, limit_deg: float, seed: int, last: Schedule | None = None) -> Aimed:
    """Choose one satellite's axes for traffic, and return them with a schedule to start from.

    An axis moves only so far that its users stay within the limit. The schedule keeps close to `last`.
    """
    limit = chord_of(limit_deg)
    problem, filling = _push_apart(problem, limit, seed)
    if not 0 < filling.traffic_mbps < problem.demand_mbps.sum() * (1 - 1e-9):
        return Aimed(problem.axes, last)

    quick_radio = problem.radio.model_copy(update={"effort": _EFFORT_OF_A_TURN * problem.radio.effort})
    problem = replace(problem, radio=quick_radio)
    schedule = last
    for _ in range(_TURNS):
        schedule, _ = best_schedule(problem, seed, schedule, keeps_close=last is not None)
        problem = _with_axes(problem, steer_axes(problem, schedule, limit))
    return Aimed(problem.axes, schedule)
