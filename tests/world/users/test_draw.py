import numpy as np
import pandas as pd
import pytest

import leobp
from leobp.world.geometry.earth import angle_deg, sites
from leobp.world.users.loading import load_users
from leobp.world.users.settings import UserSettings

TOWNS = pd.DataFrame({"lat": [90, 0, 40, 10], "lon": [0, 180, 5, 5], "people": [3_000, 1_000, 0, -4]})


def draw(seed=0, **settings):
    return load_users(UserSettings(frame=TOWNS, draw={"count": 8_000, **settings}), seed)


def test_users_are_drawn_in_proportion_and_evenly_over_the_disc():
    users, tally = draw(by="people", radius_km=100)
    up = sites(users["lat_deg"], users["lon_deg"]).up
    away_km = np.radians(angle_deg(up[:, None], sites(TOWNS["lat"], TOWNS["lon"]).up)) * 6_378.137
    assert np.bincount(away_km.argmin(axis=1), minlength=4) / 8_000 == pytest.approx([0.75, 0.25, 0, 0], abs=0.015)
    assert 99 < away_km.min(axis=1).max() < 100.001
    assert np.mean(away_km.min(axis=1) < 50) == pytest.approx(0.25, abs=0.015)
    assert users["user"].str.startswith("synthetic").all()
    assert dict(+tally.left_out) == {"with an empty, negative or unreadable 'people'": 1}


def test_the_seed_decides():
    assert draw()[0].equals(draw()[0])
    assert not draw()[0].equals(draw(seed=1)[0])


def test_an_unknown_column_is_named():
    with pytest.raises(leobp.InputError, match="Did you mean 'people'"):
        draw(by="peple")
