"""The choice of crosslinks at one instant: the grid of neighbours, and then whatever makes each shell one network."""

import numpy as np

from leobp.backhaul.graph import Graph, components
from leobp.backhaul.planes import NO_PAIRS, Neighbours
from leobp.backhaul.settings import CrosslinkSettings
from leobp.runtime.arrays import NONE, Bools, Floats, Ints, groups
from leobp.world.geometry.earth import EQUATOR_KM, POLE_KM, geodetic

_NEAR_PAIRS = 20_000  # that are tried to join a shell that has fallen apart
_LEAST_NEAR = 12  # neighbours that are tried for each satellite, however large the shell is


def lengths_km(pairs: Ints, satellites_km: Floats) -> Floats:
    """Return the distance within each pair."""
    distance_km: Floats = np.linalg.norm(satellites_km[pairs[:, 0]] - satellites_km[pairs[:, 1]], axis=1)
    return distance_km


def clearances_km(pairs: Ints, satellites_km: Floats) -> Floats:
    """Return the least height of each pair's line of sight. It is found on an Earth that is stretched to a sphere."""
    one_km, other_km = satellites_km[pairs.T]
    stretch = np.array([1, 1, EQUATOR_KM / POLE_KM])
    start = one_km * stretch
    line = (other_km - one_km) * stretch
    share = np.clip(-np.sum(start * line, axis=1) / np.maximum(np.sum(line * line, axis=1), 1e-12), 0, 1)
    return geodetic(one_km + share[:, None] * (other_km - one_km))[2]


def _usable(pairs: Ints, satellites_km: Floats, settings: CrosslinkSettings) -> Ints:
    """Keep the pairs that are in range and have a clear line of sight."""
    in_range = pairs[lengths_km(pairs, satellites_km) <= settings.max_range_km]
    return in_range[clearances_km(in_range, satellites_km) >= settings.clearance_km]


def cut_off(shell: Ints, island: Ints) -> Bools:
    """Tell for each satellite whether it is in a shell, but not in that shell's largest island."""
    is_cut_off = np.zeros(len(shell), bool)
    for members in groups(shell).values():
        is_cut_off[members] = island[members] != np.bincount(island[members]).argmax()
    return is_cut_off


def _near_pairs(shell: Ints, is_seeking: Bools, satellites_km: Floats, settings: CrosslinkSettings) -> Ints:
    """Return the usable pairs of a seeking satellite and a near one of its shell, the shortest first."""
    from scipy.spatial import KDTree  # slow to import

    found = [NO_PAIRS]
    for members in groups(shell).values():
        seekers = members[is_seeking[members]]
        if not len(seekers):
            continue
        count = min(max(_NEAR_PAIRS // int(is_seeking.sum()), _LEAST_NEAR), len(members))
        distance_km, nearest = KDTree(satellites_km[members]).query(
            satellites_km[seekers], range(1, count + 1), distance_upper_bound=settings.max_range_km
        )
        seeker, rank = np.nonzero(np.isfinite(distance_km))
        found.append(np.column_stack([seekers[seeker], members[nearest[seeker, rank]]]))

    pairs = np.unique(np.sort(np.concatenate(found), axis=1), axis=0)
    pairs = _usable(pairs[pairs[:, 0] != pairs[:, 1]], satellites_km, settings)
    return pairs[np.argsort(lengths_km(pairs, satellites_km), kind="stable")]


def _within_terminals(grid: Ints, satellites: int, terminals: int) -> Ints:
    """Thin out the grid. Each further terminal adds to the links of one fewer, so that it never takes a link away."""
    if np.bincount(grid.ravel(), minlength=1).max() <= terminals:
        return grid

    graph = Graph(satellites, NO_PAIRS, min(terminals, 2))
    graph.fill(grid)
    if terminals > 1:
        graph.join(grid)
    graph.terminals = terminals
    graph.fill(grid)
    return graph.pairs()


def _off_the_grid(neighbours: Neighbours, links: Ints, satellites_km: Floats) -> Bools:
    """Tell which satellites have under two links, in planes so thin that the Earth hides their neighbours."""
    in_sight = neighbours.along[clearances_km(neighbours.along, satellites_km) > 0]
    is_off: Bools = np.bincount(links.ravel(), minlength=len(satellites_km)) < 2
    is_off[in_sight.ravel()] = False
    return is_off


def choose_crosslinks(neighbours: Neighbours, satellites_km: Floats, settings: CrosslinkSettings) -> Ints:
    """Return the linked pairs, of shape (links, 2). A satellite whose position is NaN gets no link."""
    satellites = len(satellites_km)
    links = _within_terminals(_usable(neighbours.pairs, satellites_km, settings), satellites, settings.terminals)

    shell = np.where(np.isfinite(satellites_km[:, 0]), neighbours.shell, NONE)
    is_cut_off = cut_off(shell, components(satellites, *links.T))
    if not is_cut_off.any():
        return links

    is_off_the_grid = _off_the_grid(neighbours, links, satellites_km)
    graph = Graph(satellites, links, settings.terminals)
    near = _near_pairs(shell, is_cut_off | is_off_the_grid, satellites_km, settings)
    graph.fill(near[is_off_the_grid[near].all(axis=1)])
    if settings.terminals == 1:
        return graph.pairs()

    graph.join(near)
    if np.any(np.diff(graph.island[near])):
        # Terminals keep some near pairs apart. Satellites with a free one may still find each other further away.
        is_free = graph.has_a_free_terminal()
        graph.join(_near_pairs(np.where(is_free, shell, NONE), is_free, satellites_km, settings))
        graph.rotate(_near_pairs(shell, np.isin(shell, shell[is_cut_off]), satellites_km, settings))
    return graph.pairs()
