"""Which satellite serves which user."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from leobp.common.arrays import Floats, Ints
from leobp.geometry.sight import UNSEEN, elevation_sines
from leobp.placement.solvers.baselines import greedy_count
from leobp.results.judgement import NONE
from leobp.world.world import World

# A satellite's stay is looked up at these times ahead.
_AHEAD_S = np.cumsum(np.geomspace(10, 90, 20))
# A satellite that a neighbour uses is worth this much more than its stay alone.
_NEIGHBOUR_BONUS = 0.5
_NEIGHBOURHOOD_IN_BEAMS = 3.0


@dataclass(frozen=True)
class Sky:
    """The satellites that users can count on between two times."""

    world: World
    start_s: float
    end_s: float
    satellites: Ints  # ascending
    sines: Floats  # of the lowest elevation of each (satellite, user), or UNSEEN

    @classmethod
    def over(cls, world: World, candidates: Ints, start_s: float, end_s: float) -> "Sky":
        sines = world.sight(candidates, start_s, end_s)
        useful = sines.max(axis=1) > UNSEEN
        return cls(world, start_s, end_s, candidates[useful], sines[useful])

    def best(self, score: Floats, users: Ints | slice = slice(None)) -> Ints:
        """For each user the satellite in view of highest finite score, or NONE."""
        score = np.where(self.sines[:, users] > UNSEEN, score, -np.inf)
        if not len(score):
            return np.full(score.shape[1], NONE)
        return np.where(score.max(axis=0) > -np.inf, self.satellites[score.argmax(axis=0)], NONE)

    def still_seen(self, satellite: Ints) -> Ints:
        """Each user's given satellite if it is in view, or NONE."""
        if not len(self.satellites):
            return np.full(len(satellite), NONE)
        row = np.minimum(np.searchsorted(self.satellites, satellite), len(self.satellites) - 1)
        seen = (self.satellites[row] == satellite) & (self.sines[row, np.arange(len(row))] > UNSEEN)
        return np.where(seen, satellite, NONE)

    def highest(self) -> Ints:
        return self.best(self.sines)

    def positions_km(self) -> Floats:
        return self.world.fleet.positions(self.satellites, np.array([self.start_s]))[:, 0]

    def neighbourhoods(self) -> Ints:
        """Number the cells, a few beams wide, that the users are in."""
        alt_km = float(np.median(np.linalg.norm(self.positions_km(), axis=1))) - 6_371
        side_km = _NEIGHBOURHOOD_IN_BEAMS * alt_km * math.radians(self.world.beams.cone_angle_deg)
        cell = np.floor(np.nan_to_num(self.world.users.at(self.start_s).xyz_km) / side_km)
        return np.unique(cell, axis=0, return_inverse=True)[1].ravel()


def _pooled(score: Floats, cell: Ints) -> Floats:
    """Give each user the total score of its cell, so that neighbours choose alike."""
    member = sparse.csr_array((np.ones(len(cell)), (cell, np.arange(len(cell)))))
    result: Floats = (member @ score.T)[cell].T
    return result


def _stays_s(sky: Sky, users: Ints) -> Floats:
    """For about how long each satellite will remain in view of each of the users."""
    world, staying = sky.world, sky.sines[:, users] > UNSEEN
    places, stay_s = world.users.at(sky.start_s).take(users), staying.astype(float)
    xyz_km = world.fleet.positions(sky.satellites, sky.end_s + _AHEAD_S)
    for at, ahead_s in enumerate(_AHEAD_S):
        rows = np.flatnonzero(staying.any(axis=1))
        staying[rows] &= elevation_sines(xyz_km[rows, at], places, world.beams.min_elevation_deg) > UNSEEN
        stay_s[staying] = ahead_s
    return stay_s


def sticky(sky: Sky, before: Ints) -> Ints:
    chosen = sky.still_seen(before)
    kept, needy = chosen >= 0, np.flatnonzero((chosen < 0) & (sky.sines.max(axis=0) > UNSEEN))
    if len(needy):
        cell = sky.neighbourhoods()
        used = np.zeros((len(sky.satellites), cell.max() + 1))
        used[np.searchsorted(sky.satellites, chosen[kept]), cell[kept]] = _NEIGHBOUR_BONUS
        chosen[needy] = sky.best(_pooled(_stays_s(sky, needy), cell[needy]) * (1 + used[:, cell[needy]]), needy)
    return chosen


def _covering(sky: Sky, worth: Floats) -> Ints:
    """Greedy set cover: the satellite that is worth most to the users left takes them all."""
    chosen, seen = np.full(sky.sines.shape[1], NONE), sky.sines > UNSEEN
    total = worth.sum(axis=1)
    while total.max() > 1e-6:
        row = int(total.argmax())
        taken = seen[row] & (chosen < 0)
        chosen[taken] = sky.satellites[row]
        total -= worth[:, taken].sum(axis=1)
        total[row] = 0
    return chosen


def fewest_beams(sky: Sky) -> Ints:
    """Try a few associations, and keep the one for which `greedy` needs the fewest beams."""
    world, seen = sky.world, sky.sines > UNSEEN
    users_km, satellites_km = np.nan_to_num(world.users.at(sky.start_s).xyz_km), sky.positions_km()
    range2 = np.sum(satellites_km**2, axis=1)[:, None] + np.sum(users_km**2, axis=1) - 2 * satellites_km @ users_km.T
    # A beam covers more ground from far away and at a slant.
    footprint = np.where(seen, range2 / np.maximum(sky.sines, 0.1), 0.0) / 1e6

    def beams(chosen: Ints) -> int:
        groups = ((s, np.flatnonzero(chosen == s)) for s in np.unique(chosen[chosen >= 0]).tolist())
        return sum(greedy_count(world.problem(s, users, sky.start_s, sky.start_s)) for s, users in groups)

    by_cell = sky.best(_pooled(footprint, sky.neighbourhoods()))
    return min((_covering(sky, seen.astype(float)), _covering(sky, footprint), by_cell, sky.highest()), key=beams)


def associate(sky: Sky, policy: str, before: Ints) -> Ints:
    """A satellite for each user, or NONE; `before` is the one that served it last."""
    if policy == "highest" or len(sky.satellites) < 2:
        return sky.highest()
    return sticky(sky, before) if policy == "sticky" else fewest_beams(sky)
