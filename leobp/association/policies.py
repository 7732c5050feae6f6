"""The policies that `planning.association` names. Each gives a satellite for each user, or NONE."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from leobp.association.balanced import balanced
from leobp.association.joint import joint
from leobp.association.scores import AHEAD_S, COUNT, FOOTPRINT, STAY, Worth, covering, pooled
from leobp.common.arrays import NONE, Ints, groups
from leobp.placement.solvers.baselines import greedy_count
from leobp.scenario.schema import Planning
from leobp.world.visibility import Sky

_MEAN_RADIUS_KM = 6_371


def neighbourhoods(sky: Sky, in_beams: float = 3.0) -> Ints:
    """A key for the cube, a few beams wide, that each user is in."""
    radius_km = np.linalg.norm(sky.sight.satellites_km[sky.seen, 0], axis=1)
    alt_km = float(np.median(radius_km)) - _MEAN_RADIUS_KM
    side_km = max(in_beams * alt_km * math.radians(sky.world.beams.cone_angle_deg), 0.01)

    x, y, z = np.floor(np.nan_to_num(sky.sight.users.xyz_km[0]) / side_km).astype(np.int64).T
    keys: Ints = (x << 42) + (y << 21) + z
    return keys


def sticky(sky: Sky, before: Ints) -> Ints:
    """A user keeps its satellite until that sets, and then takes the one that stays longest with its neighbourhood."""
    kept = sky.still_seen(before)
    if not np.any((kept < 0) & sky.in_view):
        return kept

    ahead_km = sky.world.fleet.positions(sky.satellites, sky.end_s + AHEAD_S)
    by_stay = Worth(STAY, np.ascontiguousarray(ahead_km))
    return sky.satellites_in(pooled(sky.sight, by_stay, neighbourhoods(sky), sky.rows_of(kept)))


def fewest_beams(sky: Sky) -> Ints:
    """Try a few associations, and keep the one for which `greedy` needs the fewest beams."""

    def beams(association: Ints) -> int:
        problems = sky.world.problems(groups(association), sky.start_s, sky.start_s)
        return sum(map(greedy_count, problems))

    nobody_kept = np.full(len(sky.in_view), NONE)
    tried = [
        sky.satellites_in(covering(sky.sight, Worth(COUNT))),
        sky.satellites_in(covering(sky.sight, Worth(FOOTPRINT))),
        sky.satellites_in(pooled(sky.sight, Worth(FOOTPRINT), neighbourhoods(sky), nobody_kept)),
        sky.highest(),
    ]
    return min(tried, key=beams)


def associate(sky: Sky, planning: Planning, before: Ints) -> Ints:
    """`before` is the satellite that served each user last."""
    if planning.association == "highest" or sky.seen.sum() < 2:
        return sky.highest()
    if planning.association == "fewest-beams":
        return fewest_beams(sky)
    if planning.association == "balanced":
        return balanced(sky, before, neighbourhoods(sky, in_beams=2.0))
    if planning.association == "joint":
        return joint(sky, before, sticky(sky, before), planning.handovers_per_beam)
    return sticky(sky, before)


class _Answer(NamedTuple):
    before: Ints
    association: Ints


class Associator:
    """It remembers its answer for as long as the sky is in use, since looking ahead asks for it early."""

    def __init__(self, planning: Planning) -> None:
        self._planning = planning
        self._answers: WeakKeyDictionary[Sky, _Answer] = WeakKeyDictionary()

    def associate(self, sky: Sky, before: Ints) -> Ints:
        """The same question gets the very same array."""
        answer = self._answers.get(sky)
        if answer is None or not np.array_equal(answer.before, before):
            answer = _Answer(before, associate(sky, self._planning, before))
            self._answers[sky] = answer
        return answer.association
