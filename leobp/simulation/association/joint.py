"""`association: joint`: a search over satellites and beams together. docs/planning.md explains it.

Its beams only show what an association is worth. Each solver then places its own.
"""

import math

import numpy as np

from leobp.common.arrays import NONE, Ints, groups
from leobp.placement.core.loads import loads_of, worth_of
from leobp.placement.solvers.baselines import greedy_plan
from leobp.simulation.association.regrouping import Layout, Terms, beams_of_users, regroup
from leobp.world.visibility import Sky

_AHEAD_S = np.array([20.0, 45.0, 75.0, 110.0])
_NEIGHBOURS = 5
# A small plan gets the most sweeps, and a planet the fewest.
_MOVES, _LEAST_SWEEPS, _MOST_SWEEPS = 12_000, 2, 10
_UNSERVED = 1e3  # the price of a user of the mean demand, in beams


def _greedy_beams(sky: Sky, chosen: Ints) -> Ints:
    beam, users, count = np.full(len(chosen), NONE), groups(chosen), 0
    for own, problem in zip(users.values(), sky.world.problems(users, sky.start_s, sky.end_s), strict=True):
        beam[own] = greedy_plan(problem) + count
        count = int(beam[own].max()) + 1
    return beam


def _terms(sky: Sky, before: Ints, handovers_per_beam: float) -> Terms:
    limits, demand, size = sky.world.beams, sky.world.users.demand_mbps(sky.start_s), len(before)
    # By Jung's theorem, users within √3 times a cone's half angle of each other fit into it.
    apart_rad = math.radians(limits.cone_angle_deg / 2) * (math.sqrt(3) if limits.rule == "cone" else 1)
    loaded = demand is not None and limits.capacity_mbps is not None
    worth = worth_of(demand, size)
    return Terms(
        limits.capacity,
        limits.max_beams or size,
        2 * math.sin(apart_rad / 2),
        1 / handovers_per_beam,
        loads_of(demand, limits.capacity_mbps) if loaded else np.zeros(size, np.int64),  # type: ignore[arg-type]
        _UNSERVED * worth / worth.mean(),
        sky.rows(before),
        np.ascontiguousarray(sky.world.fleet.positions(sky.satellites, sky.end_s + _AHEAD_S)),
    )


def _layout(beam: Ints, row: Ints, terms: Terms) -> Layout:
    users = np.flatnonzero(beam >= 0)
    users, following = users[np.argsort(beam[users], kind="stable")], np.full(len(beam), NONE)
    same = np.diff(beam[users]) == 0
    following[users[:-1][same]] = users[1:][same]
    head = users[np.append(True, ~same)]
    host, lit = row[head], np.empty(len(head), bool)
    order = np.lexsort((-np.bincount(beam[users], terms.unserved[users]), host))
    lit[order] = np.arange(len(order)) - np.searchsorted(host[order], host[order]) < terms.most_beams
    return Layout(head, following, host, lit, np.bincount(host[lit], minlength=len(terms.ahead_km)))


def joint(sky: Sky, before: Ints, start: Ints, handovers_per_beam: float) -> Ints:
    """Improve the association `start`. `before` is the one that handovers are counted from."""
    from scipy.spatial import KDTree  # slow to import

    terms, beam = _terms(sky, before, handovers_per_beam), _greedy_beams(sky, start)
    layout, random = _layout(beam, sky.rows(start), terms), np.random.default_rng(round(sky.start_s * 1e3))
    for _ in range(int(np.clip(_MOVES // len(layout.head), _LEAST_SWEEPS, _MOST_SWEEPS))):
        alive = random.permutation(np.flatnonzero(layout.head >= 0))
        places_km = sky.sight.users.xyz_km[0, layout.head[alive]]
        near = KDTree(places_km).query(places_km, range(1, min(_NEIGHBOURS, len(alive)) + 1))[1]
        regroup(sky.sight, terms, layout, np.ascontiguousarray(alive[near]), random)
    beams_of_users(layout, beam)
    return sky.named(np.where(beam < 0, NONE, layout.host[beam]))
