"""`association: joint`: a search over satellites and beams together. docs/planning.md explains it.

Its beams only show what an association is worth. Each solver then places its own.
"""

import math

import numpy as np

from leobp.association.loads import greedy_beams
from leobp.association.regrouping import Grouping, Prices, beams_of_users, regroup
from leobp.placement.core.loads import loads_of, worth_of
from leobp.runtime.arrays import NONE, Ints, rank_in_run
from leobp.world.visibility import Visibility

_AHEAD_S = np.array([20.0, 45.0, 75.0, 110.0])
_NEIGHBOURS = 5  # the most beams of one move
_UNSERVED = 1e3  # the price of a user of the mean demand, in beams

# A small plan gets the most sweeps, and a planet the fewest.
_MOVES = 12_000
_LEAST_SWEEPS = 2
_MOST_SWEEPS = 10


def _prices(visibility: Visibility, before: Ints, handovers_per_beam: float) -> Prices:
    beams = visibility.world.beams
    size = len(before)

    apart_rad = math.radians(beams.cone_angle_deg / 2)
    if beams.rule == "cone":
        apart_rad *= math.sqrt(3)  # by Jung's theorem, users that are this near each other fit into the cone

    demand = visibility.world.users.demand_mbps(visibility.start_s)
    worth = worth_of(demand, size)
    load = np.zeros(size, np.int64)
    if demand is not None and beams.capacity_mbps is not None:
        load = loads_of(demand, beams.capacity_mbps)

    return Prices(
        seats=beams.capacity,
        most_beams=beams.max_beams or size,
        chord=2 * math.sin(apart_rad / 2),
        handover=1 / handovers_per_beam,
        load=load,
        unserved=_UNSERVED * worth / worth.mean(),
        before=visibility.rows_of(before),
        ahead_km=np.ascontiguousarray(
            visibility.world.fleet.positions(visibility.satellites, visibility.end_s + _AHEAD_S)
        ),
    )


def _grouping(beam: Ints, row: Ints, prices: Prices) -> Grouping:
    # Link each user to the next of its beam.
    users = np.flatnonzero(beam >= 0)
    users = users[np.argsort(beam[users], kind="stable")]
    goes_on = np.diff(beam[users]) == 0
    following = np.full(len(beam), NONE)
    following[users[:-1][goes_on]] = users[1:][goes_on]
    head = users[np.append(True, ~goes_on)]
    host = row[head]

    # Each satellite lights its worthiest beams.
    worth = np.bincount(beam[users], prices.unserved[users])
    order = np.lexsort((-worth, host))
    lit = np.empty(len(head), bool)
    lit[order] = rank_in_run(host[order]) < prices.most_beams

    lit_beams = np.bincount(host[lit], minlength=len(prices.ahead_km))
    return Grouping(head, following, host, lit, lit_beams)


def _neighbouring_beams(visibility: Visibility, grouping: Grouping, random: np.random.Generator) -> Ints:
    """Return a row for each beam, in a random order, with the beam itself and then the nearest others."""
    from scipy.spatial import KDTree  # slow to import

    beams = random.permutation(np.flatnonzero(grouping.head >= 0))
    places_km = visibility.sight.users.xyz_km[0, grouping.head[beams]]
    ranks = range(1, min(_NEIGHBOURS, len(beams)) + 1)
    _, nearest = KDTree(places_km).query(places_km, ranks)
    return np.ascontiguousarray(beams[nearest])


def joint(visibility: Visibility, before: Ints, start: Ints, handovers_per_beam: float) -> Ints:
    """Improve the association `start`. `before` is the one that handovers are counted from."""
    prices = _prices(visibility, before, handovers_per_beam)
    beam = greedy_beams(visibility, start)
    grouping = _grouping(beam, visibility.rows_of(start), prices)

    random = np.random.default_rng(round(visibility.start_s * 1e3))
    sweeps = int(np.clip(_MOVES // len(grouping.head), _LEAST_SWEEPS, _MOST_SWEEPS))
    for _ in range(sweeps):
        regroup(visibility.sight, prices, grouping, _neighbouring_beams(visibility, grouping, random), random)

    beams_of_users(grouping, beam)
    return visibility.satellites_in(np.where(beam < 0, NONE, grouping.host[beam]))
