"""Search and bound side by side, in rounds, until they meet or the effort is spent.

The two exchange results only between rounds, so one thread gives the same plan as two.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from leobp.common.arrays import Ints
from leobp.common.machine import usable_cores
from leobp.placement.anneal.chains import new_search
from leobp.placement.anneal.compaction import compacted
from leobp.placement.anneal.moves import anneal
from leobp.placement.anneal.stable import economise, repaired
from leobp.placement.bound.branching import finish
from leobp.placement.bound.clique_model import CliqueModel
from leobp.placement.bound.proof import Proof, exact_cliques
from leobp.placement.core.beams import by_user, no_beams
from leobp.placement.core.construction import lowest_degree_first
from leobp.placement.core.presolve import Presolved, presolve
from leobp.placement.problem import Problem

# Each round's share of the search, its temperature, and its share of the work on the bound.
_ROUNDS = ((0.04, 1.0, 0.1), (0.12, 1.0, 0.2), (0.24, 0.8, 0.3), (0.3, 0.5, 0.4), (0.3, 0.25, 0.0))
# From the last plan, the savings that move few users come first: the middle figure is a share of `moves_per_beam`.
_STABLE_ROUNDS = ((0.15, 0.25, 0.3), (0.2, 0.5, 0.3), (0.35, 1.0, 0.4))
_STEPS_PER_USER = 40
_FULL_EFFORT_USERS = 3_000
# From half the default effort, a small problem that is still open is searched once more, and then branched on.
_OVERTIME = 1.0
_MOST_TO_FINISH, _MOST_MEMBERS, _BRANCHING_WORK = 600, 600, 1_200_000
# Below this size, starting a thread costs more than it saves.
_LEAST_FOR_THREADS = 400


@dataclass(frozen=True)
class Annealed:
    presolved: Presolved
    beam_of_vertex: Ints  # for the vertices that presolve left
    bounds: Ints  # of each component
    searched: bool

    def assignment(self, problem: Problem) -> Ints:
        return by_user(problem, self.presolved.merge(self.beam_of_vertex))

    @property
    def lower_bound(self) -> int:
        return self.presolved.fixed_beams + int(self.bounds.sum())


def _steps(users: int, effort: float) -> float:
    # The second term lets small problems, where steps are cheap, be searched to the end.
    # Past a few thousand users, the greedy start is close to the bound and steps gain little.
    users = min(users, math.isqrt(users * _FULL_EFFORT_USERS))
    return effort * (_STEPS_PER_USER * users + min(200 * users, 30_000))


def _side_by_side(first: Callable[[], None], second: Callable[[], None], users: int) -> None:
    if users < _LEAST_FOR_THREADS or usable_cores() == 1:
        first()
        second()
        return
    with ThreadPoolExecutor(1) as pool:
        beside = pool.submit(second)
        first()
        beside.result()


def _finish(problem: Problem, result: Annealed, part: int, effort: float) -> None:
    """Save a component's last beam, or prove that it is needed."""
    vertices = np.flatnonzero(result.presolved.component == part)
    if found := exact_cliques(problem, vertices, result.presolved.left, int(_MOST_MEMBERS * math.sqrt(effort))):
        work = int(effort * _BRANCHING_WORK / max(len(found[1].members), 300))
        plan, optimum = finish(CliqueModel(*found, problem.seats), int(result.bounds[part]) + 1, work)
        result.bounds[part] = max(result.bounds[part], optimum)
        if plan is not None:
            result.beam_of_vertex[vertices] = np.unique(result.beam_of_vertex[vertices])[plan]


def anneal_afresh(problem: Problem, seed: int, effort: float) -> Annealed:
    presolved = presolve(problem)
    if not presolved.left.any():
        return Annealed(presolved, presolved.component, np.empty(0, np.int64), searched=False)
    proof, search = Proof(problem, presolved, effort), new_search(problem, seed)
    order = presolved.by_degree(problem.graph)
    lowest_degree_first(problem.graph, search.beams, search.cones, order)
    sizes = np.bincount(presolved.component[order])
    for search_share, temperature, bound_share in _ROUNDS:
        beams = presolved.beams_per_component(search.beams)
        surplus = beams - proof.bounds
        users = int(sizes[surplus > 0].sum())
        if not users:
            break
        steps = math.ceil(search_share * _steps(users, effort))
        _side_by_side(
            partial(anneal, search, presolved.component, surplus, steps, temperature),
            partial(proof.advance, bound_share, beams),
            users if bound_share else 0,
        )
    small, surplus = (
        problem.size <= _MOST_TO_FINISH and effort >= 0.5,
        presolved.beams_per_component(search.beams) - proof.bounds,
    )
    if small and (users := int(sizes[surplus > 0].sum())):
        anneal(search, presolved.component, surplus, math.ceil(_OVERTIME * _steps(users, effort)), 1.0)
    result = Annealed(presolved, search.beams.of, proof.bounds, searched=True)
    if small and problem.rule == "pairwise" and problem.loads is None:
        for part in np.flatnonzero(presolved.beams_per_component(search.beams) - proof.bounds == 1).tolist():
            _finish(problem, result, part, effort)
    return result


def anneal_from(problem: Problem, previous: Ints, moves_per_beam: float, seed: int, effort: float) -> tuple[Ints, int]:
    """A plan near `previous`, and a bound. Presolve would move users, so only the bound uses it."""
    presolved = presolve(problem)
    proof = Proof(problem, presolved, effort)
    greedy, cones = no_beams(problem)
    lowest_degree_first(problem.graph, greedy, cones, presolved.by_degree(problem.graph))
    search = repaired(problem, previous, moves_per_beam, seed)
    whole = np.zeros(problem.size, np.int64)
    for share, allowed, bound_share in _STABLE_ROUNDS:
        surplus = search.beams.used - proof.total
        steps = math.ceil(share * _steps(problem.size, effort))
        _side_by_side(
            partial(economise, search, whole, surplus, steps, allowed * moves_per_beam),
            partial(proof.advance, bound_share, presolved.beams_per_component(greedy)),
            problem.size,
        )
    moved = by_user(problem, (search.beams.of != search.home).astype(np.int64)) > 0
    return compacted(problem, by_user(problem, search.beams.of), moved), proof.total
