from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import leobp
from leobp.placement.bound.branching import finish
from leobp.placement.bound.clique_model import CliqueModel
from leobp.placement.bound.cover import exact_cliques
from leobp.placement.bound.discs import maximal_cones
from leobp.placement.bound.sample import Sample
from leobp.placement.checker import check
from leobp.placement.core.beams import by_user
from leobp.placement.core.graph import everyone
from leobp.placement.core.highs import Constraints, run
from leobp.world.geometry.earth import unit
from tests.helpers import cone_radius_deg, graph_problems, optimum, scatter, sky, sky_problems


@given(st.integers(0, 10**6), st.sampled_from([0.001, 2.3, 40]), st.booleans())
def test_the_cones_hold_every_valid_beam_and_no_other(seed, half_deg, on_a_grid):
    points = np.random.default_rng(seed).uniform(-1.6, 1.6, (7, 2))
    points = unit(sky((points.round() if on_a_grid else points) * half_deg))  # a grid has twins, and ties on the rim
    found = maximal_cones(points, half_deg, 10_000)
    cones = [set(part.tolist()) for part in np.split(found.members, found.start[1:-1])]
    with np.errstate(invalid="ignore"):
        for users in (users for size in (1, 2, 3, 4, 5) for users in combinations(range(7), size)):
            distinct = np.unique(points[list(users)], axis=0)
            radius_deg, listed = cone_radius_deg(distinct), any(cone >= set(users) for cone in cones)
            assert not radius_deg <= half_deg + 1e-7 or listed
            assert not radius_deg > 1.01 * half_deg or not listed


@given(sky_problems(8) | sky_problems(8, "cone"), st.integers(1, 3))
def test_a_sample_never_proves_too_much(problem, beams):
    sample = Sample(problem, np.arange(problem.size), beams, 10_000)
    assert 1 <= max(sample.advance(99) for _ in range(4)) <= optimum(problem)


@settings(max_examples=150)
@given(graph_problems(9) | sky_problems(9))
def test_branching_finds_and_proves_the_optimum(problem):
    model = CliqueModel(*exact_cliques(problem, np.arange(problem.size), everyone(problem.graph), 10**5), problem.seats)
    best = optimum(problem)
    plan, proven = finish(model, best + 1, 10**5)
    assert proven == best
    assert plan.max() + 1 == best
    assert check(problem, by_user(problem, plan)).feasible
    assert finish(model, best, 10**5) == (None, best)


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
def test_an_even_crowd_has_a_narrow_gap(rule):
    plan = leobp.solve(scatter(1500, 9), rule=rule, capacity=1500)
    assert 0.84 * plan.beams <= plan.lower_bound <= plan.beams


def test_highs_takes_one_thread_even_where_its_caller_took_more():
    def smallest(threads):
        rows = Constraints()
        rows.add(1, 3, np.inf, (0, 0, 1))
        model = rows.minimise(np.ones(1), np.zeros(1), np.full(1, 9.0))
        assert model.getOptions().threads == 1
        model.setOptionValue("threads", threads)
        run(model)
        return model.getSolution().col_value[0]

    with ThreadPoolExecutor(1) as thread:
        assert list(thread.map(smallest, [4, 1])) == [3, 3]


def test_a_bound_is_the_same_after_the_caller_has_used_highs_with_other_threads():
    def bounds():
        return [leobp.solve(scatter(120, 7, seed)).lower_bound for seed in range(25)]

    before = bounds()
    highspy.Highs.resetGlobalScheduler(True)
    own = highspy.Highs()
    own.silent()
    own.setOptionValue("threads", 2)
    own.addVariable(0, 1)
    own.run()
    assert bounds() == before
