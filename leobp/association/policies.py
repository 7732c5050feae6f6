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
from leobp.placement.solvers.baselines import greedy_count
from leobp.radio.physics import Physics
from leobp.runtime.arrays import NONE, Ints, groups
from leobp.world.visibility import Visibility

# What a shorter path must save. The first is worth a handover; the second is worth a satellite that sets sooner.
_SAVING_UNDER_TRAFFIC_KM = 500.0
_SAVING_UNDER_STICKY_KM = 1_500.0


def sticky(visibility: Visibility, before: Ints) -> Ints:
    """A user keeps its satellite until that sets, and then takes the one that stays longest with its neighbourhood."""
    kept = visibility.still_seen(before)
    if not np.any((kept < 0) & visibility.in_view):
        return kept

    ahead_km = visibility.world.fleet.positions(visibility.satellites, visibility.end_s + AHEAD_S)
    by_stay = Worth(STAY, np.ascontiguousarray(ahead_km))
    return visibility.satellites_in(pooled(visibility.sight, by_stay, cells_of(visibility), visibility.rows_of(kept)))


def fewest_beams(visibility: Visibility) -> Ints:
    """Try a few associations, and keep the one for which `greedy` needs the fewest beams."""

    def beams(association: Ints) -> int:
        problems = visibility.world.problems(groups(association), visibility.start_s, visibility.start_s)
        return sum(map(greedy_count, problems))

    nobody_kept = np.full(len(visibility.in_view), NONE)
    tried = [
        visibility.satellites_in(covering(visibility.sight, Worth(COUNT))),
        visibility.satellites_in(covering(visibility.sight, Worth(FOOTPRINT))),
        visibility.satellites_in(pooled(visibility.sight, Worth(FOOTPRINT), cells_of(visibility), nobody_kept)),
        visibility.highest(),
    ]
    return min(tried, key=beams)


class Policy(NamedTuple):
    name: str  # never `auto`
    handovers_per_beam: float
    physics: Physics | None


def _by_policy(visibility: Visibility, policy: Policy, before: Ints) -> Ints:
    """The larger policies are imported only for a run that uses them."""
    if policy.name == "highest" or visibility.seen.sum() < 2:
        return visibility.highest()
    if policy.name == "traffic":
        from leobp.association.traffic.policy import for_traffic

        return for_traffic(visibility, policy.physics, before, policy.handovers_per_beam)
    if policy.name == "fewest-beams":
        return fewest_beams(visibility)
    if policy.name == "balanced":
        from leobp.association.balanced import balanced

        return balanced(visibility, before, cells_of(visibility, in_beams=2.0))
    if policy.name == "joint":
        from leobp.association.joint import joint

        return joint(visibility, before, sticky(visibility, before), policy.handovers_per_beam)
    return sticky(visibility, before)


def _fitted_to_the_backhaul(visibility: Visibility, policy: Policy, before: Ints, association: Ints) -> Ints:
    """Move users off starved satellites. If none need move, the default policies move users to shorter paths."""
    loads = loads_of(visibility, policy.physics, association, rows_with_a_way(visibility))
    now = forecast(loads, loads.present)
    relief = relieved(loads, now)
    if relief is not now:
        return off_the_unconnected(visibility, relief.association)

    if policy.name == "traffic":
        return shortened(loads, now, association >= 0, _SAVING_UNDER_TRAFFIC_KM)
    if policy.name == "sticky":
        return shortened(loads, now, association != before, _SAVING_UNDER_STICKY_KM)
    return association


def associate(visibility: Visibility, policy: Policy, before: Ints) -> Ints:
    """Return each user's satellite, or NONE. `before` is the satellite that served each user last."""
    backhaul = visibility.world.backhaul
    if backhaul is None:
        return _by_policy(visibility, policy, before)

    association = with_ways(visibility, before, lambda part: _by_policy(part, policy, before))
    # `highest` is a baseline that ignores load. It yields only where crosslinks may lead it to starved satellites.
    is_a_baseline = policy.name == "highest" and backhaul.crosslinks is None
    if is_a_baseline or visibility.seen.sum() < 2:
        return association
    return _fitted_to_the_backhaul(visibility, policy, before, association)


class _Answer(NamedTuple):
    before: Ints
    association: Ints


class Associator:
    """It remembers its answer for as long as the sky is in use, since looking ahead asks for it early."""

    def __init__(self, policy: Policy) -> None:
        self._policy = policy
        self._answers: WeakKeyDictionary[Visibility, _Answer] = WeakKeyDictionary()

    def associate(self, visibility: Visibility, before: Ints) -> Ints:
        """The same question gets the very same array."""
        answer = self._answers.get(visibility)
        if answer is None or not np.array_equal(answer.before, before):
            answer = _Answer(before, associate(visibility, self._policy, before))
            self._answers[visibility] = answer
        return answer.association
