"""The Hamiltonian over the candidates of a whole problem, for a sampler of the user's own."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from leobp.placement.core.beams import by_user
from leobp.placement.core.presolve import Presolved
from leobp.placement.problem import Problem, placed_after, renumbered
from leobp.placement.quantum.candidates.hamiltonian import add_choice, seat_users
from leobp.placement.quantum.candidates.listing import affordable, list_candidates, weigh_users
from leobp.placement.quantum.candidates.reaches import all_reaches
from leobp.placement.quantum.candidates.reduction import Choice, choice_among, reduce_choice
from leobp.placement.quantum.first_plan import fresh
from leobp.placement.quantum.terms import Terms
from leobp.runtime.arrays import NONE, Bools, Ints, groups
from leobp.runtime.errors import InputError

# Of one component. The reduction compares all its candidates with each other, in 0.4 GB at the limit.
MOST_REACHES = 10_000
_MOST_MEMBERS = 2_000_000
_MOST_USERS = 5_000

_ROUNDS = 200  # of the bound's weights

# A component that keeps more qubits is cut to its core: the candidates that waste next to nothing.
# A sampler then finds better plans, though the best of all may be lost.
_MOST_QUBITS_UNCUT = 200
_MOST_WASTE_IN_THE_CORE = 0.05


class _Component(NamedTuple):
    vertices: Ints
    holds: Bools  # (candidates, vertices)
    choice: Choice
    first_number: int  # of its candidates, among those of all components


@dataclass(frozen=True)
class Whole:
    problem: Problem
    presolved: Presolved
    components: list[_Component]

    @property
    def qubits_before(self) -> int:
        return sum(len(component.holds) for component in self.components)

    def model(self) -> Any:
        """Build the Hamiltonian. The energy of a sample without penalties is its number of beams."""
        terms = Terms()
        terms.offset = self.presolved.fixed_beams
        for component in self.components:
            add_choice(terms, component.choice, component.first_number)
            terms.offset += len(component.choice.forced)
        return terms.model()

    def members(self) -> dict[Any, Ints]:
        """Return the users that the candidate of each variable could hold."""
        user = self.problem.graph.user
        return {
            ("x", each.first_number + index): np.sort(user[each.vertices[each.holds[index]]])
            for each in self.components
            for index in each.choice.candidates.tolist()
        }

    def assignment(self, sample: Mapping[Any, int]) -> Ints:
        """Return each user's beam in a sample, or NONE if the chosen candidates have no seat for it."""
        beam = np.full(self.problem.size, NONE)
        for vertices, holds, choice, first_number in self.components:
            is_taken = [sample["x", first_number + index] == 1 for index in choice.candidates.tolist()]
            chosen = np.append(choice.forced, choice.candidates[np.array(is_taken, bool)])
            beam[vertices] = placed_after(seat_users(holds[chosen], self.problem.seats), first_number)
        return renumbered(by_user(self.problem, self.presolved.merge(beam)))


def _choice_of(problem: Problem, vertices: Ints, start: Ints, reduce: bool) -> tuple[Bools, Choice]:
    reaches = all_reaches(problem, vertices, _MOST_MEMBERS) if len(vertices) <= _MOST_USERS else None
    if reaches is None or len(reaches.sizes) > MOST_REACHES:
        raise InputError(
            f"A connected set of {len(vertices):,} users is too large for one model, which takes {_MOST_USERS:,} "
            f"users and {MOST_REACHES:,} maximal beams. Take fewer users, or let the solver 'qubo' sample windows."
        )

    beams = start.max() + 1
    users = weigh_users(problem, vertices, reaches, _ROUNDS, enough=beams + 1)
    listing = list_candidates(problem, users, start, np.random.default_rng(0))
    cost = np.ones(len(listing.holds))
    if not reduce:
        return listing.holds, choice_among(listing.holds, np.arange(len(cost)), cost, problem.seats)

    candidates = affordable(listing, users, beams, most_beams=beams)
    choice = reduce_choice(choice_among(listing.holds, candidates, cost, problem.seats))
    if choice.qubits > _MOST_QUBITS_UNCUT:
        core = candidates[(listing.waste[candidates] <= _MOST_WASTE_IN_THE_CORE) | (candidates < beams)]
        choice = reduce_choice(choice_among(listing.holds, core, cost, problem.seats))
    return listing.holds, choice


def whole_problem(problem: Problem, reduce: bool) -> Whole:
    """List each component's candidates. They include `greedy`'s beams, so that some choice serves everyone."""
    start = fresh(problem, reduce="leobp" if reduce else "none", start="greedy")

    components = []
    first_number = 0
    for vertices in groups(start.presolved.component).values():
        holds, choice = _choice_of(problem, vertices, renumbered(start.beam[vertices]), reduce)
        components.append(_Component(vertices, holds, choice, first_number))
        first_number += len(holds)
    return Whole(problem, start.presolved, components)
