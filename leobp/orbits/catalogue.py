"""Reading a file of element sets of any format, and choosing satellites from it."""

import fnmatch
import math
import re
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from leobp import limits
from leobp.errors import InputError, SettingError, suggestion
from leobp.files import plain, read_text
from leobp.geometry.earth import EQUATOR_KM
from leobp.orbits import omm
from leobp.orbits.elements import MU_KM3_S2, Elements, catalogue_number
from leobp.orbits.tle import parse_tle


def parse_elements(text: str, source: object) -> list[Elements]:
    """Recognise the format by the content."""
    text = plain(text)
    head = text.lstrip()[:65_536]
    if re.match(r'\{|\[\s*[\[{\]"\d]', head):
        found = omm.checked(omm.json_records(text, source), source)
    elif re.match(r"<[?!\w]", head) and not re.search(r"^1 +\w+ ", head, re.MULTILINE):
        found = omm.checked(omm.xml_records(text, source), source)
    elif re.search(r"^\s*MEAN_MOTION\s*=", head, re.MULTILINE | re.IGNORECASE):
        found = omm.checked(omm.kvn_records(text, source), source)
    elif re.search("MEAN.MOTION", head.upper()):
        found = omm.checked(omm.csv_records(text, source), source)
    else:
        found = parse_tle(text, source)
    if not found:
        raise InputError(
            f"{source} holds no element set (it begins {head[:40]!r}). "
            "Give two-line elements, or OMM as JSON, CSV, XML or KVN."
        )
    return found


def read_elements(path: Path) -> list[Elements]:
    return parse_elements(read_text(path, limits.ORBIT_BYTES), path)


def select(catalogue: list[Elements], wanted: Sequence[str], source: object) -> list[Elements]:
    """The sets of each satellite that a name, a catalogue number or a glob matches."""
    numbers = {elements.number for elements in catalogue}
    by_name: dict[str, set[int]] = defaultdict(set)
    for elements in catalogue:
        by_name[" ".join(elements.name.casefold().split())].add(elements.number)
    chosen: set[int] = set()
    for word in wanted:
        key, number = " ".join(plain(word).casefold().split()), catalogue_number(word)
        if number is not None and number in numbers:
            matches = {number}
        elif key in by_name:
            matches = by_name[key]
        else:
            # Names such as "STARLINK-11072 [DTC]" hold brackets, so those match themselves first.
            names = fnmatch.filter(by_name, key.replace("[", "[[]")) or fnmatch.filter(by_name, key)
            matches = {number for name in names for number in by_name[name]}
        if not matches:
            known = map(str, numbers) if number is not None else (e.name for e in catalogue)
            example = f" It has {catalogue[0].name!r} ({catalogue[0].number}), for one."
            raise SettingError(
                "satellites.select",
                f"{source} has no satellite {word!r}.{suggestion(word, known, 3) or example}",
            )
        chosen |= matches
    return [elements for elements in catalogue if elements.number in chosen]


def walker_delta(
    satellites: int, planes: int, phasing: int, inclination_deg: float, alt_km: float, epoch: datetime
) -> list[Elements]:
    """The shell i: t/p/f in circular orbits without drag, numbered from 1 plane by plane."""
    per_plane = satellites // planes
    rate = math.sqrt(MU_KM3_S2 / (EQUATOR_KM + alt_km) ** 3) * 86_400 / (2 * math.pi)
    return [
        Elements(
            plane * per_plane + seat + 1,
            f"WALKER-{plane + 1}-{seat + 1}",
            epoch,
            revolutions_per_day=rate,
            eccentricity=0.0,
            inclination_deg=inclination_deg,
            node_deg=360 * plane / planes,
            perigee_deg=0.0,
            anomaly_deg=360 * (seat / per_plane + phasing * plane / satellites) % 360,
            bstar=0.0,
        )
        for plane in range(planes)
        for seat in range(per_plane)
    ]
