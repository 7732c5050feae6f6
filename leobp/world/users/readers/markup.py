"""GPX and KML. A waypoint or placemark is a user, and so is a track. Among gateways, a track is a mere line."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from xml.etree.ElementTree import Element

from leobp.runtime import limits
from leobp.runtime.errors import InputError
from leobp.runtime.files import local_name, read_text, xml_root
from leobp.world.tables.numbers import number
from leobp.world.users.columns.layout import Chunk
from leobp.world.users.parsing.shapes import from_rings
from leobp.world.users.readers.records import HEIGHT, Record, feature_chunks, own_fields, record_chunks
from leobp.world.users.readers.xml_records import xml_records
from leobp.world.users.settings import UserSettings
from leobp.world.users.tally import LINES, Tally


def _below(node: Element, *tags: str) -> list[Element]:
    """Return the elements with these tags at any depth below a node."""
    return [each for each in node.iter() if local_name(each) in tags]


def _child_text(node: Element, tag: str) -> str:
    return next(((child.text or "").strip() for child in node if local_name(child) == tag), "")


class _Names:
    """This gives out unique names.

    Two things of one name are still two users. Sites keep their names, by which repeated ones are known.
    """

    def __init__(self, are_sites: bool) -> None:
        self._are_sites = are_sites
        self._used: Counter[str] = Counter()

    def unique(self, name: str, kind: str) -> str:
        if name and self._are_sites:
            return name
        self._used[name or kind] += 1
        count = self._used[name or kind]
        return name if name and count == 1 else f"{name or kind} ({count})"


def _gpx_records(root: Element, are_sites: bool, tally: Tally) -> Iterator[Record]:
    names = _Names(are_sites)
    for item, node in enumerate(_below(root, "wpt", "trk", "rte"), 1):
        if are_sites and local_name(node) != "wpt":
            tally.skip(LINES, f"item {item}")
            continue
        if local_name(node) == "rte":
            tally.skip("that are planned routes", f"item {item}")
            continue

        user = names.unique(_child_text(node, "name"), "track" if local_name(node) == "trk" else "waypoint")
        for point in _below(node, "wpt", "trkpt"):
            position = {"lat": point.get("lat"), "lon": point.get("lon"), HEIGHT: _child_text(point, "ele")}
            yield {"id": user, "time": _child_text(point, "time"), **position}


def _fields(placemark: Element) -> Record:
    """Return a placemark's ExtendedData, with or without a schema."""
    fields = {node.get("name", ""): _child_text(node, "value") for node in _below(placemark, "Data")}
    fields |= {node.get("name", ""): (node.text or "").strip() for node in _below(placemark, "SimpleData")}
    return {key: value for key, value in own_fields(fields).items() if key not in ("", "id")}


def _fields_along(track: Element) -> list[Record]:
    """Return the fields that have a value for each point of a track."""
    arrays = {node.get("name", ""): _below(node, "value") for node in _below(track, "SimpleArrayData")}
    rows = zip_longest(*([value.text for value in values] for values in arrays.values()))
    return [own_fields(dict(zip(arrays, row, strict=True))) for row in rows]


def _outline(ring: Element) -> list[list[float]]:
    corners = re.sub(r"\s*,\s*", ",", "".join(node.text or "" for node in _below(ring, "coordinates"))).split()
    return [list(map(number, corner.split(","))) for corner in corners]


def _folders(root: Element) -> dict[Element, Record]:
    """Return the innermost folder of each placemark that is in one, as a field that `where` can choose by."""
    # Outer folders come first, so inner ones overwrite them.
    return {
        placemark: {"folder": name}
        for folder in _below(root, "Folder")
        if (name := _child_text(folder, "name"))
        for placemark in _below(folder, "Placemark")
    }


def _is_a_line(placemark: Element) -> bool:
    return bool(_below(placemark, "LineString", "LinearRing", "Track")) and not _below(placemark, "Point", "Polygon")


class _Kml:
    def __init__(self, path: Path, are_sites: bool, tally: Tally) -> None:
        self._path = path
        self._are_sites = are_sites
        self._tally = tally
        self._names = _Names(are_sites)
        self._timed_points: Counter[str] = Counter()  # of each user
        self._centres = 0

    def _position(self, coordinates: str, mode: str) -> Record:
        """Parse KML coordinates. Without a mode, KML puts a point on the ground, whatever its third coordinate."""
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
            points = [node.text or "" for node in _below(track, "coord")]
            if times and len(times) != len(points):
                raise InputError(f"{self._path}, {place}: this track has unequal numbers of times and places.")

            mode = _child_text(track, "altitudeMode") or shared_mode
            for time, coordinates, fields in zip_longest(times, points, _fields_along(track)[: len(points)]):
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

    def _check_links(self, root: Element) -> None:
        """Report a map's links to other maps, and its pictures. Neither is followed."""
        has_placemarks = bool(_below(root, "Placemark"))
        has_links = bool(_below(root, "NetworkLink"))
        fix = "Export the map with its data, and not as a network link."
        if has_links and has_placemarks:
            self._tally.warn(f"{self._path}: its links to other maps are not followed, so sites may be missing. {fix}")
        elif has_links:
            raise InputError(f"{self._path} holds only a link to another map, which leobp does not follow. {fix}")
        elif not has_placemarks and _below(root, "GroundOverlay", "ScreenOverlay", "PhotoOverlay"):
            raise InputError(f"{self._path} holds only pictures, and no placemarks. Export the map's points.")

    def records(self, root: Element) -> Iterator[Record]:
        self._check_links(root)
        folders = _folders(root)
        for item, placemark in enumerate(_below(root, "Placemark"), 1):
            if self._are_sites and _is_a_line(placemark):
                self._tally.skip(LINES, f"placemark {item}")
                continue

            records = list(self._of_placemark(placemark, f"placemark {item}"))
            if not records:
                self._tally.skip("that are neither points, areas nor tracks", f"placemark {item}")
            fields = folders.get(placemark, {}) | _fields(placemark)
            yield from (fields | record for record in records)

        self._tally.note_centres(self._path, self._centres)
        if not self._are_sites and self._timed_points.total() > 2 and max(self._timed_points.values()) == 1:
            self._tally.warn(
                f"{self._path}: each point with a time is a user. If they are a track, give them one name."
            )


def markup_chunks(path: Path, settings: UserSettings, tally: Tally) -> Iterator[Chunk]:
    root = xml_root(read_text(path, limits.DOCUMENT_BYTES), path)
    are_sites = settings.site_columns is not None
    if local_name(root) == "gpx":
        records = _gpx_records(root, are_sites, tally)
    elif local_name(root) == "kml" or _below(root, "Placemark", "NetworkLink"):
        records = _Kml(path, are_sites, tally).records(root)
    else:
        return record_chunks(list(enumerate(xml_records(root, settings, path), 1)), settings, path, "record")
    return feature_chunks(enumerate(records, 1), settings, path, "point", {"id": "id"})
