"""Ephemerides made from SGP4 positions, which Skyfield turns into each frame."""

import re
from datetime import timedelta

import numpy as np
import pytest
from skyfield import framelib
from skyfield.api import EarthSatellite
from skyfield.sgp4lib import TEME

import leobp
from leobp.world.orbits.catalogue import parse_elements, read_catalogue
from leobp.world.orbits.fleet import Orbits
from leobp.world.orbits.identity import histories
from leobp.world.orbits.oem import oem_text, parse_oem
from tests.helpers import gulf
from tests.world.orbits.test_positions import FIRST, START, TIMESCALE, oneweb_0013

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


def saved(text):
    ((ephemeris,),) = histories(parse_elements(text, "orbit"))
    return oem_text(ephemeris)


def flown(text, times_s):
    return Orbits(histories(parse_elements(text, "orbit")), START).positions(FIRST, times_s)[0]


@pytest.mark.parametrize(
    ("frame", "system", "xml"),
    [*((frame, "UTC", False) for frame in FRAMES), *(("GCRF", system, True) for system in AHEAD_S)],
)
def test_positions_between_the_states_agree_with_skyfield_within_three_metres(frame, system, xml):
    text, between = message(np.arange(0, 7_201, 120.0), frame, system, xml), np.linspace(0, 7_200, 333)
    assert flown(text, between) == pytest.approx(truth(between).frame_xyz(framelib.itrs).km.T, abs=3e-3)
    assert flown(saved(text), between).tolist() == flown(text, between).tolist()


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
    assert set(run.slots["satellite"]) == {"2020-008A"}
    assert run.verify() == []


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


EVEN_S = np.arange(0, 1_801, 120.0)
BETWEEN_S = np.linspace(0, 1_800, 451)


def true_km(times_s):
    return truth(times_s).frame_xyz(framelib.itrs).km.T


@pytest.mark.parametrize(
    "more_s", [[600], [600.001], [600.05], [599.9, 720.1], [603], [1_800.01], [0.01], np.arange(601, 640.0)]
)
def test_close_and_repeated_states_make_no_ringing(more_s):
    text = message(np.sort(np.append(EVEN_S, more_s)))
    assert flown(text, BETWEEN_S) == pytest.approx(true_km(BETWEEN_S), abs=0.01)


def test_a_repeated_time_with_another_velocity_is_a_manoeuvre():
    lines = message(EVEN_S).splitlines()
    at = next(number for number, line in enumerate(lines) if "T06:40:00" in line)
    *kept, speed_km_s = lines[at].split()
    lines.insert(at + 1, " ".join([*kept, str(float(speed_km_s) + 0.01)]))

    (ephemeris,) = parse_elements("\n".join(lines), "orbit")
    before_s = BETWEEN_S[BETWEEN_S < 600]
    assert len(ephemeris.segments) == 2
    assert flown("\n".join(lines), before_s) == pytest.approx(true_km(before_s), abs=0.01)


@pytest.mark.parametrize("gap_s", [0.001, 10, 120])
def test_a_gap_of_up_to_one_step_is_bridged(gap_s):
    text = message(EVEN_S[:6]) + message(600 + gap_s + EVEN_S)
    times_s = np.append(BETWEEN_S, 600 + gap_s / 2)
    assert flown(text, times_s) == pytest.approx(true_km(times_s), abs=0.01)


def of_another_satellite(times_s):
    """The same orbit half an hour on, under the same name and with the times of this one."""
    lines = zip(message(times_s).splitlines(), message(times_s + 1_800).splitlines(), strict=True)
    return "\n".join(own.split()[0] + other[26:] if own[0] == "2" else own for own, other in lines) + "\n"


@pytest.mark.parametrize("gap_s", [-600, 0, 120])
def test_namesakes_stay_apart_and_each_keeps_its_own_parts(tmp_path, gap_s):
    early_s, late_s = EVEN_S[:6], 600 + gap_s + EVEN_S
    texts = [message(early_s), of_another_satellite(early_s), of_another_satellite(late_s), message(late_s)]
    (tmp_path / "orbits.oem").write_text("".join(texts))

    catalogue = read_catalogue([tmp_path / "orbits.oem"])
    fleet = Orbits(histories(catalogue.orbits), START)
    assert fleet.ids == ["2020-008A", "2020-008A-2"]
    assert "2 under 2020-008A" in catalogue.warnings[0]
    assert fleet.positions(FIRST, BETWEEN_S[:300])[0] == pytest.approx(true_km(BETWEEN_S[:300]), abs=0.01)


