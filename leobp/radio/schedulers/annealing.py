"""Simulated annealing on a frame. A move switches a few carriers, and is judged by what the users then get."""

import math
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel, shared
from leobp.common.random_stream import below, uniform
from leobp.radio.schedulers.frame import CONFLICT, Frame, Model, disturb, enter, leave, listen, rerate, worth

_MOST_SWITCHES, _SLOTS_TRIED, _DRAWS = 8, 48, 5
_SWITCHES, _TOUCHED, _MOVE = range(3)


class _Move(NamedTuple):
    random: Ints
    counters: Ints
    switched: Ints  # (switches, 4): beam, hop, channel, and whether it was lit
    touched: Ints  # the beams whose rates changed
    touched_in: Ints
    worth: Floats  # of each beam, before the move
    trial: Floats  # and after


@inner
def _touch(move: _Move, beam: int) -> None:
    if move.touched_in[beam] != move.counters[_MOVE]:
        move.touched_in[beam], move.touched[move.counters[_TOUCHED]] = move.counters[_MOVE], beam
        move.counters[_TOUCHED] += 1


@shared
def _switch(model: Model, frame: Frame, move: _Move, beam: int, hop: int, channel: int, on: int) -> None:
    for place in range(frame.beam.shape[1]):
        if frame.channel[hop, place] != channel:
            continue
        if frame.beam[hop, place] == beam:
            for seat in range(model.start[beam + 1] - model.start[beam]):
                frame.peak[model.start[beam] + seat] -= frame.carried[hop, place, seat]
            leave(model, frame, hop, place)
        else:
            disturb(model, frame, hop, place, beam, 2.0 * on - 1)
            rerate(model, frame, hop, place)
            _touch(move, frame.beam[hop, place])
    if on:
        listen(model, frame, hop, enter(model, frame, beam, hop, channel))
    _touch(move, beam)


@inner
def _do(model: Model, frame: Frame, move: _Move, beam: int, hop: int, channel: int, on: int) -> None:
    log = move.switched[move.counters[_SWITCHES]]
    log[0], log[1], log[2], log[3] = beam, hop, channel, on
    move.counters[_SWITCHES] += 1
    _switch(model, frame, move, beam, hop, channel, on)


@inner
def _put_out(model: Model, frame: Frame, move: _Move, hop: int, place: int) -> int:
    beam = frame.beam[hop, place]
    _do(model, frame, move, beam, hop, frame.channel[hop, place], 0)
    return beam  # type: ignore[no-any-return]


@inner
def _change(model: Model, frame: Frame, move: _Move, beam: int, by: int) -> float:
    """About what a beam gains by so many more carriers."""
    if frame.lit[beam] == 0:
        return math.inf if uniform(move.random) < 0.1 or model.floor > 0 else 0.0
    return worth(model, beam, frame.peak, 1 + by / frame.lit[beam], model.floor > 0) - move.worth[beam]  # type: ignore[no-any-return]


@inner
def _quiet_slot(model: Model, frame: Frame, move: _Move, beam: int, first: int, count: int, limit: float) -> int:
    """The quietest of some of the slots from `first` on, if it costs less than the limit."""
    best, offset = -1, below(move.random, count)
    for step in range(min(count, _SLOTS_TRIED)):
        slot = first + ((offset + step) % count if count <= _SLOTS_TRIED else below(move.random, count))
        if frame.cost[slot, beam] < limit:
            best, limit = slot, frame.cost[slot, beam]
    return best


@inner
def _least_missed(model: Model, frame: Frame, move: _Move, hop: int) -> int:
    """Of a few places in a full hop."""
    best, least = 0, -math.inf
    for _ in range(_DRAWS):
        place = below(move.random, frame.beam.shape[1])
        change = _change(model, frame, move, frame.beam[hop, place], -1)
        if change > least:
            best, least = place, change
    return best


