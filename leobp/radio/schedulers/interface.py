"""The one way in to every scheduler."""

import math
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Ints
from leobp.radio.bound import traffic_bound_mbps
from leobp.radio.problem import Schedule, ScheduleProblem
from leobp.radio.schedulers.annealing import anneal
from leobp.radio.schedulers.filling import adopt, filled, topped_up
from leobp.radio.schedulers.frame import Frame, Model, dark_frame, model_of, rated, schedule_of

_STEPS_PER_USER, _LEAST_STEPS, _MOST_STEPS = 50, 300, 40_000
# As shares of what a mean carrier adds to the goal.
_HOT, _WARM, _RENT = 0.15, 0.002, 1e-3
_NEAR_ENOUGH = 0.002  # to the bound, unless all demand can be met


class Scheduled(NamedTuple):
    schedule: Schedule
    bound_mbps: float


def _continued(
    problem: ScheduleProblem, model: Model, beams: Ints, last: Schedule, seed: int
) -> tuple[Frame, float, float]:
    frame, kept = dark_frame(model, problem.radio), np.isin(last.beam, beams)
    adopt(model, frame, np.searchsorted(beams, last.beam[kept]), last.hop[kept], last.channel[kept])
    return frame, *topped_up(model, frame, seed, True)


def schedule_satellite(problem: ScheduleProblem, seed: int = 0, last: Schedule | None = None) -> Scheduled:
    """By the scheduler that the problem's radio names. `anneal` starts from `last`, if that is given."""
    radio, (model, beams) = problem.radio, model_of(problem)
    if not len(beams):
        return Scheduled(Schedule.dark(), traffic_bound_mbps(problem))
    # The seed also sets where in the frame a satellite begins, so that lightly loaded ones seldom meet.
    frame, goal, traffic = filled(model, radio, seed, quietest=radio.scheduler == "anneal")
    bound = traffic_bound_mbps(problem, traffic)
    if radio.scheduler != "anneal":
        return Scheduled(schedule_of(frame, beams), bound)
    heat = _HOT
    if (
        last is not None
        and len(last.beam)
        and (kept := _continued(problem, model, beams, last, seed))[1] >= 0.97 * goal
    ):
        (frame, goal, traffic), heat = kept, _WARM
    wanted, start = float(problem.demand_mbps.sum()), schedule_of(frame, beams)
    enough = bound * (1 - 1e-8) if bound >= wanted or model.floor else bound * (1 - _NEAR_ENOUGH)
    if traffic >= min(enough, wanted * (1 - 1e-9)) and (not model.floor or bound >= wanted):
        return Scheduled(start, bound)
    steps = math.ceil(radio.effort * np.clip(_STEPS_PER_USER * len(model.signal), _LEAST_STEPS, _MOST_STEPS))
    each = (problem.size if model.floor else traffic) / max(len(start.beam), 1)
    anneal(model, frame, seed, steps, heat * each, _RENT * each, math.inf if model.floor else enough - traffic)
    return Scheduled(schedule_of(frame, beams) if rated(model, frame)[0] >= goal else start, bound)
