"""The candidate beams for some users, and what the lower bound's weights say of each."""

from typing import NamedTuple

import numpy as np

from leobp.placement.bound.cover import cover_of, group_weights
from leobp.placement.bound.weights import Weights, beams_of, certify, first_weights, improve
from leobp.placement.core.loads import ROOM
from leobp.placement.problem import Problem
from leobp.placement.quantum.candidates.filling import fill_beams, members_of_each
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.sets import Sets, by_row, starts_of

_NOISE = 0.3  # on the users' weights, so that each listing cuts a crowd in other ways
_CROWDED = 1.5  # a reach of so many times the seats can be cut in too many ways to list them


class Weighed(NamedTuple):
    """Some users, with the weights of the lower bound. A user is known by its index in `vertices`."""

    vertices: Ints  # ascending
    reaches: Sets
    weight: Floats  # no beam within a reach weighs more than 1
    bound: int  # on plans whose beams lie within the reaches
    fractional_beams: Sets  # those that the best fractional plan uses


class Listing(NamedTuple):
    """The candidate beams of some users. The first are the beams of the present plan, filled up."""

    holds: Bools  # (candidates, users). One that holds more users than it has seats leaves the choice to a matching
    waste: Floats  # its reduced cost: by how much it weighs less than 1


def _fractional_beams(weights: Weights, users: int) -> Sets:
    pool = weights.pool
    beams = int(pool.used[0])
    entries = beams_of(pool)
    is_kept = (pool.amount[entries.owner] > 0) & (entries.members < users)  # the other groups are loads
    return by_row(entries.owner[is_kept], entries.members[is_kept], beams)


def weigh_users(problem: Problem, vertices: Ints, reaches: Sets, rounds: int, enough: int) -> Weighed:
    """Compute the lower bound's weights for these vertices. The work stops once the bound reaches `enough`."""
    load = None if problem.loads is None else np.minimum(problem.vertex_loads[vertices], ROOM)
    cover = cover_of(np.ones(len(vertices), np.int64), reaches, problem.seats, load)
    weights = first_weights(cover)
    improve(cover, weights, rounds, enough)
    return Weighed(
        vertices=vertices,
        reaches=reaches,
        weight=group_weights(cover, weights.best, reaches, load),
        bound=certify(cover, weights.best),
        fractional_beams=_fractional_beams(weights, len(vertices)),
    )


def _in_order(sets: Sets, urgency: Floats) -> Sets:
    """Sort each set by falling `urgency`, which has a number for each entry. Empty sets are left out."""
    order = np.lexsort((-urgency, sets.owner))
    return Sets(np.unique(sets.start), sets.members[order])


def _around_the_plan(reaches: Sets, beam: Ints, need: Floats) -> Sets:
    """Reorder each reach to begin with the users of the beam that it has most of."""
    entry_beam = beam[reaches.members]
    shared = np.zeros((len(reaches.sizes), beam.max() + 1), np.int32)
    np.add.at(shared, (reaches.owner, entry_beam), 1)
    is_of_that_beam = entry_beam == shared.argmax(axis=1)[reaches.owner]
    return _in_order(reaches, need[reaches.members] + 2 * is_of_that_beam)


def _overfull(problem: Problem, users: Weighed) -> Sets:
    """Return the reaches that exceed a beam's capacity."""
    reaches = users.reaches
    load = np.add.reduceat(problem.vertex_loads[users.vertices][reaches.members], reaches.start[:-1])
    is_overfull = (reaches.sizes > problem.seats) | (load > ROOM)
    return Sets(starts_of(reaches.sizes[is_overfull]), reaches.members[is_overfull[reaches.owner]])


def _waste(holds: Bools, weight: Floats, seats: int) -> Floats:
    """Return each candidate's reduced cost: 1 less the weight of the heaviest users that it can seat."""
    heaviest_first = np.argsort(-weight)
    in_that_order = holds[:, heaviest_first]
    is_seated = in_that_order & (np.cumsum(in_that_order, axis=1, dtype=np.int32) <= seats)
    waste: Floats = 1 - is_seated @ weight[heaviest_first]
    return waste


def list_candidates(
    problem: Problem, users: Weighed, beam: Ints, random: np.random.Generator, may_match: bool = True
) -> Listing:
    """List the candidate beams for these users. `beam` is their present plan.

    A reach that is too full for one beam gives several candidates, which the plan and the weights suggest.
    In a crowd without demands, it stays one candidate with all its users, if a matching may seat them.
    """
    count = len(users.vertices)
    need = users.weight * random.uniform(1 - _NOISE, 1, count) + 1e-6 * random.random(count)
    proposals = [members_of_each(beam), _in_order(users.reaches, need[users.reaches.members])]

    seats = problem.seats
    if may_match and problem.loads is None and users.reaches.sizes.max() > _CROWDED * seats:
        seats = count
    elif len((overfull := _overfull(problem, users)).members):
        proposals.append(_around_the_plan(overfull, beam, need))
        proposals.append(_in_order(users.fractional_beams, need[users.fractional_beams.members]))

    holds = fill_beams(problem, users.vertices, proposals, need, seats)
    return Listing(holds, _waste(holds, users.weight, problem.seats))


def affordable(listing: Listing, users: Weighed, present_beams: int, most_beams: int) -> Ints:
    """Return the present beams, and the candidates that reduced-cost fixing leaves for at most `most_beams` beams.

    A plan's beams number the users' total weight plus their waste, so none of them wastes more than the difference.
    """
    is_kept = listing.waste <= most_beams - users.weight.sum() + 1e-6
    is_kept[:present_beams] = True
    return np.flatnonzero(is_kept)
