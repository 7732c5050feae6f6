"""A budget of RF power, and saving power."""

import numpy as np
import pandas as pd
import pytest

import leobp
from tests.helpers import SCENARIOS, assert_same_tables
from tests.radio.test_capacity import spread_out
from tests.radio.test_runs import fleet

FULL_W = leobp.link_budget(altitude_km=1_100).rf_power_w


def figures(scenario):
    run = leobp.simulate(scenario)
    assert run.verify() == []
    assert np.all(run.slots["delivered_mbps"] <= run.slots["capacity_bound_mbps"])
    return run, run.summary().iloc[0]


def test_a_lone_user_under_a_budget_has_the_link_of_a_lower_eirp():
    users = {"frame": pd.DataFrame({"lat": [0.001], "lon": [0.001]})}
    run, _ = figures(spread_out(carriers=1, power_w=FULL_W / 10) | {"users": users})
    budget = leobp.link_budget(altitude_km=1_100, eirp_density_dbw_mhz=0)
    link = run.links.iloc[0]
    assert link["snr_db"] == pytest.approx(budget.snr_db, abs=1e-3)
    assert link["delivered_mbps"] == pytest.approx(budget.rate_mbps, abs=1e-3)
    assert run.totals["pfd_dbw_m2_mhz"].iloc[0] == pytest.approx(budget.pfd_dbw_m2_mhz, abs=0.01)
    assert link["limited_by"] == "power"


def test_sharing_a_budget_beats_lighting_few_carriers_at_full_power():
    run, shared = figures(spread_out(carriers=16, power_w=2 * FULL_W))
    _, few = figures(spread_out(carriers=2))
    assert run.schedule.groupby("hop")["power_w"].sum().max() == pytest.approx(2 * FULL_W)
    assert shared["delivered_mbps"] > 1.5 * few["delivered_mbps"]
    assert shared["unmet_by_power"] == pytest.approx(1 - shared["delivered_share"])


def test_a_budget_that_suffices_changes_nothing():
    capped, _ = figures(spread_out(power_w=4 * FULL_W))
    free, _ = figures(spread_out())
    pd.testing.assert_frame_equal(capped.links, free.links)


def test_a_budget_too_small_for_any_link_is_named_as_the_cause():
    run, summary = figures(spread_out(power_w=1e-6))
    assert summary["delivered_mbps"] == 0
    assert set(run.links["limited_by"]) == {"power"}


@pytest.mark.parametrize(
    "changes",
    [
        {"users.demand_mbps": 20},
        {"users.demand_mbps": 20, "radio.power_w": 5, "planning.stable": True, "planning.hold": True},
        {"users.demand_mbps": 0.2, "radio.preset": "3gpp-set1-leo1200-s", "radio.goal": "fair"},
    ],
)
def test_saving_power_takes_traffic_from_nobody(changes):
    scenario = {"solvers": ["greedy"], "time.duration_s": 15} | changes
    usual, before = figures(fleet(scenario))
    saving, after = figures(fleet(scenario | {"radio.save_power": True}))
    assert np.all(saving.links["delivered_mbps"].to_numpy() >= usual.links["delivered_mbps"].to_numpy() - 1e-6)
    assert saving.schedule["power_w"].sum() < 0.9 * usual.schedule["power_w"].sum()
    assert after["rf_power_w"] <= (changes.get("radio.power_w") or before["rf_power_w"]) + 1e-6


def test_a_stable_run_that_saves_power_resumes_to_the_same_tables(tmp_path):
    def stop(done, _):
        if done == 1:
            raise KeyboardInterrupt

    changes = {"solvers": ["greedy"], "users.demand_mbps": 20, "planning.stable": True, "radio.save_power": True}
    with pytest.raises(KeyboardInterrupt):
        leobp.simulate(fleet(changes), tmp_path, progress=stop)
    resumed = leobp.simulate(fleet(changes), tmp_path, resume=True)
    whole = leobp.simulate(fleet(changes))
    assert_same_tables(resumed, whole)
    pd.testing.assert_frame_equal(resumed.schedule, whole.schedule)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda power_w: 1.5 * power_w, "hops over power_w"),
        (lambda power_w: 0.5 * power_w, "snr_db is recorded as"),
        (lambda power_w: power_w * np.linspace(0.5, 1, len(power_w)), "different powers"),
    ],
)
def test_verify_checks_the_power(tmp_path, change, fault):
    leobp.simulate(spread_out(power_w=FULL_W), tmp_path)
    schedule = pd.read_parquet(tmp_path / "schedule.parquet")
    power_w = change(schedule["power_w"])
    power_db = schedule["power_db"] + 10 * np.log10(power_w / schedule["power_w"])
    schedule.assign(power_w=power_w, power_db=power_db).to_parquet(tmp_path / "schedule.parquet")
    assert any(fault in found for found in leobp.open_run(tmp_path).verify())


def test_sizing_finds_the_least_power_for_a_goal():
    found = leobp.size(spread_out(carriers=16), "radio.power_w", (1, 30), {"delivered_share": 0.9}, step=1)
    shares = [
        figures(spread_out(carriers=16, power_w=each))[1]["delivered_share"] for each in (found.below, found.value)
    ]
    assert shares[0] < 0.9 <= shares[1]
    assert 1 in found.proven_too_small


def test_the_advice_is_more_power(cli, tmp_path):
    changes = ["--set=radio.power_w=1", "--set=time.slot_s=300", "--set=solvers=[greedy]", "--no-report"]
    result = cli("run", SCENARIOS / "payload.yaml", "--out", tmp_path, *changes)
    assert "To gain most, set radio.power_w to 2 " in " ".join(result.out.split())
