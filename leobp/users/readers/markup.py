"""GPX and KML. A waypoint or placemark is a user, and so is a track."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from xml.etree.ElementTree import Element

from leobp.common import limits
from leobp.common.errors import InputError
from leobp.common.files import local_name, read_text, xml_root
from leobp.users.layout import Chunk
from leobp.users.readers.records import Record, record_chunks
from leobp.users.settings import UserSettings
from leobp.users.tally import Tally


def _below(node: Element, *tags: str) -> list[Element]:
    return [each for each in node.iter() if local_name(each) in tags]


def _child(node: Element, tag: str) -> str:
    return next(((child.text or "").strip() for child in node if local_name(child) == tag), "")


class _Names:
    """Two things of one name are still two users."""

    def __init__(self) -> None:
        self._used = Counter[str]()

    def own(self, name: str, kind: str) -> str:
        self._used[name or kind] += 1
        count = self._used[name or kind]
        return name if name and count == 1 else f"{name or kind} ({count})"


def _gpx(root: Element, tally: Tally) -> Iterator[Record]:
    names = _Names()
    for number, node in enumerate(_below(root, "wpt", "trk", "rte"), 1):
        if local_name(node) == "rte":
            tally.skip("that are planned routes", f"item {number}")
            continue
        user = names.own(_child(node, "name"), "track" if local_name(node) == "trk" else "waypoint")
        for point in _below(node, "wpt", "trkpt"):
            place = {"lat": point.get("lat"), "lon": point.get("lon"), "height_m": _child(point, "ele")}
            yield {"id": user, "time": _child(point, "time"), **place}


def _kml_place(shape: Element, text: str) -> Record:
    parts = re.split(r"\s*,\s*|\s+", text.strip())
    # Without a mode, KML puts a point on the ground, whatever its third coordinate.
    aloft = _child(shape, "altitudeMode") in ("absolute", "relativeToGround")
    return dict(zip_longest(("lon", "lat", "height_m"), parts[: 3 if aloft else 2]))


def _kml(root: Element, path: Path, tally: Tally) -> Iterator[Record]:
    names, stamped = _Names(), Counter[str]()
    for number, mark in enumerate(_below(root, "Placemark"), 1):
        name, tracks, points = _child(mark, "name"), _below(mark, "Track"), _below(mark, "Point")
        if not tracks and not points:
            tally.skip("that are neither points nor tracks with times", f"placemark {number}")
        user = names.own(name, "track") if tracks else ""
        for track in tracks:
            times, places = _below(track, "when"), _below(track, "coord")
            if times and len(times) != len(places):
                raise InputError(f"{path}, placemark {number}: this track has unequal numbers of times and places.")
            for time, place in zip_longest(times, places):
                yield {"id": user, "time": None if time is None else time.text, **_kml_place(track, place.text or "")}
        when = next((node.text for node in _below(mark, "when", "begin")), None)
        for point in () if tracks else points:
            # Points of one name at several times are the reports of one user.
            user = name if name and when and len(points) == 1 else names.own(name, "placemark")
            stamped[user] += bool(when)
            yield {"id": user, "time": when, **_kml_place(point, _child(point, "coordinates"))}
    if stamped.total() > 2 and max(stamped.values()) == 1:
        tally.warn(f"{path}: each point with a time is a user. If they are a track, give them one name.")


def markup_chunks(path: Path, settings: UserSettings, tally: Tally) -> Iterator[Chunk]:
    root = xml_root(read_text(path, limits.DOCUMENT_BYTES), path)
    if local_name(root) not in ("gpx", "kml", "Document", "Folder"):
        raise InputError(
            f"{path} is XML of the kind <{local_name(root)}>, and leobp reads only GPX and KML. "
            "Convert it to CSV, for example with GPSBabel or ogr2ogr."
        )
    records = _gpx(root, tally) if local_name(root) == "gpx" else _kml(root, path, tally)
    return record_chunks(list(enumerate(records, 1)), settings, path, "point")
