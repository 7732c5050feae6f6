"""Weights for users such that no beam can weigh more than 1: their total is a lower bound.

The best weights solve the dual of the set-cover LP. They are approached by a proximal method
whose steps are coordinate updates on a pool of beams, refreshed with each clique's heaviest beam.
Floating point only proposes weights; `certify` proves the bound in integers.
"""

from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.placement.bound.cliques import Sets
from leobp.placement.core.bits import scramble

_UNITS = 2**30
# The proximal step, as a share of a user's first weight, and the work between two pricings.
_STEP = 0.15
_RECENTRINGS = 3
_SWEEPS = 2


class Cover(NamedTuple):
    """Groups of users, and sets of groups such that every possible beam lies within one."""

    capacity: int
    size: Ints  # users in each group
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


def cover_of(size: Ints, cliques: Sets, capacity: int) -> Cover:
    owner = np.repeat(np.arange(len(cliques.start) - 1), np.diff(cliques.start))
    start = np.append(0, np.cumsum(np.bincount(cliques.members, minlength=len(size))))
    return Cover(capacity, size, cliques, Sets(start, _scatter(cliques.members, owner, start)))


@kernel
def _scatter(row: Ints, value: Ints, start: Ints) -> Ints:
    result, at = np.empty(len(value), np.int64), start.copy()
    for index in range(len(value)):
        result[at[row[index]]] = value[index]
        at[row[index]] += 1
    return result


def first_weights(cover: Cover) -> Weights:
    """Start from an even share of the largest beam that each user can be in."""
    users = np.add.reduceat(cover.size[cover.cliques.members], cover.cliques.start[:-1])
    largest = np.maximum.reduceat(users[cover.containing.members], cover.containing.start[:-1])
    share = 1.0 / np.minimum(largest, cover.capacity)
    beams = 4 * len(cover.size) + len(users) + 64
    entries = beams * int(min(cover.capacity, np.diff(cover.cliques.start).max()))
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


@inner
def _heaviest(cover: Cover, weight: Floats, order: Ints, room: Ints, value: Floats) -> None:
    """The weight of each clique's heaviest beam, given the groups from heavy to light."""
    for clique in range(len(room)):
        room[clique], value[clique] = cover.capacity, 0
    for group in order:
        each, size = weight[group], cover.size[group]
        if each <= 0:
            break
        for entry in range(cover.containing.start[group], cover.containing.start[group + 1]):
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
def _add_heaviest(cover: Cover, weights: Weights, clique: int, table: Ints) -> None:
    """Put the clique's heaviest beam into the pool if it weighs over 1 and is new there."""
    pool, raw = weights.pool, weights.raw
    beam = pool.used[0]
    low = pool.start[beam]
    kept = pool.group[low:]
    count = users = 0
    for entry in range(cover.cliques.start[clique], cover.cliques.start[clique + 1]):
        group = cover.cliques.members[entry]
        if raw[group] <= 0 or (users >= cover.capacity and raw[group] <= raw[kept[count - 1]]):
            continue
        at = count
        while at and raw[kept[at - 1]] < raw[group]:
            kept[at] = kept[at - 1]
            at -= 1
        kept[at] = group
        count, users = count + 1, users + cover.size[group]
        while users - cover.size[kept[count - 1]] >= cover.capacity:
            count, users = count - 1, users - cover.size[kept[count - 1]]
    room, total, curvature, key = cover.capacity, 0.0, 0.0, 0
    for index in range(count):
        group = kept[index]
        taken = min(room, cover.size[group])
        room -= taken
        pool.taken[low + index] = taken
        total += taken * raw[group]
        curvature += taken * taken * weights.step[group]
        key ^= scramble((group << 32) + taken)
    if total > 1 + 1e-9 and table[key % len(table)] != key:
        table[key % len(table)] = pool.key[beam] = key
        pool.amount[beam], pool.curvature[beam] = 0.0, curvature
        pool.start[beam + 1], pool.used[0] = low + count, beam + 1
        _update(weights, beam)


@kernel
def improve(cover: Cover, weights: Weights, rounds: int, enough: int) -> None:
    """Raise `weights.best`, stopping early once its total rounds up to `enough`."""
    pool, raw, centre = weights.pool, weights.raw, weights.centre
    cliques = len(cover.cliques.start) - 1
    room, value, valid = np.empty(cliques, np.int64), np.empty(cliques), np.empty(len(raw))
    table = np.empty(8 * len(pool.key) + 1, np.int64)
    best = 0.0
    for group in range(len(raw)):
        best += weights.best[group] * cover.size[group]
    for _ in range(rounds):
        _heaviest(cover, raw, np.argsort(-raw), room, value)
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


def certify(cover: Cover, weight: Floats) -> int:
    """The bound that any weights prove: their total over the heaviest beam, rounded up."""
    units = np.floor(np.clip(np.nan_to_num(weight), 0, 1) * _UNITS).astype(np.int64)
    heaviest = int(_heaviest_units(cover, units, np.argsort(-units)).max())
    return -(-int(units @ cover.size) // heaviest) if heaviest else 0
