"""A schedule under construction, with what it delivers on this satellite alone.

A slot is one channel in one hop. Each hop has a row of places for its carriers.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.geometry.earth import chord_of
from leobp.radio.antennas import antenna_coordinates, scan_gain
from leobp.radio.patterns import Pattern, beam_pattern, gain_at
from leobp.radio.problem import Schedule, ScheduleProblem
from leobp.radio.propagation import carrier_mbps
from leobp.radio.settings import Radio, colours_of

CONFLICT = 1e4  # in `coupling`: far more than any sum of gains
MOST_BEAMS, _MOST_USERS_OF_A_BEAM, _MOST_GAINS = 4_000, 32, 40_000_000
_RATE_STEPS = 8_192


class Model(NamedTuple):
    """What does not change. A very full beam is represented by a sample of its users."""

    channels: int
    colours: int
    floor: float  # under `goal: fair`, what is added to a rate before its logarithm is taken; else 0
    colour: Ints
    start: Ints
    stands_for: Floats  # of each beam: its users for each one here
    signal: Floats  # in units of the noise, and scaled for `rate`
    demand: Floats
    leak: Any  # (beams, users): the interference that each beam would cause, in units of the noise
    coupling: Any  # (beams, beams): how much two disturb each other
    rate: Floats  # of one carrier, over the square root of the scaled SINR


class Frame(NamedTuple):
    beam: Ints  # (hops, places), or -1
    channel: Ints
    noise: Floats  # (hops, places, users of a beam): noise and interference
    carried: Floats  # the same shape: the rate
    in_hop: Ints
    lit: Ints  # the carriers of each beam
    cost: Floats  # (slots, beams): the coupling with what is lit there
    peak: Floats  # of each user


@lru_cache(maxsize=8)
def _rates(radio: Radio) -> tuple[Floats, float]:
    """The table, and the factor for an SINR. Each entry is the rate at its lower end."""
    top = 10 ** (((radio.ladder.least_db[-1] + 0.01 if radio.ladder.names else 45) + radio.margin_db) / 10)
    sinr = np.maximum(np.arange(_RATE_STEPS + 1) / _RATE_STEPS, 1e-9) ** 2 * top
    return carrier_mbps(radio, 10 * np.log10(sinr)) / radio.hops, _RATE_STEPS**2 / top


@kernel
def _couple(
    model: Model,
    seen: Floats,
    axes: Floats,
    true_axes: Floats,
    peak: Floats,
    power: Floats,
    pattern: Pattern,
    chord: float,
) -> None:
    for beam in range(len(axes)):
        for other in range(len(axes)):
            total = gap2 = 0.0
            for user in range(model.start[other], model.start[other + 1]):
                distance2 = 0.0
                for axis in range(3):
                    distance2 += (seen[user, axis] - axes[beam, axis]) ** 2
                model.leak[beam, user] = power[user] * peak[beam] * gain_at(pattern, distance2)
                total += model.leak[beam, user] / (1 + power[user])
            for axis in range(3):
                gap2 += (true_axes[beam, axis] - true_axes[other, axis]) ** 2
            total = (
                CONFLICT / 2
                if beam == other or gap2 < chord * chord
                else total / (model.start[other + 1] - model.start[other])
            )
            model.coupling[beam, other] += total
            model.coupling[other, beam] += total


def _represented(problem: ScheduleProblem) -> tuple[Ints, Ints, Ints, Floats]:
    """The beams that are worth lighting, where their users here begin, those users, and how many each stands for."""
    rate = carrier_mbps(problem.radio, problem.snr_db) / problem.radio.hops
    users = np.flatnonzero((rate > 0) & (problem.demand_mbps > 0))
    beam = np.searchsorted(problem.start, users, "right") - 1
    sizes = np.bincount(beam, minlength=len(problem.axes))
    beams = np.flatnonzero(sizes)
    if len(beams) > MOST_BEAMS:
        worth = np.minimum(
            np.bincount(beam, problem.demand_mbps[users])[beams], np.bincount(beam, rate[users])[beams] / sizes[beams]
        )
        beams = np.sort(beams[np.argsort(-worth, kind="stable")[:MOST_BEAMS]])
    kept = np.minimum(sizes[beams], min(_MOST_GAINS // max(len(beams), 1) ** 2, _MOST_USERS_OF_A_BEAM))
    start, stands_for = np.append(0, np.cumsum(kept)), sizes[beams] / kept
    if len(users) > start[-1]:  # evenly along the signal's strength, from the weakest
        users, own = users[np.lexsort((problem.snr_db[users], beam))], np.repeat(np.arange(len(beams)), kept)
        seat = ((np.arange(start[-1]) - start[own]) * stands_for[own]).astype(np.int64)
        users = users[(np.cumsum(sizes) - sizes)[beams][own] + seat]
    return beams, start, users, stands_for


def model_of(problem: ScheduleProblem) -> tuple[Model, Ints]:
    """With the problem's beam for each of the model's."""
    radio, (beams, start, users, stands_for) = problem.radio, _represented(problem)
    (rate, scale), axes, demand = _rates(radio), problem.axes[beams], problem.demand_mbps[users]
    if stands_for.max(initial=1) > 1:  # a sample has its beam's mean demand
        total = np.bincount(np.searchsorted(problem.start, np.arange(problem.size), "right") - 1, problem.demand_mbps)
        with np.errstate(invalid="ignore"):
            factor = np.nan_to_num(total[beams] / np.add.reduceat(demand, start[:-1]) / stands_for, nan=1.0)
        demand = demand * np.repeat(np.where(stands_for > 1, np.minimum(factor, 1e6), 1.0), np.diff(start))
    floor = 1e-6 * min(rate[-1], demand.min(initial=math.inf)) if radio.goal == "fair" else 0.0
    leak, coupling = np.empty((len(beams), len(users)), np.float32), np.zeros((len(beams), len(beams)), np.float32)
    signal, colours = scale * 10 ** (problem.snr_db[users] / 10), colours_of(radio.scheduler) or 1
    model = Model(
        radio.channels, colours, floor, problem.colour[beams], start, stands_for, signal, demand, leak, coupling, rate
    )
    seen, peak = (
        antenna_coordinates(radio, problem.directions[users], problem.nadir),
        scan_gain(radio, axes, problem.nadir),
    )
    power, chord = 10 ** (problem.axis_snr_db[users] / 10), chord_of(radio.reuse_deg or 0)
    _couple(
        model,
        seen,
        antenna_coordinates(radio, axes, problem.nadir),
        axes,
        peak,
        power,
        beam_pattern(radio.antenna, radio.width_deg),
        chord,
    )
    return model, beams


def dark_frame(model: Model, radio: Radio) -> Frame:
    beams, widest = len(model.colour), int(np.diff(model.start).max())
    places = (radio.hops, min(radio.carriers, beams * radio.channels))
    noise, carried = np.empty((2, *places, widest))
    in_hop, lit, cost = (
        np.zeros(radio.hops, np.int64),
        np.zeros(beams, np.int64),
        np.zeros((radio.hops * radio.channels, beams)),
    )
    return Frame(
        np.full(places, -1), np.full(places, -1), noise, carried, in_hop, lit, cost, np.zeros(len(model.signal))
    )


def schedule_of(frame: Frame, beams: Ints) -> Schedule:
    hop, place = np.nonzero(frame.beam >= 0)
    return Schedule(beams[frame.beam[hop, place]], hop, frame.channel[hop, place])


@inner
def enter(model: Model, frame: Frame, beam: int, hop: int, channel: int) -> int:
    """Light a carrier without working out any rate; return its place."""
    place = 0
    while frame.beam[hop, place] >= 0:
        place += 1
    frame.beam[hop, place], frame.channel[hop, place] = beam, channel
    frame.in_hop[hop] += 1
    frame.lit[beam] += 1
    cost, coupling = frame.cost[hop * model.channels + channel], model.coupling[beam]
    for other in range(len(cost)):
        cost[other] += coupling[other]
    return place


@inner
def leave(model: Model, frame: Frame, hop: int, place: int) -> None:
    beam = frame.beam[hop, place]
    cost, coupling = frame.cost[hop * model.channels + frame.channel[hop, place]], model.coupling[beam]
    for other in range(len(cost)):
        cost[other] -= coupling[other]
    frame.beam[hop, place] = frame.channel[hop, place] = -1
    frame.in_hop[hop] -= 1
    frame.lit[beam] -= 1


@inner
def disturb(model: Model, frame: Frame, hop: int, place: int, by: int, sign: float) -> None:
    beam = frame.beam[hop, place]
    noise, leak = frame.noise[hop, place], model.leak[by, model.start[beam] : model.start[beam + 1]]
    for seat in range(len(leak)):
        noise[seat] += sign * leak[seat]


@inner
def rerate(model: Model, frame: Frame, hop: int, place: int) -> None:
    first, last = model.start[frame.beam[hop, place]], model.start[frame.beam[hop, place] + 1]
    noise, carried = frame.noise[hop, place], frame.carried[hop, place]
    for seat in range(last - first):
        rate = model.rate[int(min(math.sqrt(model.signal[first + seat] / noise[seat]), _RATE_STEPS))]
        frame.peak[first + seat] += rate - carried[seat]
        carried[seat] = rate


@inner
def listen(model: Model, frame: Frame, hop: int, place: int) -> None:
    """Work out the rates of a carrier that has none yet."""
    frame.noise[hop, place], frame.carried[hop, place] = 1.0, 0.0
    for other in range(frame.beam.shape[1]):
        if frame.channel[hop, other] == frame.channel[hop, place] and other != place:
            disturb(model, frame, hop, place, frame.beam[hop, other], 1.0)
    rerate(model, frame, hop, place)


@inner
def worth(model: Model, beam: int, peak: Floats, scale: float, fair: bool) -> float:
    """What a beam adds to the goal, if its users have `scale` times these peak rates and share its time."""
    first, last, each = model.start[beam], model.start[beam + 1], model.stands_for[beam]
    level, before = 0.0, -1
    while scale > 0:
        left, hungry = 1.0 / each, 0
        for user in range(first, last):
            if peak[user] > 1e-9:
                content = model.demand[user] <= level * peak[user] * scale
                left -= model.demand[user] / (peak[user] * scale) if content else 0.0
                hungry += not content
        if hungry == 0 or hungry == before:
            break
        level, before = max(left / hungry, level), hungry
    total = 0.0
    for user in range(first, last):
        delivered = min(model.demand[user], level * peak[user] * scale) if peak[user] > 1e-9 else 0.0
        total += math.log(1 + delivered / model.floor) if fair else delivered
    return each * total  # type: ignore[no-any-return]


@kernel
def rated(model: Model, frame: Frame) -> tuple[float, float]:
    """Work out every rate afresh; return the goal, and the traffic."""
    frame.peak[:], goal, traffic = 0.0, 0.0, 0.0
    for hop in range(len(frame.beam)):
        for place in range(frame.beam.shape[1]):
            if frame.beam[hop, place] >= 0:
                listen(model, frame, hop, place)
    for beam in range(len(frame.lit)):
        goal += worth(model, beam, frame.peak, 1.0, model.floor > 0)
        traffic += worth(model, beam, frame.peak, 1.0, False)
    return goal, traffic
