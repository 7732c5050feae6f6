"""The move of `joint`: take a few neighbouring beams apart, and form them anew on any satellites in view."""

import math
from typing import NamedTuple

import numpy as np

from leobp.placement.core.loads import ROOM
from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.random_stream import below, uniform
from leobp.world.geometry.sight import UNSEEN, LinesOfSight, candidates, lowest_sine, sine_of
from leobp.world.geometry.vectors import between, normalised, squared_distance

# Of one move.
_MOST_USERS = 160
_MOST_OPTIONS = 96

_FULL = 1e3  # what a satellite without a free beam loses against one that has one


class Prices(NamedTuple):
    """The limits and the prices of the search, in units of the cost of one beam."""

    seats: int
    most_beams: int
    chord: float  # the longest between two users of a beam
    handover: float
    load: Ints
    unserved: Floats  # the price of each user in a beam beyond `most_beams`
    before: Ints  # the row that served each user last
    ahead_km: Floats  # (rows, steps, 3): where the satellites will be


class Grouping(NamedTuple):
    """Beams as linked lists of users."""

    head: Ints  # the first user of each beam, or NONE
    following: Ints  # the next user in each user's beam, or NONE
    host: Ints  # the row of each beam's satellite
    lit: Bools  # whether its satellite has room for it
    lit_beams: Ints  # of each row


class _Move(NamedTuple):
    """The working memory of a move. A member is an index into `users`, and an option is an index into `rows`."""

    users: Ints
    rows: Ints
    price: Floats  # (options, members): of the handovers, now and ahead; infinite out of view
    direction: Floats  # (options, members, instants, 3)
    value: Floats  # what it is worth to have each member in a beam
    beam: Ints  # the new one of each member, or NONE
    # Of each new beam.
    host: Ints
    lit: Bools
    # Of the beam that is being grown.
    trial: Ints  # its members
    waiting: Ints  # those that may still join
    seed_gap: Floats  # each member's squared chord to its first


@inner
def _price(sight: LinesOfSight, prices: Prices, row: int, user: int) -> float:
    """Return a user's price: handover * (1 if the satellite is new + the share of the time ahead that it is set)."""
    steps = prices.ahead_km.shape[1]
    stays = 0
    while stays < steps and sine_of(prices.ahead_km, row, stays, sight.users, 0, user) >= sight.least_sine:
        stays += 1

    handovers_now = 1 if prices.before[user] >= 0 and prices.before[user] != row else 0
    return prices.handover * (handovers_now + 1 - stays / steps)  # type: ignore[no-any-return]


@inner
def _look(sight: LinesOfSight, prices: Prices, move: _Move, count: int, option: int) -> None:
    """Fill in the prices and the directions of one satellite."""
    row = move.rows[option]
    for member in range(count):
        user = move.users[member]
        if lowest_sine(sight, row, user) == UNSEEN:
            move.price[option, member] = math.inf
            continue

        move.price[option, member] = _price(sight, prices, row, user)
        for instant in range(move.direction.shape[2]):
            user_instant = min(instant, len(sight.users.up) - 1)  # users at rest have only one
            path = between(sight.satellites_km[row, instant], sight.users.xyz_km[user_instant, user])
            direction = normalised(path)
            for axis in range(3):
                move.direction[option, member, instant, axis] = direction[axis]


@inner
def _widest_gap(move: _Move, option: int, first: int, second: int) -> float:
    """Return the squared chord between two members, at the instant when it is longest."""
    widest = 0.0
    for instant in range(move.direction.shape[2]):
        gap = squared_distance(move.direction[option, first, instant], move.direction[option, second, instant])
        widest = max(widest, gap)
    return widest


@inner
def _gather(prices: Prices, move: _Move, count: int, option: int, seed: int) -> int:
    """Fill `waiting` with the free members that could share the seed's beam, and are worth it; return their number."""
    waiting = 0
    for member in range(count):
        is_free = move.beam[member] < 0 and member != seed
        if is_free and move.price[option, member] < move.value[member]:
            move.seed_gap[member] = _widest_gap(move, option, seed, member)
            if move.seed_gap[member] <= prices.chord**2:
                move.waiting[waiting] = member
                waiting += 1
    return waiting


@inner
def _thin_out(prices: Prices, move: _Move, waiting: int, option: int, newest: int, load: int) -> int:
    """Keep waiting only those who still fit, now that one more has joined; return their number."""
    kept = 0
    for member in move.waiting[:waiting]:
        has_room = load + prices.load[move.users[member]] <= ROOM
        if member != newest and has_room and _widest_gap(move, option, newest, member) <= prices.chord**2:
            move.waiting[kept] = member
            kept += 1
    return kept


