"""Random sets of beams that touch each other, from which `qubo` makes its windows."""

import numpy as np

from leobp.placement.core.graph import neighbouring_users
from leobp.placement.problem import Problem
from leobp.runtime.arrays import Bools, Ints


class Neighbourhoods:
    """A source of neighbouring beams in the plan `beam`, which its owner changes. `left` is the set of its vertices."""

    def __init__(self, problem: Problem, left: Ints, beam: Ints, random: np.random.Generator) -> None:
        self._problem = problem
        self._left = left
        self._beam = beam
        self._random = random
        self._vertex_of_user = np.argsort(problem.graph.user)

    def _beams_around(self, vertex: int) -> Ints:
        """Return the beam of each of the vertex's neighbours."""
        users = neighbouring_users(self._problem.graph, vertex, self._left)
        return self._beam[self._vertex_of_user[users]]

    def around(self, first: int, sizes: Ints, busy: Bools, most_beams: int, most_users: float) -> Ints:
        """Return `first`, and a random chain of beams that each touch one before them."""
        # Small beams with free seats are liked best.
        liking = ~busy / np.maximum(sizes, 1) * np.where(sizes < self._problem.seats, 1.0, 0.3)
        touches = np.zeros(len(sizes))

        beams = [first]
        while len(beams) < most_beams and (len(beams) < 2 or sizes[beams].sum() < most_users):
            liking[beams[-1]] = 0
            members = np.flatnonzero(self._beam == beams[-1])
            for vertex in self._random.permutation(members)[:2]:
                touches += np.bincount(self._beams_around(vertex), minlength=len(touches))

            odds = np.cumsum(touches * liking)
            if not odds[-1]:
                break
            beams.append(int(np.searchsorted(odds, self._random.random() * odds[-1], "right")))
        return np.array(beams)
