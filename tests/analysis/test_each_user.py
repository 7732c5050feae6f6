"""`user_service()` and `outages()`, against plain sums over the tables."""

import numpy as np
import pandas as pd
import pytest

import leobp
from tests.helpers import ROOT, SCENARIOS

RECORDED = ROOT / "tests" / "recorded"


@pytest.fixture(scope="module")
def ships():
    """Too few satellites and carriers, and a last slot that is short."""
    changes = {
        "satellites.walker.satellites": 96,
        "radio.carriers": 2,
        "users.demand_mbps": 300,
        "time.duration_s": 5000,
    }
    return leobp.simulate(leobp.load_scenario(SCENARIOS / "ships.yaml", changes))


def lengths_s(run):
    slot_s = run.info["scenario"]["time"]["slot_s"]
    starts = np.arange(0, run.info["duration_s"], slot_s)
    return np.diff([*starts, run.info["duration_s"]])


def by_slot(run, solver, column):
    """A row for each user and a column for each slot, from links.parquet alone."""
    links = pd.read_parquet(run.folder / "links.parquet").query("solver == @solver")
    table = links.astype({"user": str}).pivot(index="user", columns="slot", values=column)
    return table.reindex(index=run.user_service().loc[solver].index, columns=range(len(lengths_s(run))))


def reached_for_95_percent_of_the_time(rates, lengths):
    return max(rate for rate in rates if lengths[rates >= rate].sum() >= 0.95 * lengths.sum() - 1e-9)


def assert_equal_to_sums(run):
    lengths = lengths_s(run)
    for solver in run.solvers:
        service = run.user_service().loc[solver]
        rates = by_slot(run, solver, "delivered_mbps").fillna(0).to_numpy(float)
        demands = by_slot(run, solver, "demand_mbps").to_numpy(float)

        assert service["mean_mbps"].to_numpy() == pytest.approx(rates @ lengths / lengths.sum(), abs=1e-4)
        assert service["min_mbps"].to_numpy() == pytest.approx(rates.min(axis=1), abs=1e-4)
        fifth = [reached_for_95_percent_of_the_time(own, lengths) for own in rates]
        assert service["p5_mbps"].to_numpy() == pytest.approx(fifth, abs=1e-4)
        met_share = (rates >= demands * (1 - 1e-6)) @ lengths / lengths.sum()
        assert service["demand_met_share"].to_numpy() == pytest.approx(met_share, abs=1e-5)

        out_s = run.outages().query("solver == @solver").groupby("user")["duration_s"].sum()
        is_out = (rates == 0) & (demands != 0)
        assert out_s.reindex(service.index, fill_value=0).to_numpy() == pytest.approx(is_out @ lengths)


def test_rates_and_outages_equal_sums_over_the_links(ships):
    assert_equal_to_sums(ships)
    service = ships.user_service()
    assert service["p5_mbps"].nunique() > 5
    assert (service["p5_mbps"] > service["min_mbps"]).any()
    assert {"no satellite", "carriers"} <= set(service["limited_by"])


def test_a_released_folder_has_them_too():
    assert_equal_to_sums(leobp.open_run(RECORDED / "format_2" / "rain_complete"))


def test_without_a_radio_an_outage_is_a_time_without_a_beam():
    run = leobp.open_run(RECORDED / "format_1" / "complete")
    service = run.user_service()
    out_s = run.outages().groupby(["solver", "user"])["duration_s"].sum().reindex(service.index, fill_value=0)
    assert out_s.to_numpy() == pytest.approx((service["present_s"] - service["served_s"]).to_numpy())


def test_outages_begin_and_end_where_the_links_do(ships):
    rates = by_slot(ships, "anneal", "delivered_mbps").fillna(0)
    is_out = pd.DataFrame(False, rates.index, rates.columns)
    start = pd.Timestamp(ships.info["start"])
    for outage in ships.outages().itertuples():
        first, end = (int(np.ceil((time - start).total_seconds() / 120)) for time in (outage.start, outage.end))
        is_out.loc[outage.user, first : end - 1] = True
    assert is_out.equals(rates == 0)


def test_a_user_that_never_sees_a_satellite_is_listed():
    users = pd.DataFrame({"id": ["pole", "azores"], "lat": [89, 38], "lon": [0, -26]})
    scenario = {
        "satellites": {"fixed": {"lat_deg": 38, "lon_deg": -26, "alt_km": 1200}},
        "users": users,
        "time": {"duration_s": 30},
        "radio": {},
    }
    run = leobp.simulate(leobp.load_scenario(scenario))
    pole = run.user_service().loc[("anneal", "pole")]
    assert pole["mean_mbps"] == 0
    assert pole["p5_mbps"] == 0
    assert pole["limited_by"] == "no satellite"
    assert run.outages()[["user", "duration_s", "cause"]].to_numpy().tolist() == [["pole", 30, "no satellite"]]


def test_a_moving_user_is_not_out_while_it_is_absent():
    changes = {"radio": {"hops": 2}, "users.demand_mbps": 1, "time.slot_s": 60, "solvers": ["greedy"]}
    run = leobp.simulate(leobp.load_scenario(SCENARIOS / "moving_vessels.yaml", changes))
    service = run.user_service().loc["greedy"]
    out_s = run.outages().groupby("user")["duration_s"].sum().reindex(service.index, fill_value=0)
    assert service["present_s"].nunique() > 1
    assert (out_s <= service["present_s"] + 1e-6).all()
    assert service["mean_mbps"].max() <= 1 + 1e-6
