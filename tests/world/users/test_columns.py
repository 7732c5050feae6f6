"""Columns are known by their words and units, and none that seems to matter is passed over in silence."""

import unicodedata

import pandas as pd
import pytest

from leobp import InputError

NOON = pd.Timestamp("2024-01-01T12:01:00Z")


@pytest.mark.parametrize(
    "name", ["sourcemmsi", "Ship MMSI", "deviceId", "flight_id", "hex", "CallSign", "individual-local-identifier"]
)
@pytest.mark.parametrize("time", ["t", "PositionTime", "recorded_at", "Time (UTC)", "TSTAMP"])
def test_ids_and_times_by_their_words(read, name, time):
    assert read(f"{name},{time},lat,lon\na,1704110460,2,2\na,1704110400,1.99,1.99") == [("a", 2, 2)]
    assert read.table["time"][0] == NOON
    assert read.tally.warnings == []
    assert read.tally.columns["id"] == [name]
    assert read.tally.columns["time"] == [time]


@pytest.mark.parametrize(
    ("names", "cells", "km"),
    [
        ("baroaltitude,geoaltitude", "11500,11600", 11.6),
        ("baro_altitude,geo_altitude", "11500,", 11.5),
        ("alt_baro,alt_geom", "ground,", 0),
        ("alt_geom", "10000", 3.048),
        ("Altitude (feet)", "10000", 3.048),
        ("gpsAltitudeMeters", "900", 0.9),
        ("elevation_m", "900", 0.9),
        ("Height [km]", "9", 9),
        ("flight_level", "FL100", 3.048),
        ("wave_height_m,sun_elevation_deg", "3,25", 0),
    ],
)
def test_heights_by_their_words_and_units(read, names, cells, km):
    read(f"lat,lon,{names}\n1,1,{cells}")
    assert read.table["alt_km"][0] == pytest.approx(km)
    assert read.tally.warnings == []


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Latitude,N/S,Longitude,E/W", "33.9,S,58.4,W"),
        ("lat,lon,lat_dir,lon_dir", "33.9,58.4,south,west"),
        ("GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef", "33.9,S,58.4,W"),
        ("lat,a,lon,b", "33.9,S,58.4,W"),
        ("lat,ns,lon,ew", "-33.9,S,58.4,w"),
        ("lat,NS,lon,EW", "3354.00,S,05824.00,W"),
        ("lat_deg,lat_min,lat_hem,lon_deg,lon_min,lon_sec,lon_hem", "33,54,S,58,24,0,W"),
        ("lat_deg,lat_min,lon_deg,lon_min", "-33,54,-58,24"),
        ("Latitude (deg S),Longitude (deg W)", "33.9,58.4"),
        ("latitudeE7,longitudeE7", "-339000000,-584000000"),
        ("lat_rad,lon_rad", "-0.591666616,-1.019272283"),
        ("location-lat,location-long", "-33.9,-58.4"),
        ("id,geometry", "a,POINT (-58.4 -33.9)"),
        ("id,lat_lon", 'a,"-33.9, -58.4"'),
        ("id,lonlat", 'a,"-58.4, -33.9"'),
        ("id,Position", 'a,"33.9 S, 58.4 W"'),
    ],
)
def test_positions_however_they_are_split_or_joined(read, header, row):
    assert read(f"{header}\n{row}")[0][1:] == pytest.approx((-33.9, -58.4))
    assert not read.tally.warnings


