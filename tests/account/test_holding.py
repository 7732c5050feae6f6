"""`held_availability`, against a look at every second with Skyfield."""

import numpy as np
import pandas as pd
import pytest
from skyfield.api import EarthSatellite, load, wgs84

import leobp
from tests.helpers import ROOT

ONEWEB = ROOT / "tle" / "oneweb.tle"
PLACES = pd.DataFrame({"id": ["gulf", "pole", "cape", "equator"], "lat": [26, 89, -34, 0], "lon": [-88, 10, 18, 100]})
WINDOW_S = 1_200


def skyfield_satellites():
    lines = ONEWEB.read_text().splitlines()
    satellites = [EarthSatellite(first, second) for first, second in zip(lines[1::3], lines[2::3], strict=True)]
    return {str(satellite.model.satnum): satellite for satellite in satellites}


@pytest.mark.parametrize(("slot_s", "association"), [(30, "sticky"), (120, "sticky"), (600, "highest")])
def test_each_users_held_time_is_that_of_its_own_satellite_above_the_mask(slot_s, association):
    scenario = {
        "satellites": {"file": ONEWEB},
        "users": PLACES,
        "time": {"start": "2025-12-11T06:30:00Z", "duration_s": WINDOW_S, "slot_s": slot_s},
        "planning": {"association": association},
        "solvers": ["greedy"],
    }
    run = leobp.simulate(scenario)
    satellites = skyfield_satellites()
    places = {place.id: wgs84.latlon(place.lat, place.lon) for place in PLACES.itertuples()}

    up_s = dict.fromkeys(places, 0)
    for row in run.assignments.itertuples():
        times = load.timescale().utc(2025, 12, 11, 6, 30, row.slot * slot_s + np.arange(slot_s) + 0.5)
        elevation, _, _ = (satellites[row.satellite] - places[row.user]).at(times).altaz()
        up_s[row.user] += np.sum(elevation.degrees >= 25)

    held = run.user_service().loc["greedy", "held_availability"]
    assert held.to_dict() == pytest.approx({user: seconds / WINDOW_S for user, seconds in up_s.items()}, abs=0.002)
    assert run.summary()["held_availability"].iloc[0] < run.summary()["availability"].iloc[0]
