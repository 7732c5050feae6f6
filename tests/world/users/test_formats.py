"""The same three synthetic users, in every form that a file may take."""

import gzip
import io
import json
import zipfile

import openpyxl
import pandas as pd
import pyais
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leobp import InputError
from leobp.runtime import limits
from leobp.world.users.loading import load_users
from leobp.world.users.readers import delimited
from leobp.world.users.settings import UserSettings

ROWS = [("003660001", 29.5, -94.25), ("366000002", -12.125, 130.5), ("366000003", 55.75, 0.5)]


def lines(header, form):
    return "\n".join([header, *(form.format(id=user, lat=lat, lon=lon) for user, lat, lon in ROWS)]) + "\n"


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("users.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("MMSI,BaseDateTime,LAT,LON,SOG,VesselName", '{id},2024-03-04T05:06:07,{lat},{lon},0.0,"A, B"'),
        ("mmsi,base_date_time,longitude,latitude,sog", "{id},2024-03-04 05:06:07,{lon},{lat},"),
        ("# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Name", "04/03/2024 05:06:07,Class A,{id},{lat},{lon},"),
        ("mmsi;length;date_time_utc;lon;lat;message_nr", "{id};1;2024-03-04 05:06:07;{lon};{lat};1"),
        ("id,time,lat,lon", "{id},2024-03-04T07:06:07+02:00,{lat},{lon}"),
        ("id,time,lat,lon", "{id},1709528767,{lat},{lon}"),
        ("id,time,lat,lon", "{id},1709528767000,{lat},{lon}"),
        ("id,date,time,lat,lon", "{id},2024-03-04,05:06:07,{lat},{lon}"),
    ],
)
@pytest.mark.parametrize("fast", [False, True])
def test_layouts_load_with_no_settings(read, monkeypatch, header, form, fast):
    monkeypatch.setattr(delimited, "FAST_FROM_BYTES", 0 if fast else 10**9)
    assert read(lines(header, form)) == ROWS
    assert set(read.table["time"]) == {pd.Timestamp("2024-03-04T05:06:07Z")}
    assert not read.tally.warnings


