"""The geometry of the present slot, computed once for all solvers and the recorder."""

import time
from functools import cached_property, lru_cache

import numpy as np

from leobp.common.arrays import Ints
from leobp.placement.bound.proof import lower_bound
from leobp.placement.problem import Problem
from leobp.simulation.association import Sky
from leobp.world.passes import Passes
from leobp.world.world import World


class Posed:
    """A problem with its graph built."""

    def __init__(self, problem: Problem) -> None:
        began = time.perf_counter()
        self.problem, _ = problem, problem.graph
        self.graph_s = time.perf_counter() - began

    @cached_property
    def without_margin(self) -> Problem:
        """What every plan for this time must satisfy, so that its bound is a true one."""
        return self.problem.without_margins()

    @cached_property
    def lower_bound(self) -> int:
        return lower_bound(self.without_margin)


class Outlook:
    def __init__(self, world: World, passes: Passes) -> None:
        self.world, self._passes = world, passes
        self.sky = lru_cache(maxsize=3)(self._sky)
        self._posed = lru_cache(maxsize=3)(self._nothing_posed)

    def _sky(self, start_s: float, end_s: float) -> Sky:
        return Sky.over(self.world, self._passes.during(start_s, start_s), start_s, end_s)

    @staticmethod
    def _nothing_posed(start_s: float, end_s: float) -> dict[tuple[int, bytes], Posed]:
        return {}

    def posed(self, sky: Sky, satellite: int, users: Ints) -> Posed:
        known, key = self._posed(sky.start_s, sky.end_s), (satellite, users.astype(np.int64).tobytes())
        if key not in known:
            known[key] = Posed(self.world.problem(satellite, users, sky.start_s, sky.end_s))
        return known[key]