def test_a_hemisphere_that_is_missing_or_at_odds_with_the_sign_is_not_guessed(read):
    assert read("lat,ns,lon,ew\n1,S,2,E\n3,N,3,E\n1,,2,E\n-1,N,2,E") == [("1", -1, 2), ("2", 3, 3)]
    assert read.tally.left_out == {"without a position": 1, "with an unreadable position": 1}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("region_id,lat,lon\n7,1,1\n7,2,2", "'region_id' looks like an id"),
        ("id,device_id,lat,lon\n1,a,1,1\n2,a,2,2", "'device_id' looks like an id"),
        ("id,t,lat,lon\na,0,1,1\nb,10,2,2", "'t' looks like a time"),
        ("id,antenna_height,lat,lon\na,30,1,1\nb,10,2,2", "'antenna_height' looks like a height"),
        ("id,lat,lon,lat_dir\na,1,1,x\nb,2,2,y", "'lat_dir' looks like a hemisphere"),
        ("mmsi,message_id,lat,lon\n1,4,1,1\n2,9001,2,2", "'message_id' looks like a message type"),
        ("who,time,lat,lon\na,2024-01-01,1,1\na,2024-01-02,2,2", "looks like tracks"),
        ("lat,NS,lon\n1,S,1\n2,N,2", "only lat has a column for its hemisphere"),
        ("sog,lat,lon\n1,1,1\n1,2,2", "looks like tracks"),
        ('id,location\na,"1,2"\nb,"2,3"', "with the latitude first"),
        ("id,elevation_m,lat,lon\na,-9999,1,1\nb,5,2,2", "taken as 0"),
    ],
)
def test_what_is_not_taken_is_named(read, text, warning):
    assert len(read(text)) == 2
    assert [warning in said for said in read.tally.warnings] == [True]


def test_null_says_that_a_column_is_not_meant(read):
    read("region_id,t,lat,lon\n7,0,1,1\n7,1,2,2", columns={"id": None, "time": None})
    assert not read.tally.warnings


def test_message_types_are_told_from_running_numbers(read):
    for kinds, users in (([1, 4, 21, 18, 3], 3), ([1, 2, 3, 4, 5], 5)):
        assert len(read("mmsi,Msg ID,lat,lon\n" + "".join(f"{n + 1},{k},1,1\n" for n, k in enumerate(kinds)))) == users


@pytest.mark.parametrize(
    "cell", ["202401011201", "20240101120100", "20240101120100000", "20240101_120100", "20240101T1201", "1704110460"]
)
@pytest.mark.parametrize("as_number", [False, True])
def test_compact_times(read, cell, as_number):
    frame = pd.DataFrame({"time": [int(cell) if as_number and cell.isdigit() else cell], "lat": 1, "lon": 1})
    read(frame.to_parquet())
    assert read.table["time"][0] == NOON


def test_compact_days_and_hours_and_a_date_beside_any_clock(read):
    for header, cells, time in (
        ("time", "20240101", "2024-01-01"),
        ("time", "2024010112", "2024-01-01T12:00"),
        ("Date,UTC", "2024-01-01,12:01:00", "2024-01-01T12:01"),
        ("obs_date,obs_time", "2024-01-01,12:01", "2024-01-01T12:01"),
    ):
        read(f"{header},lat,lon\n{cells},1,1")
        assert read.table["time"][0] == pd.Timestamp(time, tz="UTC")


def test_nan_is_a_town_and_an_accent_is_one_letter(read):
    rows = ["Nan", "NaN", *(unicodedata.normalize(form, "Bogotá") for form in ("NFC", "NFD"))]
    assert [user for user, _, _ in read("name,lat,lon\n" + "".join(f"{n},1,1\n" for n in rows))] == ["Nan", "Bogotá"]


def test_two_positions_are_not_chosen_between(read):
    with pytest.raises(InputError, match="'start_lat' and 'end_lat'"):
        read("start_lat,start_lon,end_lat,end_lon\n1,1,2,2")


@pytest.mark.parametrize("heading", ["priority", "Service tier", "dish_m", "G/T (dB/K)", "min_elevation", "terminals"])
def test_a_column_without_a_role_is_named_if_it_would_matter(read, heading):
    read(f"id,lat,lon,{heading}\na,1,1,5\nb,2,2,7")
    assert read.tally.columns["not used"] == [heading]
    assert [repr(heading) in warning for warning in read.tally.warnings] == [True]


def test_a_column_that_chooses_rows_is_used(read):
    read("id,lat,lon,tier\na,1,1,gold\nb,2,2,basic", where={"tier": "gold"})
    assert read.tally.warnings == []
