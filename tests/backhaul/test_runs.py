"""Whole runs with gateways."""

import shutil

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.radio.settings import Radio
from leobp.world.geometry.earth import elevation_deg, sites
from tests.helpers import SCENARIOS, assert_same_tables

AZORES = {"name": "Azores", "lat": 37.7, "lon": -25.7}


def ocean(changes=None):
    quick = {"time.duration_s": 90, "users.sample": 60, "solvers": ["greedy"], "radio.scheduler": "first-fit"}
    return leobp.load_scenario(SCENARIOS / "ocean.yaml", quick | (changes or {}))


@pytest.fixture(scope="module")
def short(tmp_path_factory):
    """Its feeder links cannot carry the demand."""
    changes = {"gateways": {"sites": [AZORES], "antennas": 3, "feeder_mbps": 400}}
    return leobp.simulate(ocean(changes), tmp_path_factory.mktemp("short"))


def test_ships_in_mid_ocean_need_crosslinks():
    linked = leobp.simulate(ocean())
    alone = leobp.simulate(ocean({"crosslinks": None}))
    assert linked.verify() == []
    assert alone.verify() == []
    assert linked.summary()["unmet_by_backhaul"].item() == 0
    assert alone.summary()["unmet_by_backhaul"].item() > 0.03
    assert set(alone.backhaul["kind"]) == {"feeder"}

    cut_off = alone.links[alone.links["limited_by"] == "backhaul"]
    assert cut_off["delivered_mbps"].max() == 0
    assert cut_off["delay_ms"].count() == 0
    assert "To gain most, add 'crosslinks: {}'" in alone._repr_html_().replace("&#x27;", "'")

    # No path is shorter than up to 550 km and down again.
    assert linked.links["delay_ms"].min() > 2 * 550 / 299.8
    assert linked.links["delay_ms"].max() > alone.links["delay_ms"].max()


def test_a_shortage_is_shared_and_its_cause_is_named(short):
    totals = short.totals
    assert short.verify() == []
    assert totals["delivered_mbps"].to_numpy() == pytest.approx(1_200, rel=1e-5)
    assert totals["backhaul_bound_mbps"].to_numpy() == pytest.approx(1_200, rel=1e-5)
    assert (totals["unmet_by_backhaul_mbps"] > 1_000).all()

    shares = short.slots["delivered_mbps"] / short.slots["backhaul_asked_mbps"]
    assert (shares.groupby("time").agg(np.ptp) < 1e-4).all()
    links = short.links
    assert links["delivered_mbps"].to_numpy() == pytest.approx(links["peak_mbps"] * links["airtime"])
    cuts = short.events.query("event == 'bottleneck'")["detail"]
    assert cuts.str.startswith("gateways with no antenna to spare: Azores").sum() == len(totals)


def test_feeder_changes_are_the_links_that_are_new(short):
    feeders = short.backhaul.query("kind == 'feeder'").groupby(["slot", "target"]).size().unstack(fill_value=0)
    assert short.totals["feeder_changes"].tolist() == feeders.diff().clip(lower=0).sum(axis=1).tolist()
    assert short.totals["feeder_changes"].sum() < 3


@pytest.mark.parametrize(
    "changes",
    [
        {"planning.association": "highest"},
        {"planning.association": "traffic", "gateways.feeder_mbps": 300},
        {"planning.association": "joint", "radio": None, "beams.max_beams": 3},
        {"planning.hold": True, "radio": None, "users.demand_mbps": None},
    ],
    ids=["highest", "traffic", "capped", "held"],
)
def test_no_user_is_cut_off_while_it_sees_a_satellite_with_a_way(changes):
    few = {"gateways": {"sites": [AZORES, {"name": "Faro", "lat": 37, "lon": -8}], "antennas": 2}, "crosslinks": None}
    run = leobp.simulate(ocean(few | changes))
    assert run.verify() == []
    assert (
        0 < run.summary()["link_availability" if "delay_ms" in run.totals.dropna(axis=1) else "availability"].item() < 1
    )

    world = run._folder.world
    ships = pd.read_parquet(run.folder / "inputs/users.parquet").set_index("user")
    for slot, rows in run.assignments.groupby("slot"):
        fed = run.backhaul.query("slot == @slot")["target"].tolist()
        cut_off = rows[~rows["satellite"].isin(fed)]
        places = sites(*ships.loc[cut_off["user"], ["lat_deg", "lon_deg"]].to_numpy().T)
        tracks_km = world.fleet.positions(world.satellites_named(fed), np.array(world.window_s(slot)))
        assert (elevation_deg(tracks_km[:, :, None], places).min(axis=1) < 25).all()
        assert world.get(Radio) or not cut_off["served"].any()


