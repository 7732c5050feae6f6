"""The forms of GIS programs and ADS-B services. All are synthetic."""

import io
import json
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import shapely

from leobp import InputError

CELL = shapely.box(-90.5, 29, -90, 29.5)
CENTRE = (29.25, -90.25)


def geojson(geometry, **properties):
    return json.dumps({"features": [{"properties": {"id": "a", **properties}, "geometry": geometry}]})


def esri(geometry, wkid=4326):
    return json.dumps(
        {"spatialReference": {"wkid": wkid}, "features": [{"attributes": {"id": "a"}, "geometry": geometry}]}
    )


def parquet(table):
    pyarrow.parquet.write_table(table, content := io.BytesIO())
    return content.getvalue()


def kml(body):
    return f'<kml xmlns:gx="http://www.google.com/kml/ext/2.2"><Placemark><name>a</name>{body}</Placemark></kml>'


def each_form(shape):
    yield geojson(json.loads(shapely.to_geojson(shape)))
    yield f'WKT,id\n"{shape.wkt}",a'
    yield f"id,geom\na,{shapely.to_wkb(shapely.set_srid(shape, 4326), hex=True, include_srid=True)}"
    yield parquet(pa.table({"id": ["a"], "geometry": [shape.wkb]}))


@pytest.mark.parametrize(
    "content",
    [
        *each_form(shapely.MultiPoint([CELL.centroid])),
        esri({"x": -90.25, "y": 29.25}),
        esri({"points": [[-90.25, 29.25]]}),
        "X,Y,id\n-90.25,29.25,a",
        "id,POINT_X,POINT_Y\na,-90.25,29.25",
        "id\tINTPTLAT\tINTPTLONG\na\t+29.25\t-090.25",
    ],
)
def test_a_point_in_any_form(read, content):
    assert read(content) == [("a", *CENTRE)]
    assert read.tally.warnings == []


@pytest.mark.parametrize(
    "content",
    [
        *each_form(CELL),
        *each_form(shapely.MultiPolygon([CELL])),
        esri({"rings": [list(CELL.exterior.coords)]}),
        kml(
            "<Polygon><outerBoundaryIs><LinearRing><coordinates>-90.5,29 -90,29 -90,29.5 -90.5,29.5 -90.5,29"
            "</coordinates></LinearRing></outerBoundaryIs></Polygon>"
        ),
    ],
)
def test_an_area_is_a_user_at_its_centre(read, content):
    assert read(content) == [("a", *CENTRE)]
    assert "at their centres: 1" in read.tally.warnings[0]


def test_an_area_across_the_antimeridian(read):
    assert read('id,wkt\na,"POLYGON ((179.5 0, -178.5 0, -178.5 2, 179.5 2, 179.5 0))"') == [("a", 1, -179.5)]


class Geometry(pa.ExtensionType):
    """GeoArrow's type, which Arrow writes as Parquet's own GEOMETRY."""

    def __init__(self, crs):
        self.crs = crs
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return json.dumps({"crs": self.crs}).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage_type, serialized):
        return cls(json.loads(serialized)["crs"])


@pytest.mark.skipif(int(pa.__version__.partition(".")[0]) < 21, reason="Arrow has the type GEOMETRY from version 21")
def test_the_system_of_parquets_own_geometry_is_checked(read):
    def content(crs):
        return parquet(
            pa.table({"shape": pa.ExtensionArray.from_storage(Geometry(crs), pa.array([CELL.centroid.wkb]))})
        )

    assert read(content("OGC:CRS84"))[0][1:] == CENTRE
    for crs in ("EPSG:3857", {"name": "Pseudo-Mercator", "id": {"authority": "EPSG", "code": 3857}}):
        with pytest.raises(InputError, match="projected or foreign system EPSG:3857"):
            read(content(crs))


@pytest.mark.parametrize(
    "content",
    [
        "X,Y\n500123.5,3200456.1",
        "easting,northing\n500123.5,3200456.1",
        "lat,lon\n3200456.1,500123.5",
        "wkt,id\nSRID=32615;POINT (50 30),a",
        f"geom,id\n{shapely.to_wkb(shapely.set_srid(shapely.Point(50, 30), 3857), hex=True, include_srid=True)},a",
        esri({"x": 50, "y": 30}, 102100),
    ],
)
def test_projected_coordinates_are_refused_as_such(read, content):
    with pytest.raises(InputError, match="projected"):
        read(content)


@pytest.mark.parametrize(("z", "field"), [(10_000, 10_000), (0, 10_000), (10_000, None)])
def test_a_third_coordinate_beside_a_field_for_the_height(read, z, field):
    read(geojson({"type": "Point", "coordinates": [-90, 29, z]}, altitude_m=field))
    assert read.table["alt_km"].tolist() == [10]


@pytest.mark.parametrize(
    "fields",
    [
        '<Data name="demand_mbps"><value>50</value></Data>',
        '<SchemaData><SimpleData name="Demand (kbps)">50000</SimpleData></SchemaData>',
    ],
)
def test_the_fields_of_a_placemark(read, fields):
    read(kml(f"<ExtendedData>{fields}</ExtendedData><Point><coordinates>-90,29</coordinates></Point>"))
    assert read.table["demand_mbps"].tolist() == [50]


@pytest.mark.parametrize(("mode", "warnings"), [("absolute", 0), ("relativeToGround", 1)])
def test_a_multitrack_in_a_kmz_of_any_name(read, mode, warnings):
    track = "<gx:Track><when>2025-12-11T06:30:00Z</when><gx:coord>-90 27 11000</gx:coord></gx:Track>"
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("files/icon.png", "")
        archive.writestr(
            "flight.kml", kml(f"<gx:MultiTrack><altitudeMode>{mode}</altitudeMode>{track}</gx:MultiTrack>")
        )
    read(packed.getvalue())
    assert read.table["alt_km"].tolist() == [11]
    assert len(read.tally.warnings) == warnings


STATE = ["aaa001", "DEMO1", "", 1_700_000_070, 1_700_000_075, 10.21, 53.5, 10_600, False, 230, 90, 0, None, 10_668]


@pytest.mark.parametrize(
    "document",
    [
        {"time": 1_700_000_080, "states": [STATE]},
        {"icao24": "aaa001", "path": [[1_700_000_010, 53.5, 10, 10_668], [1_700_000_070, 53.5, 10.21, 10_668]]},
        {"icao": "aaa001", "timestamp": 1.7e9, "trace": [[10, 53.5, 10, "ground"], [70, 53.5, 10.21, 35_000, 450]]},
        {"icao": "aaa001", "timestamp": 1.7e9, "trace": [[70, 53.5, 10.21, 34_000, 0, 0, 0, 0, None, "", 35_000]]},
    ],
)
def test_opensky_and_readsb(read, document):
    assert read(json.dumps(document)) == [("aaa001", 53.5, 10.21)]
    assert read.table["alt_km"][0] == pytest.approx(10.668)
    assert read.table["time"][0] == pd.Timestamp("2023-11-14T22:14:30Z")
    assert not read.tally.warnings
