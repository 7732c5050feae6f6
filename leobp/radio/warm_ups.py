"""The warm-ups of the radio's kernels. `simulation/warm_ups.py` chooses among them."""

from dataclasses import replace
from functools import cache

import numpy as np

from leobp.radio.coordination.interface import coordinate
from leobp.radio.flux_limits import SystemSize
from leobp.radio.physics import Physics
from leobp.radio.power import Powered
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.schedulers.interface import schedule_satellite
from leobp.radio.schedulers.steering import steer_axes
from leobp.radio.settings import Radio
from leobp.world.geometry.earth import sites
from leobp.world.geometry.sight import looks


def _two_beams(scheduler: str) -> DownlinkState:
    """Return a tiny state. It has `goal: fair`, under which a scheduler never stops before it has searched."""
    radio = Radio.model_validate({"scheduler": scheduler, "goal": "fair"}).for_beams(4.6)
    above_km = sites([0.0], [0.0], 500).xyz_km
    users = sites([0.0, 0.0], [0.0, 2.0])
    axes, _ = looks(above_km, np.zeros(2, np.int64), users, np.arange(2))
    zeros = np.zeros(2, np.int64)
    return DownlinkState(radio, above_km, zeros, axes, zeros, np.arange(2), users, np.full(2, np.inf), np.zeros(2))


@cache
def filling_scheduler() -> None:
    schedule_satellite(next(_two_beams("first-fit").problems()))


@cache
def annealing_scheduler() -> None:
    schedule_satellite(next(_two_beams("anneal").problems()))


@cache
def steering() -> None:
    one_carrier = Schedule(*np.zeros((3, 1), np.int64))
    steer_axes(next(_two_beams("anneal").problems()), one_carrier, limit=0.01)


@cache
def coordination() -> None:
    """Coordinate two satellites at one position, whose terminals hear both."""
    state = _two_beams("anneal")
    state = replace(state, satellites_km=np.repeat(state.satellites_km, 2, axis=0), host=np.arange(2))
    state = replace(state, axes=state.axes[[0, 0]], users=state.users.take(np.zeros(2, np.int64)))
    one_carrier = Powered(Schedule(*np.zeros((3, 1), np.int64)), state.radio.carrier_power_w)
    coordinate(state, [one_carrier, one_carrier], 0, None)


@cache
def links() -> None:
    state = _two_beams("first-fit")
    lit = Schedule(beam=np.arange(2), hop=np.arange(2), channel=np.arange(2))
    Physics(state.radio, SystemSize(), users=2, moving=False).downlink(state, lit)
