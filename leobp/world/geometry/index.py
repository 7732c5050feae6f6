"""A tree of balls over sites on the Earth, which finds the few that a satellite may see.

A site's clearance is how far the satellite lies inside its visibility cone. Moving the site changes
that by at most the distance, and tilting its vertical by at most the range times the chord of the
tilt. So one test bounds a whole ball, for any altitude, and knows no pole or antimeridian.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.runtime.arrays import Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.sets import Sets, members_of
from leobp.world.geometry.earth import Sites
from leobp.world.geometry.vectors import Vector, between, dot, row_of

_SITES_IN_A_LEAF = 48
_ROOT = 1
_MOST_DEPTH = 64
_ROUNDING_KM = 1e-6

# A clearance is exact this near to zero. Farther off it may fall short by this share.
_EXACT_KM = 8.0
_SHORTFALL = 0.2


class Leaves(NamedTuple):
    """The leaves of the tree partition the sites. Their number is a power of two."""

    places: Sets  # of each leaf
    of_place: Ints


class Index(NamedTuple):
    """The index is a ball tree over sites.

    Node 1 is the root, node `n` has the children `2n` and `2n + 1`, and the leaves come last.
    """

    leaves: Leaves
    sites: Sites
    balls: Sites  # the centre of each node, and its vertical
    radius_km: Floats
    tilt: Floats  # the longest chord from that vertical to one of its sites'


class _Mask(NamedTuple):
    """The elevation mask, as its cosine and sine."""

    cosine: float
    sine: float


def _mask(mask_deg: float) -> _Mask:
    return _Mask(math.cos(math.radians(mask_deg)), math.sin(math.radians(mask_deg)))


def _halve(points: Floats, order: Ints, nodes: Ints, left_size: int) -> None:
    """Split each node at the median of its widest axis.

    A row of `nodes` holds its indices into `order` and `points`.
    """
    own = points.take(nodes, axis=1)
    widest_axis = np.argmax(own.max(axis=2) - own.min(axis=2), axis=0)
    halved = nodes[:, :1] + np.argpartition(own[widest_axis, np.arange(len(nodes))], left_size, axis=1)

    order[nodes] = order[halved]
    for coordinate in points:
        coordinate[nodes] = coordinate[halved]


def split_into_leaves(xyz_km: Floats) -> Leaves:
    """Halve the sites along their widest axis, again and again."""
    size = len(xyz_km)
    count = 1 << max(math.ceil(math.log2(max(size, 1) / _SITES_IN_A_LEAF)), 0)
    start = np.arange(count + 1) * size // count
    order = np.arange(size)
    points = np.nan_to_num(xyz_km).T.copy()  # kept in that order

    span = count  # the leaves under each node of this level
    while span > 1:
        low = start[:-1:span]
        sizes = np.diff(start[::span])
        left_sizes = start[span // 2 :: span] - low

        # The nodes of a level differ in size by at most one. Those that are alike are halved in one go.
        for node_size, left_size in set(zip(sizes.tolist(), left_sizes.tolist(), strict=True)):
            is_alike = (sizes == node_size) & (left_sizes == left_size)
            _halve(points, order, low[is_alike][:, None] + np.arange(node_size), left_size)
        span //= 2

    of_place = np.empty(size, np.int64)
    of_place[order] = np.repeat(np.arange(count), np.diff(start))
    return Leaves(Sets(start, order), of_place)


def _of_nodes(pick: np.ufunc, values: Floats, start: Ints) -> Floats:
    """Return the least or the greatest value under each node. Node 0, which is not used, repeats the root."""
    levels = [pick.reduceat(values, start[:-1])]
    while len(levels[0]) > 1:
        levels.insert(0, pick(levels[0][::2], levels[0][1::2]))
    return np.concatenate([levels[0], *levels])


def _boxes(vectors: Floats, leaf_sites: Sets) -> tuple[Floats, Floats]:
    """Return the centre (nodes, 3) and the half diagonal (nodes,) of the bounding box of each node's vectors."""
    ordered = vectors[leaf_sites.members]
    low = _of_nodes(np.fmin, ordered, leaf_sites.start)
    high = _of_nodes(np.fmax, ordered, leaf_sites.start)
    return (low + high) / 2, np.linalg.norm((high - low) / 2, axis=1)


def index_of(sites: Sites, leaves: Leaves | None = None) -> Index:
    """Build the ball tree. Old `leaves` are still right for sites that have moved, if slower. An absent site is NaN."""
    leaves = leaves or split_into_leaves(sites.xyz_km)
    sites = sites.compact()
    centre_km, radius_km = _boxes(sites.xyz_km, leaves.places)
    mean_up, up_spread = _boxes(sites.up, leaves.places)

    # The verticals of sites all around the Earth cancel out. Any vertical will do then, with its large tilt.
    length = np.linalg.norm(mean_up, axis=1)[:, None]
    up = np.where(length > 1e-3, mean_up / np.maximum(length, 1e-3), [0.0, 0.0, 1.0])
    tilt = up_spread + np.linalg.norm(up - mean_up, axis=1)
    return Index(leaves, sites, Sites(centre_km, up).compact(), radius_km + _ROUNDING_KM, tilt + 1e-7)


