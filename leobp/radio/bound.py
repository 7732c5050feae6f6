"""An upper bound on the rate of any schedule of a satellite's beams, by Lagrangian relaxation. See docs/radio.md.

Without interference, and with its time given to its best users first, a beam of n carriers delivers
at most f(n). Put a price on each carrier of the satellite and of each clique of conflicting beams. Then
the price of all that is available, plus each beam's greatest profit, is a bound, whatever the prices.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.radio.problem import ScheduleProblem
from leobp.radio.propagation import carrier_mbps
from leobp.runtime.arrays import Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.sets import Sets, members_of
from leobp.world.geometry.earth import chord_of
from leobp.world.geometry.vectors import row_of, squared_distance

_ROUNDS = 300
_PATIENCE = 12  # rounds without progress, after which the steps are halved
_LEAST_PACE = 0.004
_MOST_CLIQUES = 400

# The bound is raised by these, so that rounding cannot put it below a true rate.
_ROUNDING_DB = 1e-9
_ROUNDING = 1e-9


class _Relaxation(NamedTuple):
    """The users of each beam, in the order of falling rate, and the supplies of cells and carriers."""

    start: Ints
    rate: Floats  # of one carrier
    demand: Floats
    cells: int  # hops times channels, which the beams of a clique must share
    carriers: int  # of the satellite, in all hops


@inner
def _worth(relaxation: _Relaxation, beam: int, carriers: float) -> float:
    """Return f(n), the most that a beam delivers with n carriers."""
    total = 0.0
    for user in range(relaxation.start[beam], relaxation.start[beam + 1]):
        if relaxation.rate[user] > 0 and carriers > 0:
            used = min(relaxation.demand[user] / relaxation.rate[user], carriers)
            total += used * relaxation.rate[user]
            carriers -= used
    return total


@inner
def _best_response(relaxation: _Relaxation, beam: int, price: float) -> tuple[int, float]:
    """Return the n that maximises a beam's profit f(n) - price * n, and that profit.

    f is concave, so the beam buys while the slope is above the price.
    """
    wanted = 0.0
    for user in range(relaxation.start[beam], relaxation.start[beam + 1]):
        if relaxation.rate[user] <= price:
            break
        wanted += relaxation.demand[user] / relaxation.rate[user]

    most = min(relaxation.cells, relaxation.carriers)
    fewer = int(min(wanted, most))
    more = min(fewer + 1, most)
    with_fewer = _worth(relaxation, beam, fewer) - price * fewer
    with_more = _worth(relaxation, beam, more) - price * more
    return (more, with_more) if with_more > with_fewer else (fewer, with_fewer)


@inner
def _grow_clique(axes: Floats, chord: float, by_need: Ints, seed: int, reach: float, members: Ints) -> int:
    """Grow a clique, first with the beams within reach of the seed and then with the others; return its size."""
    members[0] = seed
    size = 1
    for nearest, farthest in ((-1.0, reach**2), (reach**2, chord**2)):
        for beam in by_need:
            axis = row_of(axes, beam)
            if beam == seed or not nearest <= squared_distance(row_of(axes, seed), axis) < farthest:
                continue

            conflicts = 0
            while conflicts < size and squared_distance(row_of(axes, members[conflicts]), axis) < chord**2:
                conflicts += 1
            if conflicts == size:
                members[size] = beam
                size += 1
    return size


@inner
def _lies_within(members: Ints, inside: Bools, earlier: int) -> bool:
    for clique in range(earlier):
        common = 0
        while common < len(members) and inside[clique, members[common]]:
            common += 1
        if common == len(members):
            return True
    return False


@kernel
def _find_cliques(
    axes: Floats, chord: float, need: Floats, by_need: Ints, cells: int, sets: Sets, inside: Bools
) -> int:
    """Grow two cliques from each beam. Keep those that are new and short of cells, and return their number."""
    count = 0
    for seed in by_need:
        for reach in (0.6 * chord, chord):
            first = sets.start[count]
            if count == len(sets.start) - 1 or first + len(need) > len(sets.members):
                return count

            size = _grow_clique(axes, chord, by_need, seed, reach, sets.members[first:])
            members = sets.members[first : first + size]
            total_need = 0.0
            for beam in members:
                total_need += need[beam]

            if size > 1 and total_need > cells and not _lies_within(members, inside, count):
                for beam in members:
                    inside[count, beam] = True
                count += 1
                sets.start[count] = first + size
    return count


@kernel
def _minimise_bound(relaxation: _Relaxation, cliques: Sets, known: float) -> float:
    """Return the least bound that subgradient steps on the prices find. They aim at `known`, a rate that is reached."""
    beams = len(relaxation.start) - 1
    satellite = len(cliques.start) - 1  # its price follows those of the cliques
    price = np.zeros(satellite + 1)
    direction = np.zeros(satellite + 1)
    own_price = np.empty(beams)
    bought = np.empty(beams)

    best = math.inf
    pace = 1.0
    idle = 0
    for _ in range(_ROUNDS):
        # The bound at these prices.
        own_price[:] = price[satellite]
        bound = price[satellite] * relaxation.carriers
        for clique in range(satellite):
            if price[clique]:
                bound += price[clique] * relaxation.cells
                for beam in members_of(cliques, clique):
                    own_price[beam] += price[clique]
        all_bought = 0.0
        for beam in range(beams):
            bought[beam], profit = _best_response(relaxation, beam, own_price[beam])
            bound += profit
            all_bought += bought[beam]

        idle = 0 if bound < best * (1 - 1e-4) else idle + 1
        best = min(best, bound)
        if idle == _PATIENCE:
            pace /= 2
            idle = 0

        # A price rises where more is bought than there is. Half of the last direction damps the zigzag.
        squared_length = 0.0
        for clique in range(satellite + 1):
            excess = all_bought - relaxation.carriers
            if clique < satellite:
                excess = -float(relaxation.cells)
                for beam in members_of(cliques, clique):
                    excess += bought[beam]
            direction[clique] = 0.5 * direction[clique] + excess if price[clique] or excess > 0 else 0.0
            squared_length += direction[clique] ** 2
        if squared_length == 0 or best <= known * (1 + 1e-4) or pace < _LEAST_PACE:
            break

        for clique in range(satellite + 1):
            price[clique] = max(price[clique] + pace * (bound - known) * direction[clique] / squared_length, 0.0)
    return best


def _cliques(problem: ScheduleProblem, rate: Floats, cells: int) -> Sets:
    """Return cliques of beams that may not share a cell."""
    beams = len(problem.axes)
    wanted = np.divide(problem.demand_mbps, rate, out=np.zeros(len(rate)), where=rate > 0)
    need = np.ceil(np.minimum(np.bincount(problem.beam_of_user, wanted, beams), cells))
    by_need = np.argsort(-need, kind="stable")
    chord = chord_of(max((problem.radio.reuse_deg or 0) - 1e-6, 0))

    room = min(2 * beams, _MOST_CLIQUES)
    sets = Sets(np.zeros(room + 1, np.int64), np.empty(min(room, 60) * beams + 20_000, np.int64))
    inside = np.zeros((room, beams), bool)
    count = _find_cliques(np.ascontiguousarray(problem.axes), chord, need, by_need, cells, sets, inside)
    return Sets(sets.start[: count + 1], sets.members)


def traffic_bound_mbps(problem: ScheduleProblem, known_mbps: float = 0.0) -> float:
    """Return a rate that no schedule of these beams exceeds.

    `known_mbps` is what some schedule delivers. It guides the search, and cannot falsify the result.
    """
    wanted_mbps = float(problem.demand_mbps.sum())
    if known_mbps >= wanted_mbps * (1 - _ROUNDING):
        return (1 + _ROUNDING) * wanted_mbps

    radio = problem.radio
    rate = carrier_mbps(radio, problem.snr_db + _ROUNDING_DB) / radio.hops
    order = np.lexsort((-rate, problem.beam_of_user))
    relaxation = _Relaxation(
        start=problem.start,
        rate=rate[order],
        demand=problem.demand_mbps[order],
        cells=radio.hops * radio.channels,
        carriers=radio.carriers * radio.hops,
    )
    return (1 + _ROUNDING) * _minimise_bound(relaxation, _cliques(problem, rate, relaxation.cells), known_mbps)
