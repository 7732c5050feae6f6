"""Weights for users such that no beam can weigh more than 1: their total is a lower bound.

The best weights solve the dual of the set-cover LP. They are approached by a proximal method
whose steps are coordinate updates on a pool of beams, refreshed with each clique's heaviest beam.
Floating point only proposes weights; `certify` proves the bound in integers.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.placement.bound.cover import SEATS, Cover, Covering, Indices
from leobp.placement.bound.pricing import VECTOR, Pricing, price
from leobp.runtime.arrays import Floats, Ints, ceil_div
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.random_stream import scramble
from leobp.runtime.sets import Sets

_UNITS = 2**38
# The proximal step, as a share of a user's first weight, and the work between two pricings.
_STEP = 0.35
_RECENTRINGS = 3
_SWEEPS = 2


class Pool(NamedTuple):
    """The columns of the LP, as fractional beams. Beam `i` takes `taken[j]` users of `group[j]` for its entries `j`."""

    used: Ints  # one entry: the number of beams
    start: Indices
    group: Indices
    taken: Floats
    # Of each beam.
    amount: Floats  # how much of it the fractional plan uses
    curvature: Floats  # how fast its weight falls as that rises
    key: Ints  # a hash of its entries


def beams_of(pool: Pool) -> Sets:
    """Return the groups of each fractional beam."""
    start = pool.start[: pool.used[0] + 1].astype(np.int64)
    return Sets(start, pool.group[: start[-1]].astype(np.int64))


class Weights(NamedTuple):
    raw: Floats  # may be negative; the weight is its positive part
    centre: Floats  # of the proximal term
    step: Floats
    best: Floats  # the valid weights with the highest total so far
    pool: Pool


@inner
def _append(pool: Pool, end: int, amount: float, curvature: float, key: int) -> None:
    """Add a beam to the pool, whose entries have been written up to `end`."""
    beam = pool.used[0]
    pool.amount[beam] = amount
    pool.curvature[beam] = curvature
    pool.key[beam] = key
    pool.start[beam + 1] = end
    pool.used[0] += 1


def _empty_pool(cover: Cover) -> Pool:
    beams = 4 * len(cover.size) + len(cover.cliques.start) + 63
    most_groups = int(cover.cliques.sizes.max())  # in one beam
    if len(cover.capacity) == 1:
        most_groups = min(most_groups, int(cover.capacity[SEATS]))

    entries = beams * most_groups + 1
    return Pool(
        used=np.zeros(1, np.int64),
        start=np.zeros(beams + 1, np.uint32),
        group=np.empty(entries, np.uint32),
        taken=np.empty(entries),
        amount=np.zeros(beams),
        curvature=np.empty(beams),
        key=np.empty(beams, np.int64),
    )


def first_weights(cover: Cover) -> Weights:
    """Start from an even share of the largest beam that each user can be in."""
    share = np.zeros(len(cover.size))
    for kind, capacity in enumerate(cover.capacity.tolist()):
        own = cover.kind == kind
        in_clique = np.add.reduceat((cover.size * own)[cover.cliques.members], cover.cliques.start[:-1])
        in_largest = np.maximum.reduceat(in_clique[cover.containing.members], cover.containing.start[:-1])
        share[own] = 1.0 / np.minimum(in_largest[own], capacity) / len(cover.capacity)

    step = _STEP * share
    return Weights(
        raw=share + step, centre=share.copy(), step=step / cover.size, best=share.copy(), pool=_empty_pool(cover)
    )


@kernel
def transfer_weights(old: Weights, index: Ints, new: Weights) -> None:
    """Start `new` from `old`, whose single users now have these indices, or NONE. Newcomers weigh nothing."""
    new.centre[:] = 0.0
    for group in range(len(index)):
        if index[group] >= 0:
            new.centre[index[group]] = old.centre[group]
    for group in range(len(new.raw)):
        new.raw[group] = new.centre[group] + new.step[group]
        new.best[group] = 0.0

    # The beams in use come along, without the users who left, and fill at most half of the pool.
    pool = new.pool
    for old_beam in range(old.pool.used[0]):
        amount = old.pool.amount[old_beam]
        beam = pool.used[0]
        end = int(pool.start[beam])
        has_room = beam < len(pool.key) // 2 and end < len(pool.group) // 2
        if not (amount > 0 and has_room):
            continue

        curvature = 0.0
        key = 0
        for entry in range(old.pool.start[old_beam], old.pool.start[old_beam + 1]):
            group = index[old.pool.group[entry]]
            if group >= 0:
                pool.group[end] = group
                pool.taken[end] = 1.0
                end += 1
                new.raw[group] -= amount * new.step[group]
                curvature += new.step[group]
                key ^= scramble((group << 32) + 1)
        if curvature:
            _append(pool, end, amount, curvature, key)


@inner
def _heaviest(cover: Cover, weight: Floats, order: Ints, room: Ints, value: Floats) -> None:
    """Write the weight of each clique's heaviest beam into `value`. `order` has the groups from heavy to light."""
    value[:] = 0
    for kind in range(len(cover.capacity)):
        room[:] = cover.capacity[kind]
        for group in order:
            each = weight[group]
            if each <= 0:
                break
            if cover.kind[group] != kind:
                continue

            size = cover.size[group]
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
    """Close up the beams that are in use."""
    count = pool.used[0]
    pool.used[0] = 0
    end = 0
    first = 0
    for beam in range(count):
        last = pool.start[beam + 1]  # read now, since `_append` may write over it
        if pool.amount[beam] > 0:
            for entry in range(first, last):
                pool.group[end] = pool.group[entry]
                pool.taken[end] = pool.taken[entry]
                end += 1
            _append(pool, end, pool.amount[beam], pool.curvature[beam], pool.key[beam])
        first = last


