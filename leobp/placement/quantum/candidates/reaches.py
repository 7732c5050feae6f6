"""A reach is a set of users that one beam could hold if it had no capacity: a maximal clique, or a maximal cone."""

import numpy as np

from leobp.placement.bound.cliques import maximal_cliques
from leobp.placement.bound.discs import maximal_cones
from leobp.placement.bound.groups import merge
from leobp.placement.core.bits import set_of
from leobp.placement.core.graph import adjacency_among
from leobp.placement.problem import Problem
from leobp.placement.quantum.candidates.filling import fill_beams, members_of_each
from leobp.placement.quantum.candidates.reduction import common
from leobp.runtime.arrays import Bools, Ints
from leobp.runtime.sets import Sets, by_row

_NARROWER_DEG = 2e-6  # `maximal_cones` widens its cones by half of this
_SHIFTS_PER_USER = 2


def all_reaches(problem: Problem, vertices: Ints, most_members: int) -> Sets | None:
    """List the reaches, as indices into `vertices`. Return None if they have over `most_members` together."""
    if problem.rule == "cone":
        assert problem.directions is not None
        points = problem.directions[0, problem.graph.user[vertices]]
        return maximal_cones(points, max(problem.half_angle_deg - _NARROWER_DEG, 0.0), most_members)

    each_alone = merge(problem.graph, vertices, set_of(vertices, problem.size), np.arange(len(vertices)))
    return maximal_cliques(each_alone.graph, most_members)


def _distinct(holds: Bools) -> Sets:
    packed = np.packbits(holds, axis=1)
    _, firsts = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_index=True)
    reach, user = np.nonzero(holds[firsts])
    return by_row(reach, user, len(firsts))


def reaches_near(problem: Problem, vertices: Ints, beam: Ints, random: np.random.Generator) -> Sets:
    """Return a plan's beams, and each shifted to take in a user beside it. They stand in for too many reaches."""
    adjacent = adjacency_among(problem.graph, vertices)
    is_member = np.arange(beam.max() + 1)[:, None] == beam

    # For each user, the other beams that could keep most of their members.
    kept_share = common(adjacent, is_member) / is_member.sum(axis=1) * ~is_member.T
    liking = kept_share * random.uniform(0.5, 1, kept_share.shape)
    is_liked = (-liking).argsort(axis=1).argsort(axis=1) < _SHIFTS_PER_USER
    newcomer, host = np.nonzero(is_liked & (liking > 0))

    shift, member = np.nonzero(is_member[host] & adjacent[newcomer])
    shifts = by_row(np.append(np.arange(len(host)), shift), np.append(newcomer, member), len(host))

    lonely_first = -adjacent.sum(axis=1) * random.uniform(0.7, 1, len(beam))
    return _distinct(fill_beams(problem, vertices, [members_of_each(beam), shifts], lonely_first, seats=len(beam)))
