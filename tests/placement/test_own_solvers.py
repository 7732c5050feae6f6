"""Solvers that a user or a contributor derives from ours."""

from typing import ClassVar, Literal

import numpy as np
import pytest

import leobp
from leobp.placement.problem import Plan, Statistics
from leobp.placement.solvers.interface import Anneal, Solver
from tests.helpers import gulf, scatter

ONE_SLOT = {"time": {"start": "2025-12-11T06:41:00Z", "duration_s": 10, "slot_s": 10}}


def one_beam_each(problem):
    return Plan(np.arange(problem.size), 1, Statistics("alone"))


class Alone(Solver):
    name: Literal["alone"] = "alone"

    def _solve(self, problem, seed, start):
        return one_beam_each(problem)


class WastefulInside(Anneal):
    def _solve(self, problem, seed, start):
        return one_beam_each(problem)


class WastefulOutside(Anneal):
    def solve(self, problem, seed, start=None):
        return one_beam_each(problem)


OWN = [Alone, WastefulInside, WastefulOutside]


@pytest.mark.parametrize("kind", OWN)
def test_solve_calls_the_override(kind):
    assert leobp.solve(scatter(30, 1), kind()).beams == 30


@pytest.mark.parametrize("kind", OWN)
def test_a_run_calls_the_override_and_proves_the_bound_itself(kind):
    run = leobp.simulate(gulf(ONE_SLOT | {"solvers": [kind()]}))
    usual = leobp.simulate(gulf(ONE_SLOT | {"solvers": ["greedy"]}))
    assert run.slots["beams"].tolist() == run.slots["users"].tolist()
    assert run.slots["lower_bound"].tolist() == usual.slots["lower_bound"].tolist()
    assert run.verify() == []
    assert leobp.write_report(run).exists()


def test_a_changed_scenario_keeps_the_class():
    scenario = gulf({"solvers": [WastefulInside()]})
    (solver,) = leobp.load_scenario(scenario, {"solvers.0.effort": 3}).solvers
    assert type(solver) is WastefulInside
    assert solver.effort == 3


def test_a_subclass_may_claim_the_strong_bound():
    class Proving(Anneal):
        proves_strongly: ClassVar[bool] = True

    assert Proving().proves_strongly


def test_text_names_no_class():
    with pytest.raises(leobp.InputError, match="no setting 'class'"):
        leobp.solve(scatter(3, 1), {"name": "anneal", "class": "Alone"})
