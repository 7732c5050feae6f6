from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import leobp
from leobp.placement.checker import check
from leobp.placement.core import ordering
from leobp.placement.together import presolve_together
from tests.helpers import optimum, scatter


@given(
    sizes=st.lists(st.integers(1, 8), min_size=1, max_size=30),
    rule=st.sampled_from(["pairwise", "cone"]),
    capacity=st.integers(1, 6),
    has_demands=st.booleans(),
    compact=st.booleans(),
)
def test_each_settled_part_has_its_own_optimum(sizes, rule, capacity, has_demands, compact):
    whole = leobp.Problem(directions=scatter(sum(sizes), 3, seed=len(sizes)), rule=rule, capacity=capacity)
    if has_demands:
        whole = replace(whole, demand_mbps=np.arange(whole.size) * 5 % 13, capacity_mbps=10)
    settled = presolve_together(whole, np.array(sizes), compact)

    for part, users in enumerate(np.split(np.arange(whole.size), np.cumsum(sizes)[:-1])):
        alone = whole.part(users)
        beam = settled.beam[users]
        assert settled.edges[part] == alone.edges
        if settled.is_settled[part]:
            assert check(alone, beam).feasible
            assert sorted(set(beam)) == list(range(optimum(alone))) == list(range(settled.beams[part]))
        else:
            assert set(beam) == {-1}


def test_most_small_parts_are_settled():
    settled = presolve_together(leobp.Problem(directions=scatter(6_000, 15)), np.full(200, 30), compact=False)
    assert settled.is_settled.mean() > 0.9


def test_the_curve_steps_from_each_cell_to_one_beside_it():
    place = ordering._hilbert_curve()
    cells = np.column_stack(np.unravel_index(np.argsort(place, axis=None), place.shape))
    assert set(np.abs(np.diff(cells, axis=0)).sum(axis=1)) == {1}


@pytest.mark.parametrize("spread_deg", [0, 1e-12, 60])
def test_the_curve_takes_each_point_once(spread_deg):
    assert sorted(ordering.hilbert_order(scatter(300, spread_deg))) == list(range(300))
