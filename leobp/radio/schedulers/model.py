"""What a scheduler knows of one satellite: its beams, their users, and how much each beam disturbs each."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from leobp.radio.antennas import antenna_coordinates, scan_gain
from leobp.radio.patterns import Pattern, beam_pattern, gain_at
from leobp.radio.problem import ScheduleProblem
from leobp.radio.propagation import carrier_mbps
from leobp.radio.settings import Radio, colours_of
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.sets import starts_of
from leobp.world.geometry.earth import chord_of
from leobp.world.geometry.vectors import row_of, squared_distance

CONFLICT = 1e4  # in `coupling`: far more than any sum of gains
RATE_STEPS = 8_192

MOST_BEAMS = 4_000
_MOST_USERS_OF_A_BEAM = 32
_MOST_GAINS = 40_000_000
_TOP_SHANNON_DB = 45


class LinkModel(NamedTuple):
    """One satellite's links as kernels take them. A very full beam is represented by a sample of its users."""

    channels: int
    colours: int
    floor: float  # under `goal: fair`, what is added to a rate before its logarithm is taken; else 0

    # Of each beam.
    colour: Ints
    start: Ints  # of its users
    stands_for: Floats  # its users for each one here

    # Of each user.
    signal: Floats  # in units of the noise, and scaled for `rate`
    demand: Floats

    leak: Any  # (beams, users): the interference that each beam would cause, in units of the noise
    coupling: Any  # (beams, beams): how much two disturb each other
    rate: Floats  # of one carrier, over the square root of the scaled SINR


class Antenna(NamedTuple):
    pattern: Pattern
    reuse_chord: float
    axes: Floats
    axes_in_antenna: Floats  # in its own coordinates, in which all beams have one shape
    users_in_antenna: Floats
    peak_gain: Floats  # of each beam
    axis_snr: Floats  # of each user, if it were on the axis of a beam with the full gain


class Represented(NamedTuple):
    """The beams that are worth lighting, and the users that stand for them."""

    beams: Ints
    start: Ints
    users: Ints
    stands_for: Floats


@lru_cache(maxsize=8)
def _rates(radio: Radio) -> tuple[Floats, float]:
    """Return the table of rates, and the factor that scales an SINR for it. Each entry is the rate at its lower end."""
    top_db = radio.modcod_table.least_db[-1] + 0.01 if radio.modcod_table.names else _TOP_SHANNON_DB
    top = 10 ** ((top_db + radio.margin_db) / 10)
    sinr = np.maximum(np.arange(RATE_STEPS + 1) / RATE_STEPS, 1e-9) ** 2 * top
    return carrier_mbps(radio, 10 * np.log10(sinr)) / radio.hops, RATE_STEPS**2 / top


@kernel
def _couple(model: LinkModel, antenna: Antenna) -> None:
    """Fill in `leak` and `coupling`. Each of two beams adds half of their coupling."""
    for beam in range(len(antenna.axes)):
        axis = row_of(antenna.axes_in_antenna, beam)
        for other in range(len(antenna.axes)):
            harm = 0.0
            for user in range(model.start[other], model.start[other + 1]):
                gain = gain_at(antenna.pattern, squared_distance(row_of(antenna.users_in_antenna, user), axis))
                model.leak[beam, user] = antenna.axis_snr[user] * antenna.peak_gain[beam] * gain
                harm += model.leak[beam, user] / (1 + antenna.axis_snr[user])
            harm /= model.start[other + 1] - model.start[other]

            gap = squared_distance(row_of(antenna.axes, beam), row_of(antenna.axes, other))
            if beam == other or gap < antenna.reuse_chord * antenna.reuse_chord:
                harm = CONFLICT / 2
            model.coupling[beam, other] += harm
            model.coupling[other, beam] += harm


def represented_of(problem: ScheduleProblem, most_beams: int, most_users: Callable[[int], int]) -> Represented:
    """Choose the beams worth lighting, and sample their users.

    `most_users` is told the number of beams, and gives the most users that may stand for one.
    """
    rate = carrier_mbps(problem.radio, problem.snr_db) / problem.radio.hops
    users = np.flatnonzero((rate > 0) & (problem.demand_mbps > 0))
    beam = problem.beam_of_user[users]
    sizes = np.bincount(beam, minlength=len(problem.axes))

    beams = np.flatnonzero(sizes)
    if len(beams) > most_beams:  # then those that would deliver most with one carrier
        demand = np.bincount(beam, problem.demand_mbps[users])[beams]
        mean_rate = np.bincount(beam, rate[users])[beams] / sizes[beams]
        beams = np.sort(beams[np.argsort(-np.minimum(demand, mean_rate), kind="stable")[:most_beams]])

    kept = np.minimum(sizes[beams], most_users(max(len(beams), 1)))
    start = starts_of(kept)
    stands_for = sizes[beams] / kept

    if len(users) > start[-1]:  # a sample, evenly along the signal's strength, from the weakest
        by_strength = users[np.lexsort((problem.snr_db[users], beam))]
        own = np.repeat(np.arange(len(beams)), kept)
        seat = ((np.arange(start[-1]) - start[own]) * stands_for[own]).astype(np.int64)
        users = by_strength[starts_of(sizes)[beams][own] + seat]
    return Represented(beams, start, users, stands_for)


