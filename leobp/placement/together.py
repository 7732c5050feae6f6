"""Presolving many small problems as one. Alone, each would spend far longer in Python than in the kernels."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from leobp.placement.anneal.compaction import compact_beams
from leobp.placement.core.beams import by_user
from leobp.placement.core.graph import Graph
from leobp.placement.core.presolve import presolve
from leobp.placement.core.proximity import graph_of_directions
from leobp.placement.problem import Problem
from leobp.runtime.arrays import NONE, Bools, Ints
from leobp.runtime.sets import starts_of

_APART = 3.0  # farther than any two unit vectors


@dataclass(frozen=True, eq=False, kw_only=True)
class _InParts(Problem):
    part_of: Ints  # of each user

    @cached_property
    def graph(self) -> Graph:
        """The parts' graphs side by side. An extra instant, at which the parts lie far apart, separates them."""
        assert self.directions is not None
        apart = np.zeros((1, self.size, 3))
        apart[0, :, 0] = _APART * self.part_of
        return graph_of_directions(np.concatenate([apart, self.directions]), self.pair_limit_deg)


class Settled(NamedTuple):
    beam: Ints  # of each user, from 0 in each part; NONE in a part that is not settled
    # Of each part.
    is_settled: Bools  # presolve left none of its users, so its plan is optimal
    beams: Ints
    edges: Ints


def presolve_together(problem: Problem, sizes: Ints, compact: bool) -> Settled:
    """Presolve parts of these sizes at once. `problem` has their users end to end, and no margins or beam limit."""
    parts = len(sizes)
    part_of = np.repeat(np.arange(parts), sizes)
    settings = {field.name: getattr(problem, field.name) for field in fields(problem)}
    whole = _InParts(**settings, part_of=part_of)

    presolved = presolve(whole)
    is_left = by_user(whole, presolved.component) >= 0
    is_settled = np.bincount(part_of[is_left], minlength=parts) == 0
    has_beam = is_settled[part_of]
    beam = np.where(has_beam, by_user(whole, presolved.merge(presolved.component)), NONE)
    if compact:
        beam = compact_beams(whole, beam, has_beam)

    # Number the beams in the order of their parts, and then from 0 within each.
    labels, number = np.unique(part_of[has_beam] * whole.size + beam[has_beam], return_inverse=True)
    beams = np.bincount(labels // whole.size, minlength=parts)
    beam[has_beam] = number - starts_of(beams)[part_of[has_beam]]

    edge_ends = np.add.reduceat(by_user(whole, whole.graph.degree), starts_of(sizes)[:-1])
    return Settled(beam, is_settled, beams, edge_ends // 2)
