from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leobp
from leobp.placement.bound.proof import lower_bound
from leobp.placement.checker import check
from leobp.placement.core.graph import everyone, user_pairs
from leobp.placement.core.presolve import presolve
from leobp.placement.solvers.interface import Anneal, Start
from tests.helpers import brute_force, graph_problems, may_share, optimum, scatter, sky, sky_problems


@given(st.integers(1, 300), st.sampled_from([0.5, 4, 30]), st.integers(1, 3), st.integers(0, 99))
def test_the_graph_equals_the_dense_definition(users, spread, instants, seed):
    seen = scatter(users, spread, seed) + np.random.default_rng(seed).normal(0, 0.003, (instants, users, 3))
    problem = leobp.Problem(directions=seen)
    assert sorted(map(tuple, user_pairs(problem.graph))) == list(
        map(tuple, np.argwhere(np.triu(may_share(problem), 1)))
    )


@settings(max_examples=150)
@given(graph_problems() | sky_problems())
def test_presolve_keeps_the_optimum(problem):
    presolved, allowed = presolve(problem), may_share(problem)
    left = problem.graph.user[presolved.component >= 0]
    rest = brute_force(len(left), lambda u: len(u) <= problem.capacity and allowed[np.ix_(left[u], left[u])].all())
    assert presolved.fixed_beams + rest == optimum(problem)


@settings(max_examples=100)
@given(graph_problems() | sky_problems())
def test_anneal_and_exact_find_the_optimum_of_tiny_problems(problem):
    best, exact = optimum(problem), leobp.solve(problem, "exact")
    assert leobp.solve(problem).beams == exact.beams == exact.lower_bound == best
    assert lower_bound(problem) <= best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_bound_never_passes_what_highs_proves_alone(seed):
    from leobp.placement.bound.cover import exact_cliques
    from leobp.placement.solvers.exact import CliqueModel, Limits, by_cliques

    problem = leobp.Problem(directions=scatter(70, 4, seed), capacity=3 + seed)
    cliques = exact_cliques(problem, np.arange(70), everyone(problem.graph), 10**6)
    assignment, bound = by_cliques(CliqueModel(*cliques, problem.capacity), None, 0, Limits(None, None))
    assert leobp.solve(problem).lower_bound <= bound == assignment.max() + 1 == leobp.solve(problem, "exact").beams


def test_the_bound_sees_what_an_independent_set_misses():
    assert leobp.solve(nx.cycle_graph(9)).lower_bound == 5
    assert leobp.solve(nx.cycle_graph(9), "greedy").lower_bound == 4


def test_one_thread_gives_the_plan_of_two(monkeypatch):
    two = leobp.solve(scatter(900, 8))
    monkeypatch.setenv("LEOBP_THREADS", "1")
    one = leobp.solve(scatter(900, 8))
    assert one.assignment.tolist() == two.assignment.tolist()
    assert one.lower_bound == two.lower_bound


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
@pytest.mark.parametrize(
    "seen",
    [sky([(1, 1)] * 3000), sky(np.mgrid[0:20:30j, 0:20:30j].reshape(2, -1).T), scatter(1500, 3), scatter(800, 20)],
    ids=["one point", "grid", "dense", "sparse"],
)
def test_awkward_problems_stay_valid_and_beat_best_fit(seen, rule):
    plan = leobp.solve(seen, rule=rule)
    assert plan.feasible
    assert len(seen) / 20 <= plan.lower_bound <= plan.beams <= leobp.solve(seen, "best-fit", rule=rule).beams


def test_exact_returns_its_start_at_the_time_limit():
    seen = sky(np.mgrid[0:12:20j, 0:12:20j].reshape(2, -1).T)
    plan = leobp.solve(seen, {"name": "exact", "time_limit_s": 1e-6})
    assert plan.feasible
    assert plan.beams == leobp.solve(seen).beams > plan.lower_bound
    assert "time_limit_s" in plan.statistics.note


def test_with_too_few_beams_annealing_serves_more_than_cutting_a_plan():
    served = {
        name: 400 - len(leobp.solve(scatter(400, 8), name, max_beams=15).unserved) for name in ("anneal", "greedy")
    }
    assert served["anneal"] > served["greedy"]


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
@pytest.mark.slow
def test_moves_per_beam_trades_beams_against_moves(rule):
    before = leobp.Problem(directions=scatter(500, 7), rule=rule)
    last, after = (
        leobp.solve(before, "best-fit").assignment,
        replace(before, directions=before.directions * [1.03, 1, 1]),
    )
    calm, eager = (Anneal().solve(after, 0, Start(last, moves)) for moves in (0, 100))
    assert check(after, calm.assignment).feasible
    assert check(after, eager.assignment).feasible
    assert eager.beams < calm.beams

    def kept(plan):
        return sum(np.bincount(last[group]).max() for group in plan.groups)

    assert kept(calm) > max(kept(eager), 450)
