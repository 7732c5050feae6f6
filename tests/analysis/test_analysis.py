import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path

import leobp
from tests.helpers import gulf, vessels


def test_frames_are_indexed_by_time(pass_run):
    for table in ("slots", "totals", "events", "assignments", "beams"):
        assert str(getattr(pass_run, table).index.dtype) == "datetime64[us, UTC]"
    assert set(pass_run.assignments.index) == set(pass_run.slots.index)
    assert pass_run.assignments["user"].isin(vessels()["user"]).all()


def test_the_summary_of_the_only_pass_is_that_of_the_run(pass_run):
    summary = pass_run.summary()
    pd.testing.assert_frame_equal(pass_run.passes().loc[0][summary.columns], summary)
    assert summary["beams_mean"].to_dict() == pytest.approx(pass_run.slots.groupby("solver")["beams"].mean().to_dict())
    assert pass_run.info["summary"]["anneal"]["beams_max"] == summary.loc["anneal", "beams_max"]


def test_lifetimes_add_up_to_the_beams_of_all_slots(pass_run):
    lives = pass_run.beam_lifetimes()
    assert lives["lifetime_s"].sum() == 30 * pass_run.slots["beams"].sum()
    assert (lives["users_mean"] * lives["slots"]).sum() == pytest.approx(pass_run.slots["served_users"].sum())
    assert lives["slots"].max() > 5


def test_each_users_service_adds_up_to_the_slots():
    run = leobp.simulate(gulf({"time": {"start": "2025-12-11T06:42:00Z", "duration_s": 60}, "beams.max_beams": 30}))
    users = run.user_service().loc["anneal"]
    unserved = run.assignments.pivot(index="slot", columns="user", values="beam").isna()
    assert users["served_s"].sum() == 10 * run.slots["served_users"].sum()
    assert users["reassignments"].sum() == run.slots["reassigned_users"].sum()
    assert users["outages"].to_dict() == (unserved & ~unserved.shift(fill_value=False)).sum().to_dict()
    assert users["outages"].sum() > 0
    assert users["off_axis_max_deg"].max() == pytest.approx(run.beams["radius_deg"].max(), abs=1e-6)
    assert run.beams_needed(1)["beams"].isna().all()


@pytest.mark.parametrize("share", [0.5, 0.9, 1])
def test_beams_needed_is_the_least_that_suffices(pass_run, share):
    needed, beams = (
        pass_run.beams_needed(share).loc[("anneal", share), "beams"],
        pass_run.slots.query("solver == 'anneal'")["beams"],
    )
    assert (beams <= needed).mean() >= share > (beams < needed).mean()


def test_footprints_hold_their_users(pass_run, tmp_path):
    pass_run.footprints(20, tmp_path / "beams.geojson", solver="best-fit")
    features = json.loads((tmp_path / "beams.geojson").read_text())["features"]
    members = pass_run.assignments.query("slot == 20 and solver == 'best-fit'").merge(vessels(), on="user")
    assert len(features) == members["beam"].nunique()
    for feature in features:
        ring, own = (
            np.array(feature["geometry"]["coordinates"][0]),
            members[members["beam"] == feature["properties"]["beam"]],
        )
        assert Path(ring).contains_points(own[["lon_deg", "lat_deg"]]).all()
        assert np.sum(ring[:-1, 0] * ring[1:, 1] - ring[1:, 0] * ring[:-1, 1]) > 0  # anticlockwise, as RFC 7946 asks


@pytest.mark.parametrize(("suffix", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_are_saved(pass_run, tmp_path, suffix, magic):
    series = pass_run.plot_series(tmp_path / f"series.{suffix}")
    pass_run.plot_map(27, tmp_path / f"map.{suffix}")
    assert [path.read_bytes().startswith(magic) for path in tmp_path.iterdir()] == [True, True]
    assert list(series.axes[0].lines[0].get_ydata()) == pass_run.slots.query("solver == 'anneal'")["beams"].tolist()


def test_asking_for_what_is_not_there_says_what_is(pass_run):
    with pytest.raises(leobp.InputError, match="lie between 14 and 39"):
        pass_run.graph(3)
    with pytest.raises(leobp.InputError, match="it has anneal, best-fit"):
        pass_run.footprints(20, solver="paper")


def test_a_run_and_a_plan_show_in_a_notebook(pass_run):
    assert all(
        words in pass_run._repr_html_() for words in ("<table", "beams on one satellite", "best-fit", "whole window")
    )
    assert "proven optimal" in leobp.solve(pass_run.problem(27))._repr_html_()
