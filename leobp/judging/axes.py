"""Axes that were aimed for traffic. Such an axis is known by where it meets the ground, as beams.parquet lists it."""

from typing import NamedTuple

import numpy as np

from leobp.judging.beams import SlotBeams
from leobp.placement.checker import TOLERANCE_DEG
from leobp.runtime.arrays import Bools, Floats
from leobp.world.geometry.earth import angle_deg, directions, geodetic, ground_hit, sites
from leobp.world.geometry.sight import looks
from leobp.world.world import World

_SAME_DEG = 1e-3  # an axis this near to the usual one is the usual one


class Aims(NamedTuple):
    """Of each beam."""

    lat_deg: Floats
    lon_deg: Floats

    @classmethod
    def of(cls, beams: SlotBeams, axes: Floats) -> "Aims":
        lat_deg, lon_deg, _ = geodetic(ground_hit(beams.satellite_km[beams.host], axes))
        return cls(lat_deg.round(6), lon_deg.round(6))

    def seen_from(self, satellite_km: Floats) -> Floats:
        return directions(satellite_km, sites(self.lat_deg, self.lon_deg).xyz_km)

    def are_moved(self, beams: SlotBeams) -> Bools:
        """From the axis that the beam's users alone would give it."""
        above_km = beams.satellite_km[beams.host]
        usual = Aims.of(beams, beams.axes)
        return angle_deg(self.seen_from(above_km), usual.seen_from(above_km)) > _SAME_DEG

    def axes(self, beams: SlotBeams) -> Floats:
        return np.where(self.are_moved(beams)[:, None], self.seen_from(beams.satellite_km[beams.host]), beams.axes)


def _lose_users(world: World, beams: SlotBeams, aims: Aims, end_s: float) -> Bools:
    """Whether each moved axis leaves a user more than α/2 away.

    With `hold` that is checked every second, while the axis stays on its place on the ground.
    """
    loses = np.zeros(len(beams.host), bool)
    rows = beams.members[aims.are_moved(beams)[beams.of_row[beams.members]]]
    if not len(rows):
        return loses

    beam = beams.of_row[rows]
    times_s = world.check_times_s(beams.time_s, end_s if world.hold else beams.time_s)
    track_km = world.fleet.positions(beams.satellites, times_s)
    for instant, time_s in enumerate(times_s.tolist()):
        above_km = track_km[:, instant]
        towards_users, sines = looks(above_km, beams.host_of_row[rows], world.users.at(time_s), beams.rows.user[rows])
        off_axis_deg = angle_deg(towards_users, aims.seen_from(above_km[beams.host])[beam])
        is_binding = sines >= (world.least_sine if instant else -1)  # a user who has set or left is not
        loses[beam[is_binding & (off_axis_deg > world.beams.cone_angle_deg / 2 + TOLERANCE_DEG)]] = True
    return loses


def valid_axes(world: World, slot: int, beams: SlotBeams, aims: Aims) -> Floats:
    """A beam whose aim would lose a user has its usual axis."""
    _, end_s = world.window_s(slot)
    return np.where(_lose_users(world, beams, aims, end_s)[:, None], beams.axes, aims.axes(beams))
