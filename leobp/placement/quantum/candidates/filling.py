"""Turning proposals, which are lists of users, into valid beams to which no further user can be added."""

from typing import NamedTuple

import numpy as np

from leobp.placement.core.admission import admit, fits
from leobp.placement.core.beams import Beams, Cones, detach, no_beams, unused_beam
from leobp.placement.core.bits import empty_set
from leobp.placement.core.graph import Graph, adjacency_among, clear_row, spread_row
from leobp.placement.problem import Problem
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.sets import Sets, by_row, members_of, starts_of


class _Limits(NamedTuple):
    """The limits on who may join a beam. A user is known by its index in `vertices`."""

    vertices: Ints
    adjacent: Bools
    seats: int
    pairs_decide: bool  # there are neither cones nor demands, so that any neighbours fit while seats are left


@inner
def _admit_if_it_fits(
    graph: Graph, beams: Beams, cones: Cones, near: Ints, ones: Floats, vertex: int, beam: int
) -> bool:
    spread_row(graph, vertex, near)
    is_welcome = not beams.size[beam] or fits(beams, cones, near, ones, vertex, beam)
    if is_welcome:
        admit(beams, cones, vertex, beam)
    clear_row(graph, vertex, near)
    return is_welcome


@kernel
def _fill(
    graph: Graph, beams: Beams, cones: Cones, limits: _Limits, proposals: Sets, by_need: Ints, holds: Bools
) -> None:
    """Fill each beam with the users of its proposal in order, and then with any others by need, while they fit."""
    near = empty_set(len(graph.degree))
    ones = np.ones(len(graph.degree))
    is_near_all = np.empty(len(by_need), np.bool_)  # that the beam has taken so far

    for index in range(len(holds)):
        beam = unused_beam(beams)
        is_near_all[:] = True
        taken = 0
        for users in (members_of(proposals, index), by_need):
            for user in users:
                if taken == limits.seats or holds[index, user] or not is_near_all[user]:
                    continue
                vertex = limits.vertices[user]
                if limits.pairs_decide or _admit_if_it_fits(graph, beams, cones, near, ones, vertex, beam):
                    holds[index, user] = True
                    taken += 1
                    neighbours = limits.adjacent[user]
                    for other in range(len(neighbours)):
                        is_near_all[other] &= neighbours[other]

        while beams.size[beam]:
            detach(beams, beams.head[beam])


def fill_beams(problem: Problem, vertices: Ints, proposals: list[Sets], need: Floats, seats: int) -> Bools:
    """Fill each proposal up to a maximal valid beam. Return who is in which, of shape (proposals, users)."""
    sizes = np.concatenate([part.sizes for part in proposals])
    proposed = Sets(starts_of(sizes), np.concatenate([part.members for part in proposals]))
    pairs_decide = problem.rule == "pairwise" and problem.loads is None
    limits = _Limits(vertices, adjacency_among(problem.graph, vertices), seats, pairs_decide)

    holds = np.zeros((len(sizes), len(vertices)), bool)
    beams, cones = no_beams(problem)
    _fill(problem.graph, beams._replace(capacity=seats), cones, limits, proposed, np.argsort(-need), holds)
    return holds


def members_of_each(beam: Ints) -> Sets:
    """Return the members of each beam of a plan, as proposals."""
    return by_row(beam, np.arange(len(beam)), beam.max() + 1)
