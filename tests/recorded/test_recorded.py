import shutil

import pandas as pd
import pytest

import leobp
from tests.recorded.record import CASES, FOLDER, TRACK, fly


@pytest.mark.parametrize("name", CASES)
def test_the_run_is_as_recorded(name):
    (run, series), recorded = fly(name), pd.read_csv(FOLDER / f"{name}.csv", dtype={"satellite": "str"})
    pd.testing.assert_frame_equal(series[TRACK], recorded[TRACK], rtol=0, atol=2e-3)
    pd.testing.assert_frame_equal(series.drop(columns=TRACK), recorded.drop(columns=TRACK))
    assert run.verify() == []
    assert name != "oneweb_grazing" or run.slots["max_elevation_deg"].max() < 28


@pytest.mark.filterwarnings("ignore:.*incomplete")
@pytest.mark.parametrize("name", ["complete", "incomplete"])
def test_a_folder_of_format_1_still_opens_whole(name, tmp_path):
    """These folders are never recorded anew: they stand for the ones that users have."""
    run = leobp.open_run(shutil.copytree(FOLDER / "format_1" / name, tmp_path / "run"))
    assert len(run.slots) == {"complete": 8, "incomplete": 4}[name]
    assert len(run.assignments) == 12 * len(run.slots)
    assert run.verify() == []
    assert leobp.write_report(run).exists()


@pytest.mark.filterwarnings("ignore:.*incomplete")
@pytest.mark.parametrize("name", ["held", "late"])
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_an_interrupted_run_of_any_format_resumes_with_the_plans_that_it_has(name, version, tmp_path, monkeypatch):
    folder, scenario = shutil.copytree(FOLDER / f"format_{version}" / name, tmp_path / "run"), FOLDER / f"{name}.yaml"
    before = leobp.open_run(folder)
    kept, timings, summary = before.assignments, before.slots["solve_s"].tolist(), before.summary()
    assert before.verify() == []
    assert 0 < summary["served_share"].iloc[0] < 0.9
    run = leobp.simulate(scenario, folder, resume=True)
    assert run.complete
    assert run.verify() == []
    assert run.slots["solve_s"].tolist()[: len(timings)] == timings
    assert run.assignments["beam"].head(len(kept)).equals(kept["beam"])
    assert run.totals["dropped_users"].any() == (name == "held")
    early = run.totals[run.totals["slot"] <= kept["slot"].max()]
    share = early["served_users"].sum() / (early["users"] + early["dropped_users"]).sum()
    assert summary["served_share"].iloc[0] == pytest.approx(share)


def test_an_old_run_whose_users_are_now_read_differently_begins_anew(tmp_path):
    folder = shutil.copytree(FOLDER / "format_1" / "held", tmp_path / "run")
    pd.read_parquet(folder / "inputs/users.parquet").iloc[1:].to_parquet(folder / "inputs/users.parquet")
    run = leobp.simulate(FOLDER / "held.yaml", folder, resume=True)
    assert run.verify() == []
    assert "begun anew" in run.info["warnings"][0]


@pytest.mark.filterwarnings("ignore:.*incomplete")
@pytest.mark.parametrize("name", ["rain", "rain_complete"])
def test_a_run_verifies_with_the_physics_that_it_was_computed_with(name, tmp_path):
    run = leobp.open_run(shutil.copytree(FOLDER / "format_2" / name, tmp_path / "run"))
    assert run.verify() == []
    assert "An earlier leobp computed" in leobp.write_report(run).read_text(encoding="utf-8")

    # What its format did not record is found from its tables.
    figures, totals = run.summary().iloc[0], run.totals
    linked = ((run.links["delivered_mbps"] > 0) | (run.links["demand_mbps"] == 0)).sum()
    assert figures["link_availability"] == pytest.approx(linked / totals["present_users"].sum())
    assert figures["rf_power_w"] == pytest.approx(400 * 10 ** ((-4 - 30.5) / 10))
    assert figures["beams_per_satellite_max"] == run.slots["beams"].max()
    starved = (totals["starved_users"] + totals["dropped_users"]).sum()
    assert figures["starved_share"] == pytest.approx(starved / (totals["users"] + totals["dropped_users"]).sum())


@pytest.mark.filterwarnings("ignore:.*incomplete")
@pytest.mark.parametrize("version", [3, 4])
def test_a_run_with_a_radio_verifies_and_resumes(version, tmp_path):
    folder = shutil.copytree(FOLDER / f"format_{version}", tmp_path / "runs")
    assert [leobp.open_run(folder / name).verify() for name in ("rain", "rain_complete")] == [[], []]
    assert leobp.simulate(FOLDER / "rain.yaml", folder / "rain", resume=True).verify() == []


def test_a_run_with_the_first_physics_resumes_with_the_present_one(tmp_path):
    folder = shutil.copytree(FOLDER / "format_2" / "rain", tmp_path / "run")
    resumed = leobp.simulate(FOLDER / "rain.yaml", folder, resume=True)
    assert resumed.verify() == []
    assert resumed.info["radio_physics"] == 2
    assert "computed again with today's physics" in " ".join(resumed.info["warnings"])
    assert resumed.links.equals(leobp.simulate(FOLDER / "rain.yaml").links)
    assert not resumed.links.equals(leobp.open_run(FOLDER / "format_2" / "rain_complete").links)
