"""GPX and KML. A waypoint or placemark is a user, and so is a track."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from xml.etree.ElementTree import Element

from leobp.common import limits
from leobp.common.errors import InputError
from leobp.common.files import local_name, read_text, xml_root
from leobp.tables.numbers import number
from leobp.users.columns.layout import Chunk
from leobp.users.parsing.shapes import from_rings
from leobp.users.readers.records import HEIGHT, Record, feature_chunks, own_fields
from leobp.users.settings import UserSettings
from leobp.users.tally import Tally


def _below(node: Element, *tags: str) -> list[Element]:
    """At any depth."""
    return [each for each in node.iter() if local_name(each) in tags]


def _child_text(node: Element, tag: str) -> str:
    return next(((child.text or "").strip() for child in node if local_name(child) == tag), "")


class _Names:
    """Two things of one name are still two users."""

    def __init__(self) -> None:
        self._used: Counter[str] = Counter()

    def unique(self, name: str, kind: str) -> str:
        self._used[name or kind] += 1
        count = self._used[name or kind]
        return name if name and count == 1 else f"{name or kind} ({count})"


def _gpx_records(root: Element, tally: Tally) -> Iterator[Record]:
    names = _Names()
    for item, node in enumerate(_below(root, "wpt", "trk", "rte"), 1):
        if local_name(node) == "rte":
            tally.skip("that are planned routes", f"item {item}")
            continue

        user = names.unique(_child_text(node, "name"), "track" if local_name(node) == "trk" else "waypoint")
        for point in _below(node, "wpt", "trkpt"):
            position = {"lat": point.get("lat"), "lon": point.get("lon"), HEIGHT: _child_text(point, "ele")}
            yield {"id": user, "time": _child_text(point, "time"), **position}


def _fields(placemark: Element) -> Record:
    """Its ExtendedData, with or without a schema."""
    fields = {node.get("name", ""): _child_text(node, "value") for node in _below(placemark, "Data")}
    fields |= {node.get("name", ""): (node.text or "").strip() for node in _below(placemark, "SimpleData")}
    return {key: value for key, value in own_fields(fields).items() if key not in ("", "id")}


def _fields_along(track: Element) -> list[Record]:
    """Those that have a value for each place of a track."""
    arrays = {node.get("name", ""): _below(node, "value") for node in _below(track, "SimpleArrayData")}
    rows = zip_longest(*([value.text for value in values] for values in arrays.values()))
    return [own_fields(dict(zip(arrays, row, strict=True))) for row in rows]


def _outline(ring: Element) -> list[list[float]]:
    corners = re.sub(r"\s*,\s*", ",", "".join(node.text or "" for node in _below(ring, "coordinates"))).split()
    return [list(map(number, corner.split(","))) for corner in corners]


class _Kml:
    def __init__(self, path: Path, tally: Tally) -> None:
        self._path = path
        self._tally = tally
        self._names = _Names()
        self._timed_points: Counter[str] = Counter()  # of each user
        self._centres = 0

    def _position(self, coordinates: str, mode: str) -> Record:
        """Without a mode, KML puts a point on the ground, whatever its third coordinate."""
        lon, lat, height, *_ = [*re.split(r"\s*,\s*|\s+", coordinates.strip()), "", ""]
        if mode not in ("absolute", "relativeToGround"):
            return {"lon": lon, "lat": lat}

        if mode == "relativeToGround" and height.strip("0."):
            self._tally.warn(
                f"{self._path}: heights relative to the ground are taken as above sea level, which is too low over "
                "high land. For aircraft over land, export them with the altitudeMode absolute."
            )
        return {"lon": lon, "lat": lat, HEIGHT: height}

    def _of_tracks(self, placemark: Element, place: str) -> Iterator[Record]:
        user = self._names.unique(_child_text(placemark, "name"), "track")
        # The tracks of a MultiTrack have its mode, unless they give their own.
        shared_mode = next((_child_text(group, "altitudeMode") for group in _below(placemark, "MultiTrack")), "")

        for track in _below(placemark, "Track"):
            times = [node.text for node in _below(track, "when")]
            places = [node.text or "" for node in _below(track, "coord")]
            if times and len(times) != len(places):
                raise InputError(f"{self._path}, {place}: this track has unequal numbers of times and places.")

            mode = _child_text(track, "altitudeMode") or shared_mode
            for time, coordinates, fields in zip_longest(times, places, _fields_along(track)[: len(places)]):
                yield (fields or {}) | {"id": user, "time": time} | self._position(coordinates, mode)

    def _of_points(self, placemark: Element) -> Iterator[Record]:
        name = _child_text(placemark, "name")
        time = next((node.text for node in _below(placemark, "when", "begin")), None)
        points = _below(placemark, "Point")
        for point in points:
            # Points of one name at several times are the reports of one user.
            user = name if name and time and len(points) == 1 else self._names.unique(name, "placemark")
            self._timed_points[user] += bool(time)
            position = self._position(_child_text(point, "coordinates"), _child_text(point, "altitudeMode"))
            yield {"id": user, **({"time": time} if time else {}), **position}

    def _of_area(self, placemark: Element) -> Iterator[Record]:
        centre = from_rings([_outline(ring) for ring in _below(placemark, "outerBoundaryIs")])
        if math.isfinite(centre.lat_deg):
            self._centres += 1
            user = self._names.unique(_child_text(placemark, "name"), "placemark")
            yield {"id": user, "lon": centre.lon_deg, "lat": centre.lat_deg}

    def _of_placemark(self, placemark: Element, place: str) -> Iterator[Record]:
        if _below(placemark, "Track"):
            return self._of_tracks(placemark, place)
        if _below(placemark, "Polygon") and not _below(placemark, "Point"):
            return self._of_area(placemark)
        return self._of_points(placemark)

    def records(self, root: Element) -> Iterator[Record]:
        for item, placemark in enumerate(_below(root, "Placemark"), 1):
            records = list(self._of_placemark(placemark, f"placemark {item}"))
            if not records:
                self._tally.skip("that are neither points, areas nor tracks", f"placemark {item}")
            fields = _fields(placemark)
            yield from (fields | record for record in records)

        self._tally.note_centres(self._path, self._centres)
        if self._timed_points.total() > 2 and max(self._timed_points.values()) == 1:
            self._tally.warn(
                f"{self._path}: each point with a time is a user. If they are a track, give them one name."
            )


def markup_chunks(path: Path, settings: UserSettings, tally: Tally) -> Iterator[Chunk]:
    root = xml_root(read_text(path, limits.DOCUMENT_BYTES), path)
    if local_name(root) == "gpx":
        records = _gpx_records(root, tally)
    elif local_name(root) in ("kml", "Document", "Folder"):
        records = _Kml(path, tally).records(root)
    else:
        raise InputError(
            f"{path} is XML of the kind <{local_name(root)}>, and leobp reads only GPX and KML. "
            "Convert it to CSV, for example with GPSBabel or ogr2ogr."
        )
    return feature_chunks(enumerate(records, 1), settings, path, "point", {"id": "id"})
