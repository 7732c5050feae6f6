import gzip
import json
import re
from dataclasses import astuple, replace
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from leobp import InputError
from leobp.world.orbits.catalogue import parse_catalogue, parse_elements, read_catalogue, read_elements, select
from leobp.world.orbits.identity import histories, told_apart
from tests.helpers import DATA, ROOT

NAME, ONE, TWO = (DATA / "celestrak_mario.tle").read_text().splitlines()
(MARIO,) = read_elements(DATA / "celestrak_mario.tle")
ONEWEB = (ROOT / "tle" / "oneweb.tle").read_text().splitlines()


@pytest.mark.parametrize("suffix", ["csv", "xml"])
def test_omm_equals_the_two_lines(suffix):
    assert read_elements(DATA / f"celestrak_mario.{suffix}") == [MARIO]


def test_three_spellings_of_kvn_agree():
    first, *others = (read_elements(path) for path in sorted(DATA.glob("*.kvn")))
    assert others == [first, first]
    assert first[0].number == 25544
    assert first[0].epoch.isoformat() == "1998-11-20T06:49:59.999808+00:00"


def test_long_catalogue_numbers():
    assert [e.number for e in read_elements(DATA / "alpha5_spacetrack.tle")][:2] == [270006, 270012]
    assert read_elements(DATA / "omm_six_digit_rebuilt.json")[0].number == 100000


@pytest.mark.parametrize("epoch", ["2023-04-25T10:45:30Z", "2023-04-25 10:45:30", "2023-115T10:45:30.000"])
def test_space_track_json_with_nine_digits_and_any_epoch(epoch):
    record = {key: str(value) for key, value in MARIO.as_omm().items()} | {"NORAD_CAT_ID": "799500001", "EPOCH": epoch}
    (read,) = parse_elements(json.dumps([record]), "")
    assert read.number == 799500001
    assert read.epoch == MARIO.epoch.replace(microsecond=0)
    assert astuple(read)[3:] == astuple(MARIO)[3:]


def test_every_shipped_set_is_read_as_sgp4_reads_it():
    for path in (ROOT / "tle").glob("*.tle"):
        lines, sets = path.read_text().splitlines(), read_elements(path)
        assert len(sets) == {"oneweb": 651, "starlink": 9121}[path.stem]
        for elements, first, second in zip(sets, lines[1::3], lines[2::3], strict=True):
            ours, theirs = (
                model.sgp4(2461020.5, 0.3)[1] for model in (elements.model(), Satrec.twoline2rv(first, second))
            )
            assert max(abs(a - b) for a, b in zip(ours, theirs, strict=True)) < 1e-3


@given(
    st.integers(0, 650),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n", "  \n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([str, lambda t: t.replace(" ", "\u00a0"), lambda t: re.sub(" +", " ", t), lambda t: "0 " + t]),
    st.sampled_from([bytes, gzip.compress]),
)
def test_saving_and_pasting_change_nothing(tmp_path, index, newline, encoding, mangle, pack):
    lines = ONEWEB[3 * index : 3 * index + 3]
    (tmp_path / "sets").write_bytes(pack(mangle(newline.join(lines)).encode(encoding)))
    assert read_elements(tmp_path / "sets") == parse_elements("\n".join(lines), "")


@given(st.sampled_from([1, 2]), st.integers(0, 68), st.sampled_from([*"0123456789", ""]))
def test_a_changed_or_lost_character_is_refused_or_harmless(line, at, digit):
    lines = [NAME, ONE, TWO]
    lines[line] = lines[line][:at] + digit + lines[line][at + 1 :]
    try:
        read = parse_elements("\n".join(lines), "sets")
    except InputError as error:
        read = str(error)
    assert read == [MARIO] or re.match(r"sets, line \d", read)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{ONE}\n{TWO[:-1]}0", "line 2: the checksum"),
        (f"{ONE}\n{ONEWEB[2]}", "line 2: line 1 is of satellite 55123"),
        (f"{NAME}\n{ONE}", "line 2: this line 1 has no line 2"),
        ("No GP data found", "holds no element set"),
        ("<!DOCTYPE html><html></html>", "web page"),
        (json.dumps(MARIO.as_omm() | {"ECCENTRICITY": 1.5}), "record 1: ECCENTRICITY is 1.5"),
        (json.dumps(MARIO.as_omm() | {"MEAN_ELEMENT_THEORY": "DSST"}), "SGP4 needs"),
    ],
)
def test_a_fault_names_its_place(text, message):
    with pytest.raises(InputError, match=message):
        parse_elements(text, "sets")


def test_selection_by_name_number_and_glob():
    catalogue = read_catalogue([ROOT / "tle" / "starlink.tle"])
    sets = catalogue.orbits
    assert len(select(catalogue, ["*[DTC]"], "").orbits) == 652
    assert select(catalogue, [sets[5].name.lower(), str(sets[2].number)], "").orbits == [sets[2], sets[5]]


