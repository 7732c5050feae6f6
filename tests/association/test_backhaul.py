"""The association takes account of the backhaul: more of it never costs traffic, and slack buys a short path."""

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.backhaul.paths import distances_km
from leobp.backhaul.topology import Backhaul
from leobp.backhaul.traffic import LIGHT_KM_PER_MS


def region(seed):
    """A dozen users about one gateway, in a single slot."""
    random = np.random.default_rng(seed)
    centre = np.array([random.uniform(20, 40), random.uniform(-100, 100)])
    users = pd.DataFrame(random.normal(centre, 4, (12, 2)), columns=["lat", "lon"])
    return {
        "satellites": {"walker": {"satellites": 252, "planes": 14, "inclination_deg": 55, "alt_km": 1_100}},
        "users": {"frame": users, "demand_mbps": 80},
        "time": {"start": "2025-03-01T00:00:00Z", "duration_s": 30, "slot_s": 30},
        "solvers": ["greedy"],
        "gateways": {"sites": [{"name": "site", "lat": centre[0], "lon": centre[1]}], "antennas": 1},
        "crosslinks": {"mbps": 15},
    }


def run_of(scenario, changes):
    return leobp.simulate(leobp.load_scenario(scenario, changes), workers=1)


def carried_mbps(scenario, changes):
    return run_of(scenario, changes).backhaul.query("kind == 'feeder'")["mbps"].sum()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "features",
    [
        {"radio": {}},
        {"radio": {"carriers": 2}, "planning.hold": True},
        {"gateways.feeder_mbps": 400},
        {"beams.max_beams": 8},
        {"planning.association": "highest"},
    ],
    ids=["radio", "held", "overload", "capped", "highest"],
)
def test_more_backhaul_costs_no_traffic(seed, features):
    scenario = region(seed)
    without_crosslinks_mbps = carried_mbps(scenario, features | {"crosslinks": None})
    with_crosslinks_mbps = carried_mbps(scenario, features)
    with_another_antenna_mbps = carried_mbps(scenario, features | {"gateways.antennas": 2})

    # The searches are heuristics, which may lose a hundredth.
    assert with_crosslinks_mbps >= 0.99 * without_crosslinks_mbps
    assert with_another_antenna_mbps >= 0.99 * with_crosslinks_mbps


@pytest.mark.parametrize(("less", "more"), [({"carriers": 1}, {"carriers": 2}), ({"power_w": 0.2}, {"power_w": 0.4})])
def test_more_payload_costs_no_traffic(less, more):
    scenario = region(3) | {"crosslinks": {"mbps": 50}}
    assert carried_mbps(scenario, {"radio": more}) >= 0.99 * carried_mbps(scenario, {"radio": less})


def test_a_huge_demand_cuts_nobody_off():
    changes = {"users.demand_mbps": 1e9, "gateways.feeder_mbps": 3, "crosslinks.mbps": 1_000}
    run = run_of(region(0), changes)
    assert run.verify() == []
    assert run.assignments["served"].all()
    assert run.backhaul.query("kind == 'feeder'")["mbps"].sum() == pytest.approx(3)


def test_a_user_with_a_small_demand_gets_a_short_path():
    changes = {
        "users": {"frame": pd.DataFrame({"lat": [35.0], "lon": [20.0]}), "demand_mbps": 5},
        "gateways": {"sites": [{"name": "far", "lat": 10, "lon": 60}]},
        "crosslinks": {},
        "radio": {},
        "time.duration_s": 600,
    }
    run = run_of(region(0), changes)
    world = run._folder.world
    user_km = world.users.at(0.0).xyz_km[0]
    satellites = np.arange(len(world.fleet.ids))

    for slot, delay_ms in run.totals[["slot", "delay_ms"]].itertuples(index=False):
        time_s = world.start_s(slot)
        is_seen = world.stay_in_view(satellites, 0 * satellites, time_s, time_s)
        down_km = np.linalg.norm(world[Backhaul].satellites_km(time_s) - user_km, axis=1)
        shortest_km = (distances_km(world[Backhaul].network(time_s)) + down_km)[is_seen].min()
        # Neither the user's link nor the feeder link changes for less than 500 km.
        assert delay_ms * LIGHT_KM_PER_MS <= shortest_km + 2 * 500


def test_more_carriers_share_a_short_power_as_well_as_fewer():
    users = pd.DataFrame(np.random.default_rng(0).normal([30, 10], 3, (16, 2)), columns=["lat", "lon"])
    scenario = {
        "satellites": {"fixed": {"lat_deg": 30, "lon_deg": 10, "alt_km": 1_100}},
        "users": {"frame": users, "demand_mbps": 500},
        "solvers": ["greedy"],
    }
    delivered_mbps = [
        run_of(scenario, {"radio": {"power_w": 2, "carriers": carriers}}).totals["delivered_mbps"].item()
        for carriers in (16, 24, 48, 96, 200)
    ]
    assert np.all(delivered_mbps >= 0.99 * np.maximum.accumulate(delivered_mbps))
