"""A guessed id must behave as one."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import SCENARIOS, TRACKS


@pytest.fixture(scope="module")
def towns():
    """Real places under synthetic names, of which a sixth are namesakes."""
    table = pd.read_csv(SCENARIOS / "data" / "geonames_cities500.csv.gz")[["lat", "lon"]]
    table = table.query("49 < lat < 55 and 14 < lon < 24").head(600)
    random = np.random.default_rng(0)
    edited = pd.Timestamp("2015-01-01") + pd.to_timedelta(random.integers(3_000, size=600), "D")
    return table.assign(label=[f"town {number}" for number in random.integers(1_700, size=600)], edited=edited)


@pytest.mark.parametrize("label", ["name", "site", "station_name", "unit"])
@pytest.mark.parametrize("time", ["modification date", "created", "date", "remark"])
def test_namesakes_stay_apart(read, towns, label, time):
    users = read(towns.rename(columns={"label": label, "edited": time}).to_csv(index=False))
    assert len(users) == len({user for user, _, _ in users}) == 600
    assert any("no possible track" in warning for warning in read.tally.warnings)


@pytest.mark.parametrize("label", ["name", "unit", "id", "device_id"])
@pytest.mark.parametrize("time", ["time", "updated", "remark"])
def test_tracks_are_known_under_any_label_and_without_times(read, label, time):
    tracks = pd.read_csv(TRACKS, nrows=3_000)[["MMSI", "BaseDateTime", "LAT", "LON"]]
    assert len(read(tracks.to_csv(index=False, header=[label, time, "lat", "lon"]))) == tracks["MMSI"].nunique()


def test_daily_reports_under_a_name_are_tracks(read):
    text = "name,date,lat,lon\nA,2024-01-01,20,-90\nB,2024-01-01,25,-85\nA,2024-01-02,24,-88\nB,2024-01-02,21,-86"
    assert read(text) == [("A", 24, -88), ("B", 21, -86)]
    assert read.tally.superseded == 2


@pytest.mark.parametrize("codes", [(-1, 17, 230), (0, 0, 0)])
def test_a_code_that_many_share_is_no_id(read, codes):
    rows = (f"{codes[row % 3]},53.5,{10 + row / 10},{1_600_000_000 + 86_400 * row}" for row in range(6))
    assert len(read("\n".join(["unit,lat,lon,created", *rows]))) == 6


def test_an_id_in_two_places_at_once_is_none_unless_the_scenario_insists(read):
    text = "id,time,lat,lon\n1,2024-01-01T12:00,10,10\n1,2024-01-01T12:00,20,20\n1 (2),2024-01-01T12:00,30,30"
    assert [user for user, _, _ in read(text)] == ["1", "1 (3)", "1 (2)"]
    assert len(read(text, columns={"id": "id"})) == 2


def test_two_ships_of_one_name_among_tracks_are_named(read):
    rows = [
        f"{name},2024-01-01T12:0{minute},{lat + minute / 1e3},5"
        for name, lat in zip("ABC", (1, 2, 3), strict=True)
        for minute in range(5)
    ]
    assert len(read("\n".join(["name,time,lat,lon", *rows, "A,2024-01-01T12:07,40,5"]))) == 3
    assert "no single user could have sent: 1, among them A" in read.tally.warnings[0]


@pytest.mark.parametrize(
    "cell",
    [
        "Thu Dec 11 2025 07:31:00 GMT+0100 (Central European Standard Time)",
        "11 Dec 2025 01:31:00 UTC-5",
        "11 Dec 2025 06:31:00 GMT",
        "11 Dec 2025 12:01:00 +0530",
    ],
)
def test_an_offset_keeps_its_sign(read, cell):
    read(f"time,lat,lon\n{cell},1,1")
    assert read.table["time"][0] == pd.Timestamp("2025-12-11T06:31Z")


@pytest.mark.parametrize("cell", ["Dec 11 2025 01:30:00 ET", "11 Dec 2025 01:30 CEST", "11 Dec 2025 01:30 EST-5"])
def test_a_zone_that_is_not_understood_is_refused(read, cell):
    with pytest.raises(ValueError, match="has a zone that is not UTC"):
        read(f"time,lat,lon\n{cell},1,1")


@pytest.mark.parametrize(
    ("header", "cells"), [("Time (EST)", ""), ("local_time", ""), ("time,timezone", ",Asia/Tokyo")]
)
def test_a_zone_outside_the_cells_is_named(read, header, cells):
    read(f"{header},lat,lon\n2025-12-11 01:30{cells},1,1")
    assert "speaks of another zone" in read.tally.warnings[0]


@pytest.mark.parametrize(
    ("heading", "code"), [("icao", "ACA"), ("icao24", "XYZ"), ("icao_code", "A320"), ("hex", "#ff0000")]
)
def test_a_shared_code_is_no_address(read, heading, code):
    users = read(f"{heading},tail,lat,lon\n{code},N1,10,20\n{code},N2,11,21")
    assert [user for user, _, _ in users] == ["N1", "N2"]


def test_aircraft_with_only_their_airline_stay_apart(read):
    assert len(read("icao,lat,lon\nXYZ,10,20\nXYZ,11,21")) == 2


def test_an_address_beats_a_registration(read):
    assert read("icao,tail,lat,lon\n3c6444,N1,10,20") == [("3c6444", 10, 20)]