def _demand(problem: ScheduleProblem, represented: Represented) -> Floats:
    """Return the demand of each sampled user, scaled so that the sample has its beam's mean demand."""
    beams, start, users, stands_for = represented
    demand = problem.demand_mbps[users]
    if stands_for.max(initial=1) == 1:
        return demand

    of_all = np.bincount(problem.beam_of_user, problem.demand_mbps)[beams]
    with np.errstate(invalid="ignore"):  # both may be infinite
        factor = np.nan_to_num(of_all / np.add.reduceat(demand, start[:-1]) / stands_for, nan=1.0)
    factor = np.where(stands_for > 1, np.minimum(factor, 1e6), 1.0)
    return demand * np.repeat(factor, np.diff(start))


def antenna_of(problem: ScheduleProblem, beams: Ints, users: Ints) -> Antenna:
    radio = problem.radio
    axes = problem.axes[beams]
    return Antenna(
        pattern=beam_pattern(radio.antenna, radio.width_deg),
        reuse_chord=chord_of(radio.reuse_deg or 0),
        axes=axes,
        axes_in_antenna=antenna_coordinates(radio, axes, problem.nadir),
        users_in_antenna=antenna_coordinates(radio, problem.directions[users], problem.nadir),
        peak_gain=scan_gain(radio, axes, problem.nadir),
        axis_snr=10 ** (problem.axis_snr_db[users] / 10),
    )


def uncoupled_model(problem: ScheduleProblem, represented: Represented) -> LinkModel:
    """Build a model whose `leak` and `coupling` are empty."""
    radio = problem.radio
    rate, scale = _rates(radio)
    demand = _demand(problem, represented)
    return LinkModel(
        channels=radio.channels,
        colours=colours_of(radio.scheduler) or 1,
        floor=1e-6 * min(rate[-1], demand.min(initial=math.inf)) if radio.goal == "fair" else 0.0,
        colour=problem.colour[represented.beams],
        start=represented.start,
        stands_for=represented.stands_for,
        signal=scale * 10 ** (problem.snr_db[represented.users] / 10),
        demand=demand,
        leak=np.empty((0, 0), np.float32),
        coupling=np.empty((0, 0), np.float32),
        rate=rate,
    )


def represented_on(problem: ScheduleProblem) -> Represented:
    """Choose the beams and users for one satellite's scheduler."""
    return represented_of(problem, MOST_BEAMS, lambda beams: min(_MOST_GAINS // beams**2, _MOST_USERS_OF_A_BEAM))


def model_of(problem: ScheduleProblem) -> tuple[LinkModel, Ints]:
    """Return one satellite's model, and the problem's beam for each of the model's."""
    represented = represented_on(problem)
    beams = represented.beams
    model = uncoupled_model(problem, represented)._replace(
        leak=np.empty((len(beams), len(represented.users)), np.float32),
        coupling=np.zeros((len(beams), len(beams)), np.float32),
    )
    _couple(model, antenna_of(problem, beams, represented.users))
    return model, beams


@inner
def rate_under(model: LinkModel, user: int, noise: float) -> float:
    """Return a user's rate on one carrier. `noise` includes the interference."""
    step = int(min(math.sqrt(model.signal[user] / noise), RATE_STEPS))
    return model.rate[step]  # type: ignore[no-any-return]


@inner
def worth(model: LinkModel, beam: int, peak: Floats, scale: float, fair: bool) -> float:
    """Return what a beam adds to the goal, if its users have `scale` times these peak rates and share its time."""
    first = model.start[beam]
    last = model.start[beam + 1]
    each = model.stands_for[beam]

    # Raise the share of time that any one user may have, until the time is used up or all are content.
    level = 0.0
    hungry_before = -1
    while scale > 0:
        time_left = 1.0 / each
        hungry = 0
        for user in range(first, last):
            if peak[user] > 1e-9:
                is_content = model.demand[user] <= level * peak[user] * scale
                time_left -= model.demand[user] / (peak[user] * scale) if is_content else 0.0
                hungry += not is_content
        if hungry == 0 or hungry == hungry_before:
            break
        level = max(time_left / hungry, level)
        hungry_before = hungry

    total = 0.0
    for user in range(first, last):
        delivered = min(model.demand[user], level * peak[user] * scale) if peak[user] > 1e-9 else 0.0
        total += math.log(1 + delivered / model.floor) if fair else delivered
    return each * total  # type: ignore[no-any-return]
