import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import leobp
from leobp.placement.checker import Breaches, check
from leobp.world.geometry.cones import group_members, smallest_cones
from tests.helpers import cone_radius_deg, scatter, sky

PROBLEM = leobp.Problem(directions=sky([(0, 0), (1, 0), (2, 0), (3, 0)]), capacity=2, max_beams=3)


@pytest.mark.parametrize(
    ("assignment", "extra", "breach"),
    [
        ([0, 0, 1, 1], (), None),
        ([0, 0, 1, -1], (), "unserved"),
        ([0, 0, 1, 2], ((1, 1),), "doubled"),
        ([0, 1, 1, 0], (), "too_wide"),
        ([0, 0, 0, 1], (), "overfull"),
        ([0, 1, 2, 3], (), "excess"),
    ],
)
def test_each_constraint_is_caught_alone(assignment, extra, breach):
    verdict = check(PROBLEM, np.array(assignment), extra)
    assert verdict == Breaches(**{name: int(name == breach) for name in vars(verdict)})
    assert verdict.feasible == (breach is None)


def test_a_graph_is_checked_by_its_edges():
    problem = leobp.Problem.from_networkx(nx.path_graph(3))
    assert [check(problem, np.array(beams)).too_wide for beams in ([0, 0, 1], [0, 1, 0])] == [0, 1]


@pytest.mark.parametrize(("radius_deg", "fits"), [(2.29, True), (2.31, False)])
def test_a_triangle_can_break_the_cone_though_every_pair_fits(radius_deg, fits):
    turn = np.radians([0, 120, 240])
    problem = leobp.Problem(directions=sky(radius_deg * np.column_stack([np.cos(turn), np.sin(turn)])), rule="cone")
    assert problem.edges == 3
    assert check(problem, np.zeros(3, int)).feasible == fits


@given(st.integers(1, 9), st.sampled_from([0.01, 2, 25]), st.integers(0, 999))
def test_the_smallest_cone_equals_brute_force(users, spread, seed):
    points = leobp.Problem(directions=scatter(users, spread, seed)).directions[0]
    _, radius = smallest_cones(points, *group_members(np.zeros(users, np.int64))[1:])
    assert radius[0] == pytest.approx(cone_radius_deg(points), abs=1e-7)


def test_a_fault_in_the_search_for_cones_passes_no_wide_beam(monkeypatch):
    problem = leobp.Problem(directions=sky([(0, 0), (9, 0)]), cone_angle_deg=4.6, rule="cone")
    understated = (problem.directions[0, :1], np.zeros(1))
    monkeypatch.setattr("leobp.placement.checker.smallest_cones", lambda *_: understated)
    assert check(problem, np.zeros(2, int)).too_wide == 1