@inner
def _nearest_waiting(move: _Move, waiting: int) -> int:
    nearest = NONE
    for member in move.waiting[:waiting]:
        if nearest < 0 or move.seed_gap[member] < move.seed_gap[nearest]:
            nearest = member
    return nearest


@inner
def _grow(prices: Prices, move: _Move, count: int, option: int, seed: int) -> tuple[int, float]:
    """Fill `trial` with a beam about the seed, nearest users first; return its size and its gain."""
    waiting = _gather(prices, move, count, option, seed)
    size = 0
    gain = 0.0
    load = 0

    newest = seed
    while newest >= 0:
        move.trial[size] = newest
        size += 1
        gain = gain + move.value[newest] - move.price[option, newest]
        load += prices.load[move.users[newest]]
        if size == prices.seats:
            break

        waiting = _thin_out(prices, move, waiting, option, newest, load)
        newest = _nearest_waiting(move, waiting)
    return size, gain


@inner
def _next_seed(sight: LinesOfSight, move: _Move, count: int, random: Ints) -> int:
    """Return the free member that is farthest from a random one, or NONE. At the edge, it is hard to place."""
    xyz_km = sight.users.xyz_km[0]
    start_km = xyz_km[move.users[below(random, count)]]

    farthest = NONE
    widest = -1.0
    for member in range(count):
        if move.beam[member] < 0:
            gap = squared_distance(xyz_km[move.users[member]], start_km)
            if gap > widest:
                farthest = member
                widest = gap
    return farthest


@inner
def _best_option(prices: Prices, grouping: Grouping, move: _Move, count: int, options: int, seed: int) -> int:
    """Return the option on which a beam about the seed gains most, or NONE."""
    best = NONE
    best_gain = -math.inf
    for option in range(options):
        if move.price[option, seed] == math.inf:
            continue
        _, gain = _grow(prices, move, count, option, seed)
        if grouping.lit_beams[move.rows[option]] >= prices.most_beams:
            gain -= _FULL
        if gain > best_gain:
            best = option
            best_gain = gain
    return best


@inner
def _form(
    sight: LinesOfSight,
    prices: Prices,
    grouping: Grouping,
    move: _Move,
    count: int,
    options: int,
    most: int,
    random: Ints,
) -> tuple[int, float]:
    """Form at most so many beams, and count them in `grouping.lit_beams`.

    Returns their number and their cost, which is infinite if a user is left over.
    """
    move.beam[:count] = NONE
    formed = 0
    cost = 0.0

    seed = _next_seed(sight, move, count, random)
    while seed >= 0 and formed < most:
        option = _best_option(prices, grouping, move, count, options, seed)
        if option < 0:
            break

        row = move.rows[option]
        is_lit = grouping.lit_beams[row] < prices.most_beams
        move.host[formed] = row
        move.lit[formed] = is_lit
        grouping.lit_beams[row] += is_lit

        size, _ = _grow(prices, move, count, option, seed)
        for member in move.trial[:size]:
            move.beam[member] = formed
            loss = 0.0 if is_lit else prices.unserved[move.users[member]]
            cost += move.price[option, member] + loss
        cost += 1
        formed += 1
        seed = _next_seed(sight, move, count, random)

    return formed, cost if seed < 0 else math.inf


@inner
def _list_users(grouping: Grouping, move: _Move, beam: int, count: int) -> int:
    """Add a beam's users to the members, if all of them fit; return the number of members."""
    end = count
    user = grouping.head[beam]
    while user >= 0:
        if end == _MOST_USERS:
            return count
        move.users[end] = user
        end += 1
        user = grouping.following[user]
    return end


@inner
def _take_apart(
    sight: LinesOfSight, prices: Prices, grouping: Grouping, move: _Move, beams: Ints, random: Ints
) -> tuple[int, int, float]:
    """Move as many of the beams as fit to the front; return their number, their users' and their cost."""
    taken = 0
    count = 0
    cost = 0.0
    for beam in beams:
        first = count
        count = _list_users(grouping, move, beam, first)
        if count == first:
            continue

        dark = 0.0 if grouping.lit[beam] else 1.0
        for member in range(first, count):
            user = move.users[member]
            price = _price(sight, prices, grouping.host[beam], user)
            # A user is worth what it costs now. The noise makes each try on the same beams come out differently.
            share_of_beam = (0.6 + 0.8 * uniform(random)) / (count - first)
            move.value[member] = price + share_of_beam + dark
            cost += price + dark * prices.unserved[user]

        beams[taken] = beam
        taken += 1
        cost += 1
    return taken, count, cost


