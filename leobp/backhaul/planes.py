"""Which satellites are neighbours: the next in their plane, and the nearest in the next plane.

Planes and shells are found from the orbits alone, so a Walker shell and a file of the same orbits get the same links.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import NONE, Floats, Ints, groups

# Two satellites are in one plane, or two planes in one shell, if they differ by less than this.
_PLANE_NODE_DEG = 0.6
_PLANE_INCLINATION_DEG = 0.1
_PLANE_ALT_KM = 4.0
_SHELL_INCLINATION_DEG = 0.06
_SHELL_ALT_KM = 8.0
# A thin plane is on station if it is within this share of those limits. Otherwise it is still climbing.
_ON_STATION = 0.25

_WIDEST_PLANE_DEG = 10.0  # a wider spread of nodes is a row of close planes
_LEAST_SHARE_OF_A_PLANE = 1 / 3  # a plane with fewer satellites than this share of the usual is thin
_LEAST_SHARE_OF_A_GAP = 0.7  # a thin plane that is nearer to a full one holds spares
_SEAM_DEG = 91.0  # polar planes whose nodes are further apart pass each other head-on
_TIE_BREAK_DEG = 0.1  # of two satellites that are equally near, the one behind is taken

NO_PAIRS = np.empty((0, 2), np.int64)


class Neighbours(NamedTuple):
    """The pairs of satellites that link if they can, each of shape (pairs, 2)."""

    along: Ints  # within a plane
    across: Ints  # every second one comes first, so that three terminals alternate between west and east
    shell: Ints  # of each satellite; NONE for one that is in no shell

    @property
    def pairs(self) -> Ints:
        """Return all pairs, in the order in which they get terminals."""
        return np.concatenate([self.along, self.across])


class OrbitsNow(NamedTuple):
    """The orbit of each satellite at one instant. A satellite without a position has NaN."""

    alt_km: Floats  # the mean over its orbit
    inclination_deg: Floats
    node_deg: Floats
    phase_deg: Floats  # how far it has come since the node


def no_neighbours(satellites: int) -> Neighbours:
    """Return the neighbours in a fleet without crosslinks."""
    return Neighbours(NO_PAIRS, NO_PAIRS, np.full(satellites, NONE))


def _distinct(parts: list[Ints]) -> Ints:
    """List each pair once. In a ring of two, both neighbours are the same satellite; in a ring of one, itself."""
    pairs = np.sort(np.concatenate([NO_PAIRS, *parts]), axis=1)
    _, firsts = np.unique(pairs, axis=0, return_index=True)
    pairs = pairs[np.sort(firsts)]
    distinct: Ints = pairs[pairs[:, 0] != pairs[:, 1]]
    return distinct


def _clusters(points: Floats, periods: list[float]) -> list[Ints]:
    """Join the points that differ by at most 1 in every coordinate. A period of 0 means none."""
    from scipy import sparse  # slow to import
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    one, other = KDTree(points, boxsize=periods).query_pairs(1.0, p=np.inf, output_type="ndarray").T
    joined = sparse.coo_array((np.ones(len(one)), (one, other)), shape=(len(points), len(points)))
    return list(groups(connected_components(joined, directed=False)[1].astype(np.int64)).values())


def _split_into_planes(orbits: OrbitsNow, satellites: Ints, node_limit_deg: float) -> Iterator[Ints]:
    """Cluster the satellites by their orbits. Planes so close that they run together are told apart more finely."""
    period = 360 / node_limit_deg
    node = orbits.node_deg / node_limit_deg % period % period  # the first may round up to the period
    points = np.column_stack([node, orbits.inclination_deg / _PLANE_INCLINATION_DEG, orbits.alt_km / _PLANE_ALT_KM])

    for cluster in _clusters(points[satellites], [period, 0, 0]):
        plane = satellites[cluster]
        offset_deg = (orbits.node_deg[plane] - orbits.node_deg[plane[0]] + 180) % 360 - 180
        if np.ptp(offset_deg) > _WIDEST_PLANE_DEG:
            yield from _split_into_planes(orbits, plane, node_limit_deg / 2)
        else:
            yield plane


def planes_of(orbits: OrbitsNow) -> list[Ints]:
    """Return the satellites of each plane, in the order in which they fly."""
    known = np.flatnonzero(np.isfinite(np.sum(orbits, axis=0)))
    if not len(known):
        return []
    planes = _split_into_planes(orbits, known, _PLANE_NODE_DEG)
    return [plane[np.argsort(orbits.phase_deg[plane] % 360)] for plane in planes]


def _usual_size(planes: list[Ints]) -> float:
    """Return the size of the plane that the median satellite is in."""
    sizes = np.array([len(plane) for plane in planes])
    return float(np.median(np.repeat(sizes, sizes)))


def _shells(orbits: OrbitsNow, planes: list[Ints]) -> list[list[Ints]]:
    """Return the planes of each shell.

    The larger planes define the shells, since climbing satellites would bridge the gap between two.
    The smallest then join the shell whose height and inclination they have, or form shells of their own.
    """
    from scipy.spatial import KDTree  # slow to import

    inclination = [np.median(orbits.inclination_deg[plane]) / _SHELL_INCLINATION_DEG for plane in planes]
    alt = [np.median(orbits.alt_km[plane]) / _SHELL_ALT_KM for plane in planes]
    points = np.column_stack([inclination, alt])
    is_large = np.array([len(plane) for plane in planes]) >= min(3, int(_usual_size(planes)))
    large = np.flatnonzero(is_large)
    small = np.flatnonzero(~is_large)

    shell = np.full(len(planes), NONE)
    for number, cluster in enumerate(_clusters(points[large], [0, 0])):
        shell[large[cluster]] = number

    distance, nearest = KDTree(points[large]).query(points[small], p=np.inf)
    shell[small] = np.where(distance <= _ON_STATION, shell[large[nearest]], NONE)

    rest = np.flatnonzero(shell == NONE)
    for cluster in _clusters(points[rest] / _ON_STATION, [0, 0]) if len(rest) else []:
        if len(cluster) > 1:
            shell[rest[cluster]] = shell.max() + 1
    return [[planes[index] for index in indices] for indices in groups(shell).values()]


def _directions(orbits: OrbitsNow, satellites: Ints, ahead_deg: float) -> Floats:
    """Return unit vectors to where the satellites will be when they have flown so much further."""
    node = np.radians(orbits.node_deg[satellites])
    tilt = np.radians(orbits.inclination_deg[satellites])
    phase = np.radians(orbits.phase_deg[satellites] + ahead_deg)
    sideways = np.sin(phase) * np.cos(tilt)
    x = np.cos(node) * np.cos(phase) - np.sin(node) * sideways
    y = np.sin(node) * np.cos(phase) + np.cos(node) * sideways
    return np.column_stack([x, y, np.sin(phase) * np.sin(tilt)])


def _nearest_pairs(orbits: OrbitsNow, west: Ints, east: Ints) -> Ints:
    """Pair off two planes, with the least sum of squared distances over an orbit.

    On circular orbits, the mean of a squared distance is that of any two instants a quarter of an orbit apart.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    cosines = sum(
        _directions(orbits, west, ahead_deg) @ _directions(orbits, east, ahead_deg + _TIE_BREAK_DEG).T
        for ahead_deg in (0, 90)
    )
    rows, columns = linear_sum_assignment(cosines, maximize=True)
    return np.column_stack([west[rows], east[columns]])


