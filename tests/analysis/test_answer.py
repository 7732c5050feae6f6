"""The sentences of a run's answer, and the verdict between runs."""

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.analysis.answer import answer
from leobp.analysis.designs import designs_of
from leobp.analysis.verdict import verdict
from tests.helpers import spread_users, under_one_satellite

SHIP = {
    "satellites": {"walker": {"satellites": 120, "planes": 10, "phasing": 1, "inclination_deg": 55, "alt_km": 1_200}},
    "users": pd.DataFrame({"lat": [43], "lon": [-35], "demand_mbps": 10}),
    "time": {"duration_s": 2_400, "slot_s": 120},
    "radio": {},
}


def said(run):
    return " ".join(answer(run._folder))


def verdict_on(**scenarios):
    runs = [leobp.simulate(scenario) for scenario in scenarios.values()]
    return verdict(designs_of([run._folder for run in runs], list(scenarios)))


def test_a_pass_is_answered_once_with_its_beams_its_feasibility_and_its_solvers(cli, pass_run):
    figures = pass_run.summary()
    more = figures.loc["best-fit", "beams_mean"] / figures.loc["anneal", "beams_mean"] - 1
    shown = " ".join(cli("summary", pass_run.folder).out.split())

    assert shown.startswith(f"With anneal, the pass needs up to {figures.loc['anneal', 'beams_max']} beams at once")
    assert f"The plans are feasible in all {figures.loc['anneal', 'slots']} slots" in shown
    assert f"Solver best-fit takes {more:.1%} more beams" in shown
    assert shown.count("of their time") == 1
    assert "constellation" not in shown


def test_the_other_figures_wait_for_verbose(cli, pass_run):
    assert "solver time" not in cli("summary", pass_run.folder).out
    assert "solver time" in cli("summary", pass_run.folder, "--verbose").out


def test_a_share_of_the_demand_names_whose_it_is():
    run = leobp.simulate(under_one_satellite(spread_users(3, [2, np.nan, np.nan]), radio={}))
    assert "Those with a demand get 100.0% of the 2 Mbit/s that they ask for" in said(run)


def test_the_time_between_plans_is_told():
    run = leobp.simulate(SHIP)
    held = run.summary()["held_availability"].iloc[0]
    assert held < 0.95
    assert f"if each plan must last its 120 s, it is {held:.1%}" in said(run)
    assert run.info["warnings"] == []


def test_slots_that_outlast_a_pass_are_warned_of():
    run = leobp.simulate(leobp.load_scenario(SHIP, {"time.slot_s": 800}))
    assert "too long to count handovers and outages" in run.info["warnings"][0]


def test_a_breach_of_article_21_is_in_the_headline_and_among_the_warnings():
    radio = {"frequency_ghz": 12, "eirp_density_dbw_mhz": 24}
    run = leobp.simulate(under_one_satellite(spread_users(1, 5_000), radio=radio))
    excess_db = -run.summary()["pfd_margin_db"].iloc[0]
    assert f"{excess_db:.1f} dB OVER the limit of Article 21" in answer(run._folder)[1]
    assert "Article 21" in run.info["warnings"][0]


def test_a_fade_is_not_told_as_a_share_of_time():
    pytest.importorskip("itur")
    scenario = {
        "satellites": {"fixed": {"lat_deg": 8, "lon_deg": 102, "alt_km": 1_200}},
        "users": pd.DataFrame({"lat": [3.1], "lon": [101.7], "demand_mbps": 10}),
        "radio": {"availability": 0.9995},
        "gateways": {"sites": [{"name": "g", "lat": 6, "lon": 100}]},
    }
    run = leobp.simulate(scenario)
    assert said(run).startswith("With every link at once in the fade that is exceeded for 0.05% of a year")
    assert "of their time" not in said(run)
    assert "Feeder links are taken without any fade" in said(run)
    assert run.outages()["cause"].tolist() == ["weather"]


@pytest.mark.parametrize("radio", [None, {}])
def test_a_verdict_judges_numbers_and_counts_the_backhaul(radio):
    def with_a_feeder_of(mbps):
        gateways = {"sites": [{"name": "g", "lat": 1, "lon": 0}], "feeders": 1, "feeder_mbps": mbps}
        return under_one_satellite(spread_users(5, 500), radio=radio, gateways=gateways)

    judged = verdict_on(a=with_a_feeder_of(2_001), b=with_a_feeder_of(2_004))
    assert judged == "b delivers the most: 2.004 Gbit/s, against 2.001 Gbit/s for a."


def test_a_run_does_not_win_by_satellites_that_have_set():
    judged = verdict_on(instant=SHIP, held=SHIP | {"planning": {"hold": True}})
    assert judged.startswith("held delivers the most if each plan must last its slot")


def test_chance_names_no_winner():
    users = spread_users(30, 400).assign(id=[f"u{index}" for index in range(30)])
    overloaded = under_one_satellite(users, radio={"power_w": 2})
    assert "partly chance" in said(leobp.simulate(overloaded))

    assert "every difference between them is chance" in verdict_on(
        a=overloaded, b=leobp.load_scenario(overloaded, {"seed": 5})
    )
    reordered = under_one_satellite(users.iloc[::-1], radio={"power_w": 2}, seed=3)
    assert verdict_on(a=overloaded, b=reordered).startswith("No run wins")


def test_a_run_that_serves_less_does_not_win_by_its_fewer_beams():
    def late_by(latency_s):
        time = {"duration_s": 100, "slot_s": 10}
        return under_one_satellite(spread_users(3), time=time, planning={"latency_s": latency_s})

    assert verdict_on(prompt=late_by(0), late=late_by(40)).startswith("prompt serves users for longest: 100.0%")


def test_runs_of_different_windows_have_no_winner():
    def lasting(duration_s):
        return under_one_satellite(spread_users(3), time={"duration_s": duration_s, "slot_s": 10})

    assert "windows of different lengths" in verdict_on(short=lasting(10), long=lasting(20))


def test_a_run_does_not_win_by_asking_for_more():
    def asking(mbps):
        return under_one_satellite(spread_users(3, mbps), radio={})

    said = verdict_on(greedy=asking(20_000), modest=asking(2))
    assert said.startswith("No run is named the best: they have different demands.")
    assert said.endswith("modest meets 100.0%.")


def test_a_verdict_names_a_breach_of_article_21():
    def radiating(density):
        return under_one_satellite(
            spread_users(3, 20_000), radio={"frequency_ghz": 19, "eirp_density_dbw_mhz": density}
        )

    assert "But loud is" in verdict_on(quiet=radiating(0), loud=radiating(40))


def test_a_latency_shorter_than_a_slot_is_said_to_be_overstated():
    run = leobp.simulate(SHIP | {"planning": {"latency_s": 0.01}})
    assert any("overstates the outage" in warning for warning in run.info["warnings"])


def test_a_cap_that_is_too_low_is_told_with_the_beams_that_it_takes():
    run = leobp.simulate(under_one_satellite(spread_users(5), beams={"max_beams": 1}))
    needed = leobp.simulate(under_one_satellite(spread_users(5))).summary()["beams_max"].iloc[0]
    assert f"needs at least {needed} beams, and the cap is 1." in said(run)
    assert f"set beams.max_beams to {needed}" in said(run)


def test_users_who_ask_for_nothing_are_told_of():
    run = leobp.simulate(under_one_satellite(spread_users(3, [2, 0, 0]), radio={}))
    assert "for 2 users with a demand of 0" in said(run)
