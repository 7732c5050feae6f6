"""Demands, weights and heights, with their units and decimal marks wherever a file puts them."""

import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leobp import InputError
from leobp.world.users.loading import load_users
from leobp.world.users.readers import delimited
from leobp.world.users.settings import UserSettings


def demands(read, text, **settings):
    read(text, **settings)
    return read.table["demand_mbps"].tolist()


@pytest.mark.parametrize(
    ("name", "mbps"),
    [
        ("demand_kb_s", 1e-3),
        ("Demand (kb/sec)", 1e-3),
        ("Demand (kilobits per second)", 1e-3),
        ("CIRKBPS", 1e-3),
        ("peakKbpsDown", 1e-3),
        ("Rate [Tbps]", 1e6),
        ("rate_gbit_s", 1e3),
        ("demandmbit", 1),
        ("DEMAND_MBPS", 1),
        ("Traffic (bit/s)", 1e-6),
        ("demand_b", 1),
        ("subscribers", 1),
    ],
)
def test_a_unit_in_the_name(read, name, mbps):
    assert demands(read, f"lat,lon,{name}\n1,1,5", columns={"demand": name}) == pytest.approx([5 * mbps])
    assert not read.tally.warnings


@pytest.mark.parametrize(
    ("name", "mbps"), [("use (GB/month)", 8e3 / 2_629_800), ("use_gb_day", 8e3 / 86_400), ("MB/s", 8)]
)
def test_bytes_are_converted_with_a_warning_unless_the_scenario_scales_them(read, name, mbps):
    text, columns = f"lat,lon,{name}\n1,1,5", {"demand": name}
    assert demands(read, text, columns=columns) == pytest.approx([5 * mbps])
    assert "counts bytes" in read.tally.warnings[0]
    assert demands(read, text, columns=columns, demand_scale=2) == [10]


@pytest.mark.parametrize(
    "text",
    [
        "lat,lon,demand\n1,1,512 kbps\n2,2,2 Gbit/s",
        "lat,lon,demand,unit\n1,1,512,kbps\n2,2,2,Gbps",
        "uom,lat,lon,demand\nkb/s,1,1,512\nGb/s,2,2,2",
        "lat,lon,demand\ndeg,deg,kbps\n1,1,512\n2,2,2000000",
        "id,lat,lon,demand\n,,,[kbit/s]\na,1,1,512\nb,2,2,2 000 000",
        "lat,lon,demand_mbps\n1,1,512kbps\n2,2,2000",
        "lat,lon,demand_dl_mbps,demand_ul_mbps\n1,1,0.512,1\n2,2,2000,1",
        "lat,lon,Uplink demand (Mbps),Downlink demand (Mbps)\n1,1,1,0.512\n2,2,1,2000",
        "lat,lon,FWD (Mbps),RTN demand (Mbps)\n1,1,0.512,1\n2,2,2000,1",
        "lat;lon;demand_mbps\n1,5;1,5;0,512\n2,5;2,5;2.000",
        "lat;lon;demand_mbps\n1;1;0,512\n2;2;2.000",
        'lat,lon,demand_mbps\n1.5,1.5,0.512\n2.5,2.5,"2,000"',
    ],
)
@pytest.mark.parametrize("fast", [False, True])
def test_the_same_demands_however_they_are_written(read, monkeypatch, text, fast):
    monkeypatch.setattr(delimited, "FAST_FROM_BYTES", 0 if fast else 10**9)
    assert demands(read, text) == pytest.approx([0.512, 2_000])
    assert read.tally.rows == 2
    assert read.tally.warnings == []


