"""The events that follow from a judged slot: breaches, handovers and outages."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leobp.judging.judge import JudgedSlot
from leobp.judging.verdict import Verdict
from leobp.world.world import microseconds

_USERS_NAMED = 10


class Event(NamedTuple):
    time_us: int
    event: str
    satellite: int | None
    detail: str


def breach_events(verdict: Verdict) -> Iterator[Event]:
    """One for each satellite, when the first of its beams breaks."""
    beams = verdict.beams
    broken = np.flatnonzero(verdict.broken)
    broken = broken[np.lexsort((verdict.breach_s[broken], beams.host[broken]))]
    _, earliest, counts = np.unique(beams.host[broken], return_index=True, return_counts=True)

    for beam, count in zip(broken[earliest].tolist(), counts.tolist(), strict=True):
        satellite = int(beams.satellites[beams.host[beam]])
        detail = f"{count} beams break the angle rule, beam {beams.number[beam]} first"
        yield Event(microseconds(verdict.breach_s[beam]), "breach", satellite, detail)


def _handover_events(judged: JudgedSlot, time_us: int) -> Iterator[Event]:
    """One for each satellite that takes users over."""
    ids = judged.world.fleet.ids
    target = judged.users.satellite[judged.moves.handed_over]
    source = judged.before.satellite[judged.moves.handed_over]

    sources: dict[int, list[str]] = defaultdict(list)
    for route in np.unique(target * len(ids) + source).tolist():
        to_satellite, from_satellite = divmod(route, len(ids))
        sources[to_satellite].append(ids[from_satellite])

    counts = np.bincount(target)
    for satellite, names in sources.items():
        yield Event(time_us, "handover", satellite, f"{counts[satellite]} users from {', '.join(names)}")


def _outage_events(judged: JudgedSlot, time_us: int, constellation: bool) -> Iterator[Event]:
    now = judged.users
    before = judged.before
    if constellation:
        was_out = ~before.served & now.follows(before)
        lost = np.flatnonzero(now.present & ~now.served & ~was_out)
    else:  # under one satellite users come and go all the time, so only a dropped one is news
        was_out = before.dropped & now.follows(before)
        lost = np.flatnonzero(now.dropped & ~was_out)
    if not len(lost) or not now.in_view.any():
        return

    names = ", ".join(judged.world.users.ids[user] for user in lost[:_USERS_NAMED].tolist())
    unseen = int(np.sum(~now.in_view[lost]))
    detail = f"users without a satellite: {unseen}, without a beam: {len(lost) - unseen}; among them {names}"
    yield Event(time_us, "outage", None, detail)


def events_of(judged: JudgedSlot, constellation: bool) -> list[Event]:
    time_us = judged.world.slot_us(judged.slot)
    return [
        *breach_events(judged.verdict),
        *_handover_events(judged, time_us),
        *_outage_events(judged, time_us, constellation),
    ]
