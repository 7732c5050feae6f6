"""Carrying beam numbers from one plan to the next, such that the most users keep theirs.

All satellites are numbered in one go. For that, their beams are laid end to end on one line, and so are their numbers.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from leobp.placement.planning.decision import Decision
from leobp.runtime.arrays import NONE, Ints, rank_in_run
from leobp.runtime.sets import starts_of

# The matching takes time in the square of its size, but a call for each small satellite would cost more.
_BEAMS_AT_ONCE = 400


class _Lines(NamedTuple):
    """The offset of each satellite's beams and numbers on the two lines, followed by each line's length."""

    first_beam: Ints
    first_number: Ints


class _Overlaps(NamedTuple):
    """Each pair of a new beam and an old number that have users in common, in the order of the beams."""

    beam: Ints
    number: Ints
    users: Ints


def _beam_counts(decision: Decision, satellites: int) -> Ints:
    """Return, for each satellite, one more than the highest beam number that it uses."""
    has_beam = decision.beam >= 0
    counts = np.zeros(satellites, np.int64)
    np.maximum.at(counts, decision.satellite[has_beam], decision.beam[has_beam] + 1)
    return counts


def _overlaps(new: Decision, last: Decision, beams: Ints, lines: _Lines) -> _Overlaps:
    stays = (new.satellite == last.server) & (new.beam >= 0) & (beams[new.satellite] > 0)
    satellite = new.satellite[stays]
    beam = lines.first_beam[satellite] + new.beam[stays]
    number = lines.first_number[satellite] + last.beam[stays]

    numbers = max(lines.first_number[-1], 1)
    pairs, users = np.unique(beam * numbers + number, return_counts=True)
    return _Overlaps(pairs // numbers, pairs % numbers, users)


def _best_matching(overlaps: _Overlaps, beams: int) -> Ints:
    """Return the old number that each beam takes, or NONE, by a maximum-weight bipartite matching."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    # Each beam has a column of its own that stands for "none", so that a full matching always exists.
    numbers = int(overlaps.number.max()) + 1
    rows = np.append(overlaps.beam, np.arange(beams))
    columns = np.append(overlaps.number, numbers + np.arange(beams))

    # The library minimises, and takes a cost of 0 for no edge.
    cost = overlaps.users.sum() + 1.0 - np.append(overlaps.users, np.zeros(beams))
    _, column = min_weight_full_bipartite_matching(
        sparse.csr_array((cost, (rows.astype(np.int32), columns.astype(np.int32))))
    )
    return np.where(column < numbers, column, NONE)


def _inherited_numbers(overlaps: _Overlaps, lines: _Lines) -> Ints:
    """Return, for each beam on the line, the index of its old number on the other line, or NONE."""
    inherited = np.full(lines.first_beam[-1], NONE)
    _, first_of_each_batch = np.unique(lines.first_beam // _BEAMS_AT_ONCE, return_index=True)

    for first_satellite, end_satellite in pairwise([*first_of_each_batch.tolist(), len(lines.first_beam) - 1]):
        first_beam = lines.first_beam[first_satellite]
        end_beam = lines.first_beam[end_satellite]
        first_number = lines.first_number[first_satellite]
        own = slice(*np.searchsorted(overlaps.beam, [first_beam, end_beam]))
        if own.start == own.stop:
            continue

        batch = _Overlaps(overlaps.beam[own] - first_beam, overlaps.number[own] - first_number, overlaps.users[own])
        matched = _best_matching(batch, end_beam - first_beam)
        inherited[first_beam:end_beam] = np.where(matched == NONE, NONE, first_number + matched)
    return inherited


def _unused_numbers(satellite: Ints, last: Decision, lines: _Lines) -> Ints:
    """Return, for beams of these satellites, the indices of the lowest numbers that the last plan left free."""
    had_beam = last.beam >= 0
    was_used = np.zeros(lines.first_number[-1], bool)
    was_used[lines.first_number[last.satellite[had_beam]] + last.beam[had_beam]] = True

    unused = np.flatnonzero(~was_used)
    first_unused = np.searchsorted(unused, lines.first_number[satellite])
    numbers: Ints = unused[first_unused + rank_in_run(satellite)]
    return numbers


def carried_numbers(new: Decision, beams: Ints, last: Decision) -> Ints:
    """Return a number for each of the `beams[s]` beams of each satellite `s`, in that order."""
    # A satellite has room for all its old numbers, and for as many new ones as it has beams.
    room = _beam_counts(last, len(beams)) + beams
    lines = _Lines(first_beam=starts_of(beams), first_number=starts_of(room))
    satellite = np.repeat(np.arange(len(beams)), beams)

    index = _inherited_numbers(_overlaps(new, last, beams, lines), lines)
    is_new = index == NONE
    index[is_new] = _unused_numbers(satellite[is_new], last, lines)

    numbers: Ints = index - lines.first_number[satellite]
    return numbers


def _beams_to_number(new: Decision, satellites: int) -> Ints:
    """Count each satellite's beams that need a number. A plan that is kept has its numbers already."""
    beams = _beam_counts(new, satellites)
    for satellite, plan in new.plans.items():
        if plan.slot != new.slot:
            beams[satellite] = 0
        elif plan.extra:
            beams[satellite] = max(beams[satellite], *(beam + 1 for _, beam in plan.extra))
    return beams


def with_carried_numbers(new: Decision, last: Decision) -> Decision:
    """Renumber the beams of the decision's fresh plans, so that the most users keep their number."""
    beams = _beams_to_number(new, satellites=max(new.satellite.max(), last.satellite.max(), 0) + 1)
    numbers = carried_numbers(new, beams, last)
    first_beam = starts_of(beams)

    beam = new.beam.copy()
    renumbered = (beam >= 0) & (beams[new.satellite] > 0)
    beam[renumbered] = numbers[first_beam[new.satellite[renumbered]] + beam[renumbered]]

    plans = dict(new.plans)
    for satellite, plan in new.fresh_plans.items():
        if plan.extra:
            extra = tuple((user, int(numbers[first_beam[satellite] + second])) for user, second in plan.extra)
            plans[satellite] = replace(plan, extra=extra)
    return Decision(new.slot, new.satellite, beam, plans)
