"""Drawing windows over candidate beams from a plan, and adapting their size."""

import math

import numpy as np

from leobp.placement.problem import Problem
from leobp.placement.quantum.candidates.listing import Listing, affordable, list_candidates, weigh_users
from leobp.placement.quantum.candidates.reaches import all_reaches, reaches_near
from leobp.placement.quantum.candidates.reduction import Choice, best_few, choice_among, reduce_choice
from leobp.placement.quantum.candidates.windows import CandidateWindow, shared_users
from leobp.placement.quantum.first_plan import FirstPlan
from leobp.placement.quantum.neighbourhoods import Neighbourhoods
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.sets import Sets

# The windows that are drawn at the default effort, for each beam that the start has above the bound.
_WINDOWS_PER_BEAM = 50
_SHARE_FROM_THE_LAST_PLAN = 0.5

# The limits of a window of the usual qubits. They grow with the qubits that are allowed.
_USUAL_QUBITS = 150
_MOST_USERS = 500
_MOST_MEMBERS = 10_000  # of its reaches together
_MOST_MEMBERS_OF_A_WHOLE = 40_000

# A window has as many beams as give it this share of the qubits: such windows save the most in a second.
_AIMED_SHARE = 0.35
_FIRST_BEAMS = 16.0
_GROWTH = 1.1
_STABLE_BEAMS = 5.0  # a stable run can afford to move few users, so its windows stay small
# A window that could be larger is not worth a call with fewer: the reduction has all but solved it.
_LEAST_SHARE = 0.17

_ROUNDS = 20  # of the bound's weights
_ROOM_FOR_RULES = 3  # the rules of reduction get so many times the candidates that may be left
_RANK_NOISE = 0.1
_COST_OF_WASTE = 0.1  # among plans of as many beams, those that the bound favours lead further


def _costs(holds: Bools, before: Ints, moves_per_beam: float | None) -> Floats:
    """Return each candidate's cost: 1, and in a stable run more for the users that it leaves behind of its old beam."""
    if moves_per_beam is None:
        return np.ones(len(holds))
    shared = shared_users(holds, before)
    left_behind = np.bincount(before)[shared.argmax(axis=1)] - shared.max(axis=1)
    costs: Floats = 1 + np.minimum(left_behind / moves_per_beam, 1)
    return costs


def _cut_to(most_qubits: int, listing: Listing, best_first: Ints, cost: Floats, seats: int) -> Choice:
    """Return the reduced choice among the best candidates. It exceeds `most_qubits` only if its rows need that."""
    kept = best_first[best_few(listing.holds[best_first], 1, _ROOM_FOR_RULES * most_qubits)]
    choice = reduce_choice(choice_among(listing.holds, kept, cost, seats))
    if choice.qubits <= most_qubits:
        return choice
    return reduce_choice(choice.of_candidates(best_few(choice.counts_in, choice.need, most_qubits)))