@inner
def _clearance_and_range(satellite_km: Vector, sites: Sites, site: int, mask: _Mask) -> tuple[float, float]:
    line_of_sight = between(row_of(sites.xyz_km, site), satellite_km)
    squared_range = dot(line_of_sight, line_of_sight)
    above = dot(line_of_sight, row_of(sites.up, site))
    aside = math.sqrt(abs(squared_range - above * above))
    return above * mask.cosine - aside * mask.sine, math.sqrt(squared_range)


@inner
def _most_clearance(index: Index, satellite_km: Vector, node: int, mask: _Mask) -> float:
    """Return an upper bound on the clearance in km of any site under a node."""
    clearance, range_km = _clearance_and_range(satellite_km, index.balls, node, mask)
    return clearance + index.radius_km[node] + range_km * index.tilt[node]  # type: ignore[no-any-return]


@inner
def _next_beside(node: int) -> int:
    """Return the node that follows all those under this one, or 0 after the last."""
    while node & 1:  # a right child
        node >>= 1
    return node + 1 if node else 0


@kernel
def _leaves_in_view(index: Index, satellites_km: Floats, mask: _Mask, found: Sets) -> None:
    """Fill `found` with the leaves that may see each satellite. Where it has no more room, go on counting."""
    first_leaf = len(index.tilt) // 2
    used = 0
    for row in range(len(satellites_km)):
        node = _ROOT
        while node:
            may_be_seen = _most_clearance(index, row_of(satellites_km, row), node, mask) >= 0
            if may_be_seen and node < first_leaf:
                node *= 2
                continue
            if may_be_seen:
                if used < len(found.members):
                    found.members[used] = node - first_leaf
                used += 1
            node = _next_beside(node)
        found.start[row + 1] = used


def leaves_in_view(index: Index, satellites_km: Floats, mask_deg: float) -> Sets:
    """Return, for each of the satellites (n, 3), the only leaves from which it may be seen."""
    start = np.zeros(len(satellites_km) + 1, np.int64)
    room = 128 * len(satellites_km)
    while True:
        found = Sets(start, np.empty(room, np.int64))
        _leaves_in_view(index, np.ascontiguousarray(satellites_km), _mask(mask_deg), found)
        if start[-1] <= room:
            return Sets(start, found.members[: start[-1]])
        room = start[-1]


def sites_near(index: Index, satellite_km: Floats, mask_deg: float) -> Ints:
    """Return the indices of all sites that see one satellite, and of some more near them."""
    start, order = index.leaves.places
    leaves = leaves_in_view(index, satellite_km[None], mask_deg).members.tolist()
    return np.concatenate([order[:0], *(order[start[leaf] : start[leaf + 1]] for leaf in leaves)])


@inner
def _worth_finding(best: float) -> float:
    """Return the clearance that a site must exceed to improve enough on the best so far."""
    if best == -math.inf:
        return best
    return best + _SHORTFALL * max(abs(best) - _EXACT_KM, 0.0)


@inner
def _best_clearance(index: Index, satellite_km: Vector, mask: _Mask, slack_km: float, stack: Ints) -> float:
    """Find the satellite's greatest clearance by branch and bound, with the more promising child first."""
    first_leaf = len(index.tilt) // 2
    best = -math.inf
    stack[0] = _ROOT
    depth = 1
    while depth:
        depth -= 1
        node = stack[depth]
        may_improve = _most_clearance(index, satellite_km, node, mask) + slack_km > _worth_finding(best)
        if not may_improve:
            continue

        if node < first_leaf:
            left, _ = _clearance_and_range(satellite_km, index.balls, 2 * node, mask)
            right, _ = _clearance_and_range(satellite_km, index.balls, 2 * node + 1, mask)
            better = 2 * node + 1 if right > left else 2 * node
            stack[depth] = better ^ 1  # its sibling
            stack[depth + 1] = better
            depth += 2
            continue

        for site in members_of(index.leaves.places, node - first_leaf):
            clearance, _ = _clearance_and_range(satellite_km, index.sites, site, mask)
            if clearance + slack_km > best:
                best = clearance + slack_km

    return best if best >= 0 else _worth_finding(best)


@kernel
def _clearances(index: Index, satellites_km: Floats, mask: _Mask, slack_km: Floats, out: Floats, stack: Ints) -> None:
    for row in range(len(satellites_km)):
        out[row] = _best_clearance(index, row_of(satellites_km, row), mask, slack_km[row], stack)


def clearances_km(satellites_km: Floats, index: Index, mask_deg: float, slack_km: Floats | None = None) -> Floats:
    """Return how far each satellite is inside its best site's visibility cone, plus the slack; negative outside all.

    The true value changes no faster than the satellite moves, which lets a search skip time safely.
    This one has its sign, is never farther from zero, and is exact within a few kilometres of zero.
    """
    clearances = np.empty(len(satellites_km))
    if slack_km is None:
        slack_km = np.zeros(len(satellites_km))
    stack = np.empty(_MOST_DEPTH, np.int64)
    _clearances(index, np.ascontiguousarray(satellites_km), _mask(mask_deg), slack_km, clearances, stack)
    return clearances
