"""Carrying beam numbers from one plan to the next."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from leobp.common.arrays import NONE, Ints
from leobp.simulation.decision import Decision

# The matching takes time in the square of its size, but a call for each small satellite would cost more.
_BEAMS_AT_ONCE = 400


def _continued(beam: Ints, old: Ints, overlap: Ints, beams: int) -> Ints:
    """The old beam that each beam continues, or NONE, such that the most users stay."""
    olds = int(old.max(initial=-1)) + 1
    # Each beam has a column of its own that stands for "new", so a full matching always exists.
    rows, columns = np.append(beam, np.arange(beams)), np.append(old, olds + np.arange(beams))
    cost = overlap.sum() + 1.0 - np.append(overlap, np.zeros(beams))
    column = min_weight_full_bipartite_matching(
        sparse.csr_array((cost, (rows.astype(np.int32), columns.astype(np.int32))))
    )[1]
    return np.where(column < olds, column, NONE)


def _offsets(counts: Ints) -> Ints:
    return np.append(0, np.cumsum(counts))


def _count(satellite: Ints, beam: Ints, satellites: int) -> Ints:
    counts = np.zeros(satellites, np.int64)
    np.maximum.at(counts, satellite[beam >= 0], beam[beam >= 0] + 1)
    return counts


def carried_numbers(new: Decision, beams: Ints, last: Decision) -> Ints:
    """A number for each of the `beams[s]` beams of each satellite `s`, such that the most users keep theirs.

    A beam that continues none gets the lowest number that the satellite's last plan did not use.
    """
    room = _count(last.satellite, last.beam, len(beams)) + beams
    first, first_old = _offsets(beams), _offsets(room)
    both = np.flatnonzero((new.satellite == last.server) & (new.beam >= 0) & (beams[new.satellite] > 0))
    host = new.satellite[both]
    keys = (first[host] + new.beam[both]) * first_old[-1] + first_old[host] + last.beam[both]
    pair, overlap = np.unique(keys, return_counts=True)
    beam, old = np.divmod(pair, max(first_old[-1], 1))
    place = np.full(first[-1], NONE)  # among the numbers of all satellites
    edges = np.append(np.unique(first // _BEAMS_AT_ONCE, return_index=True)[1], len(beams)).tolist()
    for low, high in pairwise(edges):
        own = slice(*np.searchsorted(beam, first[[low, high]]))
        if own.start < own.stop:
            found = _continued(
                beam[own] - first[low], old[own] - first_old[low], overlap[own], first[high] - first[low]
            )
            place[first[low] : first[high]] = np.where(found < 0, NONE, found + first_old[low])
    taken, served = np.zeros(first_old[-1], bool), last.beam >= 0
    taken[first_old[last.satellite[served]] + last.beam[served]] = True
    free, host = np.flatnonzero(~taken), np.repeat(np.arange(len(beams)), beams)
    fresh = host[place < 0]
    place[place < 0] = free[
        np.searchsorted(free, first_old[fresh]) + np.arange(len(fresh)) - np.searchsorted(fresh, fresh)
    ]
    result: Ints = place - first_old[host]
    return result


def with_carried_numbers(new: Decision, last: Decision) -> Decision:
    """The same decision, with the beams of its fresh plans numbered after the last one's."""
    beams = _count(new.satellite, new.beam, max(new.satellite.max(), last.satellite.max(), 0) + 1)
    for satellite, plan in new.plans.items():
        if plan.slot != new.slot:
            beams[satellite] = 0
        elif plan.extra:
            beams[satellite] = max(beams[satellite], *(beam + 1 for _, beam in plan.extra))
    numbers, first, beam, plans = carried_numbers(new, beams, last), _offsets(beams), new.beam.copy(), dict(new.plans)
    fresh = (beam >= 0) & (beams[new.satellite] > 0)
    beam[fresh] = numbers[first[new.satellite[fresh]] + beam[fresh]]
    for satellite, plan in new.plans.items():
        if plan.extra and plan.slot == new.slot:
            plans[satellite] = replace(
                plan, extra=tuple((u, int(numbers[first[satellite] + b])) for u, b in plan.extra)
            )
    return Decision(new.slot, new.satellite, beam, plans)
