"""Each satellite's highest power flux density on the ground, and its least margin to the limit.

Neither need lie on a beam's axis. The range grows across a slanted beam, beams on one channel add up, and the limit
falls so fast towards the horizon that a skirt or a side lobe can break it. So the ground is searched, by climbing
from the loudest axes and from the loudest points near the horizon.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.radio.flux_limits import HIGH_DEG, LOW_DEG, FluxLimit
from leobp.radio.problem import DownlinkState
from leobp.radio.propagation import axis_flux_db
from leobp.radio.transmissions import Transmissions, as_the_antenna_sees, beams_in_cell, gain_towards, gains_on_the_axes
from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.compiled import inner, kernel, shared
from leobp.world.geometry.earth import curvature_radii_km, geodetic, sites
from leobp.world.geometry.vectors import Vector

_CLIMBS = 4  # for each satellite: from so many axes, and from so many points near the horizon
_FINEST_STEP = 1e-3  # in beamwidths
_RINGS = 3
_MOST_IN_A_RING = 1_024
_LOW_COSINE = math.cos(math.radians(LOW_DEG))


class Flux(NamedTuple):
    """The highest flux and the least margin, of shape (satellites,).

    Both are NaN for a dark satellite, and the margin is NaN in a band without a limit.
    """

    highest_db: Floats
    margin_db: Floats


class _Ground(NamedTuple):
    """The Earth below each satellite, which curves less to the east than to the north."""

    frame: Floats  # (satellites, 3, 3): the unit vectors north, east and down
    height_km: Floats
    north_radius_km: Floats
    east_radius_km: Floats


class _Survey(NamedTuple):
    """The fixed inputs of a search of the ground.

    A ground point is given by its azimuth and its reach: its angle from the nadir, as a share of that at 5° of
    elevation.

    The limit has a corner at that elevation, where the worst point often is. A survey can follow a line of equal reach.
    """

    lit: Transmissions
    ground: _Ground
    beamwidth_rad: float
    low_weight_db: float  # by how much the limit is lower near the horizon; 0 to search for the highest flux


@inner
def _radius_km(ground: _Ground, satellite: int, azimuth: float) -> float:
    """Return the Earth's radius of curvature along an azimuth, by Euler's formula."""
    northward = math.cos(azimuth) ** 2
    curvature: float = (
        northward / ground.north_radius_km[satellite] + (1 - northward) / ground.east_radius_km[satellite]
    )
    return 1 / curvature


@inner
def _low_angle_rad(radius_km: float, height_km: float) -> float:
    """Return the angle from the nadir at which the satellite is seen 5° high."""
    return math.asin(_LOW_COSINE * radius_km / (radius_km + height_km))


@shared
def _ground_point(survey: _Survey, satellite: int, azimuth: float, reach: float) -> tuple[Vector, float]:
    """Return a ground point in antenna coordinates, and the weight of a gain there, which is 0 beyond the horizon.

    The weight is 1 / range², times the factor by which the limit is lower at that elevation.
    """
    height_km = survey.ground.height_km[satellite]
    radius_km = _radius_km(survey.ground, satellite, azimuth)
    off_nadir = reach * _low_angle_rad(radius_km, height_km)

    north = math.sin(off_nadir) * math.cos(azimuth)
    east = math.sin(off_nadir) * math.sin(azimuth)
    down = math.cos(off_nadir)
    frame = survey.ground.frame[satellite]
    direction = (
        north * frame[0, 0] + east * frame[1, 0] + down * frame[2, 0],
        north * frame[0, 1] + east * frame[1, 1] + down * frame[2, 1],
        north * frame[0, 2] + east * frame[1, 2] + down * frame[2, 2],
    )
    point = as_the_antenna_sees(survey.lit, satellite, direction)

    elevation_cosine = abs(math.sin(off_nadir)) * (radius_km + height_km) / radius_km
    if elevation_cosine > 1 or down <= 0:
        return point, 0.0
    elevation = math.acos(elevation_cosine)
    range_km = (radius_km + height_km) * down - radius_km * math.sin(elevation)
    lowness = min(max((HIGH_DEG - math.degrees(elevation)) / (HIGH_DEG - LOW_DEG), 0.0), 1.0)
    return point, 10 ** (survey.low_weight_db * lowness / 10) / range_km**2


@inner
def _score(survey: _Survey, satellite: int, cell: int, azimuth: float, reach: float) -> float:
    """Return the weighted gain of the beams that are lit in one cell."""
    point, weight = _ground_point(survey, satellite, azimuth, reach)
    total = 0.0
    for beam in beams_in_cell(survey.lit, satellite, cell):
        total += gain_towards(survey.lit, beam, point)
    return weight * total


@shared
def _loudest_cell(survey: _Survey, satellite: int, azimuth: float, reach: float, gain: Floats) -> tuple[int, float]:
    """Return the cell with the highest score at a point, and that score. `gain` is scratch of shape (beams,)."""
    lit = survey.lit
    point, weight = _ground_point(survey, satellite, azimuth, reach)
    for beam in range(lit.first_beam[satellite], lit.first_beam[satellite + 1]):
        gain[beam] = gain_towards(lit, beam, point)

    loudest = 0
    greatest = 0.0
    for cell in range(lit.cell_count):
        total = 0.0
        for beam in beams_in_cell(lit, satellite, cell):
            total += gain[beam]
        if total > greatest:
            loudest = cell
            greatest = total
    return loudest, weight * greatest


@kernel
def _scores(survey: _Survey, satellite: Ints, azimuth: Floats, reach: Floats) -> Floats:
    """Return the score of each of many points, in its loudest cell."""
    gain = np.empty(len(survey.lit.host))
    scores = np.empty(len(satellite))
    for index in range(len(satellite)):
        scores[index] = _loudest_cell(survey, satellite[index], azimuth[index], reach[index], gain)[1]
    return scores


@inner
def _climb(survey: _Survey, satellite: int, cell: int, azimuth: float, reach: float) -> tuple[float, float]:
    """Step outward, inward or to a side while that raises the score; then halve the step. Return the summit."""
    ground = survey.ground
    low_angle = _low_angle_rad(_radius_km(ground, satellite, azimuth), ground.height_km[satellite])
    best = _score(survey, satellite, cell, azimuth, reach)

    step = survey.beamwidth_rad / 4
    while step > _FINEST_STEP * survey.beamwidth_rad:
        before = best
        turn = step / max(abs(math.sin(reach * low_angle)), step)
        for sideways, outward in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            next_azimuth = azimuth + sideways * turn
            next_reach = reach + outward * step / low_angle
            score = _score(survey, satellite, cell, next_azimuth, next_reach)
            if score > best * (1 + 1e-6):
                best = score
                azimuth = next_azimuth
                reach = next_reach
        if best == before:
            step /= 2
    return azimuth, reach


@kernel
def _summits(survey: _Survey, satellite: Ints, azimuth: Floats, reach: Floats) -> Floats:
    """Return the score that a climb from each of these points ends with."""
    gain = np.empty(len(survey.lit.host))
    scores = np.empty(len(satellite))
    for index in range(len(satellite)):
        point = (azimuth[index], reach[index])
        cell, _ = _loudest_cell(survey, satellite[index], point[0], point[1], gain)
        # Another cell may be louder at the summit, and then the climb goes on in that one.
        while True:
            point = _climb(survey, satellite[index], cell, point[0], point[1])
            loudest, scores[index] = _loudest_cell(survey, satellite[index], point[0], point[1], gain)
            if loudest == cell:
                break
            cell = loudest
    return scores


class _Points(NamedTuple):
    satellite: Ints
    azimuth: Floats
    reach: Floats

    def best(self, scores: Floats) -> "_Points":
        """Return each satellite's few points with the highest scores. The points must be ordered by satellite."""
        order = np.lexsort((-scores, self.satellite))
        rank = np.arange(len(order)) - np.searchsorted(self.satellite, self.satellite)
        kept = order[rank < _CLIMBS]
        return _Points(self.satellite[kept], self.azimuth[kept], self.reach[kept])


