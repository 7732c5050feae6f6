from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.placement.checker import check, keeps_margins
from leobp.placement.posing import pose, problem_of
from leobp.scenario.setup import set_up
from tests.helpers import gulf, over

APPROACH = {"time": {"start": "2025-12-11T06:40:30Z", "duration_s": 80}}


def fly(more=None, **planning):
    run = leobp.simulate(gulf(APPROACH | {"planning": planning} | (more or {})))
    assert run.verify() == []
    return run


def story(run, *kinds):
    events = run.events[run.events["event"].isin(kinds)]
    seconds = (events.index - pd.Timestamp(run.info["start"])).total_seconds()
    return list(zip(seconds, events["event"], strict=True))


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
def test_beams_break_unless_they_are_held(rule):
    more = {"beams.rule": rule, "solvers": ["anneal", "best-fit"]}
    loose, held = fly(more), fly(more, hold=True)
    assert loose.slots["broken_beams"].sum() == loose.beams["broken"].sum() > 0
    assert story(loose, "breach")
    assert held.slots["feasible"].all()
    assert held.slots["broken_beams"].sum() == len(story(held, "breach")) == 0


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
def test_a_held_plan_is_valid_where_the_angle_peaks_between_instants(rule):
    """Pairs under a low satellite, each a little wider apart than the last. All are widest mid-slot."""
    walker = {"satellites": 1, "planes": 1, "inclination_deg": 0, "alt_km": 350}
    probe = {
        "satellites": {"walker": walker},
        "time": {"start": "2025-01-01", "duration_s": 30, "slot_s": 30},
        "planning.hold": True,
    }
    below = -100.9 + 0.97  # the longitude that it has reached at mid-slot
    widest = 0.127 * (2 if rule == "cone" else 1)
    users = pd.DataFrame({"lat": np.append(1e-6, np.linspace(0.9, 1.1, 400) * widest), "lon": below})
    world = set_up(over(users, probe | {"beams.rule": rule})).world
    every = np.arange(len(users))
    held = problem_of(world, 0, every, 0, 30)
    fine, ends = (
        pose(world, world.track(0, every, np.linspace(0, 30, count)).directions, every, 0, 30) for count in (601, 2)
    )
    assert held.edges <= fine.edges < ends.edges
    assert set(held.to_networkx()[0]) <= set(fine.to_networkx()[0])
    assert fine.to_networkx().degree[0] - held.to_networkx().degree[0] < 10
    assert check(fine, leobp.solve(held).assignment).feasible


def test_hold_leaves_out_users_who_set_within_the_slot():
    leaving = {"time": {"start": "2025-12-11T06:48:00Z", "duration_s": 60}}
    loose, held = fly(leaving).slots["users"], fly(leaving, hold=True).slots["users"]
    assert held.tolist()[:-1] == loose.tolist()[1:]
    assert held.sum() < loose.sum()


def test_stable_moves_far_fewer_users():
    afresh, stable = (fly(hold=True, stable=stable).summary().iloc[0] for stable in (False, True))
    assert stable["reassigned_share"] < afresh["reassigned_share"] / 2
    assert stable["beams_mean"] <= 1.06 * afresh["beams_mean"]


@pytest.mark.parametrize("hold", [False, True])
def test_on_change_keeps_a_plan_while_it_can(hold):
    run = fly(
        {"time": {"start": "2025-12-11T06:30:00Z", "slot_s": 20}, "users.sample": 40}, replan="on-change", hold=hold
    )
    kept = run.slots[run.slots["solved_by"] == "kept"]
    assert run.slots["feasible"].all()
    assert 0 < len(kept) == len(run.slots) - len(story(run, "plan"))
    assert kept["reassigned_users"].sum() == kept["solve_s"].sum() == 0


def test_on_change_plans_again_when_beams_could_be_saved():
    receding = {"time": {"start": "2025-12-11T06:45:30Z", "duration_s": 90}}
    never, eager = (fly(receding, replan="on-change", min_saving=saving).slots["beams"] for saving in (1, 0.02))
    assert eager.iloc[-1] < never.iloc[-1]


def test_a_late_plan_is_judged_where_it_is_used():
    run = fly(latency_s=4)
    assert story(run, "request", "plan", "in_force")[:4] == [
        (0, "request"),
        (4, "plan"),
        (4, "in_force"),
        (10, "request"),
    ]
    assert run.slots[["solved_by", "served_users"]].iloc[0].tolist() == ["waiting", 0]
    assert run.slots["plan_slot"].tolist()[1:] == list(range(7))
    assert not run.slots["feasible"].any()


def test_requests_queue_for_a_slow_planner_unless_there_are_enough():
    one, three = fly(latency_s=25), fly(latency_s=25, planners=3)
    assert [time for time, _ in story(one, "in_force")] == [25, 50, 75]
    assert story(one, "superseded")[0] == (20, "superseded")
    assert [time for time, _ in story(three, "in_force")] == [25, 35, 45, 55, 65, 75]


@pytest.mark.parametrize(("latency_s", "times"), [(4, range(0, 80, 10)), (25, [0, 30, 60])])
def test_a_held_plan_is_made_for_when_it_arrives(latency_s, times):
    run = fly(hold=True, latency_s=latency_s)
    assert story(run, "in_force") == [(time, "in_force") for time in times]
    assert story(run, "request") == [(time - latency_s, "request") for time in times]
    assert run.slots["feasible"].tolist() == [True] * 8


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
def test_a_fast_user_pays_for_its_own_margin(rule):
    random = np.random.default_rng(1)
    ships = [
        (f"s{n}", t, *place) for n, place in enumerate(random.uniform([28, -90], [29, -89], (80, 2))) for t in (0, 400)
    ]
    jet = [("jet", t, 28.5 + 0.007 * (t % 2), -89.5) for t in range(400)]  # turns about every second, at 780 m/s
    problems = []
    for rows in (ships, ships + jet):
        frame = pd.DataFrame(rows, columns=["id", "time", "lat", "lon"]).eval("time = time + 1.6e9")
        more = {"users": {"frame": frame, "replay_from": "2020-09-13T12:26:40Z"}, "beams.rule": rule}
        run = fly(more | {"time": {"start": "2025-12-11T06:41:00Z", "duration_s": 180, "slot_s": 180}}, hold=True)
        assert run.slots["feasible"].all()
        problems.append(run.problem(0))
    alone, beside = problems
    assert beside.margin_deg <= alone.margin_deg < beside.user_margins_deg[-1] / 5
    assert not beside.user_margins_deg[:-1].any()
    assert set(alone.to_networkx().edges) <= set(beside.to_networkx().edges)
    assert keeps_margins(replace(beside, user_margins_deg=None), leobp.solve(beside).assignment)


def test_fast_aircraft_that_turn_and_leave_stay_in_their_held_beams():
    random, rows = np.random.default_rng(0), []
    for user in range(60):
        place, seconds = random.uniform([28, -90], [29, -89]), np.cumsum(random.uniform(3, 9, 6 + user % 14)) - 10
        for second in seconds:
            place = place + random.uniform(-0.007, 0.007, 2)
            rows.append((user, 1.6e9 + second, *place, 9000 + 50 * user))
    users = {
        "frame": pd.DataFrame(rows, columns=["id", "time", "lat", "lon", "alt_m"]),
        "replay_from": "2020-09-13T12:26:40Z",
    }
    run = fly({"users": users}, hold=True)
    assert run.slots["feasible"].all()
    assert run.slots["users"].iloc[0] > run.slots["users"].iloc[-1]
