"""The entry to every scheduler.

One satellite's schedule is a greedy filling, which `anneal` then improves. All its carriers have one power: the full
one, a share of its budget, or as little as its demand allows.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from leobp.radio.bound import traffic_bound_mbps
from leobp.radio.checker import schedule_faults
from leobp.radio.coordination.interface import coordinate
from leobp.radio.power import Powered, join_satellites, reduce_power
from leobp.radio.problem import DownlinkState, Schedule, ScheduleProblem
from leobp.radio.propagation import carrier_mbps
from leobp.radio.schedulers.annealing import anneal
from leobp.radio.schedulers.filling import QuickFilling, fill_frame, frame_with, quick_filling, top_up
from leobp.radio.schedulers.frame import Rated, rate_frame, schedule_of
from leobp.radio.schedulers.model import LinkModel, model_of
from leobp.runtime.arrays import Ints
from leobp.runtime.plugins import Plugin
from leobp.runtime.returned import named_columns

_STEPS_PER_USER = 50
_LEAST_STEPS = 300
_MOST_STEPS = 40_000

# As shares of what a mean carrier adds to the goal.
_HOT = 0.15
_MILD = 0.05
_WARM = 0.002  # from the last schedule, which should change little
_RENT = 1e-3

_WORTH_CONTINUING = 0.97  # the last schedule must reach this share of a fresh filling's goal
_NEAR_ENOUGH = 0.002  # to the bound, unless all demand can be met


def _resume(problem: ScheduleProblem, model: LinkModel, beams: Ints, last: Schedule, seed: int) -> Rated:
    frame = frame_with(model, problem.radio, beams, last)
    return top_up(model, frame, seed, quietest=True)


def _left_to_gain(problem: ScheduleProblem, traffic_mbps: float, bound_mbps: float) -> float:
    """Return the most that annealing could still gain, in units of the goal.

    Under `goal: fair` the bound says nothing of that, unless all demand is met.
    """
    wanted_mbps = float(problem.demand_mbps.sum())
    is_fair = problem.radio.goal == "fair"
    if bound_mbps < wanted_mbps:
        return math.inf if is_fair else bound_mbps * (1 - _NEAR_ENOUGH) - traffic_mbps

    enough_mbps = bound_mbps * (1 - 1e-8)
    if traffic_mbps >= min(enough_mbps, wanted_mbps * (1 - 1e-9)):
        return 0.0
    return math.inf if is_fair else enough_mbps - traffic_mbps


def _own_schedule(scheduler: Plugin, problem: ScheduleProblem, seed: int) -> Schedule:
    """Call a user's own function with a copy of the problem, and refuse a schedule that no payload could follow."""
    if not problem.beams:
        return Schedule.dark()

    given = scheduler.call(deepcopy(problem), np.random.default_rng(seed))
    try:
        rows = named_columns(given, list(Schedule._fields), "a row of (beam, hop, channel) for each lit carrier")
    except ValueError as error:
        raise scheduler.fault(str(error)) from None

    schedule = Schedule(*np.ascontiguousarray(rows.T))
    if faults := schedule_faults(problem, schedule):
        raise scheduler.fault(f"gave a schedule that cannot be lit ({'; '.join(faults)})")
    return schedule


def best_schedule(
    problem: ScheduleProblem, seed: int, last: Schedule | None, keeps_close: bool = True
) -> tuple[Schedule, float]:
    """Schedule one satellite. Return the schedule, and an upper bound on its traffic in Mbit/s.

    `anneal` starts from `last`, if that is given, and changes it little if it `keeps_close`.
    """
    radio = problem.radio
    if isinstance(radio.scheduler, Plugin):
        return _own_schedule(radio.scheduler, problem, seed), traffic_bound_mbps(problem)

    model, beams = model_of(problem)
    if not len(beams):
        return Schedule.dark(), traffic_bound_mbps(problem)

    # The seed also sets where in the frame a satellite begins, so that lightly loaded ones seldom meet.
    start = fill_frame(model, radio, seed, quietest=radio.scheduler == "anneal")
    bound_mbps = traffic_bound_mbps(problem, start.traffic_mbps)
    if radio.scheduler != "anneal":
        return schedule_of(start.frame, beams), bound_mbps

    heat = _HOT
    if last is not None and len(last.beam):
        continued = _resume(problem, model, beams, last, seed)
        if continued.goal >= _WORTH_CONTINUING * start.goal:
            start = continued
            heat = _WARM if keeps_close else _MILD

    best = schedule_of(start.frame, beams)
    missing = _left_to_gain(problem, start.traffic_mbps, bound_mbps)
    if missing > 0:
        steps = math.ceil(radio.effort * np.clip(_STEPS_PER_USER * len(model.signal), _LEAST_STEPS, _MOST_STEPS))
        per_carrier = (problem.size if radio.goal == "fair" else start.traffic_mbps) / max(len(best.beam), 1)
        anneal(model, start.frame, seed, steps, heat * per_carrier, _RENT * per_carrier, missing)
        if rate_frame(model, start.frame).goal >= start.goal:
            best = schedule_of(start.frame, beams)
    return best, bound_mbps