@inner
def _light(model: Model, frame: Frame, move: _Move, beam: int, by_need: bool) -> int:
    """Light a beam in a quiet slot. Return the beam that had to make room, or -1."""
    slot = _quiet_slot(model, frame, move, beam, 0, len(frame.cost), 1.5 * CONFLICT)
    if slot < 0:
        return -1
    hop, channel, ousted = slot // model.channels, slot % model.channels, -1
    for place in range(frame.beam.shape[1] if frame.cost[slot, beam] > CONFLICT / 2 else 0):
        if frame.channel[hop, place] == channel and model.coupling[beam, frame.beam[hop, place]] > CONFLICT / 2:
            ousted = place
    if ousted < 0 and frame.in_hop[hop] == frame.beam.shape[1]:
        ousted = _least_missed(model, frame, move, hop) if by_need else below(move.random, frame.beam.shape[1])
    ousted = -1 if ousted < 0 else _put_out(model, frame, move, hop, ousted)
    _do(model, frame, move, beam, hop, channel, 1)
    return ousted


@inner
def _relight(model: Model, frame: Frame, move: _Move, beam: int, hop: int) -> None:
    if beam >= 0 and frame.in_hop[hop] < frame.beam.shape[1]:
        slot = _quiet_slot(model, frame, move, beam, hop * model.channels, model.channels, CONFLICT / 2)
        if slot >= 0:
            _do(model, frame, move, beam, hop, slot % model.channels, 1)


@inner
def _propose(model: Model, frame: Frame, move: _Move) -> None:
    """One more carrier for a beam that lacks some; or a carrier goes out, and mostly comes back elsewhere."""
    kind, beam = uniform(move.random), -1
    hop, place = below(move.random, len(frame.beam)), below(move.random, frame.beam.shape[1])
    if kind < 0.4 or frame.beam[hop, place] < 0:
        most = 1e-9
        for _ in range(_DRAWS):
            other = below(move.random, len(frame.lit))
            change = _change(model, frame, move, other, 1)
            if change > most:
                beam, most = other, change
        if beam < 0 and frame.beam[hop, place] < 0:
            return
    more = beam >= 0
    if not more:
        beam = _put_out(model, frame, move, hop, place)
    if more or kind < 0.93:
        ousted = _light(model, frame, move, beam, more)
        if not more or kind < 0.1:
            _relight(model, frame, move, ousted, hop)


@kernel
def _anneal(model: Model, frame: Frame, move: _Move, steps: int, hot: float, rent: float, missing: float) -> None:
    """Each lit carrier costs `rent`, so that a useless one goes out. It stops once it has gained `missing`."""
    for beam in range(len(frame.lit)):
        move.worth[beam] = worth(model, beam, frame.peak, 1.0, model.floor > 0)
    for step in range(steps):
        move.counters[_SWITCHES], move.counters[_TOUCHED], move.counters[_MOVE] = 0, 0, step + 1
        _propose(model, frame, move)
        gain = paid = 0.0
        for beam in move.touched[: move.counters[_TOUCHED]]:
            move.trial[beam] = worth(model, beam, frame.peak, 1.0, model.floor > 0)
            gain += move.trial[beam] - move.worth[beam]
        for at in range(move.counters[_SWITCHES]):
            paid += rent * (2 * move.switched[at, 3] - 1)
        if gain - paid >= hot * (1 - step / steps) ** 2 * math.log(1e-12 + uniform(move.random)):
            for beam in move.touched[: move.counters[_TOUCHED]]:
                move.worth[beam] = move.trial[beam]
            missing -= gain
            if missing <= 0:
                return
        else:
            for at in range(move.counters[_SWITCHES] - 1, -1, -1):
                log = move.switched[at]
                _switch(model, frame, move, log[0], log[1], log[2], 1 - log[3])


def anneal(model: Model, frame: Frame, seed: int, steps: int, hot: float, rent: float, missing: float) -> None:
    """The frame must be rated."""
    touched, touched_in = np.zeros((2, len(frame.lit)), np.int64)
    switched, (before, after) = np.empty((_MOST_SWITCHES, 4), np.int64), np.empty((2, len(frame.lit)))
    move = _Move(np.array([seed << 20]), np.zeros(3, np.int64), switched, touched, touched_in, before, after)
    _anneal(model, frame, move, steps, hot, rent, missing)
