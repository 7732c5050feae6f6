import numpy as np
import pandas as pd
import pytest

from leobp.world.geometry.earth import geodetic
from leobp.world.users.motion import MovingUsers

START = pd.Timestamp("2024-01-01T00:00:00Z")


def moving(rows, max_gap_s=900):
    table = pd.DataFrame(rows, columns=["user", "time", "lat_deg", "lon_deg"]).assign(alt_km=0.0)
    return MovingUsers(table.assign(time=START + pd.to_timedelta(table["time"], unit="s")), START, max_gap_s)


def test_a_track_takes_the_short_way_across_the_antimeridian():
    users = moving([("a", 0, 0, 179.8), ("a", 100, 0, -179.8)])
    assert [geodetic(users.at(time).xyz_km)[1][0] for time in (25, 75)] == pytest.approx([179.9, -179.9], abs=1e-5)


def test_a_user_is_absent_outside_its_reports_and_in_a_long_gap():
    users = moving(
        [("a", 0, 1, 1), ("a", 60, 1, 1), ("a", 2000, 1, 1), ("a", 2060, 1, 1), ("b", 30, 2, 2), ("b", 900, 2, 2)]
    )
    present = {time: np.isfinite(users.at(time).up[:, 0]).tolist() for time in (-1, 0, 60, 61, 2030, 2061)}
    assert present == {-1: [0, 0], 0: [1, 0], 60: [1, 1], 61: [0, 1], 2030: [1, 0], 2061: [0, 0]}
