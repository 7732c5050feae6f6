"""One satellite's schedule, with all carriers at one power: a filling, which `anneal` then improves."""

import math
from copy import deepcopy

import numpy as np

from leobp.radio.bound import traffic_bound_mbps
from leobp.radio.checker import schedule_faults
from leobp.radio.problem import Schedule, ScheduleProblem
from leobp.radio.schedulers.annealing import anneal
from leobp.radio.schedulers.filling import filled, frame_with, topped_up
from leobp.radio.schedulers.frame import Rated, rated, schedule_of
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


def _continued(problem: ScheduleProblem, model: LinkModel, beams: Ints, last: Schedule, seed: int) -> Rated:
    frame = frame_with(model, problem.radio, beams, last)
    return topped_up(model, frame, seed, quietest=True)


def _left_to_gain(problem: ScheduleProblem, traffic_mbps: float, bound_mbps: float) -> float:
    """In units of the goal. Under `goal: fair` the bound says nothing of that, unless all demand is met."""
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
    start = filled(model, radio, seed, quietest=radio.scheduler == "anneal")
    bound_mbps = traffic_bound_mbps(problem, start.traffic_mbps)
    if radio.scheduler != "anneal":
        return schedule_of(start.frame, beams), bound_mbps

    heat = _HOT
    if last is not None and len(last.beam):
        continued = _continued(problem, model, beams, last, seed)
        if continued.goal >= _WORTH_CONTINUING * start.goal:
            start = continued
            heat = _WARM if keeps_close else _MILD

    best = schedule_of(start.frame, beams)
    missing = _left_to_gain(problem, start.traffic_mbps, bound_mbps)
    if missing > 0:
        steps = math.ceil(radio.effort * np.clip(_STEPS_PER_USER * len(model.signal), _LEAST_STEPS, _MOST_STEPS))
        per_carrier = (problem.size if radio.goal == "fair" else start.traffic_mbps) / max(len(best.beam), 1)
        anneal(model, start.frame, seed, steps, heat * per_carrier, _RENT * per_carrier, missing)
        if rated(model, start.frame).goal >= start.goal:
            best = schedule_of(start.frame, beams)
    return best, bound_mbps
