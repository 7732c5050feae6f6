"""Files whose positions stand under no known heading: tables without a header, H3 cells, XML, and links."""

import io

import h3
import pandas as pd
import pytest

import leobp
from leobp.world.users.readers import delimited

BOTH = [("a", 10.5, 20.25), ("b", -30.5, 140.75)]


@pytest.mark.parametrize(
    "text",
    [
        "a,10.5,20.25\nb,-30.5,140.75",
        "a,20.25,10.5\nb,140.75,-30.5",
        "a;10,5;20,25\nb;-30,5;140,75",
        "a 10.5 20.25\nb -30.5 140.75",
        "Our sites\n\n10.5\t20.25\ta\n-30.5\t140.75\tb",
        "a,10°30'N,20°15'E\nb,30°30'S,140°45'E",
    ],
)
def test_a_table_without_a_header(read, text):
    assert read(text) == BOTH
    assert read.tally.warnings == []


def test_a_large_table_without_a_header_keeps_its_first_row(read, monkeypatch):
    monkeypatch.setattr(delimited, "FAST_FROM_BYTES", 0)
    assert read("a,10.5,20.25\nb,-30.5,140.75\n") == BOTH


def test_an_order_that_the_cells_leave_open_is_told(read):
    assert read("10.5,20.25\n") == [("1", 10.5, 20.25)]
    assert "{lat: 1, lon: 2}" in read.tally.warnings[0]


def test_an_order_that_rests_on_one_value_is_told(read):
    read("10.5,20.25\n11.5,21.25\n125.5,22.25\n")
    assert "one value in column 1 passes 90°" in read.tally.warnings[0]


def test_three_columns_that_could_be_angles_are_not_chosen_between(read):
    with pytest.raises(leobp.InputError, match=r"has no header.*Give their places"):
        read("1.5,10.5,20.25\n2.5,30.5,40.75")


@pytest.mark.parametrize("header", ["", "k,p,q,r\n", "Title\nk,p,q,r\n", "id,lon,x,lat\n"])
def test_columns_by_their_places(read, header):
    assert read(f"{header}a,20.25,1.5,10.5\nb,140.75,2.5,-30.5", columns={"id": 1, "lat": 4, "lon": 2}) == BOTH


def test_the_numbers_with_which_pandas_heads_columns_are_names(read):
    assert read("0,1,2\na,10.5,20.25\nb,-30.5,140.75", columns={"id": 0, "lat": 1, "lon": 2}) == BOTH


@pytest.mark.parametrize("columns", [{"lat": "10.5", "lon": "20.25"}, {"lat": 0, "lon": 1}])
def test_a_row_of_numbers_is_never_a_header(read, columns):
    with pytest.raises(leobp.InputError, match="no header, so give the column's place, from 1 to 3"):
        read("a,10.5,20.25\nb,-30.5,140.75", columns=columns)


CELL = h3.latlng_to_cell(10.5, 20.25, 9)


def parquet_of_cells():
    pd.DataFrame({"cell": [h3.str_to_int(CELL)]}).to_parquet(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [f"h3,people\n{CELL},7", f"hex\n{CELL.upper()}", f"{CELL},7", CELL, f'[{{"h3": "{CELL}"}}]', parquet_of_cells()],
)
def test_an_h3_cell_stands_at_its_centre(read, content):
    ((_, lat_deg, lon_deg),) = read(content)
    # A cell of resolution 9 reaches about 200 m, or 0.002°, from its centre.
    assert lat_deg == pytest.approx(10.5, abs=0.002)
    assert lon_deg == pytest.approx(20.25, abs=0.002)
    assert h3.cell_to_latlng(CELL) == (lat_deg, lon_deg)


@pytest.mark.parametrize(
    "text",
    [
        "<All><!-- a note --><S><Name>a</Name><Lat>10.5</Lat><Lon>20.25</Lon></S>"
        "<S><Name>b</Name><Lat>-30.5</Lat><Lon>140.75</Lon></S></All>",
        '<?xml version="1.0"?><m xmlns:x="urn:x" x:schemaLocation="u">'
        '<s id="a" lat="10.5" lon="20.25"/><s id="b" lat="-30.5" lon="140.75"/></m>',
        '<m name="map"><centre lat="1" lon="2"/><all>'
        '<s id="a" lat="10.5" lon="20.25"/><s id="b" lat="-30.5" lon="140.75"/></all></m>',
        '<m><s id="a"><at lat="10.5" lon="20.25"/></s><s id="b"><at lat="-30.5" lon="140.75"/></s></m>',
        '<t><row><f name="id">a</f><f name="lat">10.5</f><f name="lon">20.25</f></row>'
        '<row><f name="id">b</f><f name="lat">-30.5</f><f name="lon">140.75</f></row></t>',
    ],
)
def test_records_in_xml(read, text):
    assert read(text) == BOTH


def test_a_lone_record_in_xml_with_the_unit_of_its_height(read):
    text = '<All><S><Name>a</Name><Lat>10.5</Lat><Lon>20.25</Lon><Height unit="ft">1000</Height></S></All>'
    assert read(text) == BOTH[:1]
    assert read.table["alt_km"].item() == pytest.approx(0.3048)


LINK = "<NetworkLink><Link><href>other.kml</href></Link></NetworkLink>"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"<kml>{LINK}</kml>", "only a link to another map"),
        ("<kml><GroundOverlay/></kml>", "only pictures"),
        ("<Books><Book><Title>x</Title></Book></Books>", "XML of the kind <Books>"),
        ("<table><tr><td>1</td></tr></table>", "web page"),
        ("geohash,people\nu0yjj,5", "geohashes"),
        ("h3,people\n8fffff,5", "no valid H3 cells"),
        ("version https://git-lfs.github.com/spec/v1\nsize 5", "Git LFS"),
    ],
)
def test_what_is_not_read_is_called_by_its_name(read, text, cause):
    with pytest.raises(leobp.InputError, match=cause):
        read(text)


def test_a_link_beside_placemarks_is_told(read):
    read(f"<kml>{LINK}<Placemark><Point><coordinates>2,1</coordinates></Point></Placemark></kml>")
    assert "not followed" in read.tally.warnings[0]
