"""Ephemerides made from SGP4 positions, which Skyfield turns into each frame."""

from datetime import timedelta

import numpy as np
import pytest
from skyfield import framelib
from skyfield.api import EarthSatellite
from skyfield.sgp4lib import TEME

import leobp
from leobp.orbits.catalogue import parse_elements
from leobp.orbits.fleet import Orbits
from leobp.orbits.identity import histories
from leobp.orbits.oem import oem_text
from tests.helpers import gulf
from tests.orbits.test_positions import FIRST, START, TIMESCALE, oneweb_0013

FRAMES = {
    "EME2000": framelib.ICRS,
    "GCRF": framelib.ICRS,
    "TEME": TEME,
    "ITRF2014": framelib.itrs,
    "TOD": framelib.true_equator_and_equinox_of_date,
    "MOD": framelib.mean_equator_and_equinox_of_date,
}
AHEAD_S = {"UTC": 0, "TAI": 37, "GPS": 18, "TT": 69.184}


def truth(times_s):
    return EarthSatellite(*oneweb_0013()).at(TIMESCALE.utc(2025, 12, 11, 6, 30, times_s))


def message(times_s, frame="EME2000", system="UTC", xml=False):
    position, velocity = truth(times_s).frame_xyz_and_velocity(FRAMES[frame])
    about = {"OBJECT_NAME": "DEMO", "OBJECT_ID": "2020-008A", "CENTER_NAME": "EARTH"}
    about |= {"REF_FRAME": frame, "TIME_SYSTEM": system}
    rows = [
        [f"{START + timedelta(0, time_s + AHEAD_S[system]):%Y-%m-%dT%H:%M:%S.%f}", *(f"{x:.7f}" for x in state)]
        for time_s, state in zip(times_s.tolist(), np.vstack([position.km, velocity.km_per_s]).T, strict=True)
    ]
    if xml:
        names = ["EPOCH", "X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]

        def tagged(tag, pairs):
            return f"<{tag}>" + "".join(f"<{key}>{value}</{key}>" for key, value in pairs) + f"</{tag}>"

        states = "".join(tagged("stateVector", zip(names, row, strict=True)) for row in rows)
        return f"<oem><body><segment>{tagged('metadata', about.items())}<data>{states}</data></segment></body></oem>"
    head = ["CCSDS_OEM_VERS = 2.0", "META_START", *(f"{key} = {value}" for key, value in about.items()), "META_STOP"]
    return "\n".join([*head, "COMMENT synthetic", *map(" ".join, rows), "COVARIANCE_START", "1.0", "COVARIANCE_STOP\n"])


def flown(text, times_s):
    return Orbits(histories(parse_elements(text, "orbit")), START).positions(FIRST, times_s)[0]


@pytest.mark.parametrize(
    ("frame", "system", "xml"),
    [*((frame, "UTC", False) for frame in FRAMES), *(("GCRF", system, True) for system in AHEAD_S)],
)
def test_positions_between_the_states_agree_with_skyfield_within_three_metres(frame, system, xml):
    text, between = message(np.arange(0, 7_201, 120.0), frame, system, xml), np.linspace(0, 7_200, 333)
    assert flown(text, between) == pytest.approx(truth(between).frame_xyz(framelib.itrs).km.T, abs=3e-3)
    assert flown(oem_text(parse_elements(text, "")), between).tolist() == flown(text, between).tolist()


def test_nothing_is_made_up_outside_the_segments():
    text = message(np.arange(0, 601, 60.0)) + message(np.arange(900, 1_501, 60.0))
    assert np.isnan(flown(text, np.array([-1, 0, 600, 700, 900, 1_501.0]))[:, 0]).tolist() == [1, 0, 0, 1, 0, 1]


def test_an_ephemeris_flies_the_pass_of_its_elements_and_no_longer_than_it_lasts(tmp_path, pass_run, cli):
    (tmp_path / "orbit.oem").write_text(message(np.arange(0, 1_801, 60.0)))
    changes = {"satellites": {"file": tmp_path / "orbit.oem"}, "time.slot_s": 30}
    run = leobp.simulate(gulf(changes))
    assert run.slots["users"].tolist() == pass_run.slots.query("solver == 'anneal'")["users"].tolist()
    with pytest.raises(leobp.InputError, match="covers 2025-12-11T06:30:00Z to 2025-12-11T07:00:00Z"):
        leobp.simulate(gulf(changes | {"time.duration_s": 1_801}))
    (tmp_path / "orbit.oem").unlink()
    assert (set(run.slots["satellite"]), run.verify()) == ({"2020-008A"}, [])


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("EME2000", "RTN", "line 2: REF_FRAME is 'RTN'"),
        ("= UTC", "= MET", "TIME_SYSTEM is 'MET'"),
        ("= EARTH", "= MOON", "about the Earth"),
        ("06:32:00", "06:30:30", "line 12: this time is not after"),
        ("06:32:00", "06:32:10", "line 12: this state does not follow"),
        ("06:32:00.000000", "06:32:00 1", "line 12: expected a time"),
    ],
)
def test_a_fault_names_its_line(old, new, fault):
    with pytest.raises(leobp.InputError, match=fault):
        parse_elements(message(np.arange(0, 601, 60.0)).replace(old, new), "orbit")
