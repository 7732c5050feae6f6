import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path
from skyfield.api import wgs84

from leobp.world.geometry.earth import angle_deg, directions, footprints, geodetic, sites
from leobp.world.geometry.land import land_within
from leobp.world.geometry.polygons import middle_longitude, split_at_antimeridian


def area(ring):
    x, y = ring.T
    return np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2


@given(st.floats(-89.9, 89.9), st.floats(-179.9, 179.9), st.floats(0, 2000))
def test_positions_agree_with_skyfield_to_a_millimetre(lat, lon, alt_km):
    xyz = sites(lat, lon, alt_km).xyz_km
    assert xyz == pytest.approx(wgs84.latlon(lat, lon, alt_km * 1e3).itrs_xyz.km, abs=1e-6)
    assert geodetic(xyz) == pytest.approx((lat, lon, alt_km), abs=1e-6)


def test_a_footprint_is_the_cone_and_stretches_at_low_elevation():
    satellite = sites(0, 0, 1200).xyz_km
    axes = directions(satellite, sites([0, 0], [0, 15]).xyz_km)
    rings = footprints(satellite, axes, 2.3, 64)
    rim = directions(satellite, sites(rings[..., 1], rings[..., 0]).xyz_km)
    assert angle_deg(rim, axes[:, None]) == pytest.approx(2.3, abs=1e-6)
    width, height = np.ptp(rings, axis=1).T
    assert width[0] / height[0] == pytest.approx(1, abs=0.01)
    assert width[1] / height[1] > 2


def test_a_ring_on_the_antimeridian_is_cut_in_two():
    parts = split_at_antimeridian(np.array([[179, 0], [-178, 0], [-178, 2], [179, 2]], float))
    assert sorted(map(area, parts)) == [2, 4]
    assert abs(middle_longitude(np.array([179.0, -179.0]))) == 180


def test_a_ring_around_a_pole_covers_its_cap():
    ring = np.column_stack([np.arange(-170, 180, 20), np.full(18, 80.0)])
    assert sum(map(area, split_at_antimeridian(ring))) == pytest.approx(360 * 10)


@pytest.mark.parametrize(
    ("lon", "lat", "is_land"),
    [(-81.5, 28.5, True), (-90, 25, False), (185, 67, True), (178, -17.8, True), (0, -85, True)],
)
def test_land_is_where_it_should_be(lon, lat, is_land):
    rings = land_within(lon - 20, lon + 20, lat - 4, lat + 4)
    assert any(Path(ring).contains_point((lon, lat)) for ring in rings) == is_land
