"""Whether satellites have anything to gain from coordinating, and their schedules when they do."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from leobp.radio.coordination.annealing import Search, adopt, anneal
from leobp.radio.coordination.network import network_of
from leobp.radio.coordination.switching import dark_lighting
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


def _share_lost_to_others(scene: DownlinkState, lit: Transmissions) -> float:
    """Of the traffic that the satellites would deliver if each were alone. It is estimated from some of the beams."""
    in_use = np.flatnonzero(lit.cells.sizes)
    sample = in_use[:: 1 + len(in_use) // _BEAMS_SAMPLED]
    others_dark = lit._replace(is_lit_in=np.zeros_like(lit.is_lit_in))

    alone_mbps = traffic_of_beams_mbps(scene, others_dark, sample)
    return 1 - traffic_of_beams_mbps(scene, lit, sample) / alone_mbps if alone_mbps else 0.0


def _most_in_a_hop(scene: DownlinkState, carrier_w: Floats) -> Ints:
    """The carriers that each satellite can light at its power."""
    radio = scene.radio
    affordable = np.floor((radio.power_w or math.inf) / carrier_w * (1 + 1e-12))
    most: Ints = np.minimum(affordable, radio.carriers).astype(np.int64)
    return most


def _goal(scene: DownlinkState, schedule: Schedule) -> float:
    """As the evaluator finds it."""
    radio = scene.radio
    delivered_mbps = evaluate(scene, schedule).delivered_mbps
    if radio.goal == "fair":
        return float(np.log1p(delivered_mbps / (1e-6 * radio.symbols_mbaud / radio.hops)).sum())
    return float(delivered_mbps.sum())


def _worth_of_a_carrier(scene: DownlinkState, blind: Schedule) -> float:
    """About what one adds to the goal, under interference."""
    radio = scene.radio
    if radio.goal == "fair":
        return len(scene.beam) / len(blind.beam)
    clean_bits = float(radio.modcod_table.bits_at(np.median(scene.snr_db) - radio.margin_db))
    return max(clean_bits, 0.5) / 2 * radio.symbols_mbaud / radio.hops


def _search(scene: DownlinkState, blind: Schedule, lost_share: float, keeps_close: bool) -> Search:
    """The more there is to win back, the longer it is."""
    moves = min(_MOVES_PER_CARRIER * len(blind.beam), _MOST_MOVES) * min(lost_share / _HEAVY_LOSS, 1)
    worth = _worth_of_a_carrier(scene, blind)
    # A short search could not repair what much heat would undo.
    heat = _WARM if keeps_close or moves < _MOVES_FOR_HEAT * len(blind.beam) else _HOT
    return Search(
        sweeps=max(math.ceil(scene.radio.effort * moves / len(scene.host)), _LEAST_SWEEPS),
        heat=heat * worth,
        rent=_RENT * worth,
        link_bonus=0.0 if scene.radio.goal == "fair" else _LINK_BONUS * worth,
    )


def _annealed(
    scene: DownlinkState, lit: Transmissions, carrier_w: Floats, start: Schedule, search: Search, seed: int
) -> Schedule:
    radio = scene.radio
    network, beams = network_of(scene, lit, duty=lit.cells.sizes / lit.cell_count)
    lighting = dark_lighting(network, radio.hops, _most_in_a_hop(scene, carrier_w))

    kept = np.isin(start.beam, beams)
    cells = start.hop[kept] * radio.channels + start.channel[kept]
    adopt(network, lighting, np.searchsorted(beams, start.beam[kept]), cells)
    anneal(network, lighting, search, seed)

    beam, cell = np.nonzero(lighting.is_lit.T)
    return Schedule(beams[beam], *np.divmod(cell, radio.channels))


def _continued(scene: DownlinkState, last: Schedule, blind: Schedule) -> Schedule:
    """The last schedule; and for a beam that it does not light, the carriers that its own satellite chose."""
    is_new = ~np.isin(blind.beam, last.beam)
    return Schedule(*(np.append(old, new[is_new]) for old, new in zip(last, blind, strict=True)))


def coordinated(scene: DownlinkState, each_alone: Sequence[Powered], seed: int, last: Schedule | None) -> list[Powered]:
    """`each_alone` has the schedule that each satellite made, blind to the others. The result is never worse.

    The search starts from `last`, if that is given. It changes no satellite's power.
    """
    radio = scene.radio
    if not radio.coordination or radio.scheduler != "anneal" or len(each_alone) < 2 or not len(scene.host):
        return list(each_alone)

    carrier_w = np.array([own.carrier_w for own in each_alone])
    if np.any(carrier_w != radio.carrier_power_w):  # a new scene would compute its geometry again
        scene = replace(scene, beam_power_w=carrier_w[scene.host])
    blind = joined_schedule(scene, [own.schedule for own in each_alone])
    lit = transmissions_of(scene, blind)
    lost_share = _share_lost_to_others(scene, lit)
    if lost_share < _WORTHWHILE:
        return list(each_alone)

    search = _search(scene, blind, lost_share, keeps_close=last is not None)
    start = blind if last is None else _continued(scene, last, blind)
    together = _annealed(scene, lit, carrier_w, start, search, seed)
    if _goal(scene, together) <= _goal(scene, blind):
        return list(each_alone)
    return [own._replace(schedule=new) for own, new in zip(each_alone, split_schedule(scene, together), strict=True)]