def test_traffic_spreads_users_over_the_feeder_links_that_there_are():
    crowd = pd.DataFrame(np.random.default_rng(0).normal([50, 8], 0.8, (200, 2)), columns=["lat", "lon"])
    site = {"sites": [{"name": "near", "lat": 50, "lon": 8}], "feeder_mbps": 400, "feeders": 1, "antennas": 30}
    changes = {
        "users": {"frame": crowd, "demand_mbps": 10},
        "gateways": site,
        "crosslinks": None,
        "time.duration_s": 30,
    }
    delivered = {
        policy: leobp.simulate(ocean(changes | {"planning.association": policy})).summary()["delivered_mbps"].item()
        for policy in ("traffic", "highest")
    }
    assert delivered["traffic"] > max(0.9 * 2_000, 1.5 * delivered["highest"])


@pytest.mark.parametrize("changes", [{}, {"radio": None, "crosslinks": None}])
def test_an_interrupted_run_resumes_to_the_same_tables(changes, tmp_path):
    def stop(done, _):
        if done == 2:
            raise KeyboardInterrupt

    scenario = ocean({"time.duration_s": 120, **changes})
    with pytest.raises(KeyboardInterrupt):
        leobp.simulate(scenario, tmp_path, progress=stop)
    with pytest.raises(leobp.InputError, match="crosslinks was"):
        leobp.simulate(leobp.load_scenario(scenario, {"crosslinks": {} if changes else None}), tmp_path, resume=True)

    resumed = leobp.simulate(scenario, tmp_path, resume=True)
    whole = leobp.simulate(scenario, workers=1)
    assert_same_tables(resumed, whole)
    pd.testing.assert_frame_equal(resumed.backhaul, whole.backhaul)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda rows: rows.assign(mbps=1.5 * rows["mbps"]), "over their capacity"),
        (lambda rows: rows.assign(mbps=rows["mbps"].where(rows["kind"] == "crosslink", 100)), "pass on more"),
        (lambda rows: rows.assign(mbps=0.5 * rows["mbps"]), "delivered_mbps"),
        (lambda rows: rows.assign(target=rows["target"].where(rows["kind"] == "crosslink", "800")), "below the mask"),
        (lambda rows: rows.assign(target=rows["target"].where(rows["kind"] == "feeder", "800")), "too long"),
        (lambda rows: rows.assign(source="Atlantis"), "does not have"),
    ],
)
def test_verify_checks_the_backhaul(short, change, fault, tmp_path):
    folder = shutil.copytree(short.folder, tmp_path / "run")
    change(pd.read_parquet(folder / "backhaul.parquet")).to_parquet(folder / "backhaul.parquet")
    assert any(fault in found for found in leobp.open_run(folder).verify())


def test_sizing_finds_the_antennas_that_the_demand_needs():
    scenario = ocean({"gateways": {"sites": [AZORES], "feeder_mbps": 700}, "time.duration_s": 30})
    assert leobp.size(scenario, "gateways.antennas", (1, 8), {"unmet_by_backhaul": 0}).value == 5  # for 3,000 Mbit/s


def test_a_run_without_gateways_says_so_once(cli, tmp_path):
    result = cli(
        "run", SCENARIOS / "paper_snapshot.yaml", "--out", tmp_path, "--set=solvers=[greedy]", "--no-report", "-v"
    )
    assert (result.out + result.err).count("backhaul is taken as unlimited") == 1
    with pytest.raises(leobp.InputError, match="has no gateways"):
        _ = leobp.open_run(tmp_path).backhaul


@pytest.mark.slow
def test_the_report_draws_gateways_and_links(short, tab):
    tab.page.goto(leobp.write_report(short).as_uri())
    tab.page.wait_for_selector("body[data-ready]")
    drawn = tab.page.evaluate(
        """() => {
          const { map } = JSON.parse(element("data").textContent);
          return backhaulOf(map, map.frames[0].plans[0], (point) => point);
        }"""
    )
    assert len(drawn["links"]) == len(short.backhaul.query("slot == 0"))
    assert drawn["gateways"][0]["detail"] == "gateway, 3 of 3 antennas in use, at 100.0% of its capacity"
    assert "by load" in tab.page.inner_text("#backhaul-legend")
    assert tab.errors == []
