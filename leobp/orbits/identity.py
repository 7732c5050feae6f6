"""Which element sets are of one satellite. Generators often give every orbit the same number."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise

from leobp.orbits.elements import Elements
from leobp.orbits.ephemeris import Ephemeris

Orbit = Elements | Ephemeris

# A set that is issued again for the same epoch moves its satellite by less than this.
_REISSUE_KM = 25.0
# Real sets of different epochs disagree by less, even across a manoeuvre.
_DRIFT_KM, _DRIFT_KM_PER_DAY = 300.0, 2_000.0


def _apart_km(first: Elements, second: Elements) -> float:
    """At the second's epoch."""
    minutes = (second.epoch - first.epoch) / timedelta(minutes=1)
    return math.dist(first.model().sgp4_tsince(minutes)[1], second.model().sgp4_tsince(0)[1])


def _contradict(first: Elements, second: Elements) -> bool:
    """Whether two sets, in the order of their epochs, cannot be of one satellite."""
    days = (second.epoch - first.epoch) / timedelta(1)
    if not days:
        return _apart_km(first, second) > _REISSUE_KM
    if first.name == second.name and days > 1 / 24:
        return False
    return _apart_km(first, second) > _DRIFT_KM + _DRIFT_KM_PER_DAY * days


def _copies(sets: list[Elements]) -> list[int]:
    """Number the satellites among sets of one catalogue number: by name, and then by place at one time."""
    in_time = sorted(sets, key=lambda elements: elements.epoch)
    # A real satellite may be renamed, but then it has a real number and a history.
    designed = sets[0].number in (0, 99_999) or in_time[0].epoch == in_time[-1].epoch
    named_apart = len({e.name for e in sets}) > 1 and len({replace(e, name="") for e in sets}) > 1
    if not (designed and named_apart) and not any(_contradict(*pair) for pair in pairwise(in_time)):
        return [0] * len(sets)
    latest: dict[str, list[tuple[int, Elements]]] = defaultdict(list)
    copy_of, count = dict[Elements, int](), 0
    for elements in dict.fromkeys(in_time):
        known = latest[elements.name]
        # Sets of one epoch are compared with their neighbour in the file alone, which keeps a large shell quick.
        earlier = (at for at, (_, other) in enumerate(known) if other.epoch < elements.epoch or at == len(known) - 1)
        at = next((at for at in earlier if not _contradict(known[at][1], elements)), None)
        copy_of[elements] = count if at is None else known.pop(at)[0]
        count += at is None
        known.append((copy_of[elements], elements))
    return [copy_of[elements] for elements in sets]


def told_apart(catalogue: list[Orbit]) -> tuple[list[Orbit], list[str]]:
    """The same orbits, with an id of its own for each satellite; and a warning if some shared one."""
    rows: dict[tuple[type, str], list[int]] = defaultdict(list)
    for row, orbit in enumerate(catalogue):
        rows[type(orbit), orbit.id].append(row)
    result, shared = list(catalogue), []
    for (_, code), own in rows.items():
        orbits = [catalogue[row] for row in own]
        if sets := [orbit for orbit in orbits if isinstance(orbit, Elements)]:
            copies = _copies(sets) if len(sets) > 1 else [0]
        else:
            names = {name: copy for copy, name in enumerate(dict.fromkeys(orbit.name for orbit in orbits))}
            copies = [names[orbit.name] for orbit in orbits]
        for row, orbit, copy in zip(own, orbits, copies, strict=True):
            if copy and isinstance(orbit, Elements):
                result[row] = replace(orbit, copy=copy)
            elif copy and isinstance(orbit, Ephemeris):
                result[row] = replace(orbit, id=f"{code}-{copy + 1}")
        if max(copies):
            shared.append(f"{max(copies) + 1:,} under {code}")
    warning = f"Different satellites share a number ({', '.join(shared[:5])}). Each flies, with -2, -3 and so on added."
    return result, [warning] if shared else []


def histories(catalogue: Iterable[Orbit]) -> list[list[Orbit]]:
    """Each satellite's sets in the order of their epochs; of equal epochs, the last in the file.

    The segments of an object become one ephemeris.
    """
    by_number: dict[tuple[int, int], dict[datetime, Orbit]] = defaultdict(dict)
    by_id: dict[str, list[Ephemeris]] = defaultdict(list)
    for orbit in catalogue:
        if isinstance(orbit, Elements):
            by_number[orbit.number, orbit.copy][orbit.epoch] = orbit
        else:
            by_id[orbit.id].append(orbit)
    found = [[sets[epoch] for epoch in sorted(sets)] for _, sets in sorted(by_number.items())]
    for _, parts in sorted(by_id.items()):
        segments = sorted((segment for part in parts for segment in part.segments), key=lambda each: each.first_us)
        found.append([replace(parts[0], segments=tuple(segments))])
    return found
