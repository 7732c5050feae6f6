"""The bound for any beams, against brute force and in whole runs."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import leobp
from leobp.radio.antennas import beam_gain_db
from leobp.radio.capacity import Reach, best_gain_db, capacity_bounds_mbps
from leobp.radio.evaluator import evaluate
from leobp.radio.problem import DownlinkState, Schedule
from leobp.radio.propagation import carrier_mbps
from leobp.radio.settings import Radio
from leobp.world.geometry.earth import directions, sites, unit

PARTITIONS = [(0, 0, 0), (0, 0, 1), (0, 1, 1), (0, 1, 0), (0, 1, 2)]
ABOVE_KM = sites([0.0], [0.0], 1_100).xyz_km


def state_of(radio, users, demand_mbps, beam, axes):
    order = np.argsort(beam, kind="stable")
    zeros = np.zeros(len(axes), np.int64)
    return DownlinkState(
        radio, ABOVE_KM, zeros, axes, zeros, beam[order], users.take(order), demand_mbps[order], np.zeros(3)
    )


def every_schedule(beams):
    """Of one carrier in each of two hops. A dark hop never delivers more."""
    return [Schedule(np.array(lit), np.arange(2), np.zeros(2, np.int64)) for lit in product(range(beams), repeat=2)]


@pytest.mark.parametrize("antenna", ["bessel", "s1528", "phased-array"])
@pytest.mark.parametrize("seed", range(3))
def test_no_beams_axes_or_schedule_of_three_users_beat_the_bound(antenna, seed):
    random = np.random.default_rng(seed)
    radio = Radio(antenna=antenna, carriers=1, channels=1, hops=2, modcods="shannon").for_beams(4.6)
    users = sites(*(random.uniform(4, 9, (2, 1)) + random.uniform(-0.4, 0.4, (2, 3))))
    demand_mbps = random.choice([50.0, 600.0, np.inf], 3)
    seen = directions(ABOVE_KM, users.xyz_km)

    best_mbps = 0.0
    for beam in map(np.array, PARTITIONS):
        members = [seen[beam == each] for each in range(beam.max() + 1)]
        choices = [[*own, unit(own.mean(axis=0))] if len(own) > 1 else own for own in members]
        for axes, schedule in product(product(*choices), every_schedule(len(members))):
            links = evaluate(state_of(radio, users, demand_mbps, beam, np.array(axes)), schedule)
            best_mbps = max(best_mbps, links.delivered_mbps.sum())

    alone = state_of(radio, users, demand_mbps, np.arange(3), seen)
    reach = Reach(alone.host, alone.axis_snr_db, seen @ alone.nadirs[0], demand_mbps)
    bound_mbps = capacity_bounds_mbps(radio, reach, 1)[0]
    assert best_mbps <= bound_mbps < 1.15 * best_mbps


@given(st.integers(0, 999), st.sampled_from([1, 3, 48]), st.sampled_from([1, 8]))
def test_the_bound_is_the_optimum_of_its_linear_program(seed, carriers, channels):
    random = np.random.default_rng(seed)
    radio = Radio(carriers=carriers, channels=channels).for_beams(4.6)
    host = random.integers(0, 3, 30)
    reach = Reach(host, random.uniform(-10, 20, 30), np.ones(30), random.choice([0, 5, 900, np.inf], 30))

    rate_mbps = carrier_mbps(radio, reach.axis_snr_db)
    most = np.minimum(reach.usable_mbps / np.maximum(rate_mbps, 1e-9), channels)
    on_each = host == np.arange(4)[:, None]
    optimum = linprog(-rate_mbps, on_each, np.full(4, carriers), bounds=np.column_stack([0 * most, most]))
    assert capacity_bounds_mbps(radio, reach, 4) == pytest.approx(on_each @ (optimum.x * rate_mbps), abs=1e-4)


@given(st.integers(0, 999), st.sampled_from([0.01, 1, 6]))
@pytest.mark.slow
def test_under_a_budget_the_bound_is_just_above_the_best_choice_of_modes(seed, power_w):
    random = np.random.default_rng(seed)
    radio = Radio(carriers=6, power_w=power_w).for_beams(4.6)
    reach = Reach(np.zeros(8, np.int64), random.uniform(5, 25, 8), np.ones(8), random.choice([50, 400.0], 8))

    # A variable for the carriers that each user has in each mode.
    power_share = 10 ** ((radio.modcod_table.least_db + radio.margin_db - reach.axis_snr_db[:, None]) / 10)
    user, mode = np.nonzero(power_share <= 1)
    rate_mbps = carrier_mbps(radio, radio.modcod_table.least_db[mode] + radio.margin_db + 1e-9)
    used = [np.ones(len(user)), power_share[user, mode] * radio.carrier_power_w]
    each_users_mbps = (user == np.arange(8)[:, None]) * rate_mbps
    optimum = -linprog(-rate_mbps, [*used, *each_users_mbps], [6, power_w, *reach.usable_mbps]).fun
    assert optimum * (1 - 1e-9) <= capacity_bounds_mbps(radio, reach, 1)[0] < 1.08 * optimum


@pytest.mark.parametrize("beamwidth_deg", [0.05, 4.6, 40, 120])
def test_no_axis_of_a_flat_array_has_more_than_the_best_gain(beamwidth_deg):
    radio = Radio(antenna="phased-array").for_beams(beamwidth_deg)
    angle = np.radians(np.linspace(-89, 89, 35_601))
    axes = np.column_stack([np.sin(angle), 0 * angle, np.cos(angle)])
    for user in axes[17_800:32_000:1_400]:
        searched_db = beam_gain_db(radio, user, axes, np.array([0, 0, 1.0])).max()
        assert searched_db - 1e-9 <= best_gain_db(radio, user[2:])[0] < searched_db + 0.15


def spread_out(**radio):
    """Synthetic users, too far apart to disturb each other, who ask for more than the satellite has."""
    lat, lon = np.mgrid[-6:7:3, -6:7:3].reshape(2, -1)
    return {
        "satellites": {"fixed": {"lat_deg": 0, "lon_deg": 0, "alt_km": 1_100}},
        "users": {"frame": pd.DataFrame({"lat": lat, "lon": lon}), "demand_mbps": 300},
        "radio": {"carriers": 4} | radio,
    }


def test_under_overload_a_plan_comes_near_the_bound():
    run = leobp.simulate(spread_out())
    figures = run.summary().iloc[0]
    assert 0.96 * figures["capacity_bound_mbps"] < figures["delivered_mbps"] <= figures["capacity_bound_mbps"]
    assert run.verify() == []


@pytest.mark.parametrize("radio", [{}, {"antenna": "phased-array", "availability": 0.99}])
def test_users_without_a_beam_count_as_those_with_one(radio):
    everyone = leobp.simulate(spread_out(**radio)).totals.iloc[0]
    capped = leobp.simulate(spread_out(**radio) | {"beams": {"max_beams": 2}}).totals.iloc[0]
    assert capped["served_users"] == 2
    assert capped["capacity_bound_mbps"] == pytest.approx(everyone["capacity_bound_mbps"], abs=0.002)


def test_sizing_proves_that_a_payload_is_too_small_for_any_beams():
    found = leobp.size(spread_out(), "radio.carriers", (1, 16), {"delivered_share": 0.99})
    assert found.below in found.proven_too_small
    assert any(note.startswith("Proven to fall short, for any beams and schedule: ") for note in found.notes)


def test_verify_notices_a_changed_bound(tmp_path):
    leobp.simulate(spread_out(), tmp_path)
    slots = pd.read_csv(tmp_path / "slots.csv")
    slots["capacity_bound_mbps"] -= 1
    slots.to_csv(tmp_path / "slots.csv", index=False)
    assert any("capacity_bound_mbps" in fault for fault in leobp.open_run(tmp_path).verify())