def _ground_below(satellites_km: Floats) -> _Ground:
    lat_deg, lon_deg, height_km = geodetic(satellites_km)
    up = sites(lat_deg, lon_deg).up
    east = sites(0 * lat_deg, lon_deg + 90).up
    frame = np.stack([np.cross(up, east), east, -up], axis=1)
    return _Ground(frame, height_km, *curvature_radii_km(lat_deg))


def _loudest_axes(survey: _Survey, state: DownlinkState, axis_gain: Floats) -> _Points:
    ground = survey.ground
    beams = np.flatnonzero(axis_gain > 0)
    satellite = state.host[beams]
    north, east, down = np.einsum("bij,bj->ib", ground.frame[satellite], state.axes[beams])

    # A sphere is near enough for choosing where to begin.
    orbit_radii = 1 + ground.height_km[satellite] / ground.east_radius_km[satellite]
    off_nadir = np.minimum(np.arccos(np.minimum(down, 1)), 0.999 * np.arcsin(1 / orbit_radii))
    elevation = np.arccos(np.sin(off_nadir) * orbit_radii)
    range_radii = orbit_radii * np.cos(off_nadir) - np.sin(elevation)
    weight_db = np.interp(np.degrees(elevation), [LOW_DEG, HIGH_DEG], [survey.low_weight_db, 0])

    axes = _Points(satellite, np.arctan2(east, north), off_nadir / np.arcsin(_LOW_COSINE / orbit_radii))
    return axes.best(axis_gain[beams] * 10 ** (weight_db / 10) / range_radii**2)


