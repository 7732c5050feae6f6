"""The solver `anneal`: search and bound side by side, in rounds, until they meet or the effort is spent.

The two exchange results only between rounds, so one thread gives the same plan as two.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from leobp.placement.anneal.chains import Search, new_search
from leobp.placement.anneal.compaction import compact_beams
from leobp.placement.anneal.moves import anneal
from leobp.placement.anneal.shortage import within_limit
from leobp.placement.anneal.stable import economise, repair_plan
from leobp.placement.bound.cover import exact_cliques
from leobp.placement.bound.proof import Proof, greedy_beams_per_component
from leobp.placement.core.beams import by_user
from leobp.placement.core.construction import lowest_degree_first
from leobp.placement.core.presolve import Presolved, presolve
from leobp.placement.problem import Plan, Problem, Statistics
from leobp.placement.solvers.interface import Start
from leobp.runtime.arrays import Ints
from leobp.runtime.machine import usable_cores


class _Round(NamedTuple):
    of_search: float  # its share of the work on the plan
    of_bound: float
    temperature: float


class _StableRound(NamedTuple):
    of_search: float
    of_bound: float
    of_moves: float  # its share of `moves_per_beam`, so that the savings that move few users come first


_ROUNDS = (
    _Round(of_search=0.04, of_bound=0.1, temperature=0.7),
    _Round(of_search=0.12, of_bound=0.2, temperature=0.7),
    _Round(of_search=0.24, of_bound=0.3, temperature=0.5),
    _Round(of_search=0.3, of_bound=0.4, temperature=0.3),
    _Round(of_search=0.3, of_bound=0.0, temperature=0.15),
)
_STABLE_ROUNDS = (
    _StableRound(of_search=0.15, of_bound=0.3, of_moves=0.25),
    _StableRound(of_search=0.2, of_bound=0.3, of_moves=0.5),
    _StableRound(of_search=0.35, of_bound=0.4, of_moves=1.0),
)
_STEPS_PER_USER = 18
_STABLE_EFFORT = 1.6  # most chains of a stable search are undone for the users that they move
_FULL_EFFORT_USERS = 3_000

# The steps grow with the gap: they are the usual ones at this many beams, and at most so many times those.
_USUAL_GAP = 6
_MOST_TIMES = 2.5
_MOST_USERS_TO_BE_THOROUGH = 2_000  # up to here, a lone satellite never gets fewer than the usual ones
_MANY_SATELLITES = 50  # in a slot; among so many, the last beam of each matters little

# What it costs to eject a user that weighs nothing in the bound, where one with an even share of a full beam adds 1.
_LEAST_PRICE = 0.25
_FULL_BEAM = 20  # users, at most
_TRUSTED_GAP = 0.12  # past this share of the beams, as in an even crowd, the weights mislead

# From half the default effort, a small problem that is still open is searched once more, and then branched on.
_LEAST_EFFORT_TO_FINISH = 0.5
_MOST_USERS_TO_FINISH = 600
_MOST_MEMBERS = 600  # of all cliques together
_BRANCHING_WORK = 1_200_000

# Below this size, starting a thread costs more than it saves.
_LEAST_FOR_THREADS = 400


@dataclass(frozen=True)
class Annealed:
    """The result of annealing: the presolved problem, a plan for the vertices that it left, and their bounds."""

    presolved: Presolved
    beam_of_vertex: Ints  # for the vertices that presolve left
    proof: Proof | None  # None if presolve left nothing

    @property
    def bounds(self) -> Ints:
        """The lower bound of each component."""
        return self.proof.bounds if self.proof else np.empty(0, np.int64)

    def assignment(self, problem: Problem) -> Ints:
        return by_user(problem, self.presolved.merge(self.beam_of_vertex))

    @property
    def solved_by(self) -> str:
        return "annealing" if self.proof else "presolve"

    @property
    def lower_bound(self) -> int:
        return self.presolved.fixed_beams + int(self.bounds.sum())


def _steps(users: int, effort: float) -> float:
    """Return the usual number of search steps for this many users."""
    # Past a few thousand users, the greedy start is close to the bound and steps gain little.
    users = min(users, math.isqrt(users * _FULL_EFFORT_USERS))
    # The second term lets small problems, where steps are cheap, be searched to the end.
    return effort * (_STEPS_PER_USER * users + min(200 * users, 30_000))


def _is_one_of_many(satellites_in_slot: int | None) -> bool:
    return satellites_in_slot is not None and satellites_in_slot >= _MANY_SATELLITES


def _times_the_usual(gap: int, users: int, satellites_in_slot: int | None) -> float:
    """Return the factor on the usual number of steps, which grows with the gap between plan and bound.

    The last beam or two are seldom won, and may well be the bound's fault.
    """
    times = min(gap / _USUAL_GAP, _MOST_TIMES)
    is_large_and_recurs = users > _MOST_USERS_TO_BE_THOROUGH and satellites_in_slot is not None
    return times if _is_one_of_many(satellites_in_slot) or is_large_and_recurs else max(times, 1.0)


def _side_by_side(first: Callable[[], None], second: Callable[[], None], users: int) -> None:
    """Call both functions, on two threads where that pays."""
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
    vertices = result.presolved.vertices_of(part)
    found = exact_cliques(problem, vertices, result.presolved.left, int(_MOST_MEMBERS * math.sqrt(effort)))
    if found is None:
        return

    from leobp.placement.bound.branching import finish  # with HiGHS, which is slow to import
    from leobp.placement.bound.clique_model import CliqueModel

    model = CliqueModel(*found, problem.seats)
    work = int(effort * _BRANCHING_WORK / max(len(model.cliques.members), 300))
    plan, optimum = finish(model, int(result.bounds[part]) + 1, work)

    result.bounds[part] = max(result.bounds[part], optimum)
    if plan is not None:
        numbers_in_use = np.unique(result.beam_of_vertex[vertices])
        result.beam_of_vertex[vertices] = numbers_in_use[plan]


def _open_users(presolved: Presolved, surplus: Ints) -> int:
    """Count the users in components that have more beams than their bounds."""
    component = presolved.component
    return int(np.sum(surplus[component[component >= 0]] > 0))


def _price_by_weight(search: Search, proof: Proof) -> None:
    """Make users with a high weight in the bound dearer to eject, since they are hard to place again."""
    weight = proof.weights
    is_unknown = np.isnan(weight)
    if is_unknown.all():
        return

    seats = search.beams.capacity
    even_share = 1 / np.minimum(search.graph.degree + 1, seats)
    search.base[:] = _LEAST_PRICE + min(seats, _FULL_BEAM) * np.where(is_unknown, even_share, weight)
    search.weight[:] = search.base


def _search_in_rounds(
    presolved: Presolved, search: Search, proof: Proof, effort: float, satellites_in_slot: int | None
) -> None:
    for one in _ROUNDS:
        beams = presolved.beams_per_component(search.beams)
        surplus = beams - proof.bounds
        users = _open_users(presolved, surplus)
        if not users:
            return

        if surplus.sum() <= _TRUSTED_GAP * beams[surplus > 0].sum():
            _price_by_weight(search, proof)
        times = _times_the_usual(int(surplus.sum()), users, satellites_in_slot)
        steps = math.ceil(one.of_search * times * _steps(users, effort))
        improve_plan = partial(anneal, search, presolved.component, surplus, steps, one.temperature)
        if one.of_bound:
            _side_by_side(improve_plan, partial(proof.advance, one.of_bound, beams), users)
        else:
            improve_plan()


def anneal_afresh(problem: Problem, seed: int, effort: float, satellites_in_slot: int | None = None) -> Annealed:
    """Search for the fewest beams from a greedy start, without regard to any earlier plan."""
    presolved = presolve(problem)
    if not presolved.left.any():
        return Annealed(presolved, presolved.component, proof=None)

    proof = Proof(problem, presolved, effort)
    search = new_search(problem, seed)
    lowest_degree_first(problem.graph, search.beams, search.cones, presolved.by_degree(problem.graph))
    _search_in_rounds(presolved, search, proof, effort, satellites_in_slot)

    result = Annealed(presolved, search.beams.of, proof)  # it shares its array with the search
    if _is_one_of_many(satellites_in_slot) or problem.size > _MOST_USERS_TO_FINISH or effort < _LEAST_EFFORT_TO_FINISH:
        return result

    surplus = presolved.beams_per_component(search.beams) - proof.bounds
    users = _open_users(presolved, surplus)
    if users:
        anneal(search, presolved.component, surplus, math.ceil(_steps(users, effort)), 1.0)
    if problem.rule == "pairwise" and problem.loads is None:
        for part in np.flatnonzero(surplus == 1).tolist():
            _finish(problem, result, part, effort)
    return result


def anneal_from(
    problem: Problem, previous: Ints, moves_per_beam: float, seed: int, effort: float
) -> tuple[Ints, Proof]:
    """Return a plan near `previous`, and its bound. Presolve would move users, so only the bound uses it."""
    presolved = presolve(problem)
    proof = Proof(problem, presolved, effort)
    enough = greedy_beams_per_component(problem, presolved)

    search = repair_plan(problem, previous, moves_per_beam, seed)
    one_component = np.zeros(problem.size, np.int64)
    for one in _STABLE_ROUNDS:
        surplus = search.beams.used - proof.total
        steps = math.ceil(one.of_search * _steps(problem.size, _STABLE_EFFORT * effort))
        improve_plan = partial(economise, search, one_component, surplus, steps, one.of_moves * moves_per_beam)
        _side_by_side(improve_plan, partial(proof.advance, one.of_bound, enough), problem.size)

    assignment = by_user(problem, search.beams.of)
    has_moved = assignment != by_user(problem, search.home)
    return compact_beams(problem, assignment, has_moved), proof


def annealed_plan(problem: Problem, seed: int, effort: float, start: Start | None) -> Plan:
    """Solve a problem by annealing, from the last plan if `start` has one, and cut the plan to `max_beams`."""
    if start is not None and start.has_beams:
        assignment, proof = anneal_from(problem, start.assignment, start.moves_per_beam, seed, effort)
        bound = proof.total
        solved_by = "repair"
    else:
        result = anneal_afresh(problem, seed, effort, problem.satellites_in_slot)
        assignment = result.assignment(problem)
        bound = result.lower_bound
        solved_by = result.solved_by
        if start is not None:  # the next slots will start from this plan
            assignment = compact_beams(problem, assignment, assignment >= 0)

    assignment = within_limit(problem, assignment, seed, effort)
    return Plan(assignment, bound, Statistics(solved_by))