@inner
def _update(weights: Weights, beam: int) -> None:
    """Use more of a beam that weighs over 1, which lightens its users, or less of a light one."""
    pool = weights.pool
    raw = weights.raw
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
def _add_heaviest(cover: Cover, weights: Weights, clique: int, pricing: Pricing, table: Ints) -> None:
    """Put the clique's heaviest beam into the pool if it weighs over 1 and is new there."""
    pool = weights.pool
    raw = weights.raw
    total = 0.0
    for kind in range(len(cover.capacity)):
        total += price(cover, raw, clique, kind, pricing)
    if total <= 1 + 1e-9:
        return

    beam = pool.used[0]
    end = int(pool.start[beam])
    curvature = 0.0
    key = 0
    for entry in range(cover.cliques.start[clique], cover.cliques.start[clique + 1]):
        group = cover.cliques.members[entry]
        kind = cover.kind[group]
        if raw[group] < pricing.marginal_weight[kind]:
            continue

        taken = cover.size[group]
        if raw[group] == pricing.marginal_weight[kind]:
            taken = min(taken, pricing.room_left[kind])
            pricing.room_left[kind] -= taken
        if taken:
            pool.group[end] = group
            pool.taken[end] = taken
            end += 1
            curvature += taken * taken * weights.step[group]
            key ^= scramble((group << 32) + taken)

    if table[key % len(table)] != key:
        table[key % len(table)] = key
        _append(pool, end, 0.0, curvature, key)
        _update(weights, beam)


