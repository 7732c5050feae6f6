"""Axes that are moved apart where beams lack spectrum."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.radio import scheduling
from leobp.radio.checker import schedule_faults
from leobp.radio.evaluator import evaluate
from leobp.radio.problem import DownlinkState
from leobp.radio.schedulers.interface import schedule_satellite
from leobp.radio.schedulers.steering import steer_axes
from leobp.radio.settings import Radio
from leobp.world.geometry.earth import angle_deg, chord_of, directions, sites, unit
from tests.helpers import assert_same_tables
from tests.radio.test_runs import payload


def two_clusters(**more):
    """Synthetic users. Their beams lie 3.6° apart, and each could fill the only channel."""
    users = pd.DataFrame({"lat": 10.0, "lon": [-0.32, -0.31, 0.31, 0.32]})
    return {
        "satellites": {"fixed": {"lat_deg": 10, "lon_deg": 0, "alt_km": 1_100}},
        "users": {"frame": users, "demand_mbps": 330},
        "radio": {"channels": 1, "carriers": 2},
    } | more


def test_two_beams_move_apart_so_that_both_can_use_the_only_channel(monkeypatch):
    run = leobp.simulate(two_clusters())
    above_km = sites(10, 0, 1_100).xyz_km
    axes = directions(above_km, sites(run.beams["lat_deg"], run.beams["lon_deg"]).xyz_km)
    assert angle_deg(axes[0], axes[1]) >= 4.6
    assert 0.3 < run.user_service()["off_axis_max_deg"].max() <= 2.3
    assert run.verify() == []

    monkeypatch.setattr(scheduling, "_may_gain_by_aiming", lambda *_: False)
    centred = leobp.simulate(two_clusters())
    assert run.totals["delivered_mbps"].iloc[0] > 1.05 * centred.totals["delivered_bound_mbps"].iloc[0]


def test_verify_refuses_an_axis_that_leaves_a_user_outside_its_beam(tmp_path):
    leobp.simulate(two_clusters(), tmp_path)
    beams = pd.read_parquet(tmp_path / "beams.parquet")
    beams.assign(lon_deg=beams["lon_deg"] * 2.5).to_parquet(tmp_path / "beams.parquet")
    assert "an axis that leaves a user outside its beam" in leobp.open_run(tmp_path).verify()[0]


@pytest.mark.parametrize("planning", [{}, {"hold": True, "stable": True}])
@pytest.mark.slow
def test_under_a_moving_satellite_users_stay_within_their_beams(planning):
    scenario = payload({"solvers": ["anneal"], "planning": planning, "radio.channels": 2, "time.duration_s": 40})
    run = leobp.simulate(scenario, workers=2)
    assert run.verify() == []
    assert_same_tables(run, leobp.simulate(scenario, workers=1))

    world = run._folder.world
    rows = run.assignments.merge(run.beams[["slot", "beam", "lat_deg", "lon_deg", "radius_deg"]]).query("slot == 0")
    users = world.users.at(0.0).take(pd.Index(world.users.ids).get_indexer(rows["user"]))
    aims_km = sites(rows["lat_deg"], rows["lon_deg"]).xyz_km

    def off_axis_deg(time_s):
        above_km = world.fleet.positions(np.array([0]), np.array([time_s]))[0, 0]
        return angle_deg(directions(above_km, users.xyz_km), directions(above_km, aims_km))

    in_moved_beams = rows["beam"].isin(rows["beam"][off_axis_deg(0.0) > rows["radius_deg"] + 0.01]).to_numpy()
    assert in_moved_beams.any()
    assert off_axis_deg(0.0).max() <= 2.3001
    if planning:
        assert off_axis_deg(20.0)[in_moved_beams].max() <= 2.3001


@pytest.mark.parametrize("antenna", ["bessel", "phased-array"])
def test_fine_steering_raises_the_traffic_of_a_schedule_and_keeps_it_valid(antenna):
    places = np.random.default_rng(0).normal(0, 1.2, (120, 2))
    users = sites(*places.T)
    above_km = sites([0.0], [0.0], 900).xyz_km
    seen = directions(above_km, users.xyz_km)
    beam = leobp.solve(seen, "greedy").assignment
    order = np.argsort(beam)
    axes = unit(np.stack([np.bincount(beam, column) for column in seen.T], axis=1))
    zeros = np.zeros(len(axes), np.int64)
    radio = Radio(antenna=antenna, channels=2).for_beams(4.6)
    state = DownlinkState(
        radio, above_km, zeros, axes, zeros, beam[order], users.take(order), np.full(120, 250.0), np.zeros(120)
    )

    schedule = schedule_satellite(next(state.problems())).schedule
    steered = replace(state, axes=steer_axes(next(state.problems()), schedule, chord_of(2.3)))
    assert schedule_faults(next(steered.problems()), schedule) == []
    assert angle_deg(steered.directions, steered.axes[steered.beam]).max() <= 2.3 + 1e-9
    assert evaluate(steered, schedule).delivered_mbps.sum() > 1.005 * evaluate(state, schedule).delivered_mbps.sum()