def _gaps_deg(node_deg: Floats) -> Floats:
    """Return the angle from each of some ascending nodes to the next."""
    return np.diff(node_deg, append=node_deg[0] + 360)


def _adjacent(node_deg: Floats, planes: Ints) -> list[tuple[int, int]]:
    """Return each of these planes with the next to its east, except across the seam of a star."""
    gaps_deg = _gaps_deg(node_deg[planes])
    is_evenly_spread = np.ptp(gaps_deg) < 1 and len(planes) > 1
    is_near = (gaps_deg < _SEAM_DEG) | is_evenly_spread
    return list(zip(planes[is_near].tolist(), np.roll(planes, -1)[is_near].tolist(), strict=True))


def _planes_to_link(node_deg: Floats, planes: list[Ints]) -> list[tuple[int, int]]:
    """Return pairs of planes, west and east. Links pass by a thin plane where that has no satellite for them."""
    is_full = np.array([len(plane) for plane in planes]) >= _LEAST_SHARE_OF_A_PLANE * _usual_size(planes)
    full_deg = node_deg[is_full]
    to_full_deg = np.array([np.abs((full_deg - own_deg + 180) % 360 - 180).min() for own_deg in node_deg])
    is_in_the_grid = is_full | (to_full_deg >= _LEAST_SHARE_OF_A_GAP * _gaps_deg(full_deg).min())

    pairs = _adjacent(node_deg, np.flatnonzero(is_in_the_grid)) + _adjacent(node_deg, np.flatnonzero(is_full))
    return list(dict.fromkeys(pairs))


def _across(orbits: OrbitsNow, shell: list[Ints]) -> tuple[list[Ints], list[Ints]]:
    """Return the pairs across a shell's planes in two halves, as the black and white squares of a chessboard."""
    planes = sorted(shell, key=lambda plane: orbits.node_deg[plane[0]] % 360)
    node_deg = np.array([orbits.node_deg[plane[0]] % 360 for plane in planes])
    has_east = np.zeros(len(orbits.node_deg), bool)
    has_west = has_east.copy()
    is_black = has_east.copy()
    for plane in planes:
        is_black[plane[::2]] = True

    black = []
    white = []
    for west, east in _planes_to_link(node_deg, planes):
        pairs = _nearest_pairs(orbits, planes[west], planes[east])
        pairs = pairs[~has_east[pairs[:, 0]] & ~has_west[pairs[:, 1]]]
        one, other = pairs.T
        has_east[one] = True
        has_west[other] = True
        black.append(pairs[is_black[one]])
        white.append(pairs[~is_black[one]])
        is_black[other] = ~is_black[one]
    return black, white


def find_neighbours(orbits: OrbitsNow) -> Neighbours:
    """Find each satellite's shell, and its neighbours there."""
    planes = planes_of(orbits)
    if not planes:
        return no_neighbours(len(orbits.node_deg))
    along = [np.column_stack([plane, np.roll(plane, -1)]) for plane in planes]

    shell = np.full(len(orbits.node_deg), NONE)
    first: list[Ints] = []
    second: list[Ints] = []
    for number, own_planes in enumerate(_shells(orbits, planes)):
        shell[np.concatenate(own_planes)] = number
        black, white = _across(orbits, own_planes)
        first += black
        second += white
    return Neighbours(_distinct(along), _distinct(first + second), shell)
