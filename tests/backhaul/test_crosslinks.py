"""Neighbours and delays against closed forms, and the planes of real catalogues."""

import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.backhaul.routing import route
from leobp.backhaul.topology import Backhaul, orbits_at
from leobp.scenario.setup import set_up
from leobp.world.geometry.earth import EQUATOR_KM, geodetic
from tests.helpers import ROOT

LIGHT_KM_MS = 299.792458


def backhaul_of(satellites, crosslinks=None, site=(0, 0)):
    scenario = {
        "satellites": satellites,
        "users": pd.DataFrame({"lat": [1.0], "lon": [1.0]}),
        "beams": {"min_elevation_deg": 0},
        "time": {"start": "2025-12-11T06:30:00Z", "duration_s": 7_200 if "walker" in satellites else 10, "slot_s": 600},
        "gateways": {"sites": [{"name": "site", "lat": site[0], "lon": site[1]}], "min_elevation_deg": 85},
        "crosslinks": crosslinks or {},
    }
    return set_up(leobp.load_scenario(scenario)).world.get(Backhaul)


def walker(satellites, planes, inclination_deg, alt_km=1_200, **more):
    return {
        "walker": {"satellites": satellites, "planes": planes, "inclination_deg": inclination_deg, "alt_km": alt_km}
        | more
    }


def pairs_of(backhaul):
    source, target, _ = backhaul.network(0.0).crosslinks
    return set(zip(source.tolist(), target.tolist(), strict=True))


def delays_ms(shell):
    """With a gateway straight below the first satellite."""
    lat_deg, lon_deg, _ = geodetic(backhaul_of(shell).satellites_km(0.0)[0])
    network = backhaul_of(shell, site=(float(lat_deg), float(lon_deg))).network(0.0)
    everyone = np.ones(network.satellites)
    return route(network, everyone, [], everyone > 0).traffic.delays_ms(network.satellites)


def test_the_delays_around_a_ring():
    chord_km = 2 * (EQUATOR_KM + 1_200) * np.sin(np.pi / 20)
    hops = np.minimum(np.arange(20), 20 - np.arange(20))
    assert delays_ms(walker(20, 1, 0.5)) == pytest.approx((1_200 + hops * chord_km) / LIGHT_KM_MS, rel=5e-3)


def test_the_delays_across_a_polar_grid():
    """A path to the same place in another plane runs along its circle of latitude, and those shrink to the pole."""
    radius_km = EQUATOR_KM + 1_200
    along_km = 2 * radius_km * np.sin(np.pi / 22)
    across_km = 2 * radius_km * np.abs(np.cos(2 * np.pi * np.arange(22) / 22)) * np.sin(np.pi / 2 / 8)

    def ring(one, other):
        return np.minimum((one - other) % 22, (other - one) % 22)

    # It goes along its own plane to some seat, across there, and along the other plane.
    seats = np.arange(22)
    expected_km = [
        np.min((ring(0, seats) + ring(seats, seat)) * along_km + plane * across_km)
        for plane in range(8)
        for seat in range(22)
    ]
    found_ms = delays_ms(walker(176, 8, 90, pattern="star"))
    assert found_ms == pytest.approx((1_200 + np.array(expected_km)) / LIGHT_KM_MS, rel=5e-3)


@pytest.mark.parametrize(("pattern", "links"), [("delta", 2 * 240), ("star", 2 * 240 - 20)])
def test_a_shell_has_four_neighbours_but_at_a_seam(pattern, links):
    pairs = pairs_of(backhaul_of(walker(240, 12, 80, phasing=1, pattern=pattern)))
    assert len(pairs) == 2 * links
    assert {other for one, other in pairs if one == 25} == {24, 26, 5, 45}
    assert {other for one, other in pairs if one == 220} == {221, 239, 200} | ({1} if pattern == "delta" else set())


def test_a_link_needs_terminals_range_and_a_clear_path():
    shell = walker(240, 12, 80)
    assert np.bincount(backhaul_of(shell, {"terminals": 2}).network(0.0).crosslinks.source).max() == 2
    assert backhaul_of(shell, {"max_range_km": 2_000}).network(0.0).crosslinks.range_km.max() <= 2_000

    # The middle of a chord between 6 satellites lies at r cos 30°, which is 185 km over the equator.
    ring = walker(6, 1, 0.5)
    assert len(pairs_of(backhaul_of(ring, {"max_range_km": 9_000, "clearance_km": 170}))) == 12
    assert not pairs_of(backhaul_of(ring, {"max_range_km": 9_000, "clearance_km": 200}))


def test_nearly_all_of_starlink_on_station_has_both_neighbours_in_its_plane():
    backhaul = backhaul_of({"file": ROOT / "tle" / "starlink.tle"})
    orbits = orbits_at(backhaul.fleet, 0.0)

    # On station: at least 50 others fly within 1 km of its height and 0.05° of its inclination.
    is_alike = np.abs(orbits.alt_km[:, None].astype("f4") - orbits.alt_km.astype("f4")) < 1
    is_alike &= np.abs(orbits.inclination_deg[:, None].astype("f4") - orbits.inclination_deg.astype("f4")) < 0.05
    on_station = is_alike.sum(axis=1) > 50

    source, target, _ = backhaul.network(0.0).crosslinks
    in_one_plane = np.abs((orbits.node_deg[source] - orbits.node_deg[target] + 180) % 360 - 180) < 1
    has_both = np.bincount(source[in_one_plane], minlength=len(on_station)) >= 2
    print(on_station.sum(), has_both[on_station].mean(), np.bincount(np.bincount(source)))
    assert on_station.mean() > 0.75
    assert has_both[on_station].mean() >= 0.9
    assert np.bincount(source).max() == 4


def test_oneweb_has_twelve_planes_and_a_seam():
    backhaul = backhaul_of({"file": ROOT / "tle" / "oneweb.tle"})
    node_deg = orbits_at(backhaul.fleet, 0.0).node_deg
    one, other = backhaul.neighbours(0.0).across.T
    apart_deg = np.abs((node_deg[one] - node_deg[other] + 180) % 360 - 180)
    assert np.all(np.abs(apart_deg - 15.2) < 1.5)
    assert 11 * 45 <= len(one) <= 11 * 55
