"""Which orbits are of one satellite. Generators often give every orbit the same number or name."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from leobp.world.orbits.elements import Elements
from leobp.world.orbits.ephemeris import Ephemeris, Segment
from leobp.world.orbits.segments import bridge, with_bridges

Orbit = Elements | Ephemeris

# A set that is issued again for the same epoch moves its satellite by less than this.
_REISSUE_KM = 25.0
# Real sets of different epochs disagree by less, even across a manoeuvre.
_DRIFT_KM = 300.0
_DRIFT_KM_PER_DAY = 2_000.0
_PLACEHOLDER_NUMBERS = (0, 99_999)
_REAL_ID = re.compile(r"(?!0+\b|9+\b)(?:\d{4}-\d{3}[A-Z]{1,3}|\d{5,9})")  # a designator or a catalogue number


def _apart_km(first: Elements, second: Elements) -> float:
    """Return the distance between two orbits' positions at the second's epoch."""
    minutes = (second.epoch - first.epoch) / timedelta(minutes=1)
    return math.dist(first.model().sgp4_tsince(minutes)[1], second.model().sgp4_tsince(0)[1])


def _sets_contradict(first: Elements, second: Elements) -> bool:
    """Return whether two sets, in the order of their epochs, cannot be of one satellite."""
    days = (second.epoch - first.epoch) / timedelta(1)
    if not days:
        return _apart_km(first, second) > _REISSUE_KM
    if first.name == second.name and days > 1 / 24:
        return False
    return _apart_km(first, second) > _DRIFT_KM + _DRIFT_KM_PER_DAY * days


def _are_one_history(in_time: list[Elements]) -> bool:
    # A real satellite may be renamed, but then it has a real number and a history.
    looks_designed = in_time[0].number in _PLACEHOLDER_NUMBERS or in_time[0].epoch == in_time[-1].epoch
    names_differ = len({each.name for each in in_time}) > 1
    orbits_differ = len({replace(each, name="") for each in in_time}) > 1
    if looks_designed and names_differ and orbits_differ:
        return False
    return not any(_sets_contradict(first, second) for first, second in pairwise(in_time))


class _Latest(NamedTuple):
    """The latest set of a satellite that has been found so far."""

    copy: int
    elements: Elements


def _continued(known: list[_Latest], elements: Elements) -> _Latest | None:
    for at, latest in enumerate(known):
        # Sets of one epoch are compared with their neighbour in the file alone, which keeps a large shell quick.
        is_comparable = latest.elements.epoch < elements.epoch or at == len(known) - 1
        if is_comparable and not _sets_contradict(latest.elements, elements):
            return known.pop(at)
    return None


def _copies_of_sets(sets: list[Elements]) -> list[int]:
    """Number the satellites among sets of one catalogue number: by name, and then by position at one time."""
    in_time = sorted(sets, key=lambda elements: elements.epoch)
    if len(sets) == 1 or _are_one_history(in_time):
        return [0] * len(sets)

    latest_by_name: dict[str, list[_Latest]] = defaultdict(list)
    copy_of: dict[Elements, int] = {}
    count = 0
    for elements in dict.fromkeys(in_time):
        known = latest_by_name[elements.name]
        if earlier := _continued(known, elements):
            copy_of[elements] = earlier.copy
        else:
            copy_of[elements] = count
            count += 1
        known.append(_Latest(copy_of[elements], elements))
    return [copy_of[elements] for elements in sets]


def _segments_contradict(earlier: Segment, later: Segment, most_km: float) -> bool:
    """Return whether two segments are far apart at one time, or the later does not follow across a small gap."""
    if later.first_us <= earlier.last_us:
        time_us = max(earlier.first_us, later.first_us)
        return math.dist(earlier.position_at(time_us), later.position_at(time_us)) > most_km

    is_small_gap = later.first_us - earlier.last_us <= earlier.longest_step_us
    return is_small_gap and bridge(earlier, later) is None


def _copies_of_ephemerides(parts: list[Ephemeris]) -> list[int]:
    """Number the satellites among ephemerides of one id: by name, and then by position at one time."""
    # Two forecasts for a real satellite may drift far apart. Designed ones that share a placeholder may fly close.
    most_km = _DRIFT_KM if _REAL_ID.fullmatch(parts[0].id) else _REISSUE_KM

    def continues(satellite: list[Ephemeris], part: Ephemeris) -> bool:
        first = part.segments[0]
        begun = (segment for each in satellite for segment in each.segments if segment.first_us <= first.first_us)
        latest = max(begun, key=lambda segment: segment.last_us)
        return satellite[0].name == part.name and not _segments_contradict(latest, first, most_km)

    satellites: list[list[Ephemeris]] = []
    for part in sorted(parts, key=lambda each: each.segments[0].first_us):
        if own := next((satellite for satellite in satellites if continues(satellite, part)), None):
            own.append(part)
        else:
            satellites.append([part])

    # They are numbered in the order of the files.
    satellites.sort(key=lambda satellite: min(map(parts.index, satellite)))
    copy_of = {part: copy for copy, satellite in enumerate(satellites) for part in satellite}
    return [copy_of[part] for part in parts]


def _as_copy(orbit: Orbit, copy: int) -> Orbit:
    if not copy:
        return orbit
    if isinstance(orbit, Elements):
        return replace(orbit, copy=copy)
    return replace(orbit, id=f"{orbit.id}-{copy + 1}")


def told_apart(catalogue: list[Orbit]) -> tuple[list[Orbit], list[str]]:
    """Return the same orbits, with an id of its own for each satellite; and a warning if some shared one."""
    rows_by_id: dict[tuple[type, str], list[int]] = defaultdict(list)
    for row, orbit in enumerate(catalogue):
        rows_by_id[type(orbit), orbit.id].append(row)

    result = list(catalogue)
    shared = []
    for (kind, code), rows in rows_by_id.items():
        if len(rows) == 1:
            continue
        orbits = [catalogue[row] for row in rows]
        if kind is Elements:
            copies = _copies_of_sets([orbit for orbit in orbits if isinstance(orbit, Elements)])
        else:
            copies = _copies_of_ephemerides([orbit for orbit in orbits if isinstance(orbit, Ephemeris)])

        for row, copy in zip(rows, copies, strict=True):
            result[row] = _as_copy(catalogue[row], copy)
        if max(copies):
            shared.append(f"{max(copies) + 1:,} under {code}")

    if not shared:
        return result, []
    return result, [
        f"Different satellites share a number ({', '.join(shared[:5])}). Each flies, with -2, -3 and so on added."
    ]


def histories(catalogue: Iterable[Orbit], bridge_gaps: bool = True) -> list[list[Orbit]]:
    """Return each satellite's sets in the order of their epochs; of equal epochs, the last in the file.

    The segments of an object become one ephemeris.
    """
    sets_by_number: dict[tuple[int, int], dict[datetime, Orbit]] = defaultdict(dict)
    parts_by_id: dict[str, list[Ephemeris]] = defaultdict(list)
    for orbit in catalogue:
        if isinstance(orbit, Elements):
            sets_by_number[orbit.number, orbit.copy][orbit.epoch] = orbit
        else:
            parts_by_id[orbit.id].append(orbit)

    found = [[sets[epoch] for epoch in sorted(sets)] for _, sets in sorted(sets_by_number.items())]
    for _, parts in sorted(parts_by_id.items()):
        segments = sorted((segment for part in parts for segment in part.segments), key=lambda each: each.first_us)
        found.append([replace(parts[0], segments=with_bridges(segments) if bridge_gaps else tuple(segments))])
    return found
