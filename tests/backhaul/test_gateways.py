"""Reading gateways."""

import io
import json

import openpyxl
import pandas as pd
import pytest

import leobp
from leobp.backhaul.gateways import load_gateways
from leobp.backhaul.settings import GatewaySettings
from tests.helpers import SCENARIOS, gulf


def read(tmp_path, text, **settings):
    (tmp_path / "sites").write_bytes(text.encode() if isinstance(text, str) else text)
    return load_gateways(GatewaySettings(file=tmp_path / "sites", **settings))


def test_the_bundled_sites():
    path = SCENARIOS / "data" / "starlink_gateways.csv"
    table = load_gateways(GatewaySettings(file=path))
    assert (
        table.sites[["lat_deg", "lon_deg", "antennas"]].to_numpy().tolist()
        == pd.read_csv(path).iloc[:, 1:].to_numpy().tolist()
    )
    assert len(set(table.sites["name"])) == 218
    assert table.warnings == []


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
    assert table.sites["antennas"].item() == 8
    assert "gateways.columns.antennas" in table.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon\nA,1,2\nB,95,200\nC,3,4\n", "impossible coordinates .first at line 3"),
        ("name,lat,lon\nA,1,2\nB,,\n", "without a position .first at line 3"),
        ("name,lat,lon,antennas\nA,1,2,many\n", "unreadable 'antennas' .first at line 2"),
        ("name,lat,lon,antennas\nA,1,2,0\n", "A has 0 antennas"),
        ("name,lat,lon,antennas\nA,1,2,2.5\n", "A has 2.5 antennas"),
        ("name,lat,lon,mask\nA,1,2,95\n", "elevation mask that is no angle .* line 2"),
        ("name,lat,lon,mask,min elevation\nA,1,2,5,9\n", "gateways.columns.min_elevation_deg"),
        ("A,,20.5\nB,10.5,120.5\n", "without a position .first at line 1"),
        ('<all><s name="A" lat="1" lon="2"/><s name="B"/></all>', "without a position .first at record 2"),
        ("<kml><Placemark><name>A</name></Placemark></kml>", "neither points"),
        ("name,lat,lon\n", "has 0 gateways"),
        ("name,east,up\nA,b,c\n", "gateways.columns"),
    ],
)
def test_a_bad_file_stops_the_run_before_it_starts(text, message, tmp_path):
    (tmp_path / "sites.csv").write_text(text)
    with pytest.raises(leobp.InputError, match=message) as error:
        leobp.simulate(gulf({"gateways.file": tmp_path / "sites.csv"}), tmp_path / "run")
    assert "sites.csv" in str(error.value)
    assert "users." not in str(error.value)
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


@pytest.mark.parametrize(
    "heading", ["min_elevation_deg", "Min. Elevation (°)", "Elevation mask", "mask_deg", "MinElev"]
)
def test_a_mask_is_read_and_is_no_height(heading, tmp_path):
    table = read(tmp_path, f"name,lat,lon,{heading}\nA,1,2,25°\nB,3,4,\n")
    assert table.sites["min_elevation_deg"].fillna(-1).tolist() == [25, -1]
    assert table.sites["alt_km"].tolist() == [0, 0]
    assert table.warnings == []


def test_a_mask_in_a_file_is_obeyed(tmp_path):
    (tmp_path / "sites.csv").write_text("name,lat,lon,mask\nLow,40,8,30\nOpen,40,8.1,5\n")
    assert gateways_in_use({"file": tmp_path / "sites.csv"}) == {"Open"}


@pytest.mark.parametrize("heading", ["Ku Antenna Count", "No. of dishes", "# antennas", "antenna_qty", "Radomes"])
def test_antennas_are_counted_under_any_heading(heading, tmp_path):
    table = read(tmp_path, f"name,lat,lon,Antenna size,{heading}\nA,1,2,3,12\n")
    assert table.sites["antennas"].item() == 12
    assert table.warnings == []


@pytest.mark.parametrize("headings", ["id,name", "site_id,Site Name", "ID,Station", "id,city", "code,Label"])
def test_a_name_beats_an_id(headings, tmp_path):
    table = read(tmp_path, f"{headings},lat,lon\n0,Alder,1,2\n1,Beech,3,4\n")
    assert table.sites["name"].tolist() == ["Alder", "Beech"]
    assert table.warnings == []


