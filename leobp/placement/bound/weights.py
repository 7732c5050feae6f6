"""Weights for users such that no beam can weigh more than 1: their total is a lower bound.

The best weights solve the dual of the set-cover LP. They are approached by a proximal method
whose steps are coordinate updates on a pool of beams, refreshed with each clique's heaviest beam.
Floating point only proposes weights; `certify` proves the bound in integers.
"""

from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.common.random_stream import scramble
from leobp.common.sets import Sets, by_row
from leobp.placement.core.loads import ROOM

_UNITS = 2**38
_LOAD_SHIFT = 24  # a beam holds 65,536 units of load here
# The proximal step, as a share of a user's first weight, and the work between two pricings.
_STEP = 0.15
_RECENTRINGS = 3
_SWEEPS = 2


class Cover(NamedTuple):
    """Groups of users, and sets of groups such that every possible beam lies within one.

    Where demand matters, a group comes a second time, for its load. A beam then takes users and
    load as if they were independent, which only adds possible beams.
    """

    capacity: Ints  # of a beam: its seats, and perhaps its load
    kind: Ints  # of each group: the capacity that it uses
    size: Ints  # how much of that it needs
    cliques: Sets
    containing: Sets  # the cliques of each group


class Pool(NamedTuple):
    """Fractional beams. Beam `i` takes `taken[j]` users of `group[j]` for its entries `j`."""

    used: Ints  # one entry: the number of beams
    start: Ints
    group: Ints
    taken: Floats
    amount: Floats
    curvature: Floats
    key: Ints


class Weights(NamedTuple):
    raw: Floats  # may be negative; the weight is its positive part
    centre: Floats  # of the proximal term
    step: Floats
    best: Floats  # the valid weights with the highest total so far
    pool: Pool


def cover_of(size: Ints, cliques: Sets, seats: int, load: Ints | None = None) -> Cover:
    """`load` is the total of each group."""
    count, member = len(cliques.start) - 1, cliques.members
    owner = np.repeat(np.arange(count), np.diff(cliques.start))
    if load is None:
        return Cover(np.array([seats]), np.zeros(len(size), np.int64), size, cliques, by_row(member, owner, len(size)))
    overloaded = np.add.reduceat(load[member], cliques.start[:-1]) > ROOM
    matters = (np.bincount(member, overloaded[owner], len(size)) > 0) & (load >> _LOAD_SHIFT > 0)
    again, kind = matters[member], np.repeat([0, 1], [len(size), matters.sum()])
    member, owner = np.append(member, len(size) - 1 + np.cumsum(matters)[member[again]]), np.append(owner, owner[again])
    size, capacity = np.append(size, load[matters] >> _LOAD_SHIFT), np.array([seats, (ROOM >> _LOAD_SHIFT) + 1])
    return Cover(capacity, kind, size, by_row(owner, member, count), by_row(member, owner, len(size)))


def first_weights(cover: Cover) -> Weights:
    """Start from an even share of the largest beam that each user can be in."""
    members, containing, share = cover.cliques.members, cover.containing, np.zeros(len(cover.size))
    for kind, capacity in enumerate(cover.capacity.tolist()):
        own = cover.kind == kind
        amount = np.add.reduceat((cover.size * own)[members], cover.cliques.start[:-1])
        largest = np.maximum.reduceat(amount[containing.members], containing.start[:-1])
        share[own] = 1.0 / np.minimum(largest[own], capacity) / len(cover.capacity)
    beams, longest = 4 * len(cover.size) + len(cover.cliques.start) + 63, int(np.diff(cover.cliques.start).max())
    entries = beams * (longest if len(cover.capacity) > 1 else min(int(cover.capacity[0]), longest)) + 1
    pool = Pool(
        np.zeros(1, np.int64),
        np.zeros(beams + 1, np.int64),
        np.empty(entries, np.int64),
        np.empty(entries),
        np.zeros(beams),
        np.empty(beams),
        np.empty(beams, np.int64),
    )
    step = _STEP * share
    return Weights(share + step, share.copy(), step / cover.size, share.copy(), pool)


