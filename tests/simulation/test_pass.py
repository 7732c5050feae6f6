import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from skyfield.api import EarthSatellite, wgs84

import leobp
from leobp.placement.planning.decision import Decision
from leobp.placement.planning.numbering import carried_numbers
from tests.helpers import assert_same_tables, gulf, over, vessels
from tests.world.orbits.test_positions import TIMESCALE, oneweb_0013


def test_the_clock_ticks_from_rise_to_set(pass_run):
    events, slots = pass_run.events, pass_run.slots.query("solver == 'anneal'")
    rise, end = events.index[events["event"].isin(["rise", "set"])]
    assert events.index.is_monotonic_increasing
    assert list(slots.index) == list(pd.date_range(rise.ceil("30s"), end, freq="30s"))
    assert (slots.index == pd.Timestamp("2025-12-11T06:30:00Z") + pd.to_timedelta(30 * slots["slot"], "s")).all()
    assert slots["feasible"].all()
    assert slots["qubits_full"].isna().all()


def test_users_and_edges_equal_skyfields_own_geometry(pass_run):
    row, table = pass_run.slots.query("slot == 19").iloc[0], vessels()
    time, satellite = TIMESCALE.from_datetime(row.name.to_pydatetime()), EarthSatellite(*oneweb_0013())
    looks = [
        (satellite - wgs84.latlon(lat, lon)).at(time)
        for lat, lon in zip(table["lat_deg"], table["lon_deg"], strict=True)
    ]
    rays = np.array([look.xyz.km / look.distance().km for look in looks if look.altaz()[0].degrees >= 25])
    assert 0 < len(rays) < len(table)
    assert row["users"] == len(rays)
    assert row["edges"] == np.triu(rays @ rays.T >= np.cos(np.radians(2.3)), 1).sum()
    assert pass_run.graph(19).number_of_edges() == row["edges"]


def test_a_solver_plans_the_same_alone_and_beside_others(pass_run):
    alone = leobp.simulate(gulf({"time.slot_s": 30}))
    pd.testing.assert_frame_equal(alone.assignments, pass_run.assignments.query("solver == 'anneal'"))
    assert_same_tables(alone, leobp.simulate(gulf({"time.slot_s": 30})))


def test_a_day_jumps_over_the_gaps():
    run = leobp.simulate(gulf({"time.duration_s": 86_400, "time.slot_s": 120, "users.sample": 30}))
    passes = run.passes()
    assert len(passes) >= 3
    assert passes["slots"].sum() == len(run.slots) < 30
    assert run.verify() == []


def test_a_window_inside_a_pass():
    run = leobp.simulate(gulf({"time": {"start": "2025-12-11T06:43:00Z", "duration_s": 25}}))
    assert run.slots[["slot", "checked_s"]].to_numpy().tolist() == [[0, 10], [1, 10], [2, 5]]
    assert run.events["detail"].iloc[[0, -1]].tolist() == [
        "ONEWEB-0013 is up at the start",
        "ONEWEB-0013 is still up at the end",
    ]


@pytest.mark.parametrize(("start", "rows"), [("06:30:00", 0), ("06:43:52", 1)])
def test_a_pass_shorter_than_a_slot(start, rows):
    changes = {"time.start": f"2025-12-11T{start}Z", "time.slot_s": 600, "beams.min_elevation_deg": 80}
    run = leobp.simulate(over(pd.DataFrame({"lat": [27.3], "lon": [-89.3]}), changes))
    assert len(run.slots) == len(run.assignments) == rows
    assert any("shorten time.slot_s" in warning for warning in run.info["warnings"]) == (not rows)
    assert run.passes()["slots"].tolist() == [rows]
    assert run.verify() == []
    assert leobp.write_report(run).exists()


def test_too_few_beams_is_a_result():
    run = leobp.simulate(gulf({"time": {"start": "2025-12-11T06:43:00Z", "duration_s": 10}, "beams.max_beams": 10}))
    row = run.slots.iloc[0]
    assert not row["feasible"]
    assert row["beams"] == 10
    assert run.assignments["beam"].isna().sum() == row["users"] - row["served_users"] == row["violations"]


@given(st.lists(st.tuples(st.integers(-1, 7), st.integers(-1, 5)), min_size=1, max_size=40))
def test_beam_numbers_carry_over_by_the_greatest_overlap(pairs):
    before, after = np.array(pairs).T
    new, last = (Decision(0, np.zeros(len(pairs), np.int64), beams, {}) for beams in (after, before))
    numbers, overlap = carried_numbers(new, np.array([6]), last), np.zeros((7, 9))
    np.add.at(overlap, (after, before), 1)
    overlap = overlap[:6, :8]
    assert len(set(numbers)) == 6
    assert np.sum((after >= 0) & (numbers[after] == before)) == overlap[linear_sum_assignment(-overlap)].sum()


def test_times_keep_the_microseconds_of_the_start():
    run = leobp.simulate(gulf({"time": {"start": "2025-12-11T06:43:00.000128Z", "duration_s": 20}}))
    assert [time.microsecond for time in run.slots.index] == [128, 128]
    assert run.verify() == []
