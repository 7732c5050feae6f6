import numpy as np
import pytest

import leobp
from leobp.placement import crowds
from leobp.placement.checker import check
from leobp.placement.core import proximity
from leobp.placement.solvers.interface import Anneal, Start
from tests.helpers import sky


def city(users=4_000, spread_deg=1.2):
    return sky(np.random.default_rng(0).normal(0, spread_deg, (users, 2)))


@pytest.fixture
def shrink(monkeypatch):
    """Once it is called, a few thousand users are a crowd."""

    def call():
        monkeypatch.setattr(proximity, "MOST_ENTRIES", 60_000)
        monkeypatch.setattr(crowds, "_LEFT_FOR_THE_SOLVER", 1_000)

    return call


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
@pytest.mark.parametrize("capacity", [1, 20, 300, 10**6])
def test_a_crowd_gets_a_valid_plan_and_a_true_bound(shrink, rule, capacity):
    whole = leobp.Problem(directions=city(), rule=rule, capacity=capacity)
    known, edges = leobp.solve(whole, {"name": "anneal", "effort": 0.1}), whole.edges
    shrink()
    crowd = leobp.Problem(directions=city(), rule=rule, capacity=capacity)
    plan = leobp.solve(crowd, {"name": "anneal", "effort": 0.1})
    assert crowd.crowded
    assert crowd.edges == edges
    assert plan.feasible
    assert 0 < plan.lower_bound <= known.beams
    assert plan.beams <= 1.15 * known.beams + 2


@pytest.mark.parametrize("limit", [5, 190])
def test_a_crowd_keeps_to_max_beams(shrink, limit):
    shrink()
    problem = leobp.Problem(directions=city(), max_beams=limit)
    plan = leobp.solve(problem, "greedy")
    assert plan.beams == limit
    assert plan.violations == len(plan.unserved)
    assert np.sum(plan.assignment >= 0) >= 0.98 * 20 * limit


def test_a_held_crowd_is_valid_at_every_instant_and_keeps_its_beams(shrink):
    shrink()
    problem = leobp.Problem(directions=np.stack([city(), city(spread_deg=1.3)]), margin_deg=0.01)
    first = Anneal().solve(problem, 0)
    second = Anneal().solve(problem, 1, Start(first.assignment, 0.0))
    assert check(problem, first.assignment).feasible
    assert sorted(second.groups) == sorted(first.groups)
