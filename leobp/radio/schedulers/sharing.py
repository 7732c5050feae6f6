"""Choosing the power at which a satellite is scheduled: within its budget, or as low as its demand allows."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from leobp.radio.power import Powered
from leobp.radio.problem import Schedule, ScheduleProblem
from leobp.radio.propagation import carrier_mbps
from leobp.radio.schedulers.filling import QuickFilling, quick_filling
from leobp.radio.schedulers.search import best_schedule

# The search for the number of carriers that share the power: a coarse one, and then a fine one.
_SHARINGS_TRIED = 6
_FINE_RATIO = 1.1  # 0.4 dB, which is less than most steps between MODCODs
_WORTH_REFINING = 0.01  # a smaller gain is within the error of a quick filling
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


def _spread(least: int, most: int, count: int) -> list[int]:
    """Return up to `count` whole numbers from `least` to `most`, in even ratios."""
    numbers: list[int] = np.unique(np.geomspace(least, most, count).round().astype(int)).tolist()
    return numbers


def _best_sharing(problem: ScheduleProblem, seed: int) -> tuple[int, QuickFilling]:
    """Return the number of carriers over which the power does most, and its filling.

    The coarse steps depend on `radio.carriers`. The fine ones do not, so more carriers cannot step over the best.
    """
    radio = problem.radio
    assert radio.power_w is not None

    @cache
    def filling(carriers: int) -> QuickFilling:
        return quick_filling(_with_carriers(problem, carriers, _share_w(problem, carriers)), seed)

    coarse = _spread(max(int(radio.power_w / radio.carrier_power_w), 1), radio.carriers, _SHARINGS_TRIED)
    best = max(coarse, key=lambda carriers: filling(carriers).goal)
    if filling(best).traffic_mbps * (1 + _WORTH_REFINING) >= problem.demand_mbps.sum():
        return best, filling(best)

    steps = math.floor(math.log(radio.carriers, _FINE_RATIO))
    ladder = np.unique(np.round(_FINE_RATIO ** np.arange(steps + 1)).astype(int)).tolist()
    fine = [best, *(carriers for carriers in ladder if max(coarse[0], best / 3) <= carriers <= 3 * best)]
    finer = max(fine, key=lambda carriers: filling(carriers).goal)
    if filling(finer).traffic_mbps > filling(best).traffic_mbps * (1 + _WORTH_REFINING):
        best = finer
    return best, filling(best)


def within_budget(problem: ScheduleProblem, seed: int, last: Schedule | None) -> tuple[Powered, float]:
    """Schedule a satellite that is short of power. Return the schedule, and about the traffic that it delivers.

    Many weak carriers carry more than a few strong ones, until links fail to close or the spectrum is used up.
    """
    carriers, filling = _best_sharing(problem, seed)
    schedule, _ = best_schedule(_with_carriers(problem, carriers, _share_w(problem, carriers)), seed, last)

    # The share of the carriers that stayed dark goes to the others.
    most_lit = int(np.bincount(schedule.hop).max(initial=1))
    return Powered(schedule, _share_w(problem, most_lit)), filling.traffic_mbps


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
