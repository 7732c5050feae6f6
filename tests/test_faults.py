"""Small synthetic files that are easily misread, each with its right result."""

from functools import cache

import pandas as pd
import pytest

import leobp
from tests.helpers import ROOT

FAULTS = ROOT / "tests" / "faults"


@cache
def fly(name, *changes):
    return leobp.simulate(leobp.load_scenario(FAULTS / name / "scenario.yaml", changes))


def users(name):
    return pd.read_parquet(fly(name).folder / "inputs" / "users.parquet")


@pytest.mark.parametrize(
    ("name", "satellites", "count"),
    [
        ("tracks-without-known-id", 1, 2),
        ("base-stations-message-id", 1, 1),
        ("antarctic-warning", 1, 2),
        ("bstar-two-digit-exponent", 2, 2),
        ("tle-space-padded-eccentricity", 1, 2),
        ("tle-no-checksum", 1, 2),
        ("tle-lines-in-json", 1, 2),
        ("geoparquet", 1, 2),
        ("json-records", 1, 2),
        ("csv-with-nmea-column", 1, 2),
        ("flightradar-position", 1, 1),
        ("kml-gpx-message", 1, 1),
        ("yaml-documented-defaults", 1, 2),
        ("yaml-file-list", 1, 2),
    ],
)
def test_an_ordinary_file_runs(name, satellites, count):
    info = fly(name).info
    assert info["inputs"]["satellites"] == satellites
    assert info["inputs"]["users"] == count
    assert not info["warnings"] or name in ("base-stations-message-id", "yaml-file-list")


def test_the_values_are_right_and_the_columns_are_shown(cli, tmp_path):
    assert users("opensky-altitude")["alt_km"].tolist() == pytest.approx([11.6, 11.2])
    assert users("flightradar-position")[["lat_deg", "alt_km"]].iloc[0].tolist() == pytest.approx([50.1, 11.2776])
    assert users("hemisphere-columns")[["lat_deg", "lon_deg"]].to_numpy().tolist() == [[-33.9, 18.4], [-34.6, -58.4]]
    assert users("compact-time-12-digits")["time"][0] == pd.Timestamp("2024-01-01T12:01Z")
    said = cli("run", FAULTS / "opensky-altitude" / "scenario.yaml", "--out", tmp_path, "--no-report").out
    assert "id = icao24" in said
    assert "height = geoaltitude (m)" in said


def test_an_id_that_jumps_between_oceans_spoils_no_plan():
    run = fly("shared-mmsi-hold")
    assert run.slots["beams"].max() <= 2
    assert run.verify() == []
    assert "impossible speed: 1. They are 999" in " ".join(run.info["warnings"])


def test_twelve_orbits_under_one_number():
    run = fly("same-catalogue-number")
    assert run.info["inputs"]["satellites"] == 12
    assert len(run.passes()) == 26
    assert run.verify() == []


def test_the_peak_of_an_elliptical_pass(cli):
    assert "12:32:00" in (said := cli("passes", FAULTS / "elliptical-peak" / "scenario.yaml").out)
    assert " 88.1 " in said


def test_a_star_covers_what_a_polar_delta_does_not():
    delta, star = fly("walker-star"), fly("walker-star", "satellites.walker.pattern=star")
    assert delta.totals["unseen_users"].any()
    assert "pattern: star" in delta.info["warnings"][0]
    assert not star.totals["unseen_users"].any()
    assert star.info["warnings"] == []


def test_a_list_of_shells():
    shells = "satellites.walker=[{satellites: 6, planes: 2, inclination_deg: 9, alt_km: 900}, {satellites: 8, %s}]"
    run = fly("walker-star", shells % "planes: 2, inclination_deg: 53, alt_km: 1200")
    assert run.info["inputs"]["satellites"] == 14
    assert set(run.slots["sat_alt_km"].round(-2)) == {900, 1200}
    assert run.verify() == []
    with pytest.raises(leobp.InputError, match=r"satellites\.walker\.1\.plane'. Did you mean 'planes'"):
        fly("walker-star", shells % "plane: 2")


@pytest.mark.parametrize(
    ("name", "message"), [("oem-message", "covers 2025-04-15T12:00:00Z to"), ("yaml-windows-path", "single quotes")]
)
def test_a_refusal_gives_the_cause(name, message):
    with pytest.raises(leobp.InputError, match=message):
        fly(name)
