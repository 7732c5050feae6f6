"""A rate that no schedule of a satellite's beams exceeds. docs/radio.md gives the argument.

Without interference, and with its time given to its best users first, a beam of n carriers delivers
at most f(n). Put a price on each carrier of the satellite and of each clique of conflicting beams. Then
the price of all that is on offer, plus each beam's greatest profit, is a bound, whatever the prices.
"""

import math

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.common.sets import Sets
from leobp.geometry.earth import chord_of
from leobp.radio.problem import ScheduleProblem
from leobp.radio.propagation import carrier_mbps

_ROUNDS, _PATIENCE, _MOST_CLIQUES = 300, 12, 400
_ROUNDING_DB, _ROUNDING = 1e-9, 1e-9


@inner
def _worth(start: Ints, rate: Floats, demand: Floats, beam: int, carriers: float) -> float:
    """f(n). The users are in the order of their rates."""
    total = 0.0
    for user in range(start[beam], start[beam + 1]):
        if rate[user] > 0 and carriers > 0:
            used = min(demand[user] / rate[user], carriers)
            total, carriers = total + used * rate[user], carriers - used
    return total


@inner
def _best_response(start: Ints, rate: Floats, demand: Floats, beam: int, price: float, most: int) -> tuple[int, float]:
    """f is concave, so the best whole n is next to where its slope falls below the price."""
    wanted = 0.0
    for user in range(start[beam], start[beam + 1]):
        if rate[user] <= price:
            break
        wanted += demand[user] / rate[user]
    low = int(min(wanted, most))
    high = min(low + 1, most)
    lower, higher = (
        _worth(start, rate, demand, beam, low) - price * low,
        _worth(start, rate, demand, beam, high) - price * high,
    )
    return (high, higher) if higher > lower else (low, lower)


@inner
def _gap2(axes: Floats, first: int, second: int) -> float:
    total = 0.0
    for axis in range(3):
        total += (axes[first, axis] - axes[second, axis]) ** 2
    return total


@kernel
def _cliques(axes: Floats, chord: float, need: Floats, by_need: Ints, slots: int, sets: Sets, inside: Bools) -> int:
    """Grow a clique from each beam, by need and by nearness. Keep those that are new and short of slots."""
    count, members = 0, sets.members
    for seed in by_need:
        for reach in (0.6 * chord, chord):
            first = end = sets.start[count]
            if count == len(sets.start) - 1 or first + len(need) > len(members):
                return count
            members[end], end, total = seed, end + 1, need[seed]
            for low, high in ((-1.0, reach**2), (reach**2, chord**2)):
                for beam in by_need:
                    if beam != seed and low <= _gap2(axes, seed, beam) < high:
                        at = first
                        while at < end and _gap2(axes, members[at], beam) < chord**2:
                            at += 1
                        if at == end:
                            members[end], end, total = beam, end + 1, total + need[beam]
            is_new = total > slots and end > first + 1
            for earlier in range(count if is_new else 0):
                at = first
                while at < end and inside[earlier, members[at]]:
                    at += 1
                is_new &= at < end
            if is_new:
                for at in range(first, end):
                    inside[count, members[at]] = True
                count += 1
                sets.start[count] = end
    return count


@kernel
def _least(start: Ints, rate: Floats, demand: Floats, sets: Sets, slots: int, carriers: int, known: float) -> float:
    """Subgradient steps towards `known`, a rate that is reached. The last price is the satellite's."""
    beams, cliques, most = len(start) - 1, len(sets.start) - 1, min(slots, carriers)
    price, over, own, taken = np.zeros(cliques + 1), np.zeros(cliques + 1), np.empty(beams), np.empty(beams)
    best, pace, idle = math.inf, 1.0, 0
    for _ in range(_ROUNDS):
        own[:], bound, excess = price[cliques], price[cliques] * carriers, -1.0 * carriers
        for clique in range(cliques):
            bound += price[clique] * slots
            for entry in range(sets.start[clique], sets.start[clique + 1] if price[clique] else 0):
                own[sets.members[entry]] += price[clique]
        for beam in range(beams):
            taken[beam], profit = _best_response(start, rate, demand, beam, own[beam], most)
            bound, excess = bound + profit, excess + taken[beam]
        idle = 0 if bound < best * (1 - 1e-4) else idle + 1
        best, length2 = min(best, bound), 0.0
        if idle == _PATIENCE:
            pace, idle = pace / 2, 0
        for clique in range(cliques + 1):
            total = excess if clique == cliques else -1.0 * slots
            for entry in range(sets.start[clique], sets.start[min(clique + 1, cliques)]):
                total += taken[sets.members[entry]]
            over[clique] = 0.5 * over[clique] + total if price[clique] or total > 0 else 0.0
            length2 += over[clique] ** 2
        if length2 == 0 or best <= known * (1 + 1e-4) or pace < 0.004:
            break
        for clique in range(cliques + 1):
            price[clique] = max(price[clique] + pace * (bound - known) * over[clique] / length2, 0.0)
    return best


def traffic_bound_mbps(problem: ScheduleProblem, known_mbps: float = 0.0) -> float:
    """`known_mbps` is what some schedule delivers. It guides the search, and cannot falsify the result."""
    radio, beams = problem.radio, len(problem.axes)
    rate = carrier_mbps(radio, problem.snr_db + _ROUNDING_DB) / radio.hops
    beam = np.repeat(np.arange(beams), np.diff(problem.start))
    order, slots = np.lexsort((-rate, beam)), radio.hops * radio.channels
    wanted = np.divide(problem.demand_mbps, rate, out=np.zeros(len(rate)), where=rate > 0)
    need = np.ceil(np.minimum(np.bincount(beam, wanted, beams), slots))
    chord, room = chord_of(max((radio.reuse_deg or 0) - 1e-6, 0)), min(2 * beams, _MOST_CLIQUES)
    sets = Sets(np.zeros(room + 1, np.int64), np.empty(min(room, 60) * beams + 20_000, np.int64))
    by_need, inside = np.argsort(-need, kind="stable"), np.zeros((room, beams), bool)
    count = _cliques(np.ascontiguousarray(problem.axes), chord, need, by_need, slots, sets, inside)
    sets, carriers = Sets(sets.start[: count + 1], sets.members), radio.carriers * radio.hops
    return (1 + _ROUNDING) * _least(
        problem.start, rate[order], problem.demand_mbps[order], sets, slots, carriers, known_mbps
    )