@settings(max_examples=150)
@given(
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from([[], ["Flotte été: lat and lon", ""]]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    angle=st.sampled_from(["plain", "comma", "letter", "360"]),
    order=st.permutations(range(3)),
    pack=st.sampled_from([bytes, gzip.compress, zipped]),
    fast=st.booleans(),
)
def test_an_ordinary_table_reads_as_a_clean_one(
    read, monkeypatch, separator, encoding, newline, title, case, angle, order, pack, fast
):
    def spelt(value, letters):
        if angle == "letter":
            return f"{abs(value)}° {letters[value < 0]}"
        return (
            f'"{value}"'.replace(".", ",")
            if angle == "comma"
            else str(value % 360 if (angle, letters) == ("360", "EW") else value)
        )

    monkeypatch.setattr(delimited, "FAST_FROM_BYTES", 0 if fast else 10**9)
    table = [
        [case(name) for name in ("id", "latitude", "longitude")],
        *([u, spelt(a, "NS"), spelt(b, "EW")] for u, a, b in ROWS),
    ]
    text = newline.join([*title, *(separator.join(row[at] for at in order) for row in table)])
    assert read(pack(text.encode(encoding))) == ROWS


@settings(max_examples=150)
@given(
    st.sampled_from([b"", b"lat,lon\n", b"PK\x03\x04", b"\x1f\x8b", b"PAR1", b'{"features":', b"!AIVDM,1*00"]),
    st.binary(max_size=80),
)
def test_noise_is_refused_or_read_but_never_crashes(read, head, noise):
    try:
        result = read(head + noise)
    except InputError as error:
        result = str(error)
    assert "users" in result or all(abs(lat) <= 90 for _, lat, _ in result)


def test_parquet_xlsx_geojson_and_a_dataframe(read):
    frame, book = pd.DataFrame(ROWS, columns=["mmsi", "lat", "lon"]), openpyxl.Workbook()
    for row in [["Fleet"], [], list(frame), *ROWS]:
        book.active.append(row)
    book.active["A4"], book.active["A4"].number_format = 3660001, "000000000"
    book.save(workbook := io.BytesIO())
    points = [
        {"properties": {"mmsi": user}, "geometry": {"type": "Point", "coordinates": [lon, lat]}}
        for user, lat, lon in ROWS
    ]
    assert read(frame.to_parquet()) == read(workbook.getvalue()) == read(json.dumps({"features": points})) == ROWS
    assert load_users(UserSettings(frame=frame.set_index("mmsi")))[0].equals(read.table)


def test_raw_ais_sentences(read):
    messages = [{"type": 1, "mmsi": user, "lat": lat, "lon": lon} for user, lat, lon in ROWS]
    messages += [{"type": 4, "mmsi": 7, "lat": 1, "lon": 1}, {"type": 24, "mmsi": 8, "partno": 0}]
    sentences = [f"\\c:1709528767000*6F\\{pyais.encode_dict(message)[0]}" for message in messages]
    assert read("\n".join([*sentences, sentences[0][:-2] + "00"])) == ROWS
    assert read.tally.left_out == {
        "from base stations": 1,
        "that are no position report": 1,
        "with a wrong checksum": 1,
    }


def test_other_columns_are_mapped_and_rows_without_ids_are_numbered(read):
    assert read(lines("skip,y,x", "{id},{lat},{lon}"), columns={"id": "skip", "lat": "y", "lon": "x"}) == ROWS
    assert [user for user, _, _ in read(lines("lat,lon", "{lat},{lon}"))] == ["1", "2", "3"]


@pytest.mark.parametrize("fast", [False, True])
def test_every_row_left_out_is_counted_by_its_reason(read, monkeypatch, fast):
    monkeypatch.setattr(delimited, "FAST_FROM_BYTES", 0 if fast else 10**9)
    bad = [
        "1,A,91,181",
        "2,A,0,0",
        "3,A,\\N,\\N",
        "4,A,95,400",
        "5,Base Station,1,1",
        "6,AtoN,1,1",
        "0,A,1,1",
        "0,A,9,9",
        "7,A,1,2,3",
        "8,A,2",
    ]
    assert read(lines("MMSI,Type of mobile,lat,lon", "{id},Class A,{lat},{lon}") + "\n".join(bad)) == ROWS
    assert read.tally.rows == len(ROWS) + len(bad)
    assert read.tally.left_out == {
        "marked as having no position (91/181)": 1,
        "at 0/0": 1,
        "without a position": 1,
        "with impossible coordinates": 1,
        "from base stations": 1,
        "from navigation aids": 1,
        "under the id 0, which several users share": 2,
        "with more fields than the header": 1,
        "cut short": 1,
    }


def test_a_user_stands_at_its_latest_valid_report(read):
    assert read("id,time,lat,lon\na,2024-01-02,2,2\na,2024-01-03,91,181\na,2024-01-01,1,1") == [("a", 2, 2)]


def test_day_and_month_are_never_guessed_silently(read):
    text = "id,time,lat,lon\na,01/02/2024,1,1\na,02/01/2024,2,2\n"
    with pytest.raises(InputError, match=r"line 2.*users\.time_format"):
        read(text)
    assert [read(text, time_format=form)[0][1] for form in ("day-first", "month-first")] == [1, 2]
    assert read(text + "b,13/01/2024,3,3")[0][1] == 1


def test_heights_are_read_in_their_unit(read):
    read("lat,lon,altitude_ft\n1,1,10000\n2,2,")
    assert read.table["alt_km"].tolist() == pytest.approx([3.048, 0])


def test_regions_cross_the_antimeridian_and_hold_a_pole(read):
    text = "id,lat,lon\neast,1,179\nwest,1,-179\nfar,1,1\npole,90,0"
    assert [user for user, _, _ in read(text, region={"south": 0, "north": 90, "west": 170, "east": -170})] == [
        "east",
        "west",
        "pole",
    ]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("lat,lon\n-94,29\n-95,28", {}, "swapped"),
        ("lat,lon\n94 W,29 N", {}, "swapped"),
        ("lat,lon\n29,-85", {"region": {"south": -88, "north": -80, "west": 18, "east": 31}}, "swapped"),
        ("a,b\n1,2", {}, r"users\.columns"),
        ("lat,latitude,lon\n1,2,3", {}, r"users\.columns\.lat"),
        ("mmsi,lat,lon\n3.66E+08,1,1", {}, "rounded by a spreadsheet"),
        ('id,lat,lon\n"a,1,1\nb,2,2\nc,3,3\n', {}, "line 2: a quotation mark"),
        ("lat,lon\n", {}, "no rows"),
        ("lat;lon;alt_m\n1;2;11,600", {}, "may mark thousands"),
        ('// note\n[{"lat": 1, "lon": 1}]', {}, "line 1, column 1: this is not valid JSON"),
    ],
)
def test_what_is_ambiguous_names_its_cause(read, text, settings, message):
    with pytest.raises(InputError, match=message):
        read(text, **settings)


@pytest.mark.parametrize("limit", ["UNPACKED_BYTES", "USER_FILE_BYTES", "USERS", "REPORTS"])
@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_limits_are_enforced(read, monkeypatch, limit, pack):
    monkeypatch.setattr(limits, limit, 20)
    with pytest.raises(InputError, match=r"limit|more than"):
        read(pack(b"lat,lon\n" + b"1,1\n" * 100))


@pytest.mark.parametrize("height", ["1200.5", "1,200.5", "1.200,5", "1 200,5", "1200.5 m", "１２００．５"])
def test_numbers_as_people_write_them(read, height):
    assert read(f"id;lat;lon;alt_m\na;２９．５;-94;{height}") == [("a", 29.5, -94)]
    assert read.table["alt_km"][0] == pytest.approx(1.2005)


def test_an_empty_id_column_names_the_key_that_ignores_it(read):
    with pytest.raises(InputError, match=r"users\.columns: \{id: null\}"):
        read("id,lat,lon\n,1,1")


@given(st.lists(st.tuples(st.integers(1, 7), st.booleans()), max_size=8), st.booleans())
def test_both_readers_treat_ragged_rows_alike(read, monkeypatch, shapes, with_ids):
    rows = [
        [f"u{n}", "2024-01-01", f"{n}.5", "9", "x", "y", "z" * full][:width] for n, (width, full) in enumerate(shapes)
    ]
    text = "\n".join([f"{'id' if with_ids else 'x'},time,lat,lon,a,b", "first,2024-01-01,1,1,,", *map(",".join, rows)])
    results = []
    for fast_from in (0, 10**9):
        monkeypatch.setattr(delimited, "FAST_FROM_BYTES", fast_from)
        results.append((sorted(read(text)), read.tally.rows, read.tally.left_out))
    assert results[0] == results[1]
    assert results[0][0][0][0] == ("first" if with_ids else "1")
