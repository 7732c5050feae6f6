"""Choosing the power at which a satellite is scheduled: within its budget, or as low as its demand allows."""

import math
from dataclasses import replace

import numpy as np

from leobp.radio.power import Powered
from leobp.radio.problem import Schedule, ScheduleProblem
from leobp.radio.propagation import carrier_mbps
from leobp.radio.schedulers.filling import quick_filling
from leobp.radio.schedulers.search import best_schedule

_SHARINGS_TRIED = 6
# The search for the least power.
_RANGE_DB = 40.0
_HALVINGS = 7


def _with_carriers(problem: ScheduleProblem, carriers: int, carrier_w: float) -> ScheduleProblem:
    """The problem of a satellite that has only so many carriers, each of this power."""
    lower_db = 10 * math.log10(carrier_w / problem.radio.carrier_power_w)
    return replace(
        problem,
        radio=problem.radio.model_copy(update={"carriers": carriers}),
        axis_snr_db=problem.axis_snr_db + lower_db,
        snr_db=problem.snr_db + lower_db,
    )


def _share_w(problem: ScheduleProblem, carriers: int) -> float:
    """The most that each of so many carriers may have."""
    return min((problem.radio.power_w or math.inf) / carriers, problem.radio.carrier_power_w)


def within_budget(problem: ScheduleProblem, seed: int, last: Schedule | None) -> tuple[Powered, float]:
    """With about the traffic that it delivers.

    Many weak carriers carry more than a few strong ones, until links fail to close or the spectrum is used up.
    """
    radio = problem.radio
    assert radio.power_w is not None
    at_full_power = max(int(radio.power_w / radio.carrier_power_w), 1)
    counts = np.unique(np.geomspace(at_full_power, radio.carriers, _SHARINGS_TRIED).round().astype(int))

    sharings = [_with_carriers(problem, count, _share_w(problem, count)) for count in counts.tolist()]
    fillings = [quick_filling(sharing, seed) for sharing in sharings]
    best = max(range(len(fillings)), key=lambda place: fillings[place].goal)
    schedule, _ = best_schedule(sharings[best], seed, last)

    # The share of the carriers that stayed dark goes to the others.
    most_lit = int(np.bincount(schedule.hop).max(initial=1))
    return Powered(schedule, _share_w(problem, most_lit)), fillings[best].traffic_mbps


def at_least_power(problem: ScheduleProblem, seed: int, last: Schedule | None) -> Powered | None:
    """Spread over all carriers, each as weak as still meets the demand. None if the demand cannot be met."""
    carriers = problem.radio.carriers
    has_a_link = carrier_mbps(problem.radio, problem.snr_db) > 0
    wanted_mbps = float(problem.demand_mbps[has_a_link].sum())

    def suffices(carrier_w: float) -> bool:
        return quick_filling(_with_carriers(problem, carriers, carrier_w), seed).traffic_mbps >= wanted_mbps * (
            1 - 1e-9
        )

    enough_w = _share_w(problem, carriers)
    if not 0 < wanted_mbps < math.inf or not suffices(enough_w):
        return None

    too_little_w = enough_w * 10 ** (-_RANGE_DB / 10)
    for _ in range(_HALVINGS):
        middle_w = math.sqrt(enough_w * too_little_w)
        if suffices(middle_w):
            enough_w = middle_w
        else:
            too_little_w = middle_w

    schedule, _ = best_schedule(_with_carriers(problem, carriers, enough_w), seed, last)
    return Powered(schedule, enough_w)
