"""A schedule under construction, with what it delivers on this satellite alone.

A cell is one channel in one hop. Each hop has a row of places for its carriers.
"""

from typing import NamedTuple

import numpy as np

from leobp.radio.problem import Schedule
from leobp.radio.schedulers.model import LinkModel, rate_under, worth
from leobp.radio.settings import Radio
from leobp.runtime.arrays import NONE, Floats, Ints
from leobp.runtime.compiled import inner, kernel


class Frame(NamedTuple):
    beam: Ints  # (hops, places), or NONE
    channel: Ints
    noise: Floats  # (hops, places, users of a beam): noise and interference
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
    places = (radio.hops, min(radio.carriers, beams * radio.channels))
    most_users = int(np.diff(model.start).max())
    return Frame(
        beam=np.full(places, NONE),
        channel=np.full(places, NONE),
        noise=np.empty((*places, most_users)),
        carried=np.empty((*places, most_users)),
        in_hop=np.zeros(radio.hops, np.int64),
        lit=np.zeros(beams, np.int64),
        cost=np.zeros((radio.hops * radio.channels, beams)),
        peak=np.zeros(len(model.signal)),
    )


def schedule_of(frame: Frame, beams: Ints) -> Schedule:
    hop, place = np.nonzero(frame.beam >= 0)
    return Schedule(beams[frame.beam[hop, place]], hop, frame.channel[hop, place])


@inner
def enter(model: LinkModel, frame: Frame, beam: int, hop: int, channel: int) -> int:
    """Light a carrier without working out any rate; return its place."""
    place = 0
    while frame.beam[hop, place] >= 0:
        place += 1
    frame.beam[hop, place] = beam
    frame.channel[hop, place] = channel
    frame.in_hop[hop] += 1
    frame.lit[beam] += 1

    cost = frame.cost[hop * model.channels + channel]
    coupling = model.coupling[beam]
    for other in range(len(cost)):
        cost[other] += coupling[other]
    return place


@inner
def leave(model: LinkModel, frame: Frame, hop: int, place: int) -> None:
    beam = frame.beam[hop, place]
    cost = frame.cost[hop * model.channels + frame.channel[hop, place]]
    coupling = model.coupling[beam]
    for other in range(len(cost)):
        cost[other] -= coupling[other]

    frame.beam[hop, place] = frame.channel[hop, place] = NONE
    frame.in_hop[hop] -= 1
    frame.lit[beam] -= 1


@inner
def disturb(model: LinkModel, frame: Frame, hop: int, place: int, by: int, sign: float) -> None:
    """Add another beam's interference to a carrier or, with the sign -1, take it away."""
    beam = frame.beam[hop, place]
    noise = frame.noise[hop, place]
    leak = model.leak[by, model.start[beam] : model.start[beam + 1]]
    for seat in range(len(leak)):
        noise[seat] += sign * leak[seat]


@inner
def rerate(model: LinkModel, frame: Frame, hop: int, place: int) -> None:
    beam = frame.beam[hop, place]
    first = model.start[beam]
    noise = frame.noise[hop, place]
    carried = frame.carried[hop, place]
    for seat in range(model.start[beam + 1] - first):
        rate = rate_under(model, first + seat, noise[seat])
        frame.peak[first + seat] += rate - carried[seat]
        carried[seat] = rate


@inner
def listen(model: LinkModel, frame: Frame, hop: int, place: int) -> None:
    """Work out the rates of a carrier that has none yet."""
    frame.noise[hop, place] = 1.0
    frame.carried[hop, place] = 0.0
    for other in range(frame.beam.shape[1]):
        if frame.channel[hop, other] == frame.channel[hop, place] and other != place:
            disturb(model, frame, hop, place, frame.beam[hop, other], 1.0)
    rerate(model, frame, hop, place)


@kernel
def _rate_afresh(model: LinkModel, frame: Frame) -> tuple[float, float]:
    frame.peak[:] = 0.0
    for hop in range(len(frame.beam)):
        for place in range(frame.beam.shape[1]):
            if frame.beam[hop, place] >= 0:
                listen(model, frame, hop, place)

    goal = 0.0
    traffic = 0.0
    for beam in range(len(frame.lit)):
        goal += worth(model, beam, frame.peak, 1.0, model.floor > 0)
        traffic += worth(model, beam, frame.peak, 1.0, False)
    return goal, traffic


def rated(model: LinkModel, frame: Frame) -> Rated:
    """Work out every rate afresh."""
    return Rated(frame, *_rate_afresh(model, frame))
