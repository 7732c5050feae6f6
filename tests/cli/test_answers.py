"""What each user gets, which design is better, and how many satellites it takes."""

import json

import pandas as pd
import pytest

import leobp
from tests.helpers import ROOT, SCENARIOS

SHIPS = SCENARIOS / "ships.yaml"
SHORT = {"time.duration_s": 480}


@pytest.fixture(scope="module")
def designs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("designs")
    for name, carriers in (("small", 1), ("large", 48)):
        changes = SHORT | {"radio.carriers": carriers, "users.demand_mbps": 300}
        leobp.simulate(leobp.load_scenario(SHIPS, changes), folder / name)
    return folder / "small", folder / "large"


def widest_before_the_notes(text):
    return max(map(len, text.partition("Notes:")[0].splitlines()))


@pytest.mark.parametrize(("name", "read"), [("users.csv", pd.read_csv), ("users.xlsx", pd.read_excel)])
def test_summary_writes_the_table_of_users(cli, designs, tmp_path, name, read):
    assert cli("summary", designs[0], "--users", tmp_path / name).status == 0
    written = read(tmp_path / name).set_index("user")["mean_mbps"]
    expected = leobp.open_run(designs[0]).user_service().loc["anneal", "mean_mbps"]
    assert written.to_dict() == pytest.approx(expected.to_dict())


def test_summary_refuses_a_file_that_it_cannot_write(cli, designs, tmp_path):
    refused = cli("summary", designs[0], "--users", tmp_path / "users.pdf")
    assert refused.status == 2
    assert "xlsx" in refused.err


def test_summary_sets_designs_side_by_side(cli, designs):
    shown = cli("summary", *designs).out
    assert shown.startswith("large delivers the most")
    assert ["radio.carriers", "1", "48"] in [line.split() for line in shown.splitlines()]
    assert widest_before_the_notes(shown) <= 80
    assert json.loads(cli("summary", *designs, "--json").out)


@pytest.mark.slow
def test_a_sweep_shows_the_figures_that_differ(cli, tmp_path):
    pytest.importorskip("distributed")
    changes = ["--set", "time.duration_s=120", "--set", "users.demand_mbps=300", "--workers", 1, "--no-report"]
    shown = cli("sweep", SHIPS, "--vary", "radio.carriers=1,48", "--out", tmp_path, *changes).out
    for delivered_mbps in pd.read_csv(tmp_path / "sweep.csv")["throughput_mbps"]:
        assert f"{delivered_mbps:,.1f}" in shown


@pytest.mark.parametrize("command", [[], ["run"], ["summary"], ["size"], ["sweep"], ["report"]])
def test_short_help_fits_80_columns(cli, command):
    shown = cli(*command, "-h")
    assert shown.status == 0
    assert widest_before_the_notes(shown.out) <= 80


@pytest.mark.parametrize("wanted", ["tanker", "TANKER", ["tanker", "cargo"]])
def test_users_are_filtered_by_a_column(wanted):
    ships = pd.read_csv(SCENARIOS / "data" / "atlantic_ships.csv")
    kinds = [wanted.lower()] if isinstance(wanted, str) else wanted
    run = leobp.simulate(leobp.load_scenario(SHIPS, {"users.where": {"type": wanted}, "time.duration_s": 1}))
    assert set(run.user_service().loc["anneal"].index) == set(ships.loc[ships["type"].isin(kinds), "name"])


def test_a_filter_takes_a_value_however_it_was_typed():
    kinds = ["p\u00e9trolier", "Pe\u0301trolier", "p\u00e9trolier.", "cargo"]
    users = pd.DataFrame({"id": list("abcd"), "lat": 40, "lon": [-30, -31, -32, -33], "kind of ship": kinds})
    scenario = {"satellites": {"fixed": {"lat_deg": 40, "lon_deg": -30, "alt_km": 1000}}, "users": users}
    run = leobp.simulate(leobp.load_scenario(scenario, {"users.where": {"kind of ship": kinds[0]}}))
    assert list(run.user_service().loc["anneal"].index) == ["a", "b", "c"]


@pytest.mark.parametrize(("where", "advice"), [("{type: tankre}", "'tanker'"), ("{typ: tanker}", "type")])
def test_a_filter_that_fits_nothing_is_refused(cli, tmp_path, where, advice):
    refused = cli("run", SHIPS, "--out", tmp_path, "--set", f"users.where={where}")
    assert refused.status == 2
    assert advice in refused.err


def test_sizing_by_planes_skips_counts_that_do_not_divide():
    scenario = leobp.load_scenario(SHIPS, {"radio": None, "time.duration_s": 240})
    found = leobp.size(scenario, "satellites.walker.planes", (2, 13), {"coverage": 0.9, "availability": 0.9}, day=False)
    assert set(found.table["satellites.walker.planes"]) <= {2, 3, 4, 6, 8, 12}
    assert found.table.set_index("satellites.walker.planes").loc[found.value, "coverage"] >= 0.9


@pytest.mark.slow
def test_a_shell_that_sizing_finds_serves_the_worst_user():
    scenario = leobp.load_scenario(SHIPS, {"time.duration_s": 240, "users.sample": 4})
    found = leobp.size(scenario, "satellites.walker", (4, 60), {"p5_mbps": 10}, day=False)
    again = leobp.simulate(leobp.load_scenario(scenario, found.settings))
    assert again.user_service()["p5_mbps"].min() >= 10
    assert found.table.query("reached")["satellites.walker"].min() == found.value


def test_runs_of_any_kind_and_format_can_be_compared(cli, designs, tmp_path):
    recorded = ROOT / "tests" / "recorded"
    runs = [recorded / "format_1" / "complete", recorded / "format_2" / "rain_complete", designs[0]]
    shown = cli("summary", *runs)
    assert shown.out.startswith("No run is named the best: they cover windows of different lengths.")
    assert "satellites.walker.planes" in shown.out
    assert cli("report", *runs, "--out", tmp_path / "page.html").status == 0
