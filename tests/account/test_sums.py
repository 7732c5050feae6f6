"""Outages, causes and shares add up, and every front gives the same figures."""

import json

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.results.summary import formatted
from tests.helpers import spread_users, under_one_satellite

START = pd.Timestamp("2025-01-01", tz="UTC")


def random_users(random, moving):
    """Some users ask for nothing, some state no demand, and one is beyond every satellite's reach."""
    count = 14
    users = pd.DataFrame(
        {
            "id": [f"u{index}" for index in range(count)],
            "lat": [*random.uniform(-8, 8, count - 1), 88],
            "lon": random.uniform(-108, -92, count),
            "demand_mbps": random.choice([0, 5, 300, 2_000, np.nan], count),
        }
    )
    users.loc[0, "demand_mbps"] = 50
    if not moving:
        return {"frame": users}

    reports = []
    for step in range(3):
        since_start = pd.to_timedelta(np.round(500 * step + random.uniform(-200, 250, count)), unit="s")
        reports.append(users.assign(time=START + since_start, lon=users["lon"] + 0.02 * step))
    reports[1]["demand_mbps"] *= 2
    return {"frame": pd.concat(reports), "replay_from": START.isoformat(), "max_gap_s": 700}


def random_scenario(seed):
    random = np.random.default_rng(seed)

    def one_of(*values):
        return values[random.integers(len(values))]

    satellites, planes = one_of((2, 1), (12, 3), (60, 6))
    shell = {"satellites": satellites, "planes": planes, "inclination_deg": 35, "alt_km": 1_300}
    gateways = {"sites": [{"name": "g", "lat": 5, "lon": -88}], "feeder_mbps": one_of(100, 5_000), "antennas": 2}
    return {
        "satellites": {"walker": shell},
        "users": random_users(random, moving=seed % 3 == 0),
        "time": {"duration_s": 950, "slot_s": 100},
        "beams": {"max_beams": one_of(None, 4), "gso_avoidance_deg": one_of(0, 0, 15)},
        "planning": one_of({}, {}, {"hold": True}, {"latency_s": 40}),
        "radio": one_of(None, {"carriers": 1, "hops": 2}, {"hops": 4, "terminal": {"max_mbps": 200}}),
        **one_of({}, {"gateways": gateways}, {"gateways": gateways, "crosslinks": {"mbps": 50}}),
        "solvers": ["greedy"],
        "seed": seed,
    }


SEEDS = [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 40))]


@pytest.fixture(scope="module", params=SEEDS)
def run(request):
    return leobp.simulate(random_scenario(request.param))


def test_outages_add_up_to_the_time_without_service(run):
    users = run.user_service().loc["greedy"]
    outages = run.outages().groupby("user")["duration_s"]
    out_s = outages.sum().reindex(users.index, fill_value=0)
    assert out_s.to_numpy() == pytest.approx(((1 - users["link_availability"]) * users["present_s"]).fillna(0))
    assert users["outages"].equals(outages.size().reindex(users.index, fill_value=0))
    assert (users["longest_outage_s"] >= outages.max().reindex(users.index, fill_value=0)).all()

    figures = run.summary().iloc[0]
    with_service = figures.get("link_availability", figures["availability"])
    assert out_s.sum() / users["present_s"].sum() == pytest.approx(1 - with_service)
    assert figures["held_availability"] <= with_service + 1e-9


def test_the_account_has_every_user_second_once_and_the_outages_causes(run):
    account = run.account
    users = run.user_service()
    assert (account["users"] * account["seconds"]).sum() == pytest.approx(users["present_s"].sum())

    by_cause_s = (account["out_users"] * account["seconds"]).groupby(account["cause"].to_numpy()).sum()
    listed_s = run.outages().groupby("cause")["duration_s"].sum()
    assert by_cause_s[by_cause_s > 0].to_dict() == pytest.approx(listed_s.to_dict())
    assert account["unmet_mbps"][account["cause"].isna()].sum() == 0


def test_the_headlines_are_sums_over_the_users(run):
    users = run.user_service()
    figures = run.summary().iloc[0]
    assert (users["mean_mbps"] * users["present_s"]).sum() / 950 == pytest.approx(figures["throughput_mbps"])
    held_s = (users["held_availability"] * users["present_s"]).sum()
    assert held_s / users["present_s"].sum() == pytest.approx(figures["held_availability"])
    assert run.verify() == []


def test_the_screen_the_page_and_the_exports_agree(run, cli, tmp_path):
    figures = run.summary().iloc[0]
    screen = " ".join(cli("summary", run.folder, "--users", tmp_path / "users.csv").out.split())
    (as_json,) = json.loads(cli("summary", run.folder, "--json").out)["runs"]
    page = leobp.write_report(run, tmp_path / "page.html").read_text(encoding="utf-8").replace("&lt;", "<")

    assert " ".join(as_json["answer"]["greedy"]) in screen
    assert as_json["summary"]["greedy"]["demand_met"] == pytest.approx(figures["demand_met"], abs=1e-6)
    assert f"demand met {formatted(figures['demand_met'], '.1%')}" in screen
    assert f"<h3>Demand met</h3><strong>{formatted(figures['demand_met'], '.1%')}<" in page
    exported = pd.read_csv(tmp_path / "users.csv")["link_availability"].to_numpy()
    assert exported == pytest.approx(run.user_service()["link_availability"].to_numpy(), abs=1e-6, nan_ok=True)


def test_the_whole_demand_of_moving_users_is_that_of_their_last_reports():
    times = START + pd.to_timedelta([0, 250, 500, 100, 300], unit="s")
    reports = pd.DataFrame({"id": list("aaabb"), "time": times, "lat": 0, "lon": -100, "demand_mbps": [1, 2, 4, 8, 8]})
    shell = {"satellites": 1, "planes": 1, "inclination_deg": 0, "alt_km": 300}
    users = {"frame": reports, "replay_from": START.isoformat()}
    run = leobp.simulate({"satellites": {"walker": shell}, "users": users, "time": {"duration_s": 800, "slot_s": 100}})

    # At the starts of the slots, a asks for 1, 1, 1, 2, 2 and 4. User b is there at 100, 200 and 300 s.
    assert len(run.totals) < 3  # the satellite sets early, so most of this falls between passes
    assert run.summary()["asked_mbps"].iloc[0] == pytest.approx((11 + 3 * 8) / 8)


def test_a_user_who_asks_for_nothing_is_not_out():
    run = leobp.simulate(under_one_satellite(spread_users(3, [0, 10, 10]), radio={}))
    assert run.summary()["link_availability"].iloc[0] == 1
    assert run.outages().empty


def test_the_arc_is_a_cause_of_its_own():
    users = pd.DataFrame({"id": ["below", "north", "far"], "lat": [0.5, 9, 70], "lon": 0})
    run = leobp.simulate(under_one_satellite(users, beams={"gso_avoidance_deg": 10}))
    assert run.outages().set_index("user")["cause"].to_dict() == {"below": "gso arc", "far": "no satellite"}


def test_a_changed_account_does_not_verify(copied):
    account = pd.read_csv(copied / "account.csv")
    account.loc[3, "held_users"] += 1
    account.to_csv(copied / "account.csv", index=False)
    assert any("in account.csv, held_users" in fault for fault in leobp.open_run(copied).verify())
