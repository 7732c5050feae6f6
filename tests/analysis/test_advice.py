"""Following the first advice must raise the traffic."""

import re

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.analysis.advice import advice_for_each_solver
from tests.helpers import vessels

PASS = {"walker": {"satellites": 1, "planes": 1, "inclination_deg": 0, "alt_km": 550}}
SHELL = {"walker": {"satellites": 200, "planes": 20, "phasing": 1, "inclination_deg": 53, "alt_km": 900}}


def advice(run):
    return advice_for_each_solver(run._folder)[0]


def first_advice(run):
    """As a reader would type it."""
    first = advice(run).partition("What helps most: ")[2].partition(" Or: ")[0]
    if first.startswith("raise beams.max_beams"):
        return {"beams.max_beams": 2 * run.info["scenario"]["beams"]["max_beams"]}
    if first.startswith("set planning.hold"):
        return {"planning.hold": True}
    if first.startswith("shorten time.slot_s"):
        return {"time.slot_s": run.info["scenario"]["time"]["slot_s"] / 4}
    return {key: float(value) for key, value in re.findall(r"(radio\.[\w.]+) to (-?[\d.]+)", first)}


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
    return run.summary()["delivered_mbps"].iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_the_first_advice_raises_the_traffic_of_a_random_payload(seed):
    scenario = leobp.load_scenario(random_scenario(seed))
    run = leobp.simulate(scenario)
    if run.summary()["delivered_share"].iloc[0] > 1 - 1e-9:
        assert "meets the demand" in advice(run)
    else:
        followed = leobp.simulate(leobp.load_scenario(scenario, first_advice(run)))
        assert traffic_mbps(followed) > traffic_mbps(run), advice(run)


@pytest.mark.parametrize(
    ("planning", "slot_s", "key"), [({"latency_s": 20}, 15, "planning.hold"), ({"hold": True}, 60, "time.slot_s")]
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
