"""A window over candidates: some neighbouring beams are given up, and the sampler chooses beams for their users."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from leobp.placement.problem import renumbered
from leobp.placement.quantum.candidates.hamiltonian import PENALTY, add_choice, seat_users
from leobp.placement.quantum.candidates.reduction import Choice, common
from leobp.placement.quantum.terms import Terms
from leobp.runtime.arrays import Bools, Floats, Ints

_MOST_SAMPLES = 3  # that are seated, the cheapest first
_MOST_ADDED = 2  # beams, to a sample. With more, this repair would do the sampler's work
_WORTH_OF_THE_UNSEATED = 0.2  # breaks ties between the candidates that would give a crowd as many seats


@dataclass(frozen=True)
class CandidateWindow:
    vertices: Ints
    beams: Ints
    before: Ints  # the index in `beams` of each vertex's beam
    holds: Bools  # (candidates, vertices)
    seats: int
    choice: Choice
    moves_per_beam: float | None  # in a stable run

    @property
    def qubits(self) -> int:
        return self.choice.qubits

    @property
    def qubits_before(self) -> int:
        return int(self.holds.shape[0])

    def add_to(self, terms: Terms, random: np.random.Generator) -> list[Ints]:
        return [add_choice(terms, self.choice)]

    def _plan_of(self, chosen: Ints) -> Ints:
        holds = self.holds[chosen]
        if self.moves_per_beam is None:
            return seat_users(holds, self.seats)
        # Each of the last beams goes on in the candidate that holds most of it.
        heir = shared_users(holds, self.before).argmax(axis=0)
        return seat_users(holds, self.seats, wanted=heir[self.before])

    def _complete(self, chosen: Ints) -> Ints:
        """Seat the users, and add a few beams if there are any to spare: a crowd's rows may ask too few."""
        plan = self._plan_of(chosen)
        most_beams = min(len(chosen) + _MOST_ADDED, len(self.beams))
        while plan.min() < 0 and len(chosen) < most_beams:
            crowd = _crowd(self.holds[chosen], plan)
            new_seats = np.minimum(self.holds[:, crowd].sum(axis=1), self.seats)
            unseated = self.holds[:, plan < 0].sum(axis=1)
            chosen = np.append(chosen, np.argmax(new_seats + _WORTH_OF_THE_UNSEATED * unseated))
            plan = self._plan_of(chosen)
        return plan

    def _cost(self, plan: Ints) -> float:
        """Return a plan's cost in a stable run: beams + moved users / `moves_per_beam`."""
        assert self.moves_per_beam
        shared = np.zeros((plan.max() + 1, len(self.beams)), np.int64)
        np.add.at(shared, (plan, self.before), 1)
        staying = min(shared.max(axis=0).sum(), shared.max(axis=1).sum())
        return len(np.unique(plan)) + float(len(plan) - staying) / self.moves_per_beam

    def _hopeful(self, taken: Bools) -> Bools:
        """Return the best few samples that fit the window's beams, with at most one added for unmet rows."""
        choice = self.choice
        missing = (choice.need - common(taken, choice.counts_in.T)).max(axis=1, initial=0)
        beams = len(choice.forced) + taken.sum(axis=1) + missing
        is_hopeful = (missing <= 1) & (beams <= len(self.beams))

        cost = taken @ choice.cost + PENALTY * missing
        cheapest_first: Bools = taken[is_hopeful][np.argsort(cost[is_hopeful], kind="stable")]
        return cheapest_first[:_MOST_SAMPLES]

    def best(self, samples: NDArray[np.int8], variables: list[Ints]) -> Ints | None:
        """Return new beams for its vertices from the best sample that serves all and is no worse, or None."""
        choice = self.choice
        for sample in self._hopeful(np.unique(samples[:, variables[0]] > 0, axis=0)):
            plan = self._complete(np.append(choice.forced, choice.candidates[sample]))
            if plan.min() >= 0 and (self.moves_per_beam is None or self._cost(plan) < len(self.beams)):
                return self.beams[renumbered(plan)]
        return None


def _crowd(holds: Bools, plan: Ints) -> Bools:
    """Return the users without a seat, and all who could free one for them by moving to another beam."""
    crowd = plan < 0
    while True:
        is_full_of_them = np.append(holds[:, crowd].any(axis=1), True)
        wider = is_full_of_them[plan]
        if wider.sum() == crowd.sum():
            return crowd
        crowd = wider


def shared_users(holds: Bools, beam: Ints) -> Floats:
    """Count the users that each candidate shares with each beam, in an array of shape (candidates, beams)."""
    return common(holds, np.arange(beam.max() + 1)[:, None] == beam)