@kernel
def carried_over(old: Weights, place: Ints, new: Weights) -> None:
    """Go on from `old`, whose single users now have these places, or -1. Newcomers start without weight."""
    pool = new.pool
    new.centre[:] = 0.0
    for group in range(len(place)):
        if place[group] >= 0:
            new.centre[place[group]] = old.centre[group]
    for group in range(len(new.raw)):
        new.raw[group], new.best[group] = new.centre[group] + new.step[group], 0.0
    for before in range(old.pool.used[0]):
        beam, amount, curvature, key = pool.used[0], old.pool.amount[before], 0.0, 0
        end = pool.start[beam]
        if amount > 0 and beam < len(pool.key) // 2 and end < len(pool.group) // 2:
            for entry in range(old.pool.start[before], old.pool.start[before + 1]):
                group = place[old.pool.group[entry]]
                if group >= 0:
                    pool.group[end], pool.taken[end] = group, 1.0
                    end += 1
                    new.raw[group] -= amount * new.step[group]
                    curvature, key = curvature + new.step[group], key ^ scramble((group << 32) + 1)
        if curvature:
            pool.amount[beam], pool.curvature[beam], pool.key[beam] = amount, curvature, key
            pool.start[beam + 1], pool.used[0] = end, beam + 1


@inner
def _heaviest(cover: Cover, weight: Floats, order: Ints, room: Ints, value: Floats) -> None:
    """The weight of each clique's heaviest beam, given the groups from heavy to light."""
    value[:] = 0
    for kind in range(len(cover.capacity)):
        room[:] = cover.capacity[kind]
        for group in order:
            each, size = weight[group], cover.size[group]
            if each <= 0:
                break
            for entry in range(
                cover.containing.start[group], cover.containing.start[group + 1] * (cover.kind[group] == kind)
            ):
                clique = cover.containing.members[entry]
                taken = min(size, room[clique])
                room[clique] -= taken
                value[clique] += taken * each


@inner
def _make_valid(cover: Cover, weight: Floats, value: Floats, out: Floats) -> float:
    """Divide each weight by the heaviest beam of any clique that it is in; return the total."""
    total = 0.0
    for group in range(len(weight)):
        out[group] = 0.0
        if weight[group] > 0:
            worst = 0.0
            for entry in range(cover.containing.start[group], cover.containing.start[group + 1]):
                worst = max(worst, value[cover.containing.members[entry]])
            out[group] = weight[group] / worst
            total += out[group] * cover.size[group]
    return total


@inner
def _drop_idle(pool: Pool) -> None:
    kept = end = 0
    for beam in range(pool.used[0]):
        low, high = pool.start[beam], pool.start[beam + 1]
        if pool.amount[beam] > 0:
            pool.start[kept] = end
            for entry in range(low, high):
                pool.group[end], pool.taken[end] = pool.group[entry], pool.taken[entry]
                end += 1
            pool.amount[kept], pool.key[kept] = pool.amount[beam], pool.key[beam]
            pool.curvature[kept] = pool.curvature[beam]
            kept += 1
    pool.start[kept], pool.used[0] = end, kept


@inner
def _update(weights: Weights, beam: int) -> None:
    """Use more of a beam that weighs over 1, which lightens its users, or less of a light one."""
    pool, raw = weights.pool, weights.raw
    excess = -1.0
    for entry in range(pool.start[beam], pool.start[beam + 1]):
        excess += pool.taken[entry] * max(raw[pool.group[entry]], 0.0)
    change = max(excess / pool.curvature[beam], -pool.amount[beam])
    if change != 0:
        pool.amount[beam] += change
        for entry in range(pool.start[beam], pool.start[beam + 1]):
            group = pool.group[entry]
            raw[group] -= change * pool.taken[entry] * weights.step[group]


@inner
def _heaviest_groups(cover: Cover, raw: Floats, clique: int, kind: int, kept: Ints) -> int:
    """Write the clique's heaviest groups of one kind, as many as it takes to fill a beam."""
    count = amount = 0
    capacity = cover.capacity[kind]
    for entry in range(cover.cliques.start[clique], cover.cliques.start[clique + 1]):
        group = cover.cliques.members[entry]
        if raw[group] <= 0 or cover.kind[group] != kind or (amount >= capacity and raw[group] <= raw[kept[count - 1]]):
            continue
        at = count
        while at and raw[kept[at - 1]] < raw[group]:
            kept[at] = kept[at - 1]
            at -= 1
        kept[at] = group
        count, amount = count + 1, amount + cover.size[group]
        while amount - cover.size[kept[count - 1]] >= capacity:
            count, amount = count - 1, amount - cover.size[kept[count - 1]]
    return count


