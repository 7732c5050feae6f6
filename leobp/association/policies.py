"""The policies that `planning.association` names. Each gives a satellite for each user, or NONE."""

from collections.abc import Callable
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from leobp.association.loads import cells_of, forecast, loads_of
from leobp.association.reachability import choose_connected, move_off_unconnected, rows_with_a_path
from leobp.association.relief import relieve
from leobp.association.scores import AHEAD_S, COUNT, FOOTPRINT, STAY, Worth, choose_by_cell, cover_greedily
from leobp.association.short_paths import shorten_paths
from leobp.association.view import View, chosen_satellites
from leobp.backhaul.topology import Backhaul
from leobp.engine.slot import Slot
from leobp.placement.posing import problems_of
from leobp.placement.solvers.baselines import greedy_count
from leobp.radio.physics import Physics
from leobp.runtime.arrays import NONE, Ints, groups
from leobp.runtime.plugins import Plugin, in_slot
from leobp.world.visibility import Visibility

# What a shorter path must save. The first is worth a handover; the second is worth a satellite that sets sooner.
_SAVING_UNDER_TRAFFIC_KM = 500.0
_SAVING_UNDER_STICKY_KM = 1_500.0


def sticky(visibility: Visibility, before: Ints) -> Ints:
    """Keep each user on its satellite until that sets, and then take the one that stays longest with its neighbours."""
    kept = visibility.still_seen(before)
    if not np.any((kept < 0) & visibility.in_view):
        return kept

    ahead_km = visibility.world.fleet.positions(visibility.satellites, visibility.end_s + AHEAD_S)
    by_stay = Worth(STAY, np.ascontiguousarray(ahead_km))
    return visibility.satellites_in(
        choose_by_cell(visibility.sight, by_stay, cells_of(visibility), visibility.rows_of(kept))
    )


def fewest_beams(visibility: Visibility) -> Ints:
    """Try a few associations, and keep the one for which `greedy` needs the fewest beams."""

    def beams(association: Ints) -> int:
        problems = problems_of(visibility.world, groups(association), visibility.start_s, visibility.start_s)
        return sum(map(greedy_count, problems))

    nobody_kept = np.full(len(visibility.in_view), NONE)
    tried = [
        visibility.satellites_in(cover_greedily(visibility.sight, Worth(COUNT))),
        visibility.satellites_in(cover_greedily(visibility.sight, Worth(FOOTPRINT))),
        visibility.satellites_in(choose_by_cell(visibility.sight, Worth(FOOTPRINT), cells_of(visibility), nobody_kept)),
        visibility.highest(),
    ]
    return min(tried, key=beams)


# A built-in policy has the form of a user's own: it takes a view and a generator, and gives rows of the view.
Policy = Callable[[View, np.random.Generator], Ints]


def _highest(view: View, rng: np.random.Generator) -> Ints:
    return view._rows_of(view._visibility.highest())


def _sticky(view: View, rng: np.random.Generator) -> Ints:
    return view._rows_of(sticky(view._visibility, view._before))


def _fewest_beams(view: View, rng: np.random.Generator) -> Ints:
    return view._rows_of(fewest_beams(view._visibility))


# The larger policies are imported only for a run that uses them.


def _traffic(view: View, rng: np.random.Generator) -> Ints:
    from leobp.association.traffic.policy import for_traffic

    world = view._visibility.world
    chosen = for_traffic(view._visibility, world.get(Physics), view._before, world.planning.handovers_per_beam)
    return view._rows_of(chosen)


def _balanced(view: View, rng: np.random.Generator) -> Ints:
    from leobp.association.balanced import balanced

    return view._rows_of(balanced(view._visibility, view._before, cells_of(view._visibility, in_beams=2.0)))


def _joint(view: View, rng: np.random.Generator) -> Ints:
    from leobp.association.joint import joint

    visibility = view._visibility
    start = sticky(visibility, view._before)
    return view._rows_of(joint(visibility, view._before, start, visibility.world.planning.handovers_per_beam))


POLICIES: dict[str, Policy] = {
    "highest": _highest,
    "sticky": _sticky,
    "traffic": _traffic,
    "joint": _joint,
    "fewest-beams": _fewest_beams,
    "balanced": _balanced,
}

# A policy's name, a user's own function, or the satellite that a user has chosen for each user in this slot.
Chooser = str | Plugin | Ints


def _chosen(view: View, chooser: Chooser) -> Ints:
    """Return each user's satellite among those of the view."""
    visibility = view._visibility
    if isinstance(chooser, np.ndarray):  # where the view lacks the chosen satellite, the highest stands in
        return np.where((chooser < 0) | (visibility.rows_of(chooser) >= 0), chooser, visibility.highest())

    rng = np.random.default_rng([visibility.world.seed, view.slot])
    if isinstance(chooser, str):
        policy = POLICIES[chooser if visibility.seen.sum() > 1 else "highest"]
        return visibility.satellites_in(policy(view, rng))

    if not visibility.in_view.any():
        return visibility.highest()
    with in_slot(view.slot):
        given = chooser.call(view, rng)
        try:
            return chosen_satellites(view, given)
        except ValueError as error:
            raise chooser.fault(str(error)) from None


def _fit_to_the_backhaul(visibility: Visibility, name: str | None, before: Ints, association: Ints) -> Ints:
    """Move users off starved satellites. If none need move, the default policies move users to shorter paths."""
    loads = loads_of(visibility, visibility.world.get(Physics), association, rows_with_a_path(visibility))
    now = forecast(loads, loads.present)
    relief = relieve(loads, now)
    if relief is not now:
        return move_off_unconnected(visibility, relief.association)

    if name == "traffic":
        return shorten_paths(loads, now, association >= 0, _SAVING_UNDER_TRAFFIC_KM)
    if name == "sticky":
        return shorten_paths(loads, now, association != before, _SAVING_UNDER_STICKY_KM)
    return association


def associate(view: View, chooser: Chooser) -> Ints:
    """Return each user's satellite, or NONE. With gateways, any choice is fitted to what they can reach."""
    visibility = view._visibility
    backhaul = visibility.world.get(Backhaul)
    if backhaul is None:
        return _chosen(view, chooser)

    association = choose_connected(visibility, view._before, lambda part: _chosen(view._of(part), chooser))
    # `highest` and a user's own choice yield only where crosslinks may lead them to starved satellites.
    name = chooser if isinstance(chooser, str) else None
    is_left_alone = name in ("highest", None) and backhaul.crosslinks is None
    if is_left_alone or visibility.seen.sum() < 2 or association.max() < 0:
        return association
    return np.where(association < 0, NONE, _fit_to_the_backhaul(visibility, name, view._before, association))


class _Answer(NamedTuple):
    before: Ints
    association: Ints


class Associator:
    """Run a policy, and cache its answer while the visibility is in use, since looking ahead asks for it early."""

    def __init__(self, policy: str | Plugin) -> None:
        self.policy = policy
        self.can_look_ahead = isinstance(policy, str)  # a user's own function may read the slot before
        self._answers: WeakKeyDictionary[Visibility, _Answer] = WeakKeyDictionary()

    def associate(self, visibility: Visibility, slot: int, before: Ints, previous: Slot | None = None) -> Ints:
        """Return each user's satellite. The same question gets the very same array."""
        answer = self._answers.get(visibility)
        if answer is None or not np.array_equal(answer.before, before):
            answer = _Answer(before, associate(View(visibility, slot, before, previous), self.policy))
            self._answers[visibility] = answer
        return answer.association
