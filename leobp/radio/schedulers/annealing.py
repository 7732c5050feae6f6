"""Simulated annealing on a frame. A move switches a few carriers, and is judged by what the users then get."""

import math
from typing import NamedTuple

import numpy as np

from leobp.radio.schedulers.frame import Frame, disturb, enter, leave, listen, rerate
from leobp.radio.schedulers.model import CONFLICT, LinkModel, worth
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, kernel, shared
from leobp.runtime.random_stream import below, uniform

_MOST_SWITCHES = 8
_CELLS_TRIED = 48
_DRAWS = 5

# One random number from 0 to 1 chooses the kind of a move.
_ADDING_AND_RELIGHTING_BELOW = 0.1
_ADDING_BELOW = 0.4
_MOVING_BELOW = 0.93  # above it, a carrier only goes out

_SWITCHES, _TOUCHED, _MOVE = range(3)  # the entries of `_Move.counters`
_BEAM, _HOP, _CHANNEL, _ON = range(4)  # the columns of `_Move.switched`


class _Move(NamedTuple):
    random: Ints
    counters: Ints
    switched: Ints  # the log, for undoing the move
    touched: Ints  # the beams whose rates changed
    touched_in: Ints  # the move in which each last did
    worth: Floats  # of each beam, before the move
    trial: Floats  # and after


@inner
def _touch(move: _Move, beam: int) -> None:
    if move.touched_in[beam] != move.counters[_MOVE]:
        move.touched_in[beam] = move.counters[_MOVE]
        move.touched[move.counters[_TOUCHED]] = beam
        move.counters[_TOUCHED] += 1


@shared
def _switch(model: LinkModel, frame: Frame, move: _Move, beam: int, hop: int, channel: int, on: int) -> None:
    """Light a carrier or put it out, and bring the rates of all in its cell up to date."""
    for index in range(frame.beam.shape[1]):
        if frame.channel[hop, index] != channel:
            continue
        if frame.beam[hop, index] == beam:
            for seat in range(model.start[beam + 1] - model.start[beam]):
                frame.peak[model.start[beam] + seat] -= frame.carried[hop, index, seat]
            leave(model, frame, hop, index)
        else:
            disturb(model, frame, hop, index, beam, 1.0 if on else -1.0)
            rerate(model, frame, hop, index)
            _touch(move, frame.beam[hop, index])

    if on:
        listen(model, frame, hop, enter(model, frame, beam, hop, channel))
    _touch(move, beam)


@inner
def _switch_logged(model: LinkModel, frame: Frame, move: _Move, beam: int, hop: int, channel: int, on: int) -> None:
    log = move.switched[move.counters[_SWITCHES]]
    log[_BEAM] = beam
    log[_HOP] = hop
    log[_CHANNEL] = channel
    log[_ON] = on
    move.counters[_SWITCHES] += 1
    _switch(model, frame, move, beam, hop, channel, on)


@inner
def _put_out(model: LinkModel, frame: Frame, move: _Move, hop: int, index: int) -> int:
    """Put out the carrier at an index of a hop, and return its beam."""
    beam = frame.beam[hop, index]
    _switch_logged(model, frame, move, beam, hop, frame.channel[hop, index], 0)
    return beam  # type: ignore[no-any-return]


@inner
def _change(model: LinkModel, frame: Frame, move: _Move, beam: int, by: int) -> float:
    """Estimate what a beam gains by so many more carriers."""
    fair = model.floor > 0
    if frame.lit[beam] == 0:  # it has no rates to go by, and gets a chance now and then
        return math.inf if uniform(move.random) < 0.1 or fair else 0.0
    return worth(model, beam, frame.peak, 1 + by / frame.lit[beam], fair) - move.worth[beam]  # type: ignore[no-any-return]


@inner
def _quiet_cell(frame: Frame, move: _Move, beam: int, first: int, count: int, limit: float) -> int:
    """Return the quietest of some of the cells from `first` on, if it costs less than the limit."""
    best = NONE
    offset = below(move.random, count)
    for step in range(min(count, _CELLS_TRIED)):
        cell = first + ((offset + step) % count if count <= _CELLS_TRIED else below(move.random, count))
        if frame.cost[cell, beam] < limit:
            best = cell
            limit = frame.cost[cell, beam]
    return best


@inner
def _least_missed(model: LinkModel, frame: Frame, move: _Move, hop: int) -> int:
    """Return the index of the carrier that would be missed least, of a few drawn from a full hop."""
    best = 0
    best_change = -math.inf
    for _ in range(_DRAWS):
        index = below(move.random, frame.beam.shape[1])
        change = _change(model, frame, move, frame.beam[hop, index], -1)
        if change > best_change:
            best = index
            best_change = change
    return best


