"""The policies that `planning.association` names. Each gives a satellite for each user, or NONE."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from leobp.association.cells import cells_of
from leobp.association.forecast import forecast
from leobp.association.loads import loads_of
from leobp.association.relief import relieved
from leobp.association.scores import AHEAD_S, COUNT, FOOTPRINT, STAY, Worth, covering, pooled
from leobp.association.short_paths import shortened
from leobp.association.ways import off_the_unconnected, rows_with_a_way, with_ways
from leobp.common.arrays import NONE, Ints, groups
from leobp.placement.solvers.baselines import greedy_count
from leobp.radio.physics import Physics
from leobp.world.visibility import Sky

# What a shorter path must save. The first is worth a handover; the second is worth a satellite that sets sooner.
_SAVING_UNDER_TRAFFIC_KM = 500.0
_SAVING_UNDER_STICKY_KM = 1_500.0


def sticky(sky: Sky, before: Ints) -> Ints:
    """A user keeps its satellite until that sets, and then takes the one that stays longest with its neighbourhood."""
    kept = sky.still_seen(before)
    if not np.any((kept < 0) & sky.in_view):
        return kept

    ahead_km = sky.world.fleet.positions(sky.satellites, sky.end_s + AHEAD_S)
    by_stay = Worth(STAY, np.ascontiguousarray(ahead_km))
    return sky.satellites_in(pooled(sky.sight, by_stay, cells_of(sky), sky.rows_of(kept)))


def fewest_beams(sky: Sky) -> Ints:
    """Try a few associations, and keep the one for which `greedy` needs the fewest beams."""

    def beams(association: Ints) -> int:
        problems = sky.world.problems(groups(association), sky.start_s, sky.start_s)
        return sum(map(greedy_count, problems))

    nobody_kept = np.full(len(sky.in_view), NONE)
    tried = [
        sky.satellites_in(covering(sky.sight, Worth(COUNT))),
        sky.satellites_in(covering(sky.sight, Worth(FOOTPRINT))),
        sky.satellites_in(pooled(sky.sight, Worth(FOOTPRINT), cells_of(sky), nobody_kept)),
        sky.highest(),
    ]
    return min(tried, key=beams)


class Policy(NamedTuple):
    name: str  # never `auto`
    handovers_per_beam: float
    physics: Physics | None


def _by_policy(sky: Sky, policy: Policy, before: Ints) -> Ints:
    """The larger policies are imported only for a run that uses them."""
    if policy.name == "highest" or sky.seen.sum() < 2:
        return sky.highest()
    if policy.name == "traffic":
        from leobp.association.traffic.policy import for_traffic

        return for_traffic(sky, policy.physics, before, policy.handovers_per_beam)
    if policy.name == "fewest-beams":
        return fewest_beams(sky)
    if policy.name == "balanced":
        from leobp.association.balanced import balanced

        return balanced(sky, before, cells_of(sky, in_beams=2.0))
    if policy.name == "joint":
        from leobp.association.joint import joint

        return joint(sky, before, sticky(sky, before), policy.handovers_per_beam)
    return sticky(sky, before)


def _fitted_to_the_backhaul(sky: Sky, policy: Policy, before: Ints, association: Ints) -> Ints:
    """Move users off starved satellites. If none need move, the default policies move users to shorter paths."""
    loads = loads_of(sky, policy.physics, association, rows_with_a_way(sky))
    now = forecast(loads, loads.present)
    relief = relieved(loads, now)
    if relief is not now:
        return off_the_unconnected(sky, relief.association)

    if policy.name == "traffic":
        return shortened(loads, now, association >= 0, _SAVING_UNDER_TRAFFIC_KM)
    if policy.name == "sticky":
        return shortened(loads, now, association != before, _SAVING_UNDER_STICKY_KM)
    return association


def associate(sky: Sky, policy: Policy, before: Ints) -> Ints:
    """Return each user's satellite, or NONE. `before` is the satellite that served each user last."""
    backhaul = sky.world.backhaul
    if backhaul is None:
        return _by_policy(sky, policy, before)

    association = with_ways(sky, before, lambda part: _by_policy(part, policy, before))
    # `highest` is a baseline that ignores load. It yields only where crosslinks may lead it to starved satellites.
    is_a_baseline = policy.name == "highest" and backhaul.crosslinks is None
    if is_a_baseline or sky.seen.sum() < 2:
        return association
    return _fitted_to_the_backhaul(sky, policy, before, association)


class _Answer(NamedTuple):
    before: Ints
    association: Ints


class Associator:
    """It remembers its answer for as long as the sky is in use, since looking ahead asks for it early."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._answers: WeakKeyDictionary[Sky, _Answer] = WeakKeyDictionary()

    def associate(self, sky: Sky, before: Ints) -> Ints:
        """The same question gets the very same array."""
        answer = self._answers.get(sky)
        if answer is None or not np.array_equal(answer.before, before):
            answer = _Answer(before, associate(sky, self._policy, before))
            self._answers[sky] = answer
        return answer.association
