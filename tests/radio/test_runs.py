import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import leobp
from leobp.world.geometry.arc import ARC_KM, arc_cosines
from leobp.world.geometry.earth import angle_deg, directions, elevation_deg, sites, unit
from leobp.world.geometry.lattice import axes_of, nearest_cells
from tests.helpers import SCENARIOS, assert_same_tables, gulf, scatter

SHORT = {"time": {"start": "2025-12-11T06:42:00Z", "duration_s": 60, "slot_s": 20}}


def payload(changes=None):
    return leobp.load_scenario(SCENARIOS / "payload.yaml", SHORT | (changes or {}))


def fleet(changes):
    base = {"beams.max_beams": None, "time.duration_s": 45, "radio": {"hops": 8}, "users.demand_mbps": 300}
    return leobp.load_scenario(SCENARIOS / "constellation.yaml", base | changes)


@pytest.fixture(scope="module")
def run():
    return leobp.simulate(payload({"radio.frequency_ghz": 18}))


def test_the_tables_add_up_and_our_plan_beats_the_grid(run):
    links, summary = run.links, run.summary()
    delivered = links.groupby(["slot", "solver"])["delivered_mbps"].sum().to_numpy()
    assert delivered == pytest.approx(run.totals["delivered_mbps"])
    assert np.all(delivered <= run.totals["delivered_bound_mbps"])
    assert links["limited_by"].isna().equals(links["delivered_mbps"] > 100 - 1e-6)
    assert summary["delivered_share"].to_numpy() == pytest.approx(summary["delivered_mbps"] / summary["demand_mbps"])
    assert summary.loc["anneal", "delivered_mbps"] > 1.1 * summary.loc["grid", "delivered_mbps"]
    assert run.verify() == []
    assert len(run.passes()) == 2
    assert (summary["pfd_margin_db"] > 0).all()


def test_a_link_is_that_of_the_axis_in_the_beams_table(run):
    rows = run.links.merge(run.assignments).merge(run.beams.drop(columns="users"))
    rows = rows.merge(run.slots[["solver", "slot", "sat_lat_deg", "sat_lon_deg", "sat_alt_km"]])
    places = pd.read_parquet(run.folder / "inputs/users.parquet").set_index("user")
    for row in rows[::97].itertuples():
        above, user = (
            sites(row.sat_lat_deg, row.sat_lon_deg, row.sat_alt_km).xyz_km,
            sites(*places.loc[row.user, ["lat_deg", "lon_deg"]]),
        )
        off_deg = angle_deg(directions(above, user.xyz_km), directions(above, sites(row.lat_deg, row.lon_deg).xyz_km))
        budget = leobp.link_budget(
            altitude_km=np.linalg.norm(above - user.xyz_km), off_axis_deg=off_deg, frequency_ghz=18
        )
        assert row.snr_db == pytest.approx(budget.snr_db, abs=0.01)
        assert off_deg <= 2.3001


@pytest.mark.parametrize(
    ("table", "column", "fault"),
    [
        ("links", "sinr_db", "sinr_db is recorded as"),
        ("links", "delivered_mbps", "delivered_mbps"),
        ("schedule", "channel", "the schedule has"),
    ],
)
def test_verify_recomputes_the_links(run, tmp_path, table, column, fault):
    path = shutil.copytree(run.folder, tmp_path / "run") / f"{table}.parquet"
    frame = pd.read_parquet(path)
    frame.assign(**{column: frame[column] + 1}).to_parquet(path)
    assert fault in leobp.open_run(path.parent).verify()[0]


def test_without_a_radio_its_columns_are_empty(pass_run):
    assert pass_run.totals[["demand_mbps", "delivered_mbps", "starved_users"]].isna().all(axis=None)
    assert "delivered_share" not in pass_run.summary()
    assert not (pass_run.folder / "links.parquet").exists()
    with pytest.raises(leobp.InputError, match="has no radio"):
        _ = pass_run.links


@pytest.mark.parametrize(
    "changes",
    [
        {"planning.association": "balanced", "beams.gso_avoidance_deg": 15},
        {"planning.hold": True, "planning.latency_s": 20, "beams.max_beams": 3, "radio.goal": "fair"},
        {"planning.latency_s": 20, "users.demand_mbps": None, "radio.availability": 0.99},
    ],
)
@pytest.mark.slow
def test_workers_and_interruptions_change_nothing(changes, tmp_path):
    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    whole = leobp.simulate(fleet(changes), workers=1)
    with pytest.raises(KeyboardInterrupt):
        leobp.simulate(fleet(changes), tmp_path, progress=stop, workers=2)
    resumed = leobp.simulate(fleet(changes), tmp_path, resume=True, workers=2)
    assert_same_tables(whole, resumed)
    assert whole.schedule.equals(resumed.schedule)
    assert whole.links.equals(resumed.links)
    assert whole.verify() == []
    assert len(whole.links)


def test_balanced_delivers_more_than_sticky():
    sticky, balanced = (
        leobp.simulate(fleet({"planning.association": name})).summary() for name in ("sticky", "balanced")
    )
    assert balanced["delivered_mbps"].iloc[0] > 1.2 * sticky["delivered_mbps"].iloc[0]


