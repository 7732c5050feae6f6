"""Hints speed a solver up. However wrong they are, the plan is valid and the bound is true."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import leobp
from leobp.placement.anneal.solving import annealed_plan
from leobp.placement.bound import covering
from leobp.placement.checker import check
from leobp.placement.hints import Context, Hints
from tests.helpers import optimum, scatter, sky, sky_problems, with_demands


def solved(problem, hints=None, effort=1.0):
    return annealed_plan(problem, 0, effort, None, Context(hints, is_in_a_run=True, is_one_of_many=True))


def nonsense(users, seed):
    random = np.random.default_rng(seed)
    return Hints(
        beam=random.integers(-1, 3, users),
        weight=random.choice([0, 0.01, 1, 50, np.nan], users).astype(np.float32),
        grouping=random.integers(-1, 7, users).astype(np.int8),
    )


@given(sky_problems() | sky_problems(rule="cone") | with_demands(sky_problems()), st.integers(0, 99))
def test_no_hint_can_falsify_a_plan_or_a_bound(problem, seed):
    plan = solved(problem, nonsense(problem.size, seed))
    assert check(problem, plan.assignment).feasible
    assert plan.lower_bound <= optimum(problem) <= plan.beams


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
def test_the_weights_of_a_wider_sky_prove_nothing_for_a_narrower_one(rule):
    wide = solved(leobp.Problem(directions=scatter(400, 12), rule=rule))
    narrow = leobp.Problem(directions=scatter(400, 6), rule=rule)
    plan = solved(narrow, wide._hints)
    assert check(narrow, plan.assignment).feasible
    assert plan.lower_bound <= leobp.solve(narrow).beams < wide.lower_bound


def test_where_little_has_moved_a_short_search_keeps_what_a_long_one_found():
    points_deg = np.random.default_rng(0).uniform(-12, 12, (900, 2))
    thorough = solved(leobp.Problem(directions=sky(points_deg)))
    later = leobp.Problem(directions=sky(points_deg * 0.9999))

    afresh = solved(later, effort=0.01)
    carried = solved(later, thorough._hints, effort=0.01)
    assert carried.beams <= thorough.beams < afresh.beams
    assert carried.lower_bound > afresh.lower_bound


def test_a_grouping_whose_cliques_did_not_fit_is_not_tried_again(monkeypatch):
    problem = leobp.Problem(directions=scatter(1_500, 6))
    fitted = []
    maximal_cliques = covering.maximal_cliques

    def noting(graph, most_members):
        cliques = maximal_cliques(graph, most_members)
        fitted.append(cliques is not None)
        return cliques

    monkeypatch.setattr(covering, "maximal_cliques", noting)
    first = solved(problem)
    tries = len(fitted)
    solved(replace(problem), first._hints)
    assert fitted.count(False) > 2 * fitted[tries:].count(False)
