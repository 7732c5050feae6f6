import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.world.users.loading import load_users
from leobp.world.users.settings import UserSettings
from tests.helpers import SCENARIOS, assert_same_tables, over, vessels


def read(tmp_path, text, **settings):
    (tmp_path / "users.csv").write_text(text)
    return load_users(UserSettings(file=tmp_path / "users.csv", **settings))


@pytest.mark.parametrize(
    ("name", "settings", "mbps"),
    [
        ("demand_mbps", {}, 4),
        ("demand_kbps", {}, 0.004),
        ("Demand (Gbit/s)", {}, 4000),
        ("peakDemandKbps", {}, 0.004),
        ("demand_mbps", {"demand_scale": 2, "demand_mbps": 9}, 8),
        ("population", {"columns": {"demand": "population"}, "demand_scale": 0.5}, 2),
        ("demand_mbps", {"columns": {"demand": None}, "demand_mbps": 9}, 9),
    ],
)
def test_a_demand_is_read_in_its_unit(tmp_path, name, settings, mbps):
    assert read(tmp_path, f"lat,lon,{name}\n1,2,4\n", **settings)[0]["demand_mbps"].tolist() == [pytest.approx(mbps)]


@pytest.mark.parametrize("name", ["demand", "traffic", "rate_mbps", "uplink_demand_mbps", "demand MB/s"])
def test_a_doubtful_column_is_named_and_not_used(tmp_path, name):
    table, tally = read(tmp_path, f"lat,lon,{name}\n1,2,4\n")
    assert "demand_mbps" not in table
    assert f"{name!r} looks like a demand" in tally.warnings[0]


def test_bad_demands_are_counted_and_empty_ones_get_the_default(tmp_path):
    table, tally = read(tmp_path, "lat,lon,demand_mbps\n1,2,-3\n1,3,lots\n1,4,\n1,5,2 Mbps\n", demand_mbps=7)
    assert table["demand_mbps"].tolist() == [7, 2]
    assert tally.reasons() == ["2 with a negative or unreadable demand (first at line 2: '-3')"]


@pytest.mark.parametrize("rule", ["pairwise", "cone"])
@pytest.mark.slow
def test_held_and_stable_plans_keep_to_the_capacity(rule):
    users = vessels().assign(demand_mbps=10 ** np.random.default_rng(0).uniform(0, 2.1, len(vessels())))
    changes = {"beams.capacity_mbps": 100, "beams.rule": rule, "planning": {"hold": True, "stable": True}}
    run = leobp.simulate(over(users, changes | {"time.slot_s": 60, "solvers": ["anneal", "best-fit"]}))
    rows = run.assignments.merge(users, on="user").groupby(["solver", "slot", "beam"])["demand_mbps"]
    assert ((rows.sum() <= 100) | (rows.size() == 1)).all()
    assert run.slots["feasible"].all()
    assert run.verify() == []
    assert "to themselves" in run.info["warnings"][-1]
    assert run.totals["demand_mbps"].max() == pytest.approx(users["demand_mbps"].sum())


@pytest.mark.parametrize(("hold", "beams"), [(False, [1, 1, 2]), (True, [1, 2, 2])])
def test_a_moving_user_has_the_demand_of_its_last_report(hold, beams):
    times = pd.to_datetime([0, 15, 60] * 2, unit="s", origin="2024-01-01")
    users = pd.DataFrame(
        {"id": list("aaabbb"), "time": times, "lat": 27, "lon": -85, "demand_mbps": [1, 8, 0, 5, 5, 5]}
    )
    scenario = {
        "satellites": {"fixed": {"lat_deg": 27, "lon_deg": -85, "alt_km": 600}},
        "users": {"frame": users, "replay_from": "2024-01-01T00:00:00Z"},
        "time": {"duration_s": 30},
        "beams": {"capacity_mbps": 10},
        "planning": {"hold": hold},
    }
    run = leobp.simulate(scenario)
    assert run.totals["beams"].tolist() == beams
    assert run.totals["demand_mbps"].tolist() == [6, 6, 13]
    assert run.verify() == []


def test_a_capacity_without_demands_is_refused():
    with pytest.raises(leobp.InputError, match="No user has a demand"):
        leobp.simulate(over(vessels(), {"beams.capacity_mbps": 100}))


def fly(changes, workers=1):
    changes = {"beams.max_beams": None, "planning.stable": False, "time.duration_s": 150} | changes
    return leobp.simulate(leobp.load_scenario(SCENARIOS / "constellation.yaml", changes), workers=workers)


def test_joint_trades_handovers_for_beams():
    sticky = fly({}).summary().iloc[0]
    dear, cheap = (
        fly({"planning.association": "joint", "planning.handovers_per_beam": price}).summary().iloc[0]
        for price in (1, 100)
    )
    assert cheap["beams_mean"] < dear["beams_mean"] < sticky["beams_mean"]
    assert dear["handovers"] < cheap["handovers"]


@pytest.mark.parametrize("changes", [{}, {"planning.hold": True, "beams.rule": "cone", "users.demand_mbps": 3}])
@pytest.mark.slow
def test_joint_serves_more_with_few_beams_on_any_number_of_workers(changes):
    changes = changes | {"beams.max_beams": 2}
    sticky, run = fly(changes), fly(joint := changes | {"planning.association": "joint"})
    assert run.verify() == []
    assert run.totals["served_users"].sum() > sticky.totals["served_users"].sum()
    assert_same_tables(run, fly(joint, workers=2))


def test_a_point_among_decimal_commas_marks_thousands(tmp_path):
    (tmp_path / "users.csv").write_text("lat;lon;demand_mbps\n1,5;2,5;1.500\n")
    assert load_users(UserSettings(file=tmp_path / "users.csv"))[0]["demand_mbps"].tolist() == [1_500]
