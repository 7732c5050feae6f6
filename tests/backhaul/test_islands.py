"""A shell is one network wherever range and terminals allow, and a run says where it is not."""

import json

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.world.geometry.earth import EQUATOR_KM
from leobp.world.orbits.elements import MU_KM3_S2
from tests.backhaul.test_crosslinks import backhaul_of, pairs_of, walker


def catalogue(folder, places, inclination_deg=55, alt_km=700):
    """Write circular orbits to a file. Each place is a node and a phase, in degrees."""
    node_deg, phase_deg = np.array(places, float).T
    table = {
        "OBJECT_NAME": [f"S{number}" for number in range(len(places))],
        "NORAD_CAT_ID": 1 + np.arange(len(places)),
        "EPOCH": "2025-12-11T06:30:00",
        "MEAN_MOTION": np.sqrt(MU_KM3_S2 / (EQUATOR_KM + alt_km) ** 3) * 86_400 / (2 * np.pi),
        "ECCENTRICITY": 0,
        "INCLINATION": inclination_deg,
        "RA_OF_ASC_NODE": node_deg,
        "ARG_OF_PERICENTER": 0,
        "MEAN_ANOMALY": phase_deg % 360,
        "BSTAR": 0,
    }
    pd.DataFrame(table).to_csv(folder / "orbits.csv", index=False)
    return {"file": folder / "orbits.csv"}


def grid(planes, seats, phasing=0, span_deg=360):
    return [
        (span_deg * plane / planes, 360 * (seat + phasing * plane / planes) / seats)
        for plane in range(planes)
        for seat in range(seats)
    ]


def links_of_each(network):
    return np.bincount(network.crosslinks.source, minlength=network.satellites)


@pytest.mark.parametrize("terminals", [2, 3, 4])
@pytest.mark.parametrize(
    "shell",
    [
        walker(84, 7, 88, 900, phasing=3, pattern="star"),
        walker(195, 15, 55, 700, phasing=4),
        walker(160, 40, 55, 700, phasing=9),
        walker(150, 150, 55, 700, phasing=61),
    ],
    ids=["star", "delta", "four to a plane", "one to a plane"],
)
def test_a_shell_is_one_network(shell, terminals):
    backhaul = backhaul_of(shell, {"terminals": terminals})
    for time_s in (0.0, 900.0):
        network = backhaul.network(time_s)
        assert len(set(network.island)) == 1
        assert links_of_each(network).max() <= terminals


@pytest.mark.parametrize("terminals", [2, 3, 4])
def test_a_shell_with_holes_is_one_network(terminals, tmp_path):
    places = np.array(grid(14, 14, phasing=3))
    is_kept = np.random.default_rng(1).random(len(places)) > 0.2
    network = backhaul_of(catalogue(tmp_path, places[is_kept]), {"terminals": terminals}).network(0.0)
    assert len(set(network.island)) == 1
    assert links_of_each(network).max() <= terminals


def test_a_further_terminal_takes_no_link_away():
    two, three, four = (pairs_of(backhaul_of(walker(240, 12, 60), {"terminals": count})) for count in (2, 3, 4))
    assert two < three
    assert three < four


def test_a_satellite_that_is_alone_in_its_plane_links_to_the_planes_beside_it(tmp_path):
    places = [place for place in grid(12, 16) if place[0] != 60 or place[1] == 0]
    alone = places.index((60, 0))
    pairs = pairs_of(backhaul_of(catalogue(tmp_path, places)))
    assert sorted(places[other][0] for one, other in pairs if one == alone) == [30, 90]


def test_a_spare_between_two_planes_is_part_of_the_network(tmp_path):
    network = backhaul_of(catalogue(tmp_path, [*grid(12, 16), (40, 7)])).network(0.0)
    assert len(set(network.island)) == 1


@pytest.mark.parametrize("phasing", [0, 7, 10, 19])
def test_the_same_orbits_get_the_same_links_however_they_are_entered(phasing, tmp_path):
    as_a_shell = backhaul_of(walker(280, 20, 55, 700, phasing=phasing))
    from_a_file = backhaul_of(catalogue(tmp_path, grid(20, 14, phasing)))
    assert pairs_of(as_a_shell) == pairs_of(from_a_file)


@pytest.mark.parametrize("phasing", [0, 7, 19])
def test_the_link_across_goes_to_the_nearest_satellite_of_the_next_plane(phasing):
    backhaul = backhaul_of(walker(280, 20, 55, 700, phasing=phasing))
    tracks_km = backhaul.fleet.positions(np.arange(28), np.linspace(0, 5_900, 60))
    mean_km = np.linalg.norm(tracks_km[14:] - tracks_km[0], axis=2).mean(axis=1)
    assert (0, 14 + mean_km.argmin()) in pairs_of(backhaul)


def test_the_range_needed_is_the_distance_of_the_neighbours():
    ring = walker(8, 1, 0, 3_000)
    chord_km = 2 * (EQUATOR_KM + 3_000) * np.sin(np.pi / 8)
    needed_km = backhaul_of(ring).range_needed_km()
    assert needed_km == pytest.approx(chord_km, rel=2e-3)
    assert backhaul_of(ring, {"max_range_km": needed_km}).range_needed_km() is None


def test_no_range_is_needed_where_the_earth_is_in_the_way():
    assert backhaul_of(walker(4, 1, 0, 700)).range_needed_km() is None


@pytest.mark.parametrize(
    ("crosslinks", "islands", "warning"),
    [
        ({}, 8, "km apart, beyond crosslinks.max_range_km of 5,000; raise it to 7,1"),
        ({"max_range_km": 8_000, "clearance_km": 2_500}, 8, "below crosslinks.clearance_km of 2,500"),
        ({"max_range_km": 8_000}, 1, None),
    ],
)
def test_a_run_counts_its_islands_and_names_the_key_that_parts_them(crosslinks, islands, warning, cli, tmp_path):
    (tmp_path / "users.csv").write_text("lat,lon\n1,1\n")
    scenario = {
        "satellites": walker(8, 1, 0, 3_000),
        "users": {"file": "users.csv"},
        "time": {"start": "2025-01-01T00:00:00Z", "duration_s": 10},
        "beams": {"min_elevation_deg": 5},
        "solvers": ["greedy"],
        "gateways": {"sites": [{"name": "site", "lat": 0, "lon": 0}]},
        "crosslinks": crosslinks,
    }
    (tmp_path / "s.yaml").write_text(json.dumps(scenario))
    result = cli("run", tmp_path / "s.yaml", "--out", tmp_path / "run", "--no-report", "--workers", "1")
    assert f"Crosslinks at the start: {islands} island" in result.out + result.err
    assert leobp.open_run(tmp_path / "run").verify() == []

    manifest = json.loads((tmp_path / "run" / "run.json").read_text())
    unlinked = 8 if warning else 0
    assert manifest["inputs"]["crosslinks"] == {"islands": islands, "satellites_without_crosslink": unlinked}
    assert [warning in each for each in manifest["warnings"]] == ([True] if warning else [])