@pytest.mark.parametrize(
    ("text", "key", "value", "mbps"),
    [
        ("lat;lon;demand\n1;1;1,544", "decimal_mark", "comma", 1.544),
        ("lat;lon;demand\n1;1;1,544", "decimal_mark", "point", 1_544),
        ("lat;lon;demand\n1;1;1.544\n1;1;2,5\n1;1;2.5", "decimal_mark", "comma", 1_544),
        ("lat,lon,demand\n1,1,5\n2,2,512 kbps", "demand_unit", "Gbit/s", 5_000),
        ("lat,lon,demand (Mbps)\n,,kbps\n1,1,5", "demand_unit", "kbps", 0.005),
        ("lat,lon,demand (GB)\n1,1,5", "demand_unit", "GB/day", 5 * 8e3 / 86_400),
    ],
)
def test_what_stays_ambiguous_is_refused_with_the_key_that_settles_it(read, text, key, value, mbps):
    columns = {"demand": text.split("\n")[0][8:]}
    with pytest.raises(InputError, match=f"users.{key}"):
        read(text, columns=columns)
    assert demands(read, text, columns=columns, **{key: value})[0] == pytest.approx(mbps)


@given(
    st.lists(st.integers(0, 50_000_000), min_size=1, max_size=6),
    st.sampled_from([(".", ","), (",", "."), (",", " "), (".", "'"), (".", ""), (",", "")]),
    st.sampled_from([0, 1, 3]),
)
def test_any_number_in_the_marks_that_its_positions_show(read, whole_numbers, marks, decimals):
    numbers = [number / 10**decimals for number in whole_numbers]
    local = str.maketrans({".": marks[0], ",": marks[1]})
    rows = (f"1.5;2.5;{number:,.{decimals}f}".translate(local) for number in numbers)
    assert demands(read, "\n".join(["lat;lon;demand_mbps", *rows])) == pytest.approx(numbers)


def test_a_typed_number_keeps_its_decimals_beside_text_with_commas(read):
    book = openpyxl.Workbook()
    for row in [("lat", "lon", "demand_mbps"), ("53,5", "10,5", 1.544), ("53,6", "10,5", "1.544")]:
        book.active.append(row)
    book.save(content := io.BytesIO())
    assert demands(read, content.getvalue()) == [1.544, 1_544]

    frame = pd.DataFrame({"lat": ["53,5"], "lon": ["10,5"], "demand_mbps": [1.544]})
    assert load_users(UserSettings(frame=frame))[0]["demand_mbps"].tolist() == [1.544]


@pytest.mark.parametrize(
    "text",
    [
        "lat;lon;alt_m\n1,5;2,5;3.048",
        "lat,lon,altitude\n1,1,10000 ft",
        "lat,lon,altitude\n1,1,FL100",
        "lat,lon,altitude,altitude_unit\n1,1,10000,feet",
        "lat,lon,altitude\ndegrees_north,degrees_east,km\n1,1,3.048",
    ],
)
def test_heights_go_through_the_same_reader(read, text):
    read(text)
    assert read.table["alt_km"].tolist() == pytest.approx([3.048])
    assert read.tally.warnings == []


def test_weights_go_through_the_same_reader(read):
    text = "lat;lon;people\n53,5;10,0;183.000\n53,0;9,0;950"
    read(text, draw={"count": 1_000, "by": "people", "radius_km": 0})
    assert (read.table["lat_deg"] > 53.4).sum() > 985


def test_an_uplink_alone_is_never_taken_and_an_unknown_unit_is_named(read):
    read("lat,lon,return_demand_mbps\n1,1,5")
    assert "demand_mbps" not in read.table
    assert "looks like a demand" in read.tally.warnings[0]
    read("lat,lon,load (Erlang)\n1,1,5", columns={"demand": "load (Erlang)"})
    assert "is read as Mbit/s" in read.tally.warnings[0]


def test_a_demand_in_a_file_has_the_limit_of_the_key(read):
    assert read("id,lat,lon,demand_mbps\na,1,1,1e9\nb,2,2,2e9\nc,3,3,-1") == [("a", 1, 1)]
    assert read.tally.left_out == {
        "with a demand over the limit of 1,000,000,000 Mbit/s": 1,
        "with a negative or unreadable demand": 1,
    }