def test_a_site_without_a_name_gets_its_number(tmp_path):
    assert read(tmp_path, "name,lat,lon\nAlder,1,2\n,3,4\n").sites["name"].tolist() == ["Alder", "gateway 2"]


def test_where_and_region_choose_sites_and_excuse_the_faults_of_others(tmp_path):
    text = "name,lat,lon,status\nA,1,2,live\nB,,,planned\nC,60,2,live\n"
    table = read(tmp_path, text, where={"status": "live"}, region={"south": 0, "north": 10})
    assert table.sites["name"].tolist() == ["A"]
    assert table.rows_left_out == {"not chosen by gateways.where": 1, "outside the region": 1}
    assert table.warnings == []


@pytest.mark.parametrize(
    ("heading", "advice"),
    [("status", "gateways.where"), ("capacity_gbps", "feeder_mbps"), ("Elevation angle", "columns.min_elevation_deg")],
)
def test_an_unused_column_that_matters_is_named(heading, advice, tmp_path):
    (warning,) = read(tmp_path, f"name,lat,lon,{heading}\nA,1,2,1\nB,3,4,0\n").warnings
    assert repr(heading) in warning
    assert advice in warning


def placemark(name, shape="Point", coordinates="2,1"):
    return f"<Placemark><name>{name}</name><{shape}><coordinates>{coordinates}</coordinates></{shape}></Placemark>"


def feature(name, shape, coordinates):
    return {"type": "Feature", "properties": {"name": name}, "geometry": {"type": shape, "coordinates": coordinates}}


@pytest.mark.parametrize(
    "text",
    [
        f"<kml>{placemark('A')}{placemark('Cable', 'LineString', '2,1 4,3')}</kml>",
        json.dumps([feature("A", "Point", [2, 1]), feature("Cable", "LineString", [[2, 1], [4, 3]])]),
        'name,wkt\nA,POINT (2 1)\nCable,"LINESTRING (2 1, 4 3)"\n',
        '<gpx><wpt lat="1" lon="2"><name>A</name></wpt><trk><trkpt lat="3" lon="4"/></trk></gpx>',
    ],
)
def test_a_line_is_left_out_and_counted(text, tmp_path):
    table = read(tmp_path, text)
    assert table.sites["name"].tolist() == ["A"]
    assert "1 drawn as a line" in table.warnings[0]


@pytest.mark.parametrize("where", [{"folder": "live"}, {"name": "A"}])
def test_a_map_is_filtered_by_its_folders_or_names(where, tmp_path):
    live = f"<Folder><name>Live</name>{placemark('A')}</Folder>"
    planned = f"<Folder><name>Planned</name>{placemark('B', coordinates='4,3')}</Folder>"
    assert read(tmp_path, f"<kml>{live}{planned}</kml>", where=where).sites["name"].tolist() == ["A"]


@pytest.mark.parametrize(
    ("text", "antennas"),
    [
        ("name,lat,lon,antennas\nA,1,2,3\na,1.0,2.0,5\nA,1,2,\n", 5),
        ("lat,lon\n1,2\n1,2\n", 8),
        (f"<kml>{placemark('A')}{placemark('A')}</kml>", 8),
    ],
)
def test_repeated_rows_are_one_site(text, antennas, tmp_path):
    table = read(tmp_path, text)
    assert table.sites["antennas"].tolist() == [antennas]
    assert "merged" in table.warnings[0]


def test_two_names_at_one_place_stay_two_sites(tmp_path):
    table = read(tmp_path, "name,lat,lon\nA,1,2\nB,1,2\n")
    assert len(table.sites) == 2
    assert "one place" in table.warnings[0]


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "0,Alder,10.5,20.25,0.0\n1,Long Point,-30.5,140.75,0.0\n",
        workbook([["Alder", 10.5, 20.25], ["Long Point", -30.5, 140.75]]),
        '<Sites><Site name="Alder" lat="10.5" lon="20.25"/><Site name="Long Point" lat="-30.5" lon="140.75"/></Sites>',
    ],
)
def test_sites_without_a_header(content, tmp_path):
    sites = read(tmp_path, content).sites[["name", "lat_deg", "lon_deg"]]
    assert sites.to_numpy().tolist() == [["Alder", 10.5, 20.25], ["Long Point", -30.5, 140.75]]
