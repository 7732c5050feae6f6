"""Reading files of orbits of any format, and choosing satellites from them."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from leobp.runtime import limits
from leobp.runtime.errors import InputError, SettingError, suggestion
from leobp.runtime.files import plain, read_text
from leobp.world.orbits import omm
from leobp.world.orbits.elements import Damaged, Elements, catalogue_number
from leobp.world.orbits.identity import Orbit, told_apart
from leobp.world.orbits.itc import parse_itc
from leobp.world.orbits.oem import parse_oem
from leobp.world.orbits.tle import parse_tle

# How each begins, what it is, and how to convert it to a format that is read.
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


# How the text of each format begins.
_ITC = re.compile(r"(?is)created:.{0,200}ephemeris_start")
_JSON = re.compile(r'(?:(?:```|//|#).*\n)?(?:\{|\[\s*[\[{\]"\d])')  # perhaps after a comment
_MARKUP = re.compile(r"<[?!\w]")
# What it holds somewhere near its beginning.
_OEM = re.compile(r"(?im)^\s*CCSDS_OEM_VERS|<(?:\w+:)?(?:oem|stateVector)\b")
_FIRST_ELEMENT_LINE = re.compile(r"(?m)^1 +\w+ ")
_KVN = re.compile(r"(?im)^\s*MEAN_MOTION\s*=")


def _parsed(text: str, source: object) -> Iterable[Orbit | Damaged]:
    """Recognise the format by the content."""
    head = text.lstrip()[:65_536]
    for start, what, advice in _UNREAD:
        if re.match(start, head):
            raise InputError(f"{source} is {what}, which leobp does not read. {advice}.")

    if _ITC.match(head):
        return [parse_itc(text, source)]
    if _OEM.search(head):
        return parse_oem(text, source)
    if _JSON.match(head):
        return omm.from_json(text, source)
    if _MARKUP.match(head) and not _FIRST_ELEMENT_LINE.search(head):  # a saved web page may hold two-line sets
        return omm.checked(omm.xml_records(text, source), source)
    if _KVN.search(head):
        return omm.checked(omm.kvn_records(text, source), source)
    if omm.CSV_HEADER.search(head):
        return omm.checked(omm.csv_records(text, source), source)
    return parse_tle(text, source)


def parse_catalogue(text: str, source: object) -> Catalogue:
    """Parse the orbits of a text. A few damaged sets are set aside. If most are damaged, so is the file."""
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
    """Parse the orbits of a text, and refuse it if any is damaged."""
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


class _Directory:
    """The ids of a catalogue's satellites, by all that a user may call them."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.by_name = defaultdict[str, set[str]](set)
        self.by_code = defaultdict[str, set[str]](set)
        for orbit in catalogue.orbits:
            self.by_name[_key(orbit.name)].add(orbit.id)
            self.by_code[_key(orbit.id)].add(orbit.id)
            if isinstance(orbit, Elements):  # several may share a number
                self.by_code[str(orbit.number)].add(orbit.id)

    def matches(self, word: str) -> set[str]:
        number = catalogue_number(word)
        code = _key(word) if number is None else str(number)
        exact = self.by_code.get(code) or self.by_name.get(_key(word))
        return exact or {each for name in _globbed(self.by_name, _key(word)) for each in self.by_name[name]}


def _not_found(catalogue: Catalogue, directory: _Directory, word: str, source: object) -> SettingError:
    is_number = catalogue_number(word) is not None
    known = directory.by_code if is_number else (orbit.name for orbit in catalogue.orbits)
    example = f" It has {catalogue.orbits[0].name!r} ({catalogue.orbits[0].id}), for one."
    hint = suggestion(word, known, most=3) or example
    return SettingError("satellites.select", f"{source} has no satellite {word!r}.{hint}")


def select(catalogue: Catalogue, wanted: Sequence[str], source: object) -> Catalogue:
    """Return the satellites that a name, a catalogue number or a glob matches.

    One that is named must not be damaged.
    """
    directory = _Directory(catalogue)
    chosen: set[str] = set()
    damaged: list[Damaged] = []
    for word in wanted:
        for each in catalogue.damaged:
            if catalogue_number(word) in each.numbers or _key(each.name) == _key(word):
                raise SettingError("satellites.select", each.message)

        matches = directory.matches(word)
        damaged_matches = [each for each in catalogue.damaged if _globbed([_key(each.name)], _key(word))]
        if not matches and damaged_matches:
            raise SettingError("satellites.select", damaged_matches[0].message)
        if not matches:
            raise _not_found(catalogue, directory, word, source)
        chosen |= matches
        damaged += damaged_matches

    orbits = [orbit for orbit in catalogue.orbits if orbit.id in chosen]
    return replace(catalogue, orbits=orbits, damaged=list(dict.fromkeys(damaged)))
