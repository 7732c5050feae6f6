"""Filling a frame one carrier at a time, each for the beam that gains most from it."""

import math
from typing import NamedTuple

import numpy as np

from leobp.radio.problem import Schedule, ScheduleProblem
from leobp.radio.schedulers.frame import Frame, Rated, dark_frame, enter, rate_frame
from leobp.radio.schedulers.model import CONFLICT, RATE_STEPS, LinkModel, model_of, worth
from leobp.radio.settings import Radio
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, kernel

_ROUNDS = 3
_FIRST_CARRIER = 1e9  # under `goal: fair`, no beam gets a second before each has one
_HANDICAP = 5e-4  # for each carrier that a beam has: of beams that gain about the same, those with few come first


@inner
def _free_cell(model: LinkModel, frame: Frame, beam: int, begin: int, quietest: bool) -> int:
    """Return a cell in which the beam may be lit, or NONE.

    It is the first from `begin` on, the hops running fastest; or, with `quietest`, that where the beam disturbs least.
    """
    hops = len(frame.in_hop)
    hop = begin % hops
    channel = begin // hops % model.channels

    best = NONE
    least = CONFLICT / 2
    for _ in range(hops * model.channels):
        cell = hop * model.channels + channel
        is_better = frame.in_hop[hop] < frame.beam.shape[1] and frame.cost[cell, beam] < least
        if is_better and (model.colours == 1 or channel % model.colours == model.colour[beam]):
            best = cell
            least = frame.cost[cell, beam]
            if not quietest or least < 1e-9:
                break

        hop += 1
        if hop == hops:
            hop = 0
            channel = (channel + 1) % model.channels
    return best


@inner
def _gain(model: LinkModel, beam: int, rate: Floats, lit: int) -> float:
    """Return what a beam gains from one more carrier."""
    fair = model.floor > 0
    gain = worth(model, beam, rate, lit + 1.0, fair) - worth(model, beam, rate, float(lit), fair)
    return gain + _FIRST_CARRIER if fair and lit == 0 else gain


@kernel
def _allot(model: LinkModel, frame: Frame, rate: Floats, gain: Floats, begin: int, quietest: bool) -> None:
    """Hand out the free carriers greedily. `rate` is what each user is expected to get from one carrier."""
    for beam in range(len(gain)):
        gain[beam] = _gain(model, beam, rate, frame.lit[beam])
    carriers_left = frame.beam.size
    for lit in frame.in_hop:
        carriers_left -= lit

    while carriers_left:
        best = NONE
        most = 1e-9
        for beam in range(len(gain)):
            handicap = 1 + _HANDICAP * frame.lit[beam]
            if gain[beam] > most * handicap:
                best = beam
                most = gain[beam] / handicap
        if best < 0:
            return

        cell = _free_cell(model, frame, best, begin, quietest)
        if cell < 0:
            gain[best] = 0.0
            continue
        enter(model, frame, best, cell // model.channels, cell % model.channels)
        gain[best] = _gain(model, best, rate, frame.lit[best])
        carriers_left -= 1
        begin += 1


@kernel
def _adopt(model: LinkModel, frame: Frame, beam: Ints, hop: Ints, channel: Ints) -> None:
    for at in range(len(beam)):
        is_free = frame.cost[hop[at] * model.channels + channel[at], beam[at]] < CONFLICT / 2
        if is_free and frame.in_hop[hop[at]] < frame.beam.shape[1]:
            enter(model, frame, beam[at], hop[at], channel[at])


def frame_with(model: LinkModel, radio: Radio, beams: Ints, schedule: Schedule) -> Frame:
    """Return a frame with the schedule's allowed carriers. `beams` has the problem's beam for each of the model's."""
    frame = dark_frame(model, radio)
    kept = np.isin(schedule.beam, beams)
    _adopt(model, frame, np.searchsorted(beams, schedule.beam[kept]), schedule.hop[kept], schedule.channel[kept])
    return frame


def _clean_rate(model: LinkModel) -> Floats:
    """Return each user's rate on one carrier, without interference."""
    return model.rate[np.minimum(np.sqrt(model.signal), RATE_STEPS).astype(np.int64)]


def _expected_rate(model: LinkModel, frame: Frame) -> Floats:
    """Return what a carrier gives each user in this frame, but never 0; in a dark beam, nearly its clean rate."""
    clean = _clean_rate(model)
    lit = np.repeat(frame.lit, np.diff(model.start))
    return np.where(lit > 0, np.maximum(frame.peak / np.maximum(lit, 1), 0.05 * clean), 0.9 * clean)


def top_up(model: LinkModel, frame: Frame, begin: int, quietest: bool) -> Rated:
    """Give free carriers to the beams that lack some, as the rates now are."""
    rate_frame(model, frame)
    _allot(model, frame, _expected_rate(model, frame), np.empty(len(frame.lit)), begin, quietest)
    return rate_frame(model, frame)


def fill_frame(model: LinkModel, radio: Radio, begin: int, quietest: bool) -> Rated:
    """Return the best of a few greedy fillings, each of which expects a little less than the rates of the last."""
    wanted_mbps = float(np.sum(np.repeat(model.stands_for, np.diff(model.start)) * model.demand))
    rounds = _ROUNDS if wanted_mbps < math.inf else 1

    fillings = []
    rate = _clean_rate(model)
    for _ in range(rounds):
        frame = dark_frame(model, radio)
        _allot(model, frame, rate, np.empty(len(frame.lit)), begin, quietest)
        fillings.append(rate_frame(model, frame))
        if fillings[-1].traffic_mbps >= wanted_mbps * (1 - 1e-9):
            break
        rate = 0.98 * _expected_rate(model, frame)
    return max(fillings, key=lambda filling: filling.goal)


class QuickFilling(NamedTuple):
    """The outcome of a greedy schedule, before any annealing."""

    goal: float
    traffic_mbps: float
    carriers: Floats  # of each beam


def quick_filling(problem: ScheduleProblem, seed: int) -> QuickFilling:
    """Schedule a satellite greedily, and return how well that does."""
    carriers = np.zeros(len(problem.axes))
    model, beams = model_of(problem)
    if not len(beams):
        return QuickFilling(0.0, 0.0, carriers)

    filling = fill_frame(model, problem.radio, seed, quietest=problem.radio.scheduler == "anneal")
    carriers[beams] = filling.frame.lit
    return QuickFilling(filling.goal, filling.traffic_mbps, carriers)