# The search for the number of carriers that share the power: a coarse one, and then a fine one.
_SHARINGS_TRIED = 6
_FINE_RATIO = 1.1  # 0.4 dB, which is less than most steps between MODCODs
_WORTH_REFINING = 0.01  # a smaller gain is within the error of a quick filling
# The search for the least power.
_RANGE_DB = 40.0
_HALVINGS = 7


def _with_carriers(problem: ScheduleProblem, carriers: int, carrier_w: float) -> ScheduleProblem:
    """Return the problem of a satellite that has only so many carriers, each of this power."""
    lower_db = 10 * math.log10(carrier_w / problem.radio.carrier_power_w)
    return replace(
        problem,
        radio=problem.radio.model_copy(update={"carriers": carriers}),
        axis_snr_db=problem.axis_snr_db + lower_db,
        snr_db=problem.snr_db + lower_db,
    )


def _share_w(problem: ScheduleProblem, carriers: int) -> float:
    """Return the most power that each of so many carriers may have."""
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
    candidates = np.unique(np.round(_FINE_RATIO ** np.arange(steps + 1)).astype(int)).tolist()
    fine = [best, *(carriers for carriers in candidates if max(coarse[0], best / 3) <= carriers <= 3 * best)]
    finer = max(fine, key=lambda carriers: filling(carriers).goal)
    if filling(finer).traffic_mbps > filling(best).traffic_mbps * (1 + _WORTH_REFINING):
        best = finer
    return best, filling(best)


def schedule_within_budget(problem: ScheduleProblem, seed: int, last: Schedule | None) -> tuple[Powered, float]:
    """Schedule a satellite that is short of power. Return the schedule, and about the traffic that it delivers.

    Many weak carriers carry more than a few strong ones, until links fail to close or the spectrum is used up.
    """
    carriers, filling = _best_sharing(problem, seed)
    schedule, _ = best_schedule(_with_carriers(problem, carriers, _share_w(problem, carriers)), seed, last)

    # The share of the carriers that stayed dark goes to the others.
    most_lit = int(np.bincount(schedule.hop).max(initial=1))
    return Powered(schedule, _share_w(problem, most_lit)), filling.traffic_mbps


def schedule_at_least_power(problem: ScheduleProblem, seed: int, last: Schedule | None) -> Powered | None:
    """Schedule all carriers, each as weak as still meets the demand. Return None if the demand cannot be met."""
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


class Scheduled(NamedTuple):
    usual: Powered
    bound_mbps: float
    low_power: Powered | None  # under `save_power`: another schedule that should meet the demand too

    @property
    def schedule(self) -> Schedule:
        return self.usual.schedule


def schedule_satellite(problem: ScheduleProblem, seed: int = 0, last: Schedule | None = None) -> Scheduled:
    """Schedule a satellite by the scheduler that its radio names. `anneal` starts from `last`, if that is given."""
    radio = problem.radio
    if radio.is_short_of_power:
        usual, traffic_mbps = schedule_within_budget(problem, seed, last)
        bound_mbps = traffic_bound_mbps(problem, traffic_mbps)
    else:
        schedule, bound_mbps = best_schedule(problem, seed, last)
        usual = Powered(schedule, radio.carrier_power_w)

    low_power = schedule_at_least_power(problem, seed, last) if radio.save_power else None
    return Scheduled(usual, bound_mbps, low_power)


def coordinate_and_join(
    state: DownlinkState, of_each_satellite: Sequence[Scheduled], seed: int = 0, last: Schedule | None = None
) -> tuple[DownlinkState, Schedule]:
    """Let the satellites coordinate. Return the state with each beam's power, and the schedule of all of them."""
    usual = coordinate(state, [own.usual for own in of_each_satellite], seed, last)
    if state.radio.save_power:
        return reduce_power(state, usual, [own.low_power for own in of_each_satellite])
    return join_satellites(state, usual)
