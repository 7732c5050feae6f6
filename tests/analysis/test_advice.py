"""Following the first advice must raise the traffic."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.analysis.advice import finding
from leobp.analysis.advice.keeping import advice_for
from leobp.analysis.answer import answer
from tests.helpers import spread_users, under_one_satellite, vessels

PASS = {"walker": {"satellites": 1, "planes": 1, "inclination_deg": 0, "alt_km": 550}}
SHELL = {"walker": {"satellites": 200, "planes": 20, "phasing": 1, "inclination_deg": 53, "alt_km": 900}}


def advice(run):
    return advice_for(run._folder, run.solvers[0])


def first_advice(run):
    """Return the first remedy as a reader would type it."""
    first = advice(run).remedies[0].text
    if first.startswith("shorten time.slot_s"):
        return {"time.slot_s": run.info["scenario"]["time"]["slot_s"] / 4}
    removed = dict.fromkeys(re.findall(r"remove ([\w.]+)", first))
    return removed | {key: json.loads(value) for key, value in re.findall(r"set ([\w.]+) to (-?[\d.]+)", first)}


def followed(scenario, run):
    return leobp.simulate(leobp.load_scenario(scenario, first_advice(run)))


def random_scenario(seed):
    random = np.random.default_rng(seed)

    def one_of(*values):
        return values[random.integers(len(values))]

    radio = {
        "carriers": one_of(1, 2, 6, 16, 48),
        "channels": one_of(1, 2, 4, 8),
        "hops": one_of(1, 4, 16),
        "scheduler": one_of("anneal", "first-fit"),
        "goal": one_of("traffic", "traffic", "fair"),
        "antenna": one_of("bessel", "s1528", "phased-array"),
        "reuse_deg": one_of(None, None, 0, 12),
        "losses_db": one_of(0, 0, 6, 12),
        "effort": 0.2,
    }
    radio |= one_of({}, {}, {"terminal": {"max_mbps": 30}}, {"preset": "3gpp-set1-leo600-s", "losses_db": 0})
    scenario = {
        "satellites": {"fixed": {"lat_deg": 27, "lon_deg": -88, "alt_km": one_of(600, 1_200)}},
        "users": {"frame": vessels().sample(one_of(20, 120), random_state=seed), "demand_mbps": one_of(20, 100, 1_000)},
        "beams": {"max_beams": one_of(None, None, 4, 12)},
        "radio": radio,
        "solvers": ["greedy"],
    }
    return scenario | one_of({}, {}, {"satellites": SHELL, "time": {"duration_s": 100, "slot_s": 20}})


def traffic_mbps(run):
    return run.summary()["throughput_mbps"].iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_the_first_advice_raises_the_traffic_of_a_random_payload(seed):
    scenario = leobp.load_scenario(random_scenario(seed))
    run = leobp.simulate(scenario)
    if run.summary()["demand_met"].iloc[0] > 1 - 1e-9:
        assert advice(run).limit is None
    elif advice(run).limit != finding.COVERAGE:
        assert traffic_mbps(followed(scenario, run)) > traffic_mbps(run), advice(run)


@pytest.mark.parametrize(
    ("planning", "slot_s", "key"), [({"latency_s": 20}, 15, "planning.latency_s"), ({"hold": True}, 60, "time.slot_s")]
)
def test_users_without_a_beam_get_the_advice_of_their_cause(planning, slot_s, key):
    users = pd.DataFrame({"lat": [0, 0], "lon": [-99, -107], "demand_mbps": 10})
    time = {"duration_s": 60, "slot_s": slot_s}
    scenario = leobp.load_scenario(
        {"satellites": PASS, "users": users, "time": time, "planning": planning, "radio": {}}
    )
    run = leobp.simulate(scenario)
    assert list(first_advice(run)) == [key]
    assert traffic_mbps(leobp.simulate(leobp.load_scenario(scenario, first_advice(run)))) > traffic_mbps(run)


def test_the_limit_behind_a_full_backhaul_is_the_backhaul():
    gateways = {"sites": [{"name": "g", "lat": 0, "lon": 2}], "feeder_mbps": 150}
    scenario = under_one_satellite(spread_users(6, 900), radio={"carriers": 2}, gateways=gateways)
    run = leobp.simulate(scenario)
    assert advice(run).limit == "the backhaul from the gateways"
    assert traffic_mbps(run) == pytest.approx(300)
    assert traffic_mbps(followed(scenario, run)) == pytest.approx(600)


def test_limits_that_give_way_only_together_are_both_named():
    run = leobp.simulate(under_one_satellite(spread_users(40, 400), radio={"power_w": 1}, beams={"max_beams": 4}))
    assert advice(run).limit == "the satellites' RF power"
    assert advice(run).partner == "the cap on beams"
    assert first_advice(run) == {"radio.power_w": 2, "beams.max_beams": 40}


def test_coverage_is_weighed_by_demand():
    users = pd.concat([spread_users(4, 10), pd.DataFrame({"lat": [70], "lon": [90], "demand_mbps": [960]})])
    run = leobp.simulate(under_one_satellite(users, radio={"terminal": {"max_mbps": 5}}))
    assert advice(run).limit == finding.COVERAGE
    assert advice(run).cost == pytest.approx(0.96)


def test_a_gain_is_of_the_whole_run_and_within_the_demand():
    users = pd.DataFrame({"lat": [42, 47], "lon": [3, -4], "demand_mbps": 100})
    time = {"duration_s": 2_400, "slot_s": 120}
    scenario = {"satellites": SHELL, "users": users, "time": time, "radio": {"eirp_density_dbw_mhz": -6}}
    run = leobp.simulate(scenario)
    promised = run.summary()["demand_met"].iloc[0] + advice(run).remedies[0].gain
    assert promised <= 1 + 1e-9
    assert followed(scenario, run).summary()["demand_met"].iloc[0] == pytest.approx(promised, abs=0.1)


@pytest.mark.parametrize("eirp_dbw_mhz", [13, 15, 16.3])
def test_no_remedy_breaks_article_21(eirp_dbw_mhz):
    radio = {"frequency_ghz": 11.5, "eirp_density_dbw_mhz": eirp_dbw_mhz, "terminal": {"g_over_t_db_k": -7}}
    scenario = under_one_satellite(spread_users(1, 40_000), radio=radio)
    run = leobp.simulate(scenario)
    assert run.summary()["pfd_margin_db"].iloc[0] > 0
    assert followed(scenario, run).summary()["pfd_margin_db"].iloc[0] >= 0


def test_users_beyond_the_orbits_reach_need_another_inclination():
    users = pd.DataFrame({"lat": [30, 85, 86], "lon": 0})
    run = leobp.simulate({"satellites": SHELL, "users": users, "time": {"duration_s": 60, "slot_s": 20}})
    assert advice(run).remedies[0].text.startswith("raise the inclination")


def test_users_without_a_demand_learn_that_no_gateway_is_in_reach():
    gateways = {"sites": [{"name": "far", "lat": -50, "lon": 120}]}
    run = leobp.simulate(under_one_satellite(spread_users(3, np.nan)[["lat", "lon"]], radio={}, gateways=gateways))
    assert "add a gateway nearer to the users" in " ".join(answer(run._folder))


def test_crosslinks_that_are_too_short_are_the_advice():
    ring = {"walker": {"satellites": 10, "planes": 1, "inclination_deg": 0, "alt_km": 8_000}}
    users = pd.DataFrame({"lat": [5, 5], "lon": [10, 175], "demand_mbps": 10})
    gateways = {"sites": [{"name": "g", "lat": 8, "lon": 0}]}
    scenario = {"satellites": ring, "users": users, "time": {"duration_s": 10}, "gateways": gateways, "crosslinks": {}}
    run = leobp.simulate(scenario)
    assert list(first_advice(run)) == ["crosslinks.max_range_km"]
    assert followed(scenario, run).summary()["demand_met"].iloc[0] == 1


def test_the_trials_are_made_once_and_can_be_skipped(cli, tmp_path, monkeypatch):
    leobp.simulate(under_one_satellite(spread_users(6, 900), radio={"carriers": 1}), tmp_path)
    assert "by a trial" not in cli("summary", tmp_path, "--no-advice").out.replace("\n", " ")
    assert not (tmp_path / "advice.json").exists()

    first = cli("summary", tmp_path).out
    assert "by a trial" in first.replace("\n", " ")
    monkeypatch.delattr(finding._Search, "tried")
    assert cli("summary", tmp_path).out == first
