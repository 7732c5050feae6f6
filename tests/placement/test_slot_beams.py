"""Lost service shows in every figure."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.placement.slot_beams import Assignments, check_plans
from leobp.scenario.setup import set_up
from leobp.world.geometry.earth import angle_deg
from tests.helpers import SCENARIOS, TRACKS, gulf, over


@pytest.mark.parametrize(("changes", "lost"), [({"planning.latency_s": 240}, 0.26), ({"time.slot_s": 60}, 0.08)])
def test_users_that_hold_cannot_keep_are_dropped_and_unserved(changes, lost):
    changes = changes | {"solvers": ["greedy"]}
    held, free = leobp.simulate(gulf(changes | {"planning.hold": True})), leobp.simulate(gulf(changes))
    totals, users, summary = held.totals, held.user_service().loc["greedy"], held.summary().iloc[0]
    assert (totals["users"] + totals["dropped_users"]).tolist() == free.totals["users"].tolist()
    assert totals["unseen_users"].tolist() == free.totals["unseen_users"].tolist()
    assert (totals[["users", "dropped_users", "unseen_users"]].sum(axis=1) == totals["present_users"]).all()
    assert 1 - summary["served_share"] == pytest.approx(lost, abs=0.006)
    assert users["dropped_s"].sum() / users["in_view_s"].sum() == pytest.approx(1 - summary["served_share"])
    assert users["outages"].sum() > 0
    assert "outage" in set(held.events["event"])
    assert held.verify() == []
    assert held.passes()["served_share"].tolist() == [summary["served_share"]]


def test_a_run_that_plans_nothing_says_why(cli, tmp_path):
    changes = ["--set=planning={hold: true}", "--set=time={start: 2025-12-11T06:43:00Z, duration_s: 600, slot_s: 600}"]
    result = cli("run", SCENARIOS / "operations.yaml", "--out", tmp_path, *changes)
    assert "Nothing was planned: up to 290 users" in result.err
    assert "Dropped users" in result.out
    run = leobp.open_run(tmp_path)
    assert run.summary()["served_share"].tolist() == [0]
    assert run.verify() == []


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.slow
def test_coverage_availability_and_gaps_count_the_whole_window(moving):
    shell = {"satellites": 24, "planes": 4, "inclination_deg": 53, "alt_km": 550}
    users = {"file": TRACKS, "sample": 25} | (
        {"replay_from": "2020-06-30T12:00:00Z", "max_gap_s": 400} if moving else {}
    )
    changes = {"satellites": {"walker": shell}, "users": users, "time": {"duration_s": 20_050, "slot_s": 100}}
    run = leobp.simulate(gulf(changes | {"beams.max_beams": 4}))
    world, length_s = run._folder.world, np.append(np.full(200, 100), 50)
    present = np.array([np.isfinite(world.users.at(100.0 * slot).up[:, 0]) for slot in range(201)])
    rows = run.assignments.pivot(index="slot", columns="user", values="served").reindex(
        range(201), columns=world.users.ids
    )
    seen, served = rows.notna().to_numpy(), rows.eq(True).to_numpy()
    summary, each = run.summary().iloc[0], run.user_service()
    assert summary["coverage"] == pytest.approx((length_s @ seen).sum() / (length_s @ present).sum())
    assert summary["availability"] == pytest.approx((length_s @ served).sum() / (length_s @ present).sum())
    assert 0 < summary["availability"] < summary["coverage"] < 0.5
    assert each["present_s"].tolist() == (length_s @ present).tolist()
    for gap_s, waiting in zip(each["longest_gap_s"], (present & ~served).T, strict=True):
        spells = groupby(zip(waiting, length_s, strict=True), lambda slot: slot[0])
        assert gap_s == max(sum(time_s * out for _, time_s in spell) for out, spell in spells)
    assert f"<strong>{summary['availability']:.1%}</strong>" in leobp.write_report(run).read_text()


def test_a_bound_that_depends_on_the_association_says_so(cli, tmp_path):
    example, short = SCENARIOS / "constellation.yaml", ["time.duration_s=120"]
    said = cli("run", example, "--out", tmp_path, "--set=beams.max_beams=none", f"--set={short[0]}").out
    needed = leobp.open_run(tmp_path).beams_needed(1.0).iloc[0]
    assert leobp.simulate(leobp.load_scenario(example, [*short, "beams.max_beams=8"])).totals["feasible"].all()
    assert 1 <= needed["lower_bound"] <= 8 < needed["lower_bound_for_this_association"]
    assert "no plan on the same satellites" in " ".join(said.split())
    assert "for this association" in (tmp_path / "report.html").read_text()


def test_a_late_plan_names_its_constraint_and_serves_nobody_in_a_wide_beam():
    run = leobp.simulate(gulf({"time": {"start": "2025-12-11T06:41:00Z", "duration_s": 40}, "planning.latency_s": 4}))
    assert run.slots["failed_constraints"].iloc[0] == "users without a beam: 290"
    assert run.slots["failed_constraints"].iloc[1:].str.fullmatch(r"beams too wide: \d+").all()
    allowed = run.graph(2)
    for _, members in run.assignments.query("slot == 2").groupby("beam"):
        pairs = len(members) * (len(members) - 1) // 2
        assert set(members["served"]) == {allowed.subgraph(members["user"]).number_of_edges() == pairs}
    assert run.slots["served_users"].tolist() == run.assignments.groupby("slot")["served"].sum().tolist()


def test_users_beyond_the_capacity_or_max_beams_are_not_served():
    changes = {"time": {"start": "2025-12-11T06:43:00Z", "duration_s": 10}, "beams": {"capacity": 3, "max_beams": 2}}
    world = set_up(over(pd.DataFrame({"lat": [27] * 7, "lon": -89}), changes)).world
    found = check_plans(world, Assignments(np.zeros(7, int), np.arange(7), np.array([5, 5, 5, 5, 9, 9, 0])), 0, 10)
    assert found.served[:4].sum() == 3
    assert found.served[4:].tolist() == [True, True, False]
    assert [name for name, count in found.violations.items() if count[0]] == [
        "beams over capacity",
        "beams over max_beams",
    ]


def test_a_user_who_sets_no_longer_binds_its_beam():
    """Two users move apart as seen from the satellite, but not before the second has lost it."""
    scenario = over(pd.DataFrame({"lat": [40, 13], "lon": -89}), {"time.start": "2025-12-11T06:43:00Z"})
    world, rows = set_up(scenario).world, Assignments(np.zeros(2, int), np.arange(2), np.zeros(2, int))
    seen = world.track(0, np.arange(2), np.array([0.0, 20.0]))
    apart_deg, second_deg = angle_deg(*seen.directions.transpose(1, 0, 2)), seen.elevation_deg[:, 1]
    for mask_deg, broken in ((0, True), (second_deg[0] - 0.1, False)):
        beams = world.beams.model_copy(update={"cone_angle_deg": apart_deg.sum(), "min_elevation_deg": mask_deg})
        assert check_plans(replace(world, beams=beams), rows, 0, 20).broken.tolist() == [broken]