@inner
def _add_heaviest(cover: Cover, weights: Weights, clique: int, table: Ints) -> None:
    """Put the clique's heaviest beam into the pool if it weighs over 1 and is new there."""
    pool, raw = weights.pool, weights.raw
    beam = pool.used[0]
    end, total, curvature, key = pool.start[beam], 0.0, 0.0, 0
    for kind in range(len(cover.capacity)):
        room = cover.capacity[kind]
        for _ in range(_heaviest_groups(cover, raw, clique, kind, pool.group[end:])):
            group = pool.group[end]
            taken = min(room, cover.size[group])
            pool.taken[end], room, end = taken, room - taken, end + 1
            total += taken * raw[group]
            curvature += taken * taken * weights.step[group]
            key ^= scramble((group << 32) + taken)
    if total > 1 + 1e-9 and table[key % len(table)] != key:
        table[key % len(table)] = pool.key[beam] = key
        pool.amount[beam], pool.curvature[beam] = 0.0, curvature
        pool.start[beam + 1], pool.used[0] = end, beam + 1
        _update(weights, beam)


@inner
def _sort_by_falling(value: Floats, order: Ints) -> None:
    """Shell's method: quick on an order that is nearly right, and quick to compile."""
    gap = len(order)
    while gap > 1:
        gap = max(gap * 5 // 13, 1)
        for last in range(gap, len(order)):
            item, at = order[last], last
            while at >= gap and value[order[at - gap]] < value[item]:
                order[at], at = order[at - gap], at - gap
            order[at] = item


@kernel
def improve(cover: Cover, weights: Weights, rounds: int, enough: int) -> None:
    """Raise `weights.best`, stopping early once its total rounds up to `enough`."""
    pool, raw, centre = weights.pool, weights.raw, weights.centre
    cliques = len(cover.cliques.start) - 1
    room, value, valid = np.empty(cliques, np.int64), np.empty(cliques), np.empty(len(raw))
    table = np.empty(8 * len(pool.key) + 1, np.int64)
    best, order = 0.0, np.empty(len(raw), np.int64)
    for group in range(len(raw)):
        order[group] = group
        best += weights.best[group] * cover.size[group]
    for _ in range(rounds):
        _sort_by_falling(raw, order)
        _heaviest(cover, raw, order, room, value)
        total = _make_valid(cover, raw, value, valid)
        if total > best:
            best = total
            for group in range(len(raw)):
                weights.best[group] = valid[group]
        if best > enough - 1 + 1e-4:
            return
        _drop_idle(pool)
        table.fill(-1)
        for beam in range(pool.used[0]):
            table[pool.key[beam] % len(table)] = pool.key[beam]
        for clique in range(cliques):
            if value[clique] > 1 + 1e-9 and pool.used[0] < len(pool.key) - 2:
                _add_heaviest(cover, weights, clique, table)
        for _ in range(_RECENTRINGS):
            for group in range(len(raw)):
                moved = max(raw[group], 0.0) - centre[group]
                centre[group] += moved
                raw[group] += moved
            for _ in range(_SWEEPS):
                for beam in range(pool.used[0]):
                    _update(weights, beam)


@kernel
def _heaviest_units(cover: Cover, units: Ints, order: Ints) -> Ints:
    cliques = len(cover.cliques.start) - 1
    value = np.empty(cliques, np.int64)
    _heaviest(cover, units, order, np.empty(cliques, np.int64), value)  # type: ignore[arg-type]
    return value


def heaviest_units(cover: Cover, units: Ints) -> Ints:
    """The weight of each clique's heaviest beam, exactly."""
    return _heaviest_units(cover, units, np.argsort(-units))


def certify(cover: Cover, weight: Floats) -> int:
    """The bound that any weights prove: their total over the heaviest beam, rounded up."""
    most = 1 / np.minimum(cover.size, cover.capacity[cover.kind])  # which keeps the sums within 64 bits
    units = np.floor(np.clip(np.nan_to_num(weight), 0, most) * _UNITS).astype(np.int64)
    heaviest = int(heaviest_units(cover, units).max())
    return -(-int(units @ cover.size) // heaviest) if heaviest else 0
