import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from leobp.world.geometry.earth import Sites, elevation_deg, sites
from leobp.world.geometry.index import clearances_km, index_of, split_into_leaves
from leobp.world.geometry.sight import highest_rows, pairs_of, sight_of, viewers

PLACES = {
    "world": ((-90, 90), (-180, 180)),
    "north pole": ((80, 90), (-180, 180)),
    "south pole": ((-90, -89.9), (-180, 180)),
    "antimeridian": ((-5, 5), (175, 185)),
    "one point": ((10, 10), (20, 20)),
}


@st.composite
def visibility_cache(draw):
    """Users up to 20 km high, some absent, under satellites from 200 km up to beyond the geostationary orbit."""
    random, (lat, lon) = np.random.default_rng(draw(st.integers(0, 10**6))), PLACES[draw(st.sampled_from(list(PLACES)))]
    count = draw(st.sampled_from([1, 7, 700]))
    users = sites(random.uniform(*lat, count), random.uniform(*lon, count), random.choice([0, 0, 20], count))
    users.xyz_km[1:][random.random(count - 1) < 0.05] = np.nan
    alt_km = random.choice([200, 550, 1_200, 8_000, 40_000], 150)
    satellites = sites(random.uniform(-90, 90, 150), random.uniform(-180, 180, 150), alt_km).xyz_km
    return users, satellites, draw(st.sampled_from([0, 25, 60, 89]))


@given(visibility_cache(), st.booleans())
def test_the_index_finds_what_brute_force_does(sky, stale):
    users, satellites, mask_deg = sky
    elevation = elevation_deg(satellites[:, None], users)
    seen, index = elevation >= mask_deg, index_of(users, split_into_leaves(users.xyz_km[::-1]) if stale else None)
    sight = sight_of(satellites[:, None], Sites(users.xyz_km[None], users.up[None]), index, mask_deg)
    pairs = pairs_of(sight, np.arange(seen.shape[1]))
    assert np.array_equal([pairs.user, pairs.row], np.nonzero(seen.T))
    best, useful = highest_rows(sight)
    assert np.array_equal(best, np.where(seen.any(axis=0), np.where(seen, elevation, -90).argmax(axis=0), -1))
    assert np.array_equal(useful, seen.any(axis=1))
    assert np.array_equal(viewers(sight)[1], seen.sum(axis=1))
    assert np.array_equal(clearances_km(satellites, index, mask_deg) >= 0, seen.any(axis=1))
