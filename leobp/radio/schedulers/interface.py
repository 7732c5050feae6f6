"""The one way in to every scheduler."""

from collections.abc import Sequence
from typing import NamedTuple

from leobp.radio.bound import traffic_bound_mbps
from leobp.radio.coordination.interface import coordinated
from leobp.radio.power import Powered, joined, saving_power
from leobp.radio.problem import DownlinkState, Schedule, ScheduleProblem
from leobp.radio.schedulers.search import best_schedule
from leobp.radio.schedulers.sharing import at_least_power, within_budget


class Scheduled(NamedTuple):
    usual: Powered
    bound_mbps: float
    low_power: Powered | None  # under `save_power`: another schedule that should meet the demand too

    @property
    def schedule(self) -> Schedule:
        return self.usual.schedule


def schedule_satellite(problem: ScheduleProblem, seed: int = 0, last: Schedule | None = None) -> Scheduled:
    """By the scheduler that the problem's radio names. `anneal` starts from `last`, if that is given."""
    radio = problem.radio
    if radio.is_short_of_power:
        usual, traffic_mbps = within_budget(problem, seed, last)
        bound_mbps = traffic_bound_mbps(problem, traffic_mbps)
    else:
        schedule, bound_mbps = best_schedule(problem, seed, last)
        usual = Powered(schedule, radio.carrier_power_w)

    low_power = at_least_power(problem, seed, last) if radio.save_power else None
    return Scheduled(usual, bound_mbps, low_power)


def coordinate_and_join(
    scene: DownlinkState, of_each_satellite: Sequence[Scheduled], seed: int = 0, last: Schedule | None = None
) -> tuple[DownlinkState, Schedule]:
    """The scene with each beam's power, and the schedule of all its satellites once they have coordinated."""
    usual = coordinated(scene, [own.usual for own in of_each_satellite], seed, last)
    if scene.radio.save_power:
        return saving_power(scene, usual, [own.low_power for own in of_each_satellite])
    return joined(scene, usual)