@inner
def _light(model: LinkModel, frame: Frame, move: _Move, beam: int, by_need: bool) -> int:
    """Light a beam in a quiet cell. Return the beam that had to make room, or NONE."""
    cell = _quiet_cell(frame, move, beam, 0, len(frame.cost), 1.5 * CONFLICT)  # with one conflict at most
    if cell < 0:
        return NONE
    hop = cell // model.channels
    channel = cell % model.channels
    per_hop = frame.beam.shape[1]

    blocking = NONE
    if frame.cost[cell, beam] > CONFLICT / 2:
        for index in range(per_hop):
            if frame.channel[hop, index] == channel and model.coupling[beam, frame.beam[hop, index]] > CONFLICT / 2:
                blocking = index
    if blocking < 0 and frame.in_hop[hop] == per_hop:
        blocking = _least_missed(model, frame, move, hop) if by_need else below(move.random, per_hop)

    ousted = NONE if blocking < 0 else _put_out(model, frame, move, hop, blocking)
    _switch_logged(model, frame, move, beam, hop, channel, 1)
    return ousted


@inner
def _relight(model: LinkModel, frame: Frame, move: _Move, beam: int, hop: int) -> None:
    """Light the beam again in this hop, if a cell is free of conflicts."""
    if beam >= 0 and frame.in_hop[hop] < frame.beam.shape[1]:
        cell = _quiet_cell(frame, move, beam, hop * model.channels, model.channels, CONFLICT / 2)
        if cell >= 0:
            _switch_logged(model, frame, move, beam, hop, cell % model.channels, 1)


@inner
def _propose(model: LinkModel, frame: Frame, move: _Move) -> None:
    """Make a random move: add a carrier to a beam that lacks some, or put one out and mostly light it elsewhere."""
    kind = uniform(move.random)
    hop = below(move.random, len(frame.beam))
    index = below(move.random, frame.beam.shape[1])
    is_dark = frame.beam[hop, index] < 0

    beam = NONE
    if kind < _ADDING_BELOW or is_dark:
        most = 1e-9
        for _ in range(_DRAWS):
            other = below(move.random, len(frame.lit))
            change = _change(model, frame, move, other, 1)
            if change > most:
                beam = other
                most = change

    is_adding = beam >= 0
    if not is_adding:
        if is_dark:
            return
        beam = _put_out(model, frame, move, hop, index)
        if kind >= _MOVING_BELOW:
            return

    ousted = _light(model, frame, move, beam, is_adding)
    if not is_adding or kind < _ADDING_AND_RELIGHTING_BELOW:
        _relight(model, frame, move, ousted, hop)


@kernel
def _anneal(model: LinkModel, frame: Frame, move: _Move, steps: int, heat: float, rent: float, missing: float) -> None:
    fair = model.floor > 0
    for beam in range(len(frame.lit)):
        move.worth[beam] = worth(model, beam, frame.peak, 1.0, fair)

    for step in range(steps):
        move.counters[_SWITCHES] = 0
        move.counters[_TOUCHED] = 0
        move.counters[_MOVE] = step + 1
        _propose(model, frame, move)

        gain = 0.0
        for beam in move.touched[: move.counters[_TOUCHED]]:
            move.trial[beam] = worth(model, beam, frame.peak, 1.0, fair)
            gain += move.trial[beam] - move.worth[beam]
        paid = 0.0
        for at in range(move.counters[_SWITCHES]):
            paid += rent if move.switched[at, _ON] else -rent

        # Metropolis's rule.
        temperature = heat * (1 - step / steps) ** 2
        if gain - paid >= temperature * math.log(1e-12 + uniform(move.random)):
            for beam in move.touched[: move.counters[_TOUCHED]]:
                move.worth[beam] = move.trial[beam]
            missing -= gain
            if missing <= 0:
                return
        else:
            for at in range(move.counters[_SWITCHES] - 1, -1, -1):
                log = move.switched[at]
                _switch(model, frame, move, log[_BEAM], log[_HOP], log[_CHANNEL], 1 - log[_ON])


def anneal(model: LinkModel, frame: Frame, seed: int, steps: int, heat: float, rent: float, missing: float) -> None:
    """Improve a rated frame, until it has gained `missing`. Each carrier costs `rent`, so a useless one goes out."""
    beams = len(frame.lit)
    move = _Move(
        random=np.array([seed << 20]),
        counters=np.zeros(3, np.int64),
        switched=np.empty((_MOST_SWITCHES, 4), np.int64),
        touched=np.zeros(beams, np.int64),
        touched_in=np.zeros(beams, np.int64),
        worth=np.empty(beams),
        trial=np.empty(beams),
    )
    _anneal(model, frame, move, steps, heat, rent, missing)