@inner
def _sort_by_falling(value: Floats, order: Ints) -> None:
    """Shellsort `order` by falling value. That is quick on a nearly sorted order, and quick to compile."""
    gap = len(order)
    while gap > 1:
        gap = max(gap * 5 // 13, 1)
        for last in range(gap, len(order)):
            item = order[last]
            at = last
            while at >= gap and value[order[at - gap]] < value[item]:
                order[at] = order[at - gap]
                at -= gap
            order[at] = item


@kernel
def improve(cover: Cover, weights: Weights, rounds: int, enough: int) -> None:
    """Raise `weights.best`, stopping early once its total rounds up to `enough`."""
    pool = weights.pool
    raw = weights.raw
    centre = weights.centre

    cliques = len(cover.cliques.start) - 1
    room = np.empty(cliques, np.int64)
    value = np.empty(cliques)  # of each clique's heaviest beam
    valid = np.empty(len(raw))
    table = np.empty(8 * len(pool.key) + 1, np.int64)  # the pool's keys, by hash
    order = np.empty(len(raw), np.int64)
    pricing = Pricing(
        weight=np.zeros(len(raw) + VECTOR),
        size=np.empty(len(raw) + VECTOR, np.int64),
        marginal_weight=np.empty(len(cover.capacity)),
        room_left=np.empty(len(cover.capacity), np.int64),
    )
    best = 0.0
    for group in range(len(raw)):
        order[group] = group
        best += weights.best[group] * cover.size[group]

    for _ in range(rounds):
        # Price every clique, and see what the weights prove as they are.
        _sort_by_falling(raw, order)
        _heaviest(cover, raw, order, room, value)
        total = _make_valid(cover, raw, value, valid)
        if total > best:
            best = total
            for group in range(len(raw)):
                weights.best[group] = valid[group]
        if best > enough - 1 + 1e-4:
            return

        # Renew the pool with the beams that weigh too much.
        _drop_idle(pool)
        table.fill(-1)
        for beam in range(pool.used[0]):
            table[pool.key[beam] % len(table)] = pool.key[beam]
        for clique in range(cliques):
            if value[clique] > 1 + 1e-9 and pool.used[0] < len(pool.key) - 2:
                _add_heaviest(cover, weights, clique, pricing, table)

        # Descend on the pool alone, moving the centre along.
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
    """Return the exact weight of each clique's heaviest beam, for weights in whole units."""
    return _heaviest_units(cover, units, np.argsort(-units))


def certify(cover: Cover, weight: Floats) -> int:
    """Return the bound that any weights prove: ceil(total weight / weight of the heaviest possible beam)."""
    most = 1 / np.minimum(cover.size, cover.capacity[cover.kind])  # which keeps the sums within 64 bits
    units = np.floor(np.clip(np.nan_to_num(weight), 0, most) * _UNITS).astype(np.int64)
    heaviest = int(heaviest_units(cover, units).max())
    return ceil_div(int(units @ cover.size), heaviest) if heaviest else 0


_ROUNDS_AT_ONCE = 4
_LEAST_CHECKS = 4

# The optimum of the LP is taken to lie above its estimates by at most this times their drift, plus some beams.
_DRIFT = 2.0
_DOUBT_BEAMS = 0.4


class Weighing:
    """The weights of one cover, which are improved for as long as that may still lift the bound."""

    def __init__(self, covering: Covering) -> None:
        self.cover = covering.cover
        self.is_exact = covering.is_exact
        self._group_of = covering.group_of
        self._weights = first_weights(self.cover)
        self._totals: list[float] = []  # of the raw weights, at each check
        self._bound = 0
        self._has_settled = False

    @property
    def vertex_weights(self) -> Floats:
        """The latest weight of each vertex, which may be unproven. It is NaN where loads share the weight."""
        if len(self.cover.capacity) > 1:
            return np.full(len(self._group_of), np.nan)
        return self._weights.centre[self._group_of]

    def _may_rise(self, proven: float, patience: float) -> bool:
        """Guess whether the next whole number is within reach. A wrong guess only weakens the bound."""
        checks = len(self._totals)
        if checks < _LEAST_CHECKS * patience:
            return True

        pool = self._weights.pool
        fractional_beams = float(pool.amount[: pool.used[0]].sum())
        estimate = max(proven, fractional_beams, self._totals[-1])
        drift = abs(self._totals[-1] - self._totals[(checks - 1) // 2])
        return estimate + _DRIFT * drift + _DOUBT_BEAMS / checks >= math.ceil(proven - 1e-4)

    def advance(self, rounds: int, enough: int, patience: float) -> int:
        """Run at most so many more rounds, and return the bound."""
        if self._has_settled:
            return self._bound

        for done in range(0, rounds, _ROUNDS_AT_ONCE):
            improve(self.cover, self._weights, min(_ROUNDS_AT_ONCE, rounds - done), enough)
            proven = float(self._weights.best @ self.cover.size)
            self._totals.append(float(np.maximum(self._weights.raw, 0) @ self.cover.size))
            self._has_settled = not self._may_rise(proven, patience)
            if self._has_settled or proven > enough - 1 + 1e-4:
                break

        if float(self._weights.best @ self.cover.size) > self._bound:
            self._bound = max(self._bound, certify(self.cover, self._weights.best))
        return self._bound
