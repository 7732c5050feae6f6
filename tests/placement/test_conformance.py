"""What every solver promises."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leobp
from tests.helpers import graph_problems, may_share, optimum, scatter, sky, sky_problems

QUBO = {"name": "qubo", "effort": 0.05}
ALWAYS_VALID = ["anneal", "exact", "best-fit", "greedy", QUBO]
SOLVERS = [*ALWAYS_VALID, "paper", {"name": "paper", "variant": "published"}]
every_solver = pytest.mark.parametrize("solver", SOLVERS, ids=str)


@every_solver
@settings(max_examples=30)
@given(problem=graph_problems(8) | sky_problems(8))
def test_the_bound_is_a_bound_and_feasible_means_valid(solver, problem):
    plan, allowed = leobp.solve(problem, solver), may_share(problem)
    valid = all(len(group) <= problem.capacity and allowed[np.ix_(group, group)].all() for group in plan.groups)
    assert plan.lower_bound <= optimum(problem)
    assert plan.feasible == (valid and not plan.unserved and not plan.extra)
    assert plan.feasible or solver not in ALWAYS_VALID


@every_solver
def test_a_seed_gives_one_plan(solver):
    first, second = (leobp.solve(scatter(40, 5), solver, seed=3) for _ in range(2))
    assert first.assignment.tolist() == second.assignment.tolist()


@every_solver
@pytest.mark.parametrize(
    ("points", "capacity", "beams"),
    [
        ([], 20, 0),
        ([(0, 0)], 20, 1),
        ([(0, 0)] * 5, 99, 1),
        ([(0, 0), (0, 2.29), (0, 9)], 20, 2),
        ([(0, 0), (0, 2.31)], 20, 2),
    ],
)
def test_edge_cases_get_their_optimum(solver, points, capacity, beams):
    plan = leobp.solve(sky(points), solver, capacity=capacity)
    assert plan.feasible
    assert plan.beams == beams
    assert plan.lower_bound == beams


@pytest.mark.parametrize("solver", ALWAYS_VALID, ids=str)
def test_a_capacity_of_one_gives_each_user_a_beam(solver):
    plan = leobp.solve(sky([(0, 0)] * 5), solver, capacity=1)
    assert plan.feasible
    assert plan.beams == 5
    assert plan.lower_bound == 5


def test_papers_new_beams_have_no_slack_so_it_reports_a_broken_capacity():
    plan = leobp.solve(sky([(0, 0)] * 5), "paper", capacity=1)
    assert not plan.feasible
    assert plan.unserved == []
    assert plan.lower_bound == 5


@every_solver
def test_too_few_beams_serve_the_largest_groups_and_list_the_rest(solver):
    plan = leobp.solve(sky([(0, 0)] + [(10, 0)] * 4 + [(20, 0)] * 3), solver, max_beams=2)
    assert not plan.feasible
    assert plan.beams == 2
    assert plan.unserved == [0]
    assert plan.lower_bound == 3


@every_solver
def test_a_networkx_graph_keeps_its_labels(solver):
    plan = leobp.solve(nx.Graph([("a", "b"), ("c", "d")]), solver)
    assert sorted(map(sorted, plan.groups)) == [["a", "b"], ["c", "d"]]


@pytest.mark.parametrize("solver", ["anneal", "best-fit", "greedy"])
@settings(max_examples=30)
@given(problem=sky_problems(7, "cone"))
def test_the_cone_rule_is_kept_and_bounded(solver, problem):
    plan, best = leobp.solve(problem, solver), optimum(problem)
    assert plan.feasible
    assert plan.lower_bound <= best <= plan.beams
    assert solver != "anneal" or plan.beams == best


@pytest.mark.parametrize("solver", ["paper", {"name": "qubo", "model": "assignment"}, "exact"])
def test_a_solver_without_the_cone_rule_says_so(solver):
    with pytest.raises(leobp.InputError, match=r"cannot follow the rule 'cone'.*anneal"):
        leobp.solve(scatter(5, 1), solver, rule="cone")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "aneal"}, "Did you mean 'anneal'"),
        ({"solver": {"name": "anneal", "efort": 2}}, "Did you mean 'effort'"),
        ({"capacity": 0}, "whole number from 1"),
        ({"problem": [[0, 0, np.nan]]}, "user 0 is zero or not finite"),
        ({"problem": leobp.Problem(directions=scatter(2, 1)), "seed": -1}, "whole number from 0"),
        ({"problem": nx.DiGraph([(1, 2)])}, "to_undirected"),
        ({"problem": nx.Graph([(1, 2)]), "rule": "cone"}, "needs directions"),
    ],
)
def test_wrong_arguments_name_the_fix(arguments, message):
    with pytest.raises(leobp.InputError, match=message):
        leobp.solve(**{"problem": scatter(3, 1), **arguments})


def test_pairs_may_be_a_list_and_must_name_users():
    assert leobp.solve(leobp.Problem(pairs=[(0, 1)], labels=("a", "b", "c"))).groups == [["a", "b"], ["c"]]
    with pytest.raises(leobp.InputError, match="from 0 to 1"):
        leobp.Problem(pairs=[(0, 2)], labels=("a", "b"))


@given(st.integers(0, 10**6), st.sampled_from(["pairwise", "cone"]))
def test_each_user_keeps_its_own_margin(seed, rule):
    margins = np.random.default_rng(seed).choice([0, 0, 0.4, 1.0], 40)
    problem = leobp.Problem(directions=scatter(40, 4, seed), user_margins_deg=margins, rule=rule)
    seen, limit = problem.directions[0], 2.3 * (2 if rule == "cone" else 1)
    allowed = np.degrees(np.arccos(np.clip(seen @ seen.T, -1, 1))) <= limit - margins - margins[:, None] + 1e-5
    assert problem.edges == np.triu(allowed, 1).sum()
    assert all(allowed[np.ix_(users, users)].all() for users in leobp.solve(problem).groups)
