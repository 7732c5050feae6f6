"""Reading gateways."""

import json

import pandas as pd
import pytest

import leobp
from leobp.backhaul.settings import GatewaySettings
from leobp.world.gateways import load_gateways
from tests.helpers import SCENARIOS, gulf


def read(tmp_path, text, **settings):
    (tmp_path / "sites").write_text(text, encoding="utf-8")
    return load_gateways(GatewaySettings(file=tmp_path / "sites", **settings))


def test_the_bundled_sites():
    path = SCENARIOS / "data" / "starlink_gateways.csv"
    table = load_gateways(GatewaySettings(file=path))
    assert (
        table.sites[["lat_deg", "lon_deg", "antennas"]].to_numpy().tolist()
        == pd.read_csv(path).iloc[:, 1:].to_numpy().tolist()
    )
    assert (len(set(table.sites["name"])), table.warnings) == (218, [])


def test_each_row_is_a_site_and_an_empty_cell_takes_the_default(tmp_path):
    sites = read(
        tmp_path, "Name;Latitude;Longitude;Antenna count\nA;10,5;20;2\nA;10,5;20,001;\n7;-3;4;1\n", antennas=5
    ).sites
    assert sites[["name", "lat_deg", "antennas"]].to_numpy().tolist() == [
        ["A", 10.5, 2],
        ["A (2)", 10.5, 5],
        ["gateway 7", -3, 1],
    ]


def test_geojson(tmp_path):
    point = {"type": "Point", "coordinates": [8, 50]}
    feature = {"type": "Feature", "properties": {"name": "Usingen", "dishes": 3}, "geometry": point}
    sites = read(tmp_path, json.dumps({"type": "FeatureCollection", "features": [feature]})).sites
    assert sites.to_numpy().tolist() == [["Usingen", 50, 8, 0, 3]]


def test_a_column_that_only_looks_like_the_antennas_is_named(tmp_path):
    table = read(tmp_path, "name,lat,lon,antenna diameter\nA,1,2,3\n")
    assert (table.sites["antennas"].item(), "gateways.columns.antennas" in table.warnings[0]) == (8, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon\nA,1,2\nB,95,200\nC,3,4\n", "impossible coordinates .first at line 3"),
        ("name,lat,lon\nA,1,2\nB,,\n", "without a position .first at line 3"),
        ("name,lat,lon,antennas\nA,1,2,many\n", "unreadable 'antennas' .first at line 2"),
        ("name,lat,lon,antennas\nA,1,2,0\n", "A has 0 antennas"),
        ("name,lat,lon,antennas\nA,1,2,2.5\n", "A has 2.5 antennas"),
        ("name,lat,lon\n", "has 0 gateways"),
        ("name,east,up\nA,b,c\n", "gateways.columns"),
    ],
)
def test_a_bad_file_stops_the_run_before_it_starts(text, message, tmp_path):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(leobp.InputError, match=message) as error:
        leobp.simulate(gulf({"gateways.file": tmp_path / "sites.csv"}), tmp_path / "run")
    assert ("sites.csv" in str(error.value), "users." in str(error.value)) == (True, False)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"crosslinks": {}}, "add the block 'gateways'"),
        ({"gateways": {}}, "either file, or sites"),
        ({"gateways.sites": [{"name": "A", "lat": 100, "lon": 0}]}, "gateways.sites.0.lat"),
        ({"gateways.sites": [{"name": "A", "lat": 1, "lon": 0}] * 2}, "2 sites are called 'A'"),
        ({"gateways": {"file": "x.csv", "feeder": 2}}, "feeders"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(leobp.InputError, match=message):
        gulf(changes)


def gateways_in_use(gateways):
    """Return the gateways that feed a satellite which stands about 20° high for sites at 40° N, 8° E."""
    scenario = {
        "satellites": {"fixed": {"lat_deg": 50, "lon_deg": 8, "alt_km": 550}},
        "users": {"frame": pd.DataFrame({"lat": [50.0], "lon": [8.0]}), "demand_mbps": 10},
        "gateways": gateways,
        "solvers": ["greedy"],
    }
    run = leobp.simulate(scenario, workers=1)
    assert run.verify() == []
    return set(run.backhaul["source"])


@pytest.mark.parametrize(("own_deg", "usual_deg", "in_use"), [(35, 10, set()), (15, 35, {"A"}), (None, 35, set())])
def test_a_site_obeys_its_own_mask(own_deg, usual_deg, in_use):
    site = {"name": "A", "lat": 40, "lon": 8, "min_elevation_deg": own_deg}
    assert gateways_in_use({"sites": [site], "min_elevation_deg": usual_deg}) == in_use