def test_a_code_page_is_followed_if_declared_and_refused_if_it_cannot_be_western(tmp_path):
    def name(content):
        (tmp_path / "sets").write_bytes(content)
        return read_elements(tmp_path / "sets")[0].name

    xml = re.sub(r"<\?xml.*?\?>", "", (DATA / "celestrak_mario.xml").read_text()).replace("MARIO", "Марио")
    assert name(f'<?xml version="1.0" encoding="windows-1251"?>{xml}'.encode("cp1251")) == "Марио"
    assert name("Mário ".encode() + f"é\n{ONE}\n{TWO}".encode("cp1252")) == "Mário é"
    with pytest.raises(InputError, match="line 1: this is not UTF-8"):
        name(f"Марио\n{ONE}\n{TWO}".encode("cp1251"))


def written(line, column, text):
    """The line with `text` from that column on, counted from 1, and a checksum to match."""
    return fix_checksum(line[: column - 1] + text + line[column - 1 + len(text) :])


@pytest.mark.parametrize(
    ("first", "second", "changes"),
    [
        (written(ONE, 54, "87000-10"), TWO, {"bstar": 0.87e-10}),
        (written(ONE, 53, "-87000-10"), TWO, {"bstar": -0.87e-10}),
        (written(ONE, 45, "12345-10"), TWO, {}),
        (written(ONE, 45, " " * 17), TWO, {"bstar": 0}),
        (written(ONE, 54, "     0-0"), TWO, {"bstar": 0}),
        (written(ONE, 54, "   123-3"), TWO, {"bstar": 0.00123e-3}),
        (written(ONE, 63, " " * 6), TWO, {}),
        (ONE, written(TWO, 27, "      0"), {"eccentricity": 0}),
        (ONE, written(TWO, 27, "   1234"), {"eccentricity": 0.0001234}),
        (ONE, written(TWO, 9, "    53.0"), {"inclination_deg": 53}),
        (ONE[:68], TWO[:68], {}),
        (ONE[:63], TWO[:63], {}),
        (ONE, TWO + "   0.0  1440.0  20.0", {}),
    ],
)
def test_lines_as_generators_write_them(first, second, changes):
    assert parse_elements(f"{NAME}\n{first}\n{second}", "") == [replace(MARIO, **changes)]


@pytest.mark.parametrize(
    "value",
    [
        [{"tle0": f"0 {NAME}", "tle2": TWO, "tle1": ONE, "norad_cat_id": 55123}],
        {"member": [{"name": NAME.strip(), "line1": ONE, "line2": TWO}], "total": 1},
        {"satname": NAME.strip(), "tle": f"{ONE}\r\n{TWO}"},
        {"tle": [NAME, ONE, TWO], "epoch": "2023"},
        [NAME, ONE, TWO],
    ],
)
def test_lines_inside_json_or_a_table(value):
    assert parse_elements(json.dumps(value), "") == [MARIO]
    assert parse_elements(f'name,line1,line2\n{NAME},"{ONE}","{TWO}"', "") == [MARIO]


@given(st.integers(0, 9), st.sampled_from([1, 2]), st.sampled_from(["checksum", "cut", "gone", "front"]), st.booleans())
def test_one_damaged_set_is_set_aside_unless_it_is_selected(index, line, harm, named):
    lines, whole = ONEWEB[:30], parse_elements("\n".join(ONEWEB[:30]), "")
    text = lines[3 * index + line]
    harms = {"checksum": text[:-1] + str(int(text[-1]) ^ 1), "cut": text[:40], "gone": "", "front": "x" + text[1:]}
    lines[3 * index + line] = harms[harm]
    catalogue = parse_catalogue("\n".join(text for at, text in enumerate(lines) if named or at % 3), "sets")
    assert [astuple(e)[2:] for e in catalogue.orbits] == [astuple(e)[2:] for e in whole if e is not whole[index]]
    assert [whole[index].id in each.label for each in catalogue.damaged] == [True]
    assert select(catalogue, [whole[index - 1].id], "").damaged == []
    assert select(catalogue, ["*"], "").damaged == catalogue.damaged
    with pytest.raises(InputError, match=r"sets, line \d"):
        select(catalogue, [whole[index].name if named else whole[index].id], "")


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("seconds_apart", [0, 1])
def test_orbits_under_one_number_are_separate_satellites(named, seconds_apart):
    shell = [
        replace(MARIO, name=f"S{n * named}", node_deg=30 * n, epoch=MARIO.epoch + timedelta(0, n * seconds_apart))
        for n in range(12)
    ]
    orbits, warnings = told_apart(shell + shell[:2])
    assert len(histories(orbits)) == 12
    assert "12 under 55123" in warnings[0]
    assert parse_elements(json.dumps([each.as_omm() for each in orbits]), "") == orbits


def test_a_real_history_stays_one_satellite_even_if_it_is_renamed():
    sets = read_elements(DATA / "history_iss_2021-12_2022-01.tle")
    sets = [replace(each, name="OBJECT A") for each in sets[:50]] + sets[50:]
    assert told_apart(sets) == (sets, [])


@pytest.mark.parametrize("text", ["stk.v.11.0\nBEGIN Ephemeris", "#dP2024  1  1", "CCSDS_OPM_VERS = 2.0\nX = 1"])
def test_a_format_that_is_not_read_is_named_with_a_way_out(text):
    with pytest.raises(InputError, match=r"does not read\. .*OEM"):
        parse_elements(text, "orbit")