def test_a_table_of_modes_travels_with_the_run(tmp_path):
    (path := tmp_path / "modes.csv").write_text("MODCOD;Spectral efficiency;Es/N0 (dB)\nslow;0,5;-3\n")
    run = leobp.simulate(payload({"radio.modcods": str(path), "solvers": ["greedy"], "radio.hops": 1}))
    path.write_text("name,bits_per_symbol,esn0_db\na,1,2\nb,much,3\n")
    assert run.verify() == []
    assert np.allclose(run.links["peak_mbps"] / (125 / 1.2), (run.links["peak_mbps"] / (125 / 1.2)).round())
    with pytest.raises(leobp.InputError, match="line 3: bits_per_symbol is 'much'"):
        payload({"radio.modcods": str(path)})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radio.eirp_density_dbw_mhz": -20}, "No mode closes"),
        ({"radio.channels": 3}, "needs 4 channels"),
        ({"radio.frequency_ghz": 0.4}, "too small to form a beam"),
        ({"radio.frequency_ghz": 70, "radio.availability": 0.99}, "1 to 55 GHz"),
        ({"radio.scheduler": "reuse-3"}, "Give it to 'grid' alone"),
        ({"radio": None}, "needs a radio"),
        ({"radio.preset": "3gpp-set1-leo600-kaa"}, "Did you mean '3gpp-set1-leo600-ka'"),
        ({"radio.modcods": "dvb-s2y"}, "Did you mean"),
        ({"radio.hops": 1_000, "radio.carriers": 1_000}, "lower hops"),
        ({"beams.rule": "pairwise"}, "cannot follow the rule 'pairwise'"),
        ({"planning.hold": True}, "cannot hold a plan"),
    ],
)
def test_settings_that_cannot_work_say_why(changes, message):
    with pytest.raises(leobp.InputError, match=message):
        leobp.simulate(payload(changes))


def test_a_preset_fills_the_keys_that_are_not_given():
    radio = leobp.load_scenario(
        payload({"radio.terminal.g_over_t_db_k": -20, "solvers": ["anneal"]}), {"radio.preset": "3gpp-set2-leo600-s"}
    ).radio
    assert radio.frequency_ghz == 2
    assert radio.beamwidth_deg == 8.832
    assert radio.terminal.g_over_t_db_k == -20
    assert radio.terminal.dish_m is None


@given(st.integers(0, 999), st.sampled_from([0.5, 4.6, 30]))
def test_each_user_takes_the_nearest_axis_of_the_lattice(seed, cone_deg):
    seen, attitude = unit(scatter(30, 55, seed)), np.array([[0, 0, 1.0], [0.6, 0.8, 0]])
    cells = nearest_cells(seen, attitude, cone_deg)
    off_deg = [angle_deg(seen, axes_of(cells + np.array(step) - 2, attitude, cone_deg)) for step in np.ndindex(5, 5)]
    assert np.all(off_deg[12] <= np.minimum(np.min(off_deg, axis=0), cone_deg / 2) + 1e-9)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-12, 12), st.floats(-12, 12))
def test_the_angle_to_the_arc_against_a_search_along_it(lat, lon, north, east):
    user, above_km = sites([lat], [lon]), sites([np.clip(lat + north, -90, 90)], [lon + east], 1_200).xyz_km
    turn = np.radians(np.arange(0, 360, 0.01))
    arc_km = ARC_KM * np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    arc_km = arc_km[elevation_deg(arc_km, user) >= 0]
    searched = angle_deg(unit(arc_km - user.xyz_km), unit(above_km - user.xyz_km)).min(initial=180)
    found = np.degrees(np.arccos(min(arc_cosines(*user, above_km)[0], 1)))
    assert min(found, 46) == pytest.approx(min(searched, 46), abs=0.02)


def test_users_near_the_arc_lose_coverage():
    free, run = (leobp.simulate(gulf({"time.slot_s": 30, "beams.gso_avoidance_deg": deg})) for deg in (0, 18))
    assert run.verify() == []
    assert run.summary()["coverage"].iloc[0] < 0.95 * free.summary()["coverage"].iloc[0]


@pytest.mark.parametrize("demand", [None, 0])
def test_a_share_of_no_demand_is_not_a_number(demand):
    run = leobp.simulate(payload({"users.demand_mbps": demand, "radio.hops": 2}))
    assert np.isnan(run.summary()["delivered_share"].to_numpy()).all()
    assert run.verify() == []


def test_a_table_of_modes_may_have_a_title_but_no_total(tmp_path):
    (path := tmp_path / "modes.csv").write_text(
        text := "Our modem\nname,bits_per_symbol,esn0_db\nslow,0.5,−3\n", encoding="utf-8"
    )
    assert payload({"radio.modcods": str(path)}).radio.modcods[0].esn0_db == -3
    path.write_text(text + "Total,0.5,-3\n", encoding="utf-8")
    with pytest.raises(leobp.InputError, match="line 4: 'Total' is no mode"):
        payload({"radio.modcods": str(path)})
