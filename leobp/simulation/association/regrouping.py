"""The move of `joint`: take a few neighbouring beams apart, and form them anew on any satellites in view."""

import math
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.common.dice import below, uniform
from leobp.geometry.sight import UNSEEN, Sight, candidates, lowest_sine, sine_of
from leobp.placement.core.loads import ROOM

MOST_USERS, MOST_ROWS = 160, 96  # of one move


class Terms(NamedTuple):
    """The limits and the prices. A beam costs 1."""

    seats: int
    most_beams: int
    chord: float  # the longest between two users of a beam
    handover: float
    load: Ints
    unserved: Floats  # the price of each user in a beam beyond `most_beams`
    before: Ints  # the row that served each user last
    ahead_km: Floats  # (rows, steps, 3): where the satellites will be


class Layout(NamedTuple):
    """Beams as linked lists of users."""

    head: Ints
    following: Ints
    host: Ints  # the row of each beam's satellite
    lit: Bools  # whether its satellite has room for it
    lit_beams: Ints  # of each row


class _Move(NamedTuple):
    """Here users and rows are numbered within the move."""

    users: Ints
    rows: Ints
    price: Floats  # (rows, users): of the handovers, now and ahead; infinite out of view
    seen: Floats  # (rows, users, instants, 3)
    value: Floats  # what it is worth to have each user in a beam
    beam: Ints  # the new one of each user, or -1
    host: Ints
    lit: Bools
    waiting: Ints
    gap: Floats
    trial: Ints


@inner
def _price(sight: Sight, terms: Terms, row: int, user: int) -> float:
    """A satellite that sets soon costs part of the handover that is to come."""
    steps, stays = terms.ahead_km.shape[1], 0
    while stays < steps and sine_of(terms.ahead_km, row, stays, sight.users, 0, user) >= sight.least_sine:
        stays += 1
    return terms.handover * ((terms.before[user] >= 0 and terms.before[user] != row) + 1 - stays / steps)  # type: ignore[no-any-return]


@inner
def _look(sight: Sight, terms: Terms, move: _Move, count: int, at: int) -> None:
    row = move.rows[at]
    for index in range(count):
        user = move.users[index]
        move.price[at, index] = math.inf
        if lowest_sine(sight, row, user) > UNSEEN:
            move.price[at, index] = _price(sight, terms, row, user)
            for instant in range(move.seen.shape[2]):
                seen, length2 = move.seen[at, index, instant], 0.0
                for axis in range(3):
                    seen[axis] = sight.users.xyz_km[min(instant, len(sight.users.up) - 1), user, axis]
                    seen[axis] -= sight.satellites_km[row, instant, axis]
                    length2 += seen[axis] ** 2
                for axis in range(3):
                    seen[axis] /= math.sqrt(length2)


@inner
def _gap2(move: _Move, at: int, first: int, second: int) -> float:
    widest = 0.0
    for instant in range(move.seen.shape[2]):
        gap = 0.0
        for axis in range(3):
            gap += (move.seen[at, first, instant, axis] - move.seen[at, second, instant, axis]) ** 2
        widest = max(widest, gap)
    return widest


@inner
def _grow(terms: Terms, move: _Move, count: int, at: int, seed: int) -> tuple[int, float]:
    """Fill `trial` with a beam about the seed, nearest users first; return its size and its gain."""
    left = 0
    for index in range(count):
        if move.beam[index] < 0 and index != seed and move.price[at, index] < move.value[index]:
            move.waiting[left], move.gap[index] = index, _gap2(move, at, seed, index)
            left += move.gap[index] <= terms.chord**2
    size, gain, load, member = 0, 0.0, 0, seed
    while member >= 0:
        move.trial[size], size = member, size + 1
        gain, load = gain + move.value[member] - move.price[at, member], load + terms.load[move.users[member]]
        kept, nearest = 0, -1
        for index in move.waiting[: left if size < terms.seats else 0]:
            has_room = load + terms.load[move.users[index]] <= ROOM
            if index != member and has_room and _gap2(move, at, member, index) <= terms.chord**2:
                move.waiting[kept], kept = index, kept + 1
                nearest = index if nearest < 0 or move.gap[index] < move.gap[nearest] else nearest
        left, member = kept, nearest
    return size, gain


@inner
def _farthest(sight: Sight, move: _Move, count: int, start: int) -> int:
    """The waiting user that is farthest from this one, or -1."""
    best, best_gap, xyz_km = -1, -1.0, sight.users.xyz_km[0]
    for index in range(count):
        if move.beam[index] < 0:
            gap = 0.0
            for axis in range(3):
                gap += (xyz_km[move.users[index], axis] - xyz_km[move.users[start], axis]) ** 2
            if gap > best_gap:
                best, best_gap = index, gap
    return best


