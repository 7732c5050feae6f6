"""A schedule under construction, with what it delivers on this satellite alone.

A cell is one channel in one hop. Each hop has a row with an entry for each of its carriers.
"""

from typing import NamedTuple

import numpy as np

from leobp.radio.problem import Schedule
from leobp.radio.schedulers.model import LinkModel, rate_under, worth
from leobp.radio.settings import Radio
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, kernel


class Frame(NamedTuple):
    """The lit carriers of one satellite, with the noise and the rates that follow from them."""

    beam: Ints  # (hops, carriers), or NONE
    channel: Ints
    noise: Floats  # (hops, carriers, users of a beam): noise and interference
    carried: Floats  # the same shape: the rate
    in_hop: Ints  # the carriers of each hop
    lit: Ints  # the carriers of each beam
    cost: Floats  # (cells, beams): the coupling with what is lit there
    peak: Floats  # of each user: its rate if it had all of its beam's time


class Rated(NamedTuple):
    frame: Frame
    goal: float
    traffic_mbps: float


def dark_frame(model: LinkModel, radio: Radio) -> Frame:
    beams = len(model.colour)
    shape = (radio.hops, min(radio.carriers, beams * radio.channels))
    most_users = int(np.diff(model.start).max())
    return Frame(
        beam=np.full(shape, NONE),
        channel=np.full(shape, NONE),
        noise=np.empty((*shape, most_users)),
        carried=np.empty((*shape, most_users)),
        in_hop=np.zeros(radio.hops, np.int64),
        lit=np.zeros(beams, np.int64),
        cost=np.zeros((radio.hops * radio.channels, beams)),
        peak=np.zeros(len(model.signal)),
    )


def schedule_of(frame: Frame, beams: Ints) -> Schedule:
    hop, index = np.nonzero(frame.beam >= 0)
    return Schedule(beams[frame.beam[hop, index]], hop, frame.channel[hop, index])


@inner
def enter(model: LinkModel, frame: Frame, beam: int, hop: int, channel: int) -> int:
    """Light a carrier without working out any rate; return its index."""
    index = 0
    while frame.beam[hop, index] >= 0:
        index += 1
    frame.beam[hop, index] = beam
    frame.channel[hop, index] = channel
    frame.in_hop[hop] += 1
    frame.lit[beam] += 1

    cost = frame.cost[hop * model.channels + channel]
    coupling = model.coupling[beam]
    for other in range(len(cost)):
        cost[other] += coupling[other]
    return index


@inner
def leave(model: LinkModel, frame: Frame, hop: int, index: int) -> None:
    """Put out a carrier without working out any rate."""
    beam = frame.beam[hop, index]
    cost = frame.cost[hop * model.channels + frame.channel[hop, index]]
    coupling = model.coupling[beam]
    for other in range(len(cost)):
        cost[other] -= coupling[other]

    frame.beam[hop, index] = frame.channel[hop, index] = NONE
    frame.in_hop[hop] -= 1
    frame.lit[beam] -= 1


@inner
def disturb(model: LinkModel, frame: Frame, hop: int, index: int, by: int, sign: float) -> None:
    """Add another beam's interference to a carrier or, with the sign -1, take it away."""
    beam = frame.beam[hop, index]
    noise = frame.noise[hop, index]
    leak = model.leak[by, model.start[beam] : model.start[beam + 1]]
    for seat in range(len(leak)):
        noise[seat] += sign * leak[seat]


@inner
def rerate(model: LinkModel, frame: Frame, hop: int, index: int) -> None:
    """Update a carrier's rates from its noise."""
    beam = frame.beam[hop, index]
    first = model.start[beam]
    noise = frame.noise[hop, index]
    carried = frame.carried[hop, index]
    for seat in range(model.start[beam + 1] - first):
        rate = rate_under(model, first + seat, noise[seat])
        frame.peak[first + seat] += rate - carried[seat]
        carried[seat] = rate


@inner
def listen(model: LinkModel, frame: Frame, hop: int, index: int) -> None:
    """Work out the rates of a carrier that has none yet."""
    frame.noise[hop, index] = 1.0
    frame.carried[hop, index] = 0.0
    for other in range(frame.beam.shape[1]):
        if frame.channel[hop, other] == frame.channel[hop, index] and other != index:
            disturb(model, frame, hop, index, frame.beam[hop, other], 1.0)
    rerate(model, frame, hop, index)


@kernel
def _rate_afresh(model: LinkModel, frame: Frame) -> tuple[float, float]:
    frame.peak[:] = 0.0
    for hop in range(len(frame.beam)):
        for index in range(frame.beam.shape[1]):
            if frame.beam[hop, index] >= 0:
                listen(model, frame, hop, index)

    goal = 0.0
    traffic = 0.0
    for beam in range(len(frame.lit)):
        goal += worth(model, beam, frame.peak, 1.0, model.floor > 0)
        traffic += worth(model, beam, frame.peak, 1.0, False)
    return goal, traffic


def rate_frame(model: LinkModel, frame: Frame) -> Rated:
    """Work out every rate afresh."""
    return Rated(frame, *_rate_afresh(model, frame))