def _loudest_near_the_horizon(survey: _Survey, satellite: int) -> _Points:
    """Return the loudest of points a third of a beamwidth apart, on rings from 5° of elevation inward."""
    spacing = survey.beamwidth_rad / 3
    count = min(math.ceil(2 * math.pi / spacing), _MOST_IN_A_RING)
    azimuth = np.repeat(np.linspace(0, 2 * math.pi, count, endpoint=False), _RINGS)
    reach = np.tile(1 - spacing * np.arange(_RINGS), count)

    rings = _Points(np.full(len(azimuth), satellite), azimuth, reach)
    return rings.best(_scores(survey, *rings))


def _highest_flux_db(survey: _Survey, state: DownlinkState, starts: list[_Points]) -> Floats:
    """Return each satellite's highest flux, with the search's weight added."""
    highest = np.full(len(state.satellites_km), np.nan)
    for points in starts:
        np.fmax.at(highest, points.satellite, _summits(survey, *points))
    flux_db: Floats = axis_flux_db(state.radio, 1.0) + 10 * np.log10(highest)
    return flux_db


def flux_on_the_ground(state: DownlinkState, lit: Transmissions, limit: FluxLimit | None) -> Flux:
    """Return each satellite's highest flux and least margin.

    The flux is in free space, as the limits are, and summed over a satellite's beams on one channel in one hop.
    """
    axis_gain = gains_on_the_axes(lit)
    survey = _Survey(lit, _ground_below(state.satellites_km), math.radians(state.radio.width_deg), 0.0)
    highest_db = _highest_flux_db(survey, state, [_loudest_axes(survey, state, axis_gain)])
    if limit is None:
        return Flux(highest_db, np.full(len(highest_db), np.nan))

    survey = survey._replace(low_weight_db=float(limit.high_db - limit.low_db))
    starts = [_loudest_axes(survey, state, axis_gain)]
    starts += [
        _loudest_near_the_horizon(survey, satellite) for satellite in np.flatnonzero(lit.most_in_a_cell).tolist()
    ]
    weighted_db = np.fmax(_highest_flux_db(survey, state, starts), highest_db)
    return Flux(highest_db, limit.high_db - weighted_db)
