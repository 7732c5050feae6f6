"""The warm-ups of the radio's kernels. See `warm_ups.py`."""

from dataclasses import replace
from functools import cache

import numpy as np

from leobp.radio.coordination.interface import coordinated
from leobp.radio.flux_limits import SystemSize
from leobp.radio.physics import Physics
from leobp.radio.power import Powered
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.schedulers.interface import schedule_satellite
from leobp.radio.schedulers.steering import steered_axes
from leobp.radio.settings import Radio
from leobp.world.geometry.earth import sites
from leobp.world.geometry.sight import looks


def _two_beams(scheduler: str) -> DownlinkState:
    """Under `goal: fair`, a scheduler never stops before it has searched."""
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
    steered_axes(next(_two_beams("anneal").problems()), one_carrier, limit=0.01)


@cache
def coordination() -> None:
    """Two satellites in one place, whose terminals hear both."""
    scene = _two_beams("anneal")
    scene = replace(scene, satellites_km=np.repeat(scene.satellites_km, 2, axis=0), host=np.arange(2))
    scene = replace(scene, axes=scene.axes[[0, 0]], users=scene.users.take(np.zeros(2, np.int64)))
    one_carrier = Powered(Schedule(*np.zeros((3, 1), np.int64)), scene.radio.carrier_power_w)
    coordinated(scene, [one_carrier, one_carrier], 0, None)


@cache
def links() -> None:
    scene = _two_beams("first-fit")
    lit = Schedule(beam=np.arange(2), hop=np.arange(2), channel=np.arange(2))
    Physics(scene.radio, SystemSize(), users=2, moving=False).downlink(scene, lit)
