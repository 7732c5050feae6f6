from dataclasses import replace
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

import leobp
from leobp.placement.checker import check
from leobp.placement.core import proximity
from leobp.placement.core.presolve import presolve
from leobp.placement.solvers.interface import Anneal, Start
from tests.helpers import graph_problems, optimum, scatter, sky, sky_problems, with_demands

SMALL = with_demands(graph_problems(8) | sky_problems(8) | sky_problems(7, "cone"))


@settings(max_examples=200)
@given(SMALL)
def test_plans_and_bounds_meet_the_optimum(problem):
    best = optimum(problem)
    for solver in ["anneal", "best-fit", "greedy"] + ["exact"] * (problem.rule == "pairwise"):
        plan = leobp.solve(problem, solver)
        assert plan.feasible
        assert all(len(users) == 1 or np.nansum(problem.demand_mbps[users]) <= 10 for users in plan.groups)
        assert plan.lower_bound <= best <= plan.beams
        assert solver not in ("anneal", "exact") or plan.beams == best
        assert solver != "exact" or plan.lower_bound == best


@settings(max_examples=200)
@given(with_demands(sky_problems(8) | sky_problems(7, "cone")))
def test_presolve_keeps_the_optimum(problem):
    done = presolve(problem)
    parts = [problem.part(problem.graph.user[done.component == part]) for part in range(done.component.max() + 1)]
    assert done.fixed_beams + sum(map(optimum, parts)) == optimum(problem)


@given(SMALL)
def test_a_last_plan_that_is_now_overloaded_is_repaired(problem):
    last = leobp.solve(replace(problem, capacity_mbps=None)).assignment
    assert check(problem, Anneal().solve(problem, 0, Start(last, 20)).assignment).feasible


@given(with_demands(sky_problems(6)))
def test_too_few_beams_serve_the_most_demand(problem):
    problem, demand = replace(problem, max_beams=1), np.nan_to_num(problem.demand_mbps)
    plans = (np.array(beams) for beams in product([-1, 0], repeat=problem.size))
    best = max(demand[beams == 0].sum() for beams in plans if check(problem, beams).violations == np.sum(beams < 0))
    assert demand[leobp.solve(problem).assignment >= 0].sum() == best


def test_a_cruise_ship_beats_three_buoys():
    for solver in ("anneal", "exact", "best-fit", "greedy"):
        plan = leobp.solve(sky([(0, 0)] * 3 + [(9, 0)]), solver, demand_mbps=[1, 1, 1, 50], max_beams=1)
        assert plan.unserved == [0, 1, 2]


def test_decimal_demands_fill_a_beam_exactly_and_no_further():
    assert leobp.solve(sky([(0, 0)] * 2), demand_mbps=[0.1, 0.2], capacity_mbps=0.3).beams == 1
    problem = leobp.Problem(directions=sky([(0, 0)] * 2), demand_mbps=[0.1, 0.200001], capacity_mbps=0.3)
    assert leobp.solve(problem).beams == 2
    assert check(problem, np.zeros(2, int)).overfull == 1


def test_demands_go_by_label_and_through_networkx():
    plan = leobp.solve(nx.complete_graph("abc"), demand_mbps={"c": 9, "b": 2, "a": 2}, capacity_mbps=10)
    assert sorted(map(sorted, plan.groups)) == [["a", "b"], ["c"]]
    problem = leobp.Problem(directions=sky([(0, 0)] * 3), demand_mbps=[6, 6, 1], capacity_mbps=10)
    assert leobp.solve(problem.to_networkx()).beams == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demand_mbps": [1, -1, 1]}, "user 1 is -1"),
        ({"demand_mbps": [1, 1]}, "each of 3 users"),
        ({"demand_mbps": "much"}, "a number for each user"),
        ({"capacity_mbps": 5}, "give demand_mbps too"),
        ({"demand_mbps": 1, "capacity_mbps": 0}, "above 0"),
    ],
)
def test_wrong_demands_name_the_fix(arguments, message):
    with pytest.raises(leobp.InputError, match=message):
        leobp.solve(scatter(3, 1), **arguments)


def test_a_crowd_with_demands(monkeypatch):
    from leobp.placement import crowds

    limits = {"demand_mbps": np.random.default_rng(0).uniform(1, 30, 3000), "capacity_mbps": 200}
    known = leobp.solve(scatter(3000, 2), {"name": "anneal", "effort": 0.1}, **limits)
    monkeypatch.setattr(proximity, "MOST_ENTRIES", 60_000)
    monkeypatch.setattr(crowds, "_LEFT_FOR_THE_SOLVER", 1_000)
    plan = leobp.solve(scatter(3000, 2), {"name": "anneal", "effort": 0.1}, **limits)
    assert plan.feasible
    assert "4 parts" in plan.statistics.note
    assert 0.9 * plan.beams <= plan.lower_bound <= known.beams
