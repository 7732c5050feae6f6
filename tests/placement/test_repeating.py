"""A slot's plan depends only on its own problem, so `solve` finds it again."""

from dataclasses import replace

import numpy as np
import pytest

import leobp
from leobp.placement.planning.decision import Decision
from tests.helpers import SCENARIOS, assert_same_tables, gulf, scatter

HALF_A_MINUTE = {"time": {"start": "2025-12-11T06:41:00Z", "duration_s": 30, "slot_s": 10}, "seed": 7}


def as_sets(groups):
    return {frozenset(group) for group in groups}


def groups_of_the_run(run, slot, satellite):
    recorded = run._folder.plan(slot, None).rows
    world = run._folder.world
    own = recorded.satellite == list(world.fleet.ids).index(satellite)
    users = recorded.user[own]
    beams = recorded.beam[own]
    return as_sets([world.users.ids[user] for user in users[beams == beam]] for beam in np.unique(beams))


def assert_solve_repeats(run, slot):
    for satellite in run.slots.loc[run.slots["slot"] == slot, "satellite"].astype(str):
        problem = run.problem(slot, satellite=satellite)
        assert as_sets(leobp.solve(problem).groups) == groups_of_the_run(run, slot, satellite)


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
def test_solve_repeats_every_slot_of_a_lone_satellite(rule):
    run = leobp.simulate(gulf({**HALF_A_MINUTE, "beams.rule": rule}))
    assert run.problem(0).satellites_in_slot == 1
    for slot in range(3):
        assert_solve_repeats(run, slot)


def test_solve_repeats_each_of_many_satellites():
    changes = {
        "users": {"file": "data/geonames_cities500.csv.gz", "sample": 4_000},
        "satellites.file": "../tle/oneweb.tle",
        "time.duration_s": 4,
        "time.slot_s": 2,
        "solvers": ["anneal"],
    }
    run = leobp.simulate(leobp.load_scenario(SCENARIOS / "world.yaml", changes))
    assert run.slots["slot"].value_counts()[1] >= 50  # from there on, `anneal` spends less on each
    assert_solve_repeats(run, 1)


def test_the_seed_is_the_given_one_or_the_problems_own_or_zero():
    problem = leobp.Problem(directions=scatter(400, 12))
    seeded = replace(problem, seed=5)
    with_zero = leobp.solve(problem, seed=0).groups
    with_five = leobp.solve(problem, seed=5).groups

    assert with_five != with_zero
    assert leobp.solve(problem).groups == with_zero
    assert leobp.solve(seeded).groups == with_five
    assert leobp.solve(seeded, seed=0).groups == with_zero


@pytest.mark.parametrize(("name", "value"), [("seed", -1), ("satellites_in_slot", 0)])
def test_a_wrong_number_is_refused(name, value):
    with pytest.raises(leobp.InputError, match=f"{name} is {value}"):
        leobp.solve(leobp.Problem(directions=scatter(5, 12), **{name: value}))


def test_warm_start_is_accepted_and_changes_nothing():
    def run_with(warm_start):
        return leobp.simulate(gulf({**HALF_A_MINUTE, "solvers": [{"name": "anneal", "warm_start": warm_start}]}))

    assert_same_tables(run_with(True), run_with(False))


def test_a_decision_from_an_earlier_release_still_loads():
    values = {"slot": 3, "satellite": [0, 0], "beam": [1, 0], "plans": [], "weight": [0.5, 1.0], "grouping": [0, -1]}
    assert Decision.from_json(values).beam.tolist() == [1, 0]
