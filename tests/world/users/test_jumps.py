import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leobp.world.users.loading import load_users
from leobp.world.users.settings import UserSettings


def replayed(lat, name="mmsi", **more):
    frame = pd.DataFrame({name: "999000001", "time": 1.7e9 + 60 * np.arange(len(lat)), "lat": lat, "lon": 5, **more})
    return load_users(UserSettings(frame=frame, replay_from="2023-11-14T22:13:20Z"), duration_s=3_600)


@given(st.sets(st.integers(0, 19), min_size=1, max_size=4), st.sampled_from([0.5, 5, 60]))
def test_wrong_fixes_are_dropped_and_their_user_is_named(wrong, off_deg):
    track = 10 + 0.003 * np.arange(20)
    table, tally = replayed(track + off_deg * np.isin(np.arange(20), list(wrong)))
    assert np.all(np.abs(np.diff(table["lat_deg"])) < 0.1)
    assert len(table) + tally.left_out.total() == 20 > len(table) >= 10
    assert "999000001" in tally.warnings[0]


@pytest.mark.parametrize(("name", "more"), [("icao24", {}), ("mmsi", {"alt_m": 9_000}), ("mmsi", {})])
def test_aircraft_still_fly(name, more):
    table, tally = replayed(10 + 0.3 * np.arange(20), name, **more)  # 550 m/s
    assert len(table) == 20
    assert tally.warnings == []
