"""The policy `traffic`, and `auto`."""

import shutil

import numpy as np
import pandas as pd
import pytest

import leobp
from tests.helpers import SCENARIOS, assert_same_tables
from tests.radio.test_coordination import handhelds
from tests.recorded.record import FOLDER


def dishes(changes=None):
    """They ask for more than any one satellite has."""
    return handhelds({"radio": {"hops": 8}, "beams.cone_angle_deg": 4.6, "users.demand_mbps": 1_500} | (changes or {}))


def totals(scenario, policy):
    return leobp.simulate(leobp.load_scenario(scenario, {"planning.association": policy})).totals


def test_it_delivers_more_than_the_other_policies_in_every_slot():
    ours = totals(dishes(), "traffic")
    for policy in ("sticky", "highest", "balanced"):
        assert (ours["delivered_mbps"] > 1.02 * totals(dishes(), policy)["delivered_mbps"]).all(), policy


def test_where_all_demand_is_met_it_hands_nobody_over_without_need():
    light = dishes({"users.demand_mbps": 1, "time.duration_s": 90})
    ours = totals(light, "traffic")
    assert ours["delivered_mbps"].to_numpy() == pytest.approx(ours["demand_mbps"])
    assert ours["handovers"].sum() == 0
    assert totals(light, "highest")["handovers"].sum() > 50


def test_auto_is_traffic_with_a_radio_and_the_run_records_which():
    short = {"time.duration_s": 15}
    with_a_radio = leobp.simulate(dishes(short))
    assert with_a_radio.info["scenario"]["planning"]["association"] == "traffic"
    assert_same_tables(with_a_radio, leobp.simulate(dishes(short | {"planning.association": "traffic"})))
    assert leobp.simulate(dishes(short | {"radio": None})).info["scenario"]["planning"]["association"] == "sticky"


@pytest.mark.parametrize(
    "changes",
    [
        {"planning.hold": True, "planning.stable": True},
        {"planning.hold": True, "planning.latency_s": 20},
        {"beams.max_beams": 2, "users.demand_mbps": 1},
        {"beams.gso_avoidance_deg": 20, "radio.goal": "fair"},
        {"users.demand_mbps": 0},
        {"users.demand_mbps": None, "radio.terminal.max_mbps": 50, "radio.power_w": 5},
        {"radio": None, "planning.association": "traffic"},
    ],
    ids=str,
)
def test_it_works_with_the_other_keys(changes):
    run = leobp.simulate(dishes(changes))
    assert run.verify() == []
    assert (run.totals["served_users"] > 0).all()
    assert (run.totals["unseen_users"] == 0).all()


def test_moving_users_and_a_pole():
    moving = {"satellites": {"file": "../tle/oneweb.tle"}, "time.duration_s": 60, "radio": {}, "users.demand_mbps": 500}
    run = leobp.simulate(leobp.load_scenario(SCENARIOS / "moving_vessels.yaml", moving))
    assert run.verify() == []
    assert run.totals["satellites"].min() > 3

    ring = pd.DataFrame({"lat": [90, *np.full(12, 89.5)], "lon": np.arange(13) * 27.0 - 180})
    polar = {"walker": {"satellites": 200, "planes": 10, "inclination_deg": 88, "alt_km": 900, "pattern": "star"}}
    run = leobp.simulate(dishes({"satellites": polar, "users": {"frame": ring}}))
    assert run.verify() == []
    assert run.totals["starved_users"].sum() == 0


def test_an_interrupted_run_resumes_to_the_same_tables(tmp_path):
    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    scenario = handhelds({"planning.stable": True}, users=60)
    with pytest.raises(KeyboardInterrupt):
        leobp.simulate(scenario, tmp_path, progress=stop)
    resumed, unbroken = leobp.simulate(scenario, tmp_path, resume=True), leobp.simulate(scenario)
    assert_same_tables(resumed, unbroken)
    assert resumed.links.equals(unbroken.links)


def test_a_run_that_an_earlier_release_began_resumes_with_sticky(tmp_path):
    folder = shutil.copytree(FOLDER / "format_2" / "fleet", tmp_path / "run")
    with pytest.warns(UserWarning, match="keeps the association 'sticky'"):
        resumed = leobp.simulate(FOLDER / "fleet.yaml", folder, resume=True)
    sticky = leobp.simulate(leobp.load_scenario(FOLDER / "fleet.yaml", {"planning.association": "sticky"}))

    assert resumed.verify() == []
    assert resumed.info["scenario"]["planning"]["association"] == "sticky"
    assert resumed.assignments["satellite"].equals(sticky.assignments["satellite"])
    assert not resumed.assignments["satellite"].equals(leobp.simulate(FOLDER / "fleet.yaml").assignments["satellite"])
