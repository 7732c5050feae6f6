"""Each satellite's lower bound on beams, for the users that it really had.

Solvers that gave a satellite the same users share the best bound that any of them proved. Where none proved a strong
one, a job proves it here.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from leobp.placement import warm_ups
from leobp.placement.planning.decision import ERROR, Decision
from leobp.placement.posing import problems_of
from leobp.placement.problem import Problem
from leobp.placement.solvers.baselines import strong_bound
from leobp.runtime.job import Needs
from leobp.runtime.workers import Workers
from leobp.world.world import SolverTraits, World


class Bound(NamedTuple):
    edges: int
    lower_bound: int


Bounds = dict[int, Bound]  # by satellite


@dataclass(frozen=True)
class BoundJob:
    problem: Problem
    prove: bool  # or else only count the edges

    @property
    def needs(self) -> Needs:
        return Needs(self.problem.size, [warm_ups.bounding] if self.prove else [])

    def run(self) -> Bound:
        problem = copy(self.problem)  # its graph is freed with the copy
        return Bound(problem.edges, strong_bound(problem) if self.prove else 0)


class _Proven(NamedTuple):
    """The edges and the bound that solvers found for a satellite while they planned."""

    edges: int | None = None
    lower_bound: int = 0
    is_strong: bool = False


def _satellites_with_other_users(first: Decision, second: Decision) -> set[int]:
    moved = first.satellite != second.satellite
    return set(np.union1d(first.satellite[moved], second.satellite[moved]).tolist())


def _proven_by(world: World, satellite: int, planned: Sequence[tuple[SolverTraits, Decision]]) -> _Proven:
    proven = _Proven()
    if world.hold:  # a held plan was made with margins, so its bound is that of a harder problem
        return proven

    for solver, decision in planned:
        plan = decision.plans.get(satellite)
        if plan is None or plan.slot != decision.slot or plan.lower_bound is None:
            continue
        is_strong = solver.proves_strongly and plan.statistics.solved_by != ERROR
        proven = _Proven(plan.edges, max(proven.lower_bound, plan.lower_bound), proven.is_strong or is_strong)
    return proven


def _completed(world: World, workers: Workers, decision: Decision, lacking: dict[int, _Proven]) -> Bounds:
    users = {satellite: decision.users[satellite] for satellite in lacking}
    problems = problems_of(world, users, *world.window_s(decision.slot), margin=False)
    jobs = [BoundJob(problem, not proven.is_strong) for problem, proven in zip(problems, lacking.values(), strict=True)]
    return {
        satellite: Bound(found.edges, max(found.lower_bound, lacking[satellite].lower_bound))
        for satellite, found in zip(lacking, workers.results(jobs), strict=True)
    }


def shared_bounds(
    world: World, workers: Workers, solvers: list[SolverTraits], decisions: list[Decision]
) -> list[Bounds]:
    """Return the bounds of each solver, from its decision as it applied in the slot."""
    of_each_solver: list[Bounds] = []
    for own, decision in enumerate(decisions):
        differing = [_satellites_with_other_users(decision, other) for other in decisions]
        bounds: Bounds = {}
        lacking: dict[int, _Proven] = {}

        for satellite in decision.users:
            alike = [solver for solver, satellites in enumerate(differing) if satellite not in satellites]
            if alike[0] < own:  # an earlier solver had the same users
                bounds[satellite] = of_each_solver[alike[0]][satellite]
                continue

            proven = _proven_by(world, satellite, [(solvers[solver], decisions[solver]) for solver in alike])
            if proven.edges is not None and proven.is_strong:
                bounds[satellite] = Bound(proven.edges, proven.lower_bound)
            else:
                lacking[satellite] = proven

        of_each_solver.append(bounds | _completed(world, workers, decision, lacking))
    return of_each_solver
