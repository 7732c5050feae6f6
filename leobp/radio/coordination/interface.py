"""Decide whether satellites have anything to gain from coordinating, and find their schedules if they do."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leobp.radio.coordination.annealing import Search, adopt, anneal, dark_lighting
from leobp.radio.coordination.network import network_of
from leobp.radio.evaluator import evaluate, traffic_of_beams_mbps
from leobp.radio.power import Powered
from leobp.radio.problem import DownlinkState, Schedule, joined_schedule, split_schedule
from leobp.radio.transmissions import Transmissions, transmissions_of
from leobp.runtime.arrays import Floats, Ints

_BEAMS_SAMPLED = 400
_WORTHWHILE = 0.01  # the share of the traffic that satellites must take from each other

_MOVES_PER_CARRIER = 50
_MOST_MOVES = 2_000_000
_HEAVY_LOSS = 0.2  # a smaller share gets fewer moves, in proportion
_MOVES_FOR_HEAT = 8  # for each carrier
_LEAST_SWEEPS = 10

# As shares of what a mean carrier adds to the goal.
_HOT = 0.1
_WARM = 0.005  # from the last schedule, which should change little
_RENT = 1e-3
_LINK_BONUS = 1.0  # without it, weak users would be starved for the sake of strong ones


def _share_lost_to_others(state: DownlinkState, lit: Transmissions) -> float:
    """Estimate from some beams the share of their traffic that satellites lose to each other's interference."""
    in_use = np.flatnonzero(lit.cells.sizes)
    sample = in_use[:: 1 + len(in_use) // _BEAMS_SAMPLED]
    others_dark = lit._replace(is_lit_in=np.zeros_like(lit.is_lit_in))

    alone_mbps = traffic_of_beams_mbps(state, others_dark, sample)
    return 1 - traffic_of_beams_mbps(state, lit, sample) / alone_mbps if alone_mbps else 0.0


def _most_in_a_hop(state: DownlinkState, carrier_w: Floats) -> Ints:
    """Return the carriers that each satellite can light at its power."""
    radio = state.radio
    affordable = np.floor((radio.power_w or math.inf) / carrier_w * (1 + 1e-12))
    most: Ints = np.minimum(affordable, radio.carriers).astype(np.int64)
    return most


def _goal(state: DownlinkState, schedule: Schedule) -> float:
    """Return the value of `radio.goal` under a schedule, as the evaluator finds it."""
    radio = state.radio
    delivered_mbps = evaluate(state, schedule).delivered_mbps
    if radio.goal == "fair":
        return float(np.log1p(delivered_mbps / (1e-6 * radio.symbols_mbaud / radio.hops)).sum())
    return float(delivered_mbps.sum())


def _worth_of_a_carrier(state: DownlinkState, blind: Schedule) -> float:
    """Estimate what one carrier adds to the goal, under interference."""
    radio = state.radio
    if radio.goal == "fair":
        return len(state.beam) / len(blind.beam)
    clean_bits = float(radio.modcod_table.bits_at(np.median(state.snr_db) - radio.margin_db))
    return max(clean_bits, 0.5) / 2 * radio.symbols_mbaud / radio.hops


def _search_parameters(state: DownlinkState, blind: Schedule, lost_share: float, keeps_close: bool) -> Search:
    """Return the parameters of the annealing, which is longer the more there is to win back."""
    moves = min(_MOVES_PER_CARRIER * len(blind.beam), _MOST_MOVES) * min(lost_share / _HEAVY_LOSS, 1)
    worth = _worth_of_a_carrier(state, blind)
    # A short search could not repair what much heat would undo.
    heat = _WARM if keeps_close or moves < _MOVES_FOR_HEAT * len(blind.beam) else _HOT
    return Search(
        sweeps=max(math.ceil(state.radio.effort * moves / len(state.host)), _LEAST_SWEEPS),
        heat=heat * worth,
        rent=_RENT * worth,
        link_bonus=0.0 if state.radio.goal == "fair" else _LINK_BONUS * worth,
    )


def _anneal_together(
    state: DownlinkState, lit: Transmissions, carrier_w: Floats, start: Schedule, search: Search, seed: int
) -> Schedule:
    radio = state.radio
    network, beams = network_of(state, lit, duty=lit.cells.sizes / lit.cell_count)
    lighting = dark_lighting(network, radio.hops, _most_in_a_hop(state, carrier_w))

    kept = np.isin(start.beam, beams)
    cells = start.hop[kept] * radio.channels + start.channel[kept]
    adopt(network, lighting, np.searchsorted(beams, start.beam[kept]), cells)
    anneal(network, lighting, search, seed)

    beam, cell = np.nonzero(lighting.is_lit.T)
    return Schedule(beams[beam], *np.divmod(cell, radio.channels))


def _resume(state: DownlinkState, last: Schedule, blind: Schedule) -> Schedule:
    """Return the last schedule, with the satellite's own choice of carriers for each beam that it does not light."""
    is_new = ~np.isin(blind.beam, last.beam)
    return Schedule(*(np.append(old, new[is_new]) for old, new in zip(last, blind, strict=True)))


def coordinate(state: DownlinkState, each_alone: Sequence[Powered], seed: int, last: Schedule | None) -> list[Powered]:
    """Improve the schedules `each_alone`, which each satellite made blind to the others. The result is never worse.

    The search starts from `last`, if that is given. It changes no satellite's power.
    """
    radio = state.radio
    if not radio.coordination or radio.scheduler != "anneal" or len(each_alone) < 2 or not len(state.host):
        return list(each_alone)

    carrier_w = np.array([own.carrier_w for own in each_alone])
    if np.any(carrier_w != radio.carrier_power_w):  # a new state would compute its geometry again
        state = replace(state, beam_power_w=carrier_w[state.host])
    blind = joined_schedule(state, [own.schedule for own in each_alone])
    lit = transmissions_of(state, blind)
    lost_share = _share_lost_to_others(state, lit)
    if lost_share < _WORTHWHILE:
        return list(each_alone)

    search = _search_parameters(state, blind, lost_share, keeps_close=last is not None)
    start = blind if last is None else _resume(state, last, blind)
    together = _anneal_together(state, lit, carrier_w, start, search, seed)
    if _goal(state, together) <= _goal(state, blind):
        return list(each_alone)
    return [own._replace(schedule=new) for own, new in zip(each_alone, split_schedule(state, together), strict=True)]
