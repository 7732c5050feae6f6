from dataclasses import replace
from datetime import UTC, datetime, timedelta
from importlib import resources

import numpy as np
import pandas as pd
import pytest
from sgp4.io import fix_checksum
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.framelib import itrs

import leobp
from leobp.scenario.pass_table import pass_table
from leobp.scenario.setup import set_up
from leobp.world.geometry.earth import geodetic
from leobp.world.orbits.catalogue import parse_elements, read_elements
from leobp.world.orbits.fleet import Orbits
from leobp.world.orbits.identity import histories
from leobp.world.orbits.screening import FAILED, STALE, screen
from leobp.world.orbits.walker import Walker, walker_elements
from tests.helpers import DATA, ROOT, over

START, FIRST = datetime(2025, 12, 11, 6, 30, tzinfo=UTC), np.array([0])
TIMESCALE = load.timescale(builtin=True)


def oneweb_0013():
    lines = (ROOT / "tle" / "oneweb.tle").read_text().splitlines()
    at = next(index for index, line in enumerate(lines) if line.startswith("1 45131"))
    return lines[at : at + 2]


def vallado_cases():
    package = resources.files("sgp4")
    lines = [line[:69] for line in (package / "SGP4-VER.TLE").read_text().splitlines() if line[:1] in ("1", "2")]
    blocks = (package / "tcppver.out").read_text().split("xx")[1:]
    for first, second, block in zip(lines[::2], lines[1::2], blocks, strict=True):
        rows = np.array([row.split()[:4] for row in block.splitlines() if len(row.split()) > 6], float)
        if not first.startswith("1 3333"):  # these three are made up to provoke errors
            yield pytest.param(f"{fix_checksum(first)}\n{fix_checksum(second)}", rows, id=first[2:7])


@pytest.mark.parametrize(("text", "rows"), list(vallado_cases()))
def test_vallados_cases_within_a_metre(text, rows):
    (elements,) = parse_elements(text, "case")
    assert Orbits([[elements]], elements.epoch)._teme(0, rows[:, 0] * 60) == pytest.approx(rows[:, 1:], abs=1e-3)


def test_earth_fixed_positions_agree_with_skyfield_within_two_metres():
    times_s = np.linspace(0, 86_400, 50)
    ours = Orbits([parse_elements("\n".join(oneweb_0013()), "")], START).positions(FIRST, times_s)[0]
    theirs = EarthSatellite(*oneweb_0013()).at(TIMESCALE.utc(2025, 12, 11, 6, 30, times_s)).frame_xyz(itrs).km.T
    assert ours == pytest.approx(theirs, abs=2e-3)


@pytest.mark.parametrize(("lat", "lon", "mask"), [(27, -89, 25), (78, 15, 5), (-17, 179.9, 40)])
def test_rise_and_set_agree_with_skyfield_within_a_second(lat, lon, mask):
    scenario = over(
        pd.DataFrame({"lat": [lat], "lon": [lon]}), {"time.duration_s": 2 * 86_400, "beams.min_elevation_deg": mask}
    )
    ours = pass_table(set_up(scenario)).sort_values("rise")
    window = TIMESCALE.from_datetimes([START, START + timedelta(2)])
    times, kinds = EarthSatellite(*oneweb_0013()).find_events(wgs84.latlon(lat, lon), *window, mask)
    for kind, column in ((0, "rise"), (2, "set")):
        own = [time.timestamp() for time in ours[column] if START < time < START + timedelta(2)]
        assert own == pytest.approx([time.timestamp() for time in times[kinds == kind].utc_datetime()], abs=1, rel=0)
    assert len(ours)


def test_the_nearest_of_many_epochs_is_used():
    (history,) = histories(read_elements(DATA / "history_iss_2021-12_2022-01.tle"))
    for elements in (history[0], history[80], history[-1]):
        whole, alone = (Orbits([sets], elements.epoch).positions(FIRST, np.zeros(1)) for sets in (history, [elements]))
        assert whole.tolist() == alone.tolist()


def test_a_decayed_satellite_has_no_position_and_is_named():
    (mario,) = read_elements(DATA / "celestrak_mario.tle")
    later = mario.epoch + timedelta(200)
    assert np.isnan(Orbits([[mario]], later).positions(FIRST, np.zeros(1))).all()
    assert screen([[mario]], later, 600, 1000).left_out == {FAILED: ["MARIO (55123)"]}
    fresh = replace(mario, number=1, epoch=later)
    assert screen([[mario], [fresh]], later, 600, 30).left_out == {STALE: ["MARIO (55123)"]}


def test_old_elements_warn_and_very_old_ones_need_a_key():
    users = pd.DataFrame({"lat": [27], "lon": [-89]})
    assert "days from the simulated time" in set_up(over(users, {"time.start": "2025-12-25"})).notes.warnings[0]
    with pytest.raises(leobp.InputError, match=r"satellites\.max_age_days"):
        set_up(over(users, {"time.start": "2026-06-01"}))
    assert len(set_up(over(users, {"time.start": "2026-06-01", "satellites.max_age_days": 365})).passes) == 1


def test_a_walker_shell_has_its_height_and_inclination():
    shell = walker_elements([Walker(satellites=72, planes=6, phasing=1, inclination_deg=53, alt_km=550)], START)
    lat, _, alt = geodetic(Orbits(histories(shell), START).positions(np.arange(72), np.arange(0, 6000, 60.0)))
    assert np.abs(lat).max() == pytest.approx(53, abs=0.3)
    assert alt.mean() == pytest.approx(555, abs=10)
    assert shell[12].node_deg == 60
    assert shell[12].anomaly_deg == 5
    assert shell[1].anomaly_deg == 30