@pytest.mark.parametrize("frame", ["TOD", "MOD", "TEME"])
def test_a_frame_that_is_frozen_at_an_epoch(monkeypatch, frame):
    rotation = FRAMES[frame].rotation_at(TIMESCALE.utc(2020, 1, 1))
    monkeypatch.setitem(FRAMES, frame, framelib.InertialFrame("frozen", rotation))
    text = message(EVEN_S, frame).replace("TIME_SYSTEM", "REF_FRAME_EPOCH = 2020-01-01T00:00:00\nTIME_SYSTEM")
    assert flown(text, BETWEEN_S) == pytest.approx(true_km(BETWEEN_S), abs=0.01)


def test_the_format_of_spacex(tmp_path):
    lines = [
        "created:2025-12-11 06:00:00 UTC",
        "ephemeris_start:2025-12-11 06:30:00 UTC",
        "ephemeris_source:blend",
        "UVW",
    ]
    position, velocity = truth(EVEN_S).frame_xyz_and_velocity(framelib.ICRS)
    for time_s, state in zip(EVEN_S.tolist(), np.vstack([position.km, velocity.km_per_s]).T.tolist(), strict=True):
        lines.append(" ".join([f"{START + timedelta(0, time_s):%Y%j%H%M%S}.000", *map(str, state)]))
        lines += [" ".join(["1.0000000000e-07"] * 7)] * 3
    (path := tmp_path / "MEME_45131_DEMO-1_3450630_Operational_0_UNCLASSIFIED.txt").write_text("\n".join(lines))

    fleet = Orbits(histories(read_catalogue([path]).orbits), START)
    assert fleet.ids == ["45131"]
    assert fleet.names == ["DEMO-1"]
    assert fleet.positions(FIRST, BETWEEN_S)[0] == pytest.approx(true_km(BETWEEN_S), abs=3e-3)


def test_a_saved_ephemeris_has_the_keys_that_the_standard_requires():
    text = saved(message(EVEN_S))
    keys = {line.split()[0] for line in text.splitlines()}
    assert {"CCSDS_OEM_VERS", "CREATION_DATE", "ORIGINATOR", "START_TIME", "STOP_TIME", "OBJECT_ID"} <= keys


@pytest.mark.parametrize("later_s", [(600, 1_800), (300, 600), (0, 1_200)], ids=["beyond", "within", "same"])
def test_saved_segments_do_not_overlap_and_fly_as_before(later_s):
    first, last = later_s
    later = message(np.arange(first, last + 1, 60.0), system="TAI").replace("TAI", "UTC")  # 37 s behind the other
    text = message(np.arange(37, 1_238, 60.0)) + later

    spans = re.findall(r"USEABLE_(?:START|STOP)_TIME = (.*)", saved(text))
    assert spans == sorted(spans)

    times_s = np.arange(37, 1_238, 20.0)
    again = Orbits(histories(parse_oem(saved(text), "saved", as_written=True), bridge_gaps=False), START)
    assert again.positions(FIRST, times_s)[0] == pytest.approx(flown(text, times_s), abs=1e-6)


def test_a_run_saves_one_message_for_each_satellite(tmp_path):
    one = message(np.arange(0, 1_801, 60.0))
    (tmp_path / "two.oem").write_text(one + one.replace("2020-008A", "2020-008B"))
    (tmp_path / "one.oem").write_text(one)

    def run_of(name):
        changes = {"satellites": {"file": tmp_path / name}, "time.duration_s": 900, "time.slot_s": 300}
        return leobp.simulate(gulf(changes), tmp_path / "run", overwrite=True)

    def objects_in_each_file():
        texts = (path.read_text() for path in (tmp_path / "run" / "inputs").glob("*.oem"))
        return sorted(re.findall(r"OBJECT_ID = (.*)", text) for text in texts)

    assert run_of("two.oem").verify() == []
    assert objects_in_each_file() == [["2020-008A"], ["2020-008B"]]
    run_of("one.oem")
    assert objects_in_each_file() == [["2020-008A"]]
