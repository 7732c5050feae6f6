"""The policies that `planning.association` names."""

import math

import numpy as np

from leobp.common.arrays import NONE, Bools, Ints, groups
from leobp.geometry.sight import pairs_of
from leobp.placement.solvers.baselines import greedy_count
from leobp.scenario.schema import Planning
from leobp.simulation.association.balanced import balanced
from leobp.simulation.association.joint import joint
from leobp.simulation.association.scores import AHEAD_S, COUNT, FOOTPRINT, STAY, Worth, covering, pooled
from leobp.world.visibility import Sky

_NEIGHBOURHOOD_IN_BEAMS = 3.0
_USERS_AT_ONCE = 20_000


def neighbourhoods(sky: Sky, in_beams: float = _NEIGHBOURHOOD_IN_BEAMS) -> Ints:
    """A key for the cell, a few beams wide, that each user is in."""
    alt_km = float(np.median(np.linalg.norm(sky.sight.satellites_km[sky.seen, 0], axis=1))) - 6_371
    side_km = max(in_beams * alt_km * math.radians(sky.world.beams.cone_angle_deg), 0.01)
    cell = np.floor(np.nan_to_num(sky.sight.users.xyz_km[0]) / side_km).astype(np.int64)
    keys: Ints = (cell[:, 0] << 42) + (cell[:, 1] << 21) + cell[:, 2]
    return keys


def sticky(sky: Sky, before: Ints) -> Ints:
    kept = sky.still_seen(before)
    if not np.any((kept < 0) & sky.in_view):
        return kept
    stays = Worth(STAY, np.ascontiguousarray(sky.world.fleet.positions(sky.satellites, sky.end_s + AHEAD_S)))
    return sky.named(pooled(sky.sight, stays, neighbourhoods(sky), sky.rows(kept)))


def fewest_beams(sky: Sky) -> Ints:
    """Try a few associations, and keep the one for which `greedy` needs the fewest beams."""

    def beams(chosen: Ints) -> int:
        return sum(map(greedy_count, sky.world.problems(groups(chosen), sky.start_s, sky.start_s)))

    by_cell = pooled(sky.sight, Worth(FOOTPRINT), neighbourhoods(sky), np.full(len(sky.in_view), NONE))
    tried = (covering(sky.sight, Worth(COUNT)), covering(sky.sight, Worth(FOOTPRINT)), by_cell)
    return min((*map(sky.named, tried), sky.highest()), key=beams)


def associate(sky: Sky, planning: Planning, before: Ints) -> Ints:
    """A satellite for each user, or NONE; `before` is the one that served it last."""
    if planning.association == "highest" or sky.seen.sum() < 2:
        return sky.highest()
    if planning.association == "fewest-beams":
        return fewest_beams(sky)
    if planning.association == "balanced":
        return balanced(sky, before, neighbourhoods(sky, 2.0))
    if planning.association == "joint":
        return joint(sky, before, sticky(sky, before), planning.handovers_per_beam)
    return sticky(sky, before)


def second_choices(sky: Sky, users: Ints, full: Bools) -> Ints:
    """For users that a satellite left out, another whose row is not `full`, or NONE.

    Users that go to the same satellite can still share beams, so the one that sees most of them is best.
    """
    parts = [users[at : at + _USERS_AT_ONCE] for at in range(0, len(users), _USERS_AT_ONCE)]
    reach, chosen = sum(np.bincount(pairs_of(sky.sight, part).row, minlength=len(full)) for part in parts), []
    for part in parts:
        pairs, best = pairs_of(sky.sight, part), np.full(len(part), NONE)
        user, row, score = pairs.user, pairs.row, np.asarray(reach)[pairs.row] + pairs.sine / 2
        top = np.full(len(part), -np.inf)
        np.maximum.at(top, user, np.where(full[row], -np.inf, score))
        winners = np.flatnonzero(~full[row] & (score == top[user]))[::-1]
        best[user[winners]] = row[winners]
        chosen.append(best)
    return sky.named(np.concatenate(chosen))
