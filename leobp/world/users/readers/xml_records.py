"""XML that is neither GPX nor KML. Its elements become the nested records that JSON would have."""

from collections import Counter
from pathlib import Path
from xml.etree.ElementTree import Element

from leobp.runtime.errors import InputError
from leobp.runtime.files import local_name
from leobp.world.users.columns import names
from leobp.world.users.columns.header import is_header
from leobp.world.users.readers.json_files import plain_records
from leobp.world.users.readers.records import Record
from leobp.world.users.settings import UserSettings


def _attributes(node: Element) -> dict[str, str]:
    """Return those without a namespace. The others, such as xsi:schemaLocation, are about the file."""
    return {name: value for name, value in node.attrib.items() if not name.startswith("{")}


def _fields_of_leaf(node: Element) -> Record | None:
    """Return the fields that an element gives to its parent, or None if it is a record itself."""
    attributes = _attributes(node)
    text = (node.text or "").strip()
    if len(node):
        return None
    if attributes.keys() == {"k", "v"}:  # a tag of OpenStreetMap
        return {attributes["k"]: attributes["v"]}
    if attributes.keys() == {"name"} and text:  # <field name="lat">50.5</field>
        return {attributes["name"]: text}
    if len(attributes) > 1 or (attributes and not text):
        return None
    tag = local_name(node)
    return {tag: text} | {f"{tag} {name}": value for name, value in attributes.items()}


def _repeated_tags(root: Element) -> set[str]:
    """Return the tags that some element has several children of. They are lists wherever they stand."""
    counts = (Counter(map(local_name, node)) for node in root.iter() if len(node) > 1)
    return {tag for count in counts for tag, times in count.items() if times > 1}


def _record(node: Element, repeated: set[str]) -> Record:
    record: Record = dict(_attributes(node))
    if text := (node.text or "").strip():
        record.setdefault("name", text)

    lists: dict[str, list[Record]] = {}
    for child in node:
        tag = local_name(child)
        if (fields := _fields_of_leaf(child)) is not None:
            # The values of a field that is repeated are all kept, so that none passes for the only one.
            record |= {key: f"{record[key]} | {text}" if key in record else text for key, text in fields.items()}
        elif tag in repeated:
            # With its tag as a field, `where` can choose among kinds, and one that lacks its position is counted.
            lists.setdefault(tag, []).append({"element": tag} | _record(child, repeated))
        else:
            record[tag] = _record(child, repeated)
    return record | lists


def _lists_positions(value: object, settings: UserSettings, in_a_list: bool = False) -> bool:
    """Return whether some list, at any depth, has records with positions."""
    if isinstance(value, list):
        return any(_lists_positions(item, settings, in_a_list=True) for item in value)
    if not isinstance(value, dict):
        return False
    if in_a_list and is_header(list(value), settings.columns, loosely=True):
        return True
    return any(_lists_positions(part, settings, in_a_list) for part in value.values())


def _without_own_position(envelope: Record, settings: UserSettings) -> Record:
    """Drop the position of an envelope that lists others, so that the centre of a map is not its only site."""
    lists = {key: part for key, part in envelope.items() if _lists_positions(part, settings)}
    if not lists:
        return envelope
    inner = {key: _without_own_position(part, settings) for key, part in lists.items() if isinstance(part, dict)}
    own = {key: part for key, part in envelope.items() if isinstance(part, str) and not _may_be_a_position(key)}
    return own | lists | inner


def _may_be_a_position(name: str) -> bool:
    return names.is_point(name) or names.is_likely(name, "lat") or names.is_likely(name, "lon")


def xml_records(root: Element, settings: UserSettings, path: Path) -> list[Record]:
    """Return a record for each element that has a position in its attributes or children."""
    if local_name(root).casefold() in ("html", "table"):
        raise InputError(f"{path} is a web page; copy its table into a CSV file.")
    if any("opengis.net/gml" in node.tag for node in root.iter()):
        raise InputError(
            f"{path} is GML, which leobp does not read. Convert it with: ogr2ogr -t_srs EPSG:4326 users.geojson FILE"
        )

    try:
        document = _without_own_position(_record(root, _repeated_tags(root)), settings)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a data file.") from None
    records = plain_records([document], settings, path) if document else []

    fields = list(dict.fromkeys(key for record in records for key in record))
    if settings.columns.lat == "auto" and not is_header(fields, settings.columns, loosely=True):
        raise InputError(
            f"{path} is XML of the kind <{local_name(root)}>, and no position is recognised in it. Name its elements "
            "with users.columns: {lat: NAME, lon: NAME}, or convert it to CSV, for example with GPSBabel or ogr2ogr."
        )
    return records