@inner
def _can_gain(prices: Prices, grouping: Grouping, move: _Move, beams: Ints, count: int) -> bool:
    """Return whether a beam is dark, or the users could fit into one beam fewer."""
    for beam in beams:
        if not grouping.lit[beam]:
            return True

    load = 0
    for user in move.users[:count]:
        load += prices.load[user]
    fewer = len(beams) - 1
    return count <= fewer * prices.seats and load <= fewer * ROOM


@inner
def _list_options(sight: LinesOfSight, prices: Prices, move: _Move, count: int, random: Ints) -> int:
    """List the satellites that may be in view or, of too many, a random run of them; return their number."""
    rows = candidates(sight, move.users[0])
    offset = below(random, len(rows))
    options = min(len(rows), _MOST_OPTIONS)
    for option in range(options):
        move.rows[option] = rows[(option + offset) % len(rows)]
        _look(sight, prices, move, count, option)
    return options


@inner
def _adopt(grouping: Grouping, move: _Move, beams: Ints, count: int) -> None:
    """Store the new beams at the indices of the old ones. An index that is left over stays empty."""
    for index in range(len(beams)):
        grouping.head[beams[index]] = NONE
        grouping.host[beams[index]] = move.host[index]
        grouping.lit[beams[index]] = move.lit[index]

    for member in range(count):
        user = move.users[member]
        beam = beams[move.beam[member]]
        grouping.following[user] = grouping.head[beam]
        grouping.head[beam] = user


@inner
def _try(sight: LinesOfSight, prices: Prices, grouping: Grouping, move: _Move, beams: Ints, random: Ints) -> None:
    """Take some beams apart and form them anew, and keep the result unless it costs more."""
    taken, count, old_cost = _take_apart(sight, prices, grouping, move, beams, random)
    old_beams = beams[:taken]
    if not count or not _can_gain(prices, grouping, move, old_beams, count):
        return

    options = _list_options(sight, prices, move, count, random)
    for beam in old_beams:
        grouping.lit_beams[grouping.host[beam]] -= grouping.lit[beam]

    formed, new_cost = _form(sight, prices, grouping, move, count, options, taken, random)
    if new_cost <= old_cost + 1e-9:
        _adopt(grouping, move, old_beams, count)
        return

    # Only the counts of lit beams have changed so far.
    for index in range(formed):
        grouping.lit_beams[move.host[index]] -= move.lit[index]
    for beam in old_beams:
        grouping.lit_beams[grouping.host[beam]] += grouping.lit[beam]


@kernel
def _sweep(
    sight: LinesOfSight, prices: Prices, grouping: Grouping, move: _Move, near: Ints, sizes: Ints, random: Ints
) -> None:
    for index in range(len(near)):
        _try(sight, prices, grouping, move, near[index, : sizes[index]], random)


def _empty_move(instants: int) -> _Move:
    return _Move(
        users=np.zeros(_MOST_USERS, np.int64),
        rows=np.zeros(_MOST_OPTIONS, np.int64),
        price=np.empty((_MOST_OPTIONS, _MOST_USERS)),
        direction=np.empty((_MOST_OPTIONS, _MOST_USERS, instants, 3)),
        value=np.empty(_MOST_USERS),
        beam=np.zeros(_MOST_USERS, np.int64),
        host=np.zeros(_MOST_USERS, np.int64),
        lit=np.zeros(_MOST_USERS, bool),
        trial=np.zeros(_MOST_USERS, np.int64),
        waiting=np.zeros(_MOST_USERS, np.int64),
        seed_gap=np.empty(_MOST_USERS),
    )


def regroup(sight: LinesOfSight, prices: Prices, grouping: Grouping, near: Ints, random: np.random.Generator) -> None:
    """Try a move on the first few beams of each row of `near`."""
    moves, most_beams = near.shape
    sizes = random.integers(min(2, most_beams), most_beams + 1, moves)
    stream = random.integers(2**62, size=1)
    _sweep(sight, prices, grouping, _empty_move(instants=sight.satellites_km.shape[1]), near, sizes, stream)


@kernel
def beams_of_users(grouping: Grouping, beam_of: Ints) -> None:
    """Fill in `beam_of`, of shape (users,), from the linked lists."""
    for beam in range(len(grouping.head)):
        user = grouping.head[beam]
        while user >= 0:
            beam_of[user] = beam
            user = grouping.following[user]
