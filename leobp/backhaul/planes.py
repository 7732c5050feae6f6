"""Which satellites are neighbours: the next in their plane, and the one beside them in the next plane."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints, groups

# Two satellites are in one plane, or two planes in one shell, if they differ by less than this.
_PLANE_NODE_DEG = 0.6
_PLANE_INCLINATION_DEG = 0.1
_PLANE_ALT_KM = 4.0
_SHELL_INCLINATION_DEG = 0.06
_SHELL_ALT_KM = 8.0

_LEAST_SHARE_OF_A_PLANE = 1 / 3  # fewer satellites between two planes are spares, or on their way
_SEAM_DEG = 91.0  # planes whose nodes are further apart pass each other head-on

NO_PAIRS = np.empty((0, 2), np.int64)


class Neighbours(NamedTuple):
    """Each is of shape (pairs, 2)."""

    along: Ints  # within a plane
    across: Ints


class OrbitsNow(NamedTuple):
    """Of each satellite. NaN for one without a position."""

    alt_km: Floats  # the mean over its orbit
    inclination_deg: Floats
    node_deg: Floats
    phase_deg: Floats  # how far it has come since the node


def _distinct(parts: list[Ints]) -> Ints:
    """In a ring of two, both neighbours are the same satellite. In a ring of one, that is itself."""
    pairs = np.sort(np.concatenate([NO_PAIRS, *parts]), axis=1)
    _, firsts = np.unique(pairs, axis=0, return_index=True)
    pairs = pairs[np.sort(firsts)]
    distinct: Ints = pairs[pairs[:, 0] != pairs[:, 1]]
    return distinct


def _side_by_side(one: Ints, other: Ints) -> Ints:
    return np.column_stack([one.ravel(), other.ravel()])


def walker_neighbours(seats: Ints, phasing: int, is_a_star: bool) -> Neighbours:
    """`seats` has the satellites by plane, and by their place in it."""
    along = [_side_by_side(seats, np.roll(seats, -1, axis=1))]
    across = [_side_by_side(seats[:-1], seats[1:])]
    if len(seats) > 1 and not is_a_star:
        # After a whole turn of planes, the pattern has moved on by `phasing` places.
        across.append(_side_by_side(seats[-1], np.roll(seats[0], -phasing)))
    return Neighbours(_distinct(along), _distinct(across))


def _clusters(points: Floats, periods: list[float]) -> list[Ints]:
    """Points are joined if they differ by at most 1 in every coordinate. A period of 0 means none."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    one, other = KDTree(points, boxsize=periods).query_pairs(1.0, p=np.inf, output_type="ndarray").T
    joined = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(points), len(points)))
    return list(groups(connected_components(joined, directed=False)[1].astype(np.int64)).values())


def planes_of(orbits: OrbitsNow) -> list[Ints]:
    """The satellites of each, in the order in which they fly."""
    known = np.flatnonzero(np.isfinite(np.sum(orbits, axis=0)))
    if not len(known):
        return []

    period = 360 / _PLANE_NODE_DEG
    node = orbits.node_deg / _PLANE_NODE_DEG % period % period  # the first may round up to the period
    points = np.column_stack([node, orbits.inclination_deg / _PLANE_INCLINATION_DEG, orbits.alt_km / _PLANE_ALT_KM])
    planes = [known[cluster] for cluster in _clusters(points[known], [period, 0, 0])]
    return [plane[np.argsort(orbits.phase_deg[plane] % 360)] for plane in planes]


def _shells(orbits: OrbitsNow, planes: list[Ints]) -> Iterator[list[Ints]]:
    """The full planes of each. Strays are left out first, since they would bridge the gap between two shells."""
    sizes = np.array([len(plane) for plane in planes])
    least = min(3, int(np.median(np.repeat(sizes, sizes))))
    planes = [plane for plane in planes if len(plane) >= least]

    inclination = [np.median(orbits.inclination_deg[plane]) / _SHELL_INCLINATION_DEG for plane in planes]
    alt = [np.median(orbits.alt_km[plane]) / _SHELL_ALT_KM for plane in planes]
    for shell in _clusters(np.column_stack([inclination, alt]), [0, 0]):
        sizes = np.array([len(planes[place]) for place in shell])
        usual_size = np.median(np.repeat(sizes, sizes))
        yield [planes[place] for place in shell[sizes >= _LEAST_SHARE_OF_A_PLANE * usual_size]]


def _abreast(orbits: OrbitsNow, one: Ints, other: Ints) -> Ints:
    """Pairs from two planes whose phases differ least."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    apart_deg = (orbits.phase_deg[one][:, None] - orbits.phase_deg[other] + 180) % 360 - 180
    rows, columns = linear_sum_assignment(apart_deg**2)
    return _side_by_side(one[rows], other[columns])


def found_neighbours(orbits: OrbitsNow) -> Neighbours:
    """For a real catalogue."""
    planes = planes_of(orbits)
    if not planes:
        return Neighbours(NO_PAIRS, NO_PAIRS)
    along = [_side_by_side(plane, np.roll(plane, -1)) for plane in planes]

    across = []
    for shell in _shells(orbits, planes):
        shell.sort(key=lambda plane: orbits.node_deg[plane[0]] % 360)
        for west, east in zip(shell, [*shell[1:], shell[0]], strict=True):
            if 0 < (orbits.node_deg[east[0]] - orbits.node_deg[west[0]]) % 360 < _SEAM_DEG:
                across.append(_abreast(orbits, west, east))
    return Neighbours(_distinct(along), _distinct(across))
