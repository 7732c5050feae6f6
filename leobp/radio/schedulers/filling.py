"""Filling a frame one carrier at a time, each for the beam that gains most from it."""

import math

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.radio.schedulers.frame import CONFLICT, Frame, Model, dark_frame, enter, rated, worth
from leobp.radio.settings import Radio

_ROUNDS = 3


@inner
def _free_slot(model: Model, frame: Frame, beam: int, begin: int, quietest: bool) -> int:
    """The first from `begin` on, the hops running fastest; or the one where the beam disturbs least. Else -1."""
    hops, best, least = len(frame.in_hop), -1, CONFLICT / 2
    hop, channel = begin % hops, begin // hops % model.channels
    for _ in range(hops * model.channels):
        slot = hop * model.channels + channel
        has_room = frame.in_hop[hop] < frame.beam.shape[1]
        if (
            has_room
            and frame.cost[slot, beam] < least
            and (model.colours == 1 or channel % model.colours == model.colour[beam])
        ):
            best, least = slot, frame.cost[slot, beam]
            if not quietest or least < 1e-9:
                break
        hop += 1
        if hop == hops:
            hop, channel = 0, (channel + 1) % model.channels
    return best


@inner
def _gain(model: Model, beam: int, rate: Floats, lit: int) -> float:
    fair = model.floor > 0
    more = worth(model, beam, rate, lit + 1.0, fair) - worth(model, beam, rate, 1.0 * lit, fair)
    return more + 1e9 * (fair and lit == 0)


@kernel
def _allot(model: Model, frame: Frame, rate: Floats, gain: Floats, begin: int, quietest: bool) -> None:
    """`rate` is what each user is expected to get from one carrier."""
    for beam in range(len(gain)):
        gain[beam] = _gain(model, beam, rate, frame.lit[beam])
    room = frame.beam.size
    for lit in frame.in_hop:
        room -= lit
    while room:
        best, most = -1, 1e-9
        for beam in range(len(gain)):
            # Among beams that gain about the same, those with few carriers come first.
            if gain[beam] > most * (1 + 5e-4 * frame.lit[beam]):
                best, most = beam, gain[beam] / (1 + 5e-4 * frame.lit[beam])
        if best < 0:
            return
        slot, gain[best] = _free_slot(model, frame, best, begin, quietest), 0.0
        if slot >= 0:
            enter(model, frame, best, slot // model.channels, slot % model.channels)
            gain[best], room, begin = _gain(model, best, rate, frame.lit[best]), room - 1, begin + 1


@kernel
def adopt(model: Model, frame: Frame, beam: Ints, hop: Ints, channel: Ints) -> None:
    """Light those of these carriers that are allowed."""
    for at in range(len(beam)):
        free = frame.cost[hop[at] * model.channels + channel[at], beam[at]] < CONFLICT / 2
        if free and frame.in_hop[hop[at]] < frame.beam.shape[1]:
            enter(model, frame, beam[at], hop[at], channel[at])


def _clean_rate(model: Model) -> Floats:
    return model.rate[np.minimum(np.sqrt(model.signal), len(model.rate) - 1).astype(np.int64)]


def _seen_rate(model: Model, frame: Frame, clean: Floats) -> Floats:
    lit = np.repeat(frame.lit, np.diff(model.start))
    return np.where(lit > 0, np.maximum(frame.peak / np.maximum(lit, 1), 0.05 * clean), 0.9 * clean)


def topped_up(model: Model, frame: Frame, begin: int, quietest: bool) -> tuple[float, float]:
    """Give free carriers to the beams that lack some, as the rates now are; return `rated`."""
    rated(model, frame)
    _allot(model, frame, _seen_rate(model, frame, _clean_rate(model)), np.empty(len(frame.lit)), begin, quietest)
    return rated(model, frame)


def filled(model: Model, radio: Radio, begin: int, quietest: bool) -> tuple[Frame, float, float]:
    """The best of a few fillings, each of which expects the rates that the last one had. With `rated`."""
    rate = clean = _clean_rate(model)
    best, wanted = (
        (None, -math.inf, 0.0),
        float(np.sum(np.repeat(model.stands_for, np.diff(model.start)) * model.demand)),
    )
    for _ in range(_ROUNDS if wanted < math.inf else 1):
        frame = dark_frame(model, radio)
        _allot(model, frame, rate, np.empty(len(frame.lit)), begin, quietest)
        goal, traffic = rated(model, frame)
        best = (frame, goal, traffic) if goal > best[1] else best  # type: ignore[assignment]
        if traffic >= wanted * (1 - 1e-9):
            break
        rate = 0.98 * _seen_rate(model, frame, clean)
    return best  # type: ignore[return-value]