class CandidateChooser:
    """A source of windows over candidates in the plan `beam`, which its owner changes."""

    betas = (1.0, 8.0)  # every step of this Hamiltonian is near 1, so a hotter start would be wasted

    def __init__(self, problem: Problem, first_plan: FirstPlan, beam: Ints, random: np.random.Generator) -> None:
        self._problem = problem
        self._beam = beam
        self._moves_per_beam = first_plan.moves_per_beam
        self._is_stable = first_plan.is_continued
        self._random = random
        self._neighbourhoods = Neighbourhoods(problem, first_plan.presolved.left, beam, random)
        self._beams_of_a_window = _STABLE_BEAMS if self._is_stable else _FIRST_BEAMS

    def windows_to_try(self, beams: int, gap: int) -> float:
        if not self._is_stable:
            return _WINDOWS_PER_BEAM * gap
        return _SHARE_FROM_THE_LAST_PLAN * _WINDOWS_PER_BEAM * gap if self._moves_per_beam else 0

    def _users_of(self, beams: Ints) -> tuple[Ints, Ints]:
        """Return the vertices of these beams, and the index in `beams` of each one's beam."""
        vertices = np.flatnonzero(np.isin(self._beam, beams))
        ascending = np.argsort(beams)
        return vertices, ascending[np.searchsorted(beams[ascending], self._beam[vertices])]

    def _window(self, beams: Ints, reaches: Sets, most_qubits: int, may_cut: bool) -> CandidateWindow | None:
        # A plan that is only as good opens other ways. But a stable run would move users for it.
        most_beams = len(beams) - 1 if self._is_stable else len(beams)
        seats = self._problem.seats
        vertices, before = self._users_of(beams)
        users = weigh_users(self._problem, vertices, reaches, _ROUNDS, enough=len(beams))
        if users.bound > most_beams:
            return None

        # A matching would move users for nothing.
        listing = list_candidates(self._problem, users, before, self._random, may_match=not self._is_stable)
        cost = _costs(listing.holds, before, self._moves_per_beam)
        candidates = affordable(listing, users, len(beams), most_beams)
        rank = listing.waste[candidates] + _RANK_NOISE * self._random.random(len(candidates))
        best_first = candidates[np.argsort(rank)]

        if may_cut:
            choice = _cut_to(most_qubits, listing, best_first, cost, seats)
        else:
            choice = reduce_choice(choice_among(listing.holds, best_first, cost, seats))
        choice = choice._replace(cost=choice.cost + _COST_OF_WASTE * listing.waste[choice.candidates].clip(0, 1))
        return CandidateWindow(vertices, beams, before, listing.holds, seats, choice, self._moves_per_beam)

    def whole(self, beams: Ints, most_qubits: int) -> CandidateWindow | None:
        """Return the window of a whole component, or None if it fits only by leaving out candidates."""
        scale = max(most_qubits / _USUAL_QUBITS, 1)
        vertices, _ = self._users_of(beams)
        if len(vertices) > 2 * _MOST_USERS * math.sqrt(scale):
            return None

        reaches = all_reaches(self._problem, vertices, int(_MOST_MEMBERS_OF_A_WHOLE * math.sqrt(scale)))
        window = reaches and self._window(beams, reaches, most_qubits, may_cut=False)
        return window if window and window.qubits <= most_qubits else None

    def _adapt(self, qubits: int, aim: float, could_grow: bool) -> None:
        if qubits > aim:
            self._beams_of_a_window /= _GROWTH
        elif could_grow:
            self._beams_of_a_window *= _GROWTH

    def window(self, first: int, sizes: Ints, busy: Bools, most_qubits: int) -> CandidateWindow | None:
        """Draw a window around the beam `first`, or return None if none is worth sampling."""
        most_users = _MOST_USERS * math.sqrt(most_qubits / _USUAL_QUBITS)
        wanted = max(round(self._beams_of_a_window * self._random.uniform(0.7, 1.3)), 3)
        beams = self._neighbourhoods.around(first, sizes, busy, wanted, most_users)

        is_all_there_is = len(beams) < wanted and sizes[beams].sum() < most_users
        is_hemmed_in = is_all_there_is and busy.any() and len(beams) < wanted / 2
        if len(beams) == 1 or is_hemmed_in:
            return None

        vertices, before = self._users_of(beams)
        reaches = all_reaches(self._problem, vertices, _MOST_MEMBERS)
        reaches = reaches or reaches_near(self._problem, vertices, before, self._random)
        window = self._window(beams, reaches, most_qubits, may_cut=True)

        qubits = window.qubits if window else 0
        if self._is_stable:
            return window if qubits <= most_qubits else None

        self._adapt(qubits, _AIMED_SHARE * most_qubits, could_grow=len(beams) == wanted)
        least_qubits = 0 if is_all_there_is and not busy.any() else _LEAST_SHARE * min(most_qubits, _USUAL_QUBITS)
        return window if least_qubits <= qubits <= most_qubits else None
