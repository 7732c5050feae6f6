"""JSON, GeoParquet, GPX, KML, NMEA times and lists of files. All are synthetic."""

import gzip
import io
import json
import struct
import zipfile
from functools import reduce
from operator import xor

import pandas as pd
import pyais
import pyarrow as pa
import pyarrow.parquet
import pytest

from leobp import InputError
from leobp.runtime import limits
from leobp.world.users.loading import load_users
from leobp.world.users.readers import delimited
from leobp.world.users.settings import UserSettings

ROWS = [("a", 29.5, -94.25), ("b", -12.125, 130.5)]
FRAME = pd.DataFrame(ROWS, columns=["id", "lat", "lon"])
SENTENCE = pyais.encode_dict({"type": 1, "mmsi": 999000001, "lat": 1, "lon": 2})[0]


@pytest.mark.parametrize(
    "text",
    [
        *(FRAME.to_json(orient=orient) for orient in ("records", "split", "columns", "table")),
        FRAME.to_json(orient="records", lines=True),
        FRAME.set_index("id").to_json(orient="index"),
        json.dumps(FRAME.to_dict("list")),
        json.dumps({"name": "fleet", "result": {"data": FRAME.to_dict("records")}}),
        json.dumps([{"id": user, "position": {"latitude": lat, "longitude": lon}} for user, lat, lon in ROWS]),
        json.dumps([{"id": user, "track": [{"lat": lat, "lng": lon}]} for user, lat, lon in ROWS]),
    ],
)
def test_json_in_the_shapes_that_programs_write(read, text):
    assert read(text) == ROWS


def geoparquet(column, **about):
    geo = json.dumps({"primary_column": "shape", "columns": {"shape": about}})
    pyarrow.parquet.write_table(
        pa.table({"id": ["a", "b"], "shape": column}, metadata={"geo": geo}), out := io.BytesIO()
    )
    return out.getvalue()


def test_geoparquet_in_each_encoding(read):
    plain = [struct.pack("<BIdd", 1, 1, lon, lat) for _, lat, lon in ROWS]
    assert read(geoparquet(plain)) == read(geoparquet([{"x": lon, "y": lat} for _, lat, lon in ROWS])) == ROWS
    assert read(geoparquet([struct.pack(">BIddd", 0, 1001, lon, lat, 500) for _, lat, lon in ROWS])) == ROWS
    assert read.table["alt_km"].tolist() == [0.5, 0.5]
    assert read(geoparquet([plain[0], struct.pack("<BII4d", 1, 2, 2, 1, 1, 2, 2)])) == ROWS[:1]
    with pytest.raises(InputError, match="3857"):
        read(geoparquet(plain, crs={"name": "WGS 84 / Pseudo-Mercator", "id": {"authority": "EPSG", "code": 3857}}))


def test_gpx_waypoints_and_tracks(read):
    points = "".join(
        f'<trkpt lat="{n}" lon="5"><ele>900</ele><time>2024-01-0{n}T00:00:00Z</time></trkpt>' for n in (2, 1)
    )
    marks = '<wpt lat="1" lon="2"><name>a</name></wpt>' * 2
    text = f'<gpx xmlns="http://www.topografix.com/GPX/1/1">{marks}<trk><trkseg>{points}</trkseg></trk><rte/></gpx>'
    assert read(text) == [("a", 1, 2), ("a (2)", 1, 2), ("track (1)", 2, 5)]
    assert read.table["alt_km"].tolist() == [0, 0, 0.9]
    assert read.tally.left_out == {"that are planned routes": 1}


def test_kml_and_kmz(read):
    text = """<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>
    <Placemark><name>a</name><Point><coordinates> -94.25, 29.5,700 </coordinates></Point></Placemark>
    <Placemark><name>b</name><gx:Track><altitudeMode>absolute</altitudeMode>
    <when>2024-01-01T00:00:00Z</when><when>2024-01-01T00:01:00Z</when>
    <gx:coord>130 -12 0</gx:coord><gx:coord>130.5 -12.125 9000</gx:coord></gx:Track></Placemark>
    <Placemark><LineString><coordinates>1,1 2,2</coordinates></LineString></Placemark></Document></kml>"""
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", text)
        archive.writestr("files/icon.png", "")
    assert read(text) == read(packed.getvalue()) == ROWS
    assert read.table["alt_km"].tolist() == [0, 9]
    assert read.tally.left_out.total() == 1


def summed(text):
    return f"{text}*{reduce(xor, text.encode()):02X}"


@pytest.mark.parametrize(
    "text",
    [
        f"{SENTENCE},2024-01-01T12:01:00Z",
        f"{SENTENCE};1704110460",
        f"{SENTENCE} 1704110460",
        f"{SENTENCE},r003669945,1704110460",
        f"2024-01-01 12:01:00 {SENTENCE}",
        f"${summed('PGHP,1,2024,1,1,12,1,0,0,219,219,2190047,1,6D')}\n{SENTENCE}",
        f"\\{summed('g:1-2-77,c:1704110460')}\\\n\\{summed('g:2-2-77')}\\{SENTENCE}",
        f"\\{summed('s:here,c:1704110460')}\\{SENTENCE}\n\\c:1804110460*00\\{SENTENCE}",
    ],
)
def test_nmea_times_wherever_they_stand(read, text):
    assert read(text) == [("999000001", 1, 2)]
    assert read.table["time"][0] == pd.Timestamp("2024-01-01T12:01:00Z")
    assert read.tally.left_out == ({"with a wrong checksum": 1} if "*00\\" in text else {})


def test_a_list_of_files_reads_as_one(tmp_path):
    (tmp_path / "1").write_text("id,time,lat,lon\na,2024-01-02,2,2\nb,2024-01-01,3,3")
    (tmp_path / "2").write_text(
        '[{"id": "a", "time": "2024-01-01", "lat": 1, "lon": 1}, {"id": "c", "lat": 0, "lon": 0}]'
    )
    table, tally = load_users(UserSettings(file=[tmp_path / "1", tmp_path / "2"]))
    assert table["lat_deg"].tolist() == [2, 3]
    assert tally.reasons() == ["1 at 0/0 (first at 2, record 2)"]
    (tmp_path / "2").write_text("lat,lon\n1,1")
    with pytest.raises(InputError, match="only one has ids"):
        load_users(UserSettings(file=[tmp_path / "1", tmp_path / "2"]))


@pytest.mark.parametrize(
    ("head", "way"),
    [
        (b"\0\0\x27\x0a", "ogr2ogr"),
        (b"SQLite format 3\0", "ogr2ogr"),
        (b"\x89HDF", "xarray"),
        (b"$GPRMC,1", "GPSBabel"),
    ],
)
def test_a_format_that_is_not_read_is_named_with_a_way_out(read, head, way):
    with pytest.raises(InputError, match=f"does not read.*{way}"):
        read(head + bytes(50))


def test_too_many_rows_are_refused_before_any_is_parsed(read, monkeypatch):
    monkeypatch.setattr(limits, "REPORTS", 1_000)
    monkeypatch.setattr(delimited, "delimited_chunks", None)
    with pytest.raises(InputError, match="more than 1,000 rows"):
        read(gzip.compress(b"lat,lon\n" + b"1,1\n" * 2_000))