@inner
def _form(
    sight: Sight, terms: Terms, layout: Layout, move: _Move, count: int, rows: int, most: int, random: Ints
) -> tuple[int, float]:
    """Form at most so many beams; return their number and their cost. `layout.lit_beams` includes them."""
    move.beam[:count] = -1
    formed, cost, seed = 0, 0.0, _farthest(sight, move, count, below(random, count))
    while seed >= 0 and formed < most:
        best, best_gain = -1, -math.inf
        for at in range(rows):
            if move.price[at, seed] < math.inf:
                gain = _grow(terms, move, count, at, seed)[1] - 1e3 * (
                    layout.lit_beams[move.rows[at]] >= terms.most_beams
                )
                if gain > best_gain:
                    best, best_gain = at, gain
        if best < 0:
            break
        lit = layout.lit_beams[move.rows[best]] < terms.most_beams
        for index in move.trial[: _grow(terms, move, count, best, seed)[0]]:
            move.beam[index] = formed
            cost += move.price[best, index] + (not lit) * terms.unserved[move.users[index]]
        move.host[formed], move.lit[formed] = move.rows[best], lit
        layout.lit_beams[move.rows[best]] += lit
        formed, cost, seed = formed + 1, cost + 1, _farthest(sight, move, count, below(random, count))
    return formed, cost if seed < 0 else math.inf


@inner
def _take_apart(
    sight: Sight, terms: Terms, layout: Layout, move: _Move, beams: Ints, random: Ints
) -> tuple[int, int, float]:
    """Move as many of the beams as fit to the front; return their number, their users' and their cost."""
    taken, count, cost = 0, 0, 0.0
    for beam in beams:
        first, user = count, layout.head[beam]
        while user >= 0 and count < MOST_USERS:
            move.users[count], count, user = user, count + 1, layout.following[user]
        if user >= 0 or count == first:
            count = first
            continue
        for index in range(first, count):
            user = move.users[index]
            price = _price(sight, terms, layout.host[beam], user)
            move.value[index] = price + (0.6 + 0.8 * uniform(random)) / (count - first) + (not layout.lit[beam])
            cost += price + (not layout.lit[beam]) * terms.unserved[user]
        beams[taken], taken, cost = beam, taken + 1, cost + 1
    return taken, count, cost


@inner
def _can_gain(terms: Terms, layout: Layout, move: _Move, beams: Ints, count: int) -> bool:
    load = dark = 0
    for user in move.users[:count]:
        load += terms.load[user]
    for beam in beams:
        dark += not layout.lit[beam]
    return dark > 0 or (count <= (len(beams) - 1) * terms.seats and load <= (len(beams) - 1) * ROOM)


@inner
def _try(sight: Sight, terms: Terms, layout: Layout, move: _Move, beams: Ints, random: Ints) -> None:
    taken, count, cost = _take_apart(sight, terms, layout, move, beams, random)
    if not count or not _can_gain(terms, layout, move, beams[:taken], count):
        return
    near = sight.rows[candidates(sight, move.users[0])]
    rows, offset = min(len(near), MOST_ROWS), below(random, len(near))
    for at in range(rows):
        move.rows[at] = near[(at + offset) % len(near)]
        _look(sight, terms, move, count, at)
    for beam in beams[:taken]:
        layout.lit_beams[layout.host[beam]] -= layout.lit[beam]
    formed, new_cost = _form(sight, terms, layout, move, count, rows, taken, random)
    if new_cost > cost + 1e-9:
        for index in range(formed):
            layout.lit_beams[move.host[index]] -= move.lit[index]
        for beam in beams[:taken]:
            layout.lit_beams[layout.host[beam]] += layout.lit[beam]
        return
    for index in range(taken):
        layout.head[beams[index]] = -1
        layout.host[beams[index]], layout.lit[beams[index]] = move.host[index], move.lit[index]
    for index in range(count):
        user, beam = move.users[index], beams[move.beam[index]]
        layout.following[user], layout.head[beam] = layout.head[beam], user


@kernel
def _sweep(sight: Sight, terms: Terms, layout: Layout, move: _Move, near: Ints, sizes: Ints, random: Ints) -> None:
    for index in range(len(near)):
        _try(sight, terms, layout, move, near[index, : sizes[index]], random)


def regroup(sight: Sight, terms: Terms, layout: Layout, near: Ints, random: np.random.Generator) -> None:
    """Try a move on the first few beams of each row of `near`."""
    users, beam, host, waiting, trial = np.zeros((5, MOST_USERS + 1), np.int64)
    price, seen = np.empty((MOST_ROWS, MOST_USERS)), np.empty((MOST_ROWS, MOST_USERS, sight.satellites_km.shape[1], 3))
    value, gap = np.empty((2, MOST_USERS))
    rows, lit = np.empty(MOST_ROWS, np.int64), np.zeros(MOST_USERS, bool)
    move = _Move(users, rows, price, seen, value, beam, host, lit, waiting, gap, trial)
    sizes = random.integers(min(2, near.shape[1]), near.shape[1] + 1, len(near))
    _sweep(sight, terms, layout, move, near, sizes, random.integers(2**62, size=1))


@kernel
def beams_of_users(layout: Layout, beam_of: Ints) -> None:
    for beam in range(len(layout.head)):
        user = layout.head[beam]
        while user >= 0:
            beam_of[user], user = beam, layout.following[user]
