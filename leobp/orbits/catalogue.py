"""Reading files of orbits of any format, and choosing satellites from them."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from leobp.common import limits
from leobp.common.errors import InputError, SettingError, suggestion
from leobp.common.files import plain, read_text
from leobp.orbits import omm
from leobp.orbits.elements import Damaged, Elements, catalogue_number
from leobp.orbits.identity import Orbit, told_apart
from leobp.orbits.itc import parse_itc
from leobp.orbits.oem import parse_oem
from leobp.orbits.tle import parse_tle

# How each begins, what it is, and the way to a format that is read.
_UNREAD = (
    (r"\s*stk\.v\.", "an STK ephemeris", "Export it from STK as a CCSDS OEM"),
    (r"#[a-d][PV]\d{4}", "an SP3 file", "Convert it to a CCSDS OEM, for example with Orekit"),
    (r"DAF/SPK", "a SPICE kernel", "Convert it to a CCSDS OEM with NAIF's spk2oem"),
    (r"(?s).{0,400}CCSDS_O[PC]M_VERS", "a CCSDS OPM or OCM", "Propagate it to an OEM, for example with GMAT or Orekit"),
    (r"(?s).{0,80}RINEX VERSION|\s*\*+ Week ", "a GNSS almanac or RINEX file", "Fetch its elements from CelesTrak"),
)


@dataclass(frozen=True)
class Catalogue:
    orbits: list[Orbit]
    damaged: list[Damaged] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _parsed(text: str, source: object) -> Iterable[Orbit | Damaged]:
    """Recognise the format by the content."""
    head = text.lstrip()[:65_536]
    for start, what, way in _UNREAD:
        if re.match(start, head):
            raise InputError(f"{source} is {what}, which leobp does not read. {way}.")
    if re.match(r"(?is)created:.{0,200}ephemeris_start", head):
        return [parse_itc(text, source)]
    if re.search(r"(?im)^\s*CCSDS_OEM_VERS|<(?:\w+:)?(?:oem|stateVector)\b", head):
        return parse_oem(text, source)
    if re.match(r'(?:(?:```|//|#).*\n)?(?:\{|\[\s*[\[{\]"\d])', head):
        return omm.from_json(text, source)
    if re.match(r"<[?!\w]", head) and not re.search(r"^1 +\w+ ", head, re.MULTILINE):
        return omm.checked(omm.xml_records(text, source), source)
    if re.search(r"^\s*MEAN_MOTION\s*=", head, re.MULTILINE | re.IGNORECASE):
        return omm.checked(omm.kvn_records(text, source), source)
    if re.search("MEAN.MOTION", head.upper()):
        return omm.checked(omm.csv_records(text, source), source)
    return parse_tle(text, source)


def parse_catalogue(text: str, source: object) -> Catalogue:
    """A few damaged sets are set aside. If most are damaged, so is the file."""
    found = list(_parsed(plain(text), source))
    damaged = [each for each in found if isinstance(each, Damaged)]
    if 2 * len(damaged) > len(found):
        raise InputError(damaged[0].message)
    if not found:
        raise InputError(
            f"{source} holds no element set (it begins {text.lstrip()[:40]!r}). "
            "Give two-line elements, OMM as JSON, CSV, XML or KVN, or an OEM ephemeris."
        )
    return Catalogue([each for each in found if not isinstance(each, Damaged)], damaged)


def parse_elements(text: str, source: object) -> list[Orbit]:
    """Every orbit of a text that must be whole."""
    catalogue = parse_catalogue(text, source)
    if catalogue.damaged:
        raise InputError(catalogue.damaged[0].message)
    return catalogue.orbits


def read_elements(path: Path) -> list[Orbit]:
    return parse_elements(read_text(path, limits.ORBIT_BYTES), path)


def read_catalogue(paths: Sequence[Path]) -> Catalogue:
    parts = [parse_catalogue(read_text(path, limits.ORBIT_BYTES), path) for path in paths]
    orbits, warnings = told_apart([orbit for part in parts for orbit in part.orbits])
    return Catalogue(orbits, [each for part in parts for each in part.damaged], warnings)


def _key(name: str) -> str:
    return " ".join(plain(name).casefold().split())


def _globbed(names: Iterable[str], key: str) -> list[str]:
    # Names such as "STARLINK-11072 [DTC]" hold brackets, so those match themselves first.
    return fnmatch.filter(names, key.replace("[", "[[]")) or fnmatch.filter(names, key)


def select(catalogue: Catalogue, wanted: Sequence[str], source: object) -> Catalogue:
    """The satellites that a name, a catalogue number or a glob matches. One that is named must not be damaged."""
    by_id, by_name = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for orbit in catalogue.orbits:
        by_name[_key(orbit.name)].add(orbit.id)
        for code in (_key(orbit.id), *([str(orbit.number)] if isinstance(orbit, Elements) else [])):
            by_id[code].add(orbit.id)
    chosen, damaged = set[str](), list[Damaged]()
    for word in wanted:
        key, number = _key(word), catalogue_number(word)
        matches = by_id.get(key if number is None else str(number)) or by_name.get(key)
        matches = matches or {code for name in _globbed(by_name, key) for code in by_name[name]}
        named = [each for each in catalogue.damaged if number in each.numbers or _key(each.name) == key]
        damaged += (lost := [each for each in catalogue.damaged if _globbed([_key(each.name)], key)])
        if named or (lost and not matches):
            raise SettingError("satellites.select", (named or lost)[0].message)
        if not matches:
            known = by_id if number is not None else (orbit.name for orbit in catalogue.orbits)
            example = f" It has {catalogue.orbits[0].name!r} ({catalogue.orbits[0].id}), for one."
            raise SettingError(
                "satellites.select", f"{source} has no satellite {word!r}.{suggestion(word, known, 3) or example}"
            )
        chosen |= matches
    orbits = [orbit for orbit in catalogue.orbits if orbit.id in chosen]
    return replace(catalogue, orbits=orbits, damaged=list(dict.fromkeys(damaged)))
