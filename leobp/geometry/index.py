"""A tree of balls over places on the Earth, which finds the few that a satellite may see.

A place's clearance is how far the satellite lies inside its cone of sky. Moving the place changes
that by at most the distance, and tilting its vertical by at most the range times the chord of the
tilt. So one test bounds a whole ball, for any altitude, and knows no pole or antimeridian.
"""

import math
from typing import NamedTuple

import numpy as np

from leobp.common.arrays import Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.geometry.earth import Sites

_LEAF = 48
_ROUNDING_KM = 1e-6
# A clearance is exact this near to zero. Farther off it may fall short by this share.
_EXACT_KM, _SHORTFALL = 8.0, 0.2


class Layout(NamedTuple):
    """Leaf `i` holds the places `order[start[i]:start[i + 1]]`. Their number is a power of two."""

    order: Ints
    start: Ints
    leaf: Ints  # of each place


class Index(NamedTuple):
    """Node 1 is the root, node `n` has the children `2n` and `2n + 1`, and the leaves come last."""

    layout: Layout
    sites: Sites
    balls: Sites  # the centre of each node, and its vertical
    radius_km: Floats
    tilt: Floats  # the longest chord from that vertical to one of its places'


def lay_out(xyz_km: Floats) -> Layout:
    """Halve the places along their widest axis, again and again."""
    size, points = len(xyz_km), np.nan_to_num(xyz_km).T.copy()
    leaves = 1 << max(math.ceil(math.log2(max(size, 1) / _LEAF)), 0)
    order, start, step = np.arange(size), np.arange(leaves + 1) * size // leaves, leaves
    while step > 1:
        for first in range(0, leaves, step):
            low, middle, high = start[first : first + step + 1 : step // 2].tolist()
            part = points[:, low:high]
            moved = np.argpartition(part[np.argmax(part.max(axis=1) - part.min(axis=1))], middle - low)
            order[low:high], points[:, low:high] = order[low:high][moved], part[:, moved]
        step //= 2
    leaf = np.empty(size, np.int64)
    leaf[order] = np.repeat(np.arange(leaves), np.diff(start))
    return Layout(order, start, leaf)


def _of_nodes(pick: np.ufunc, values: Floats, start: Ints) -> Floats:
    levels = [pick.reduceat(values, start[:-1])]
    while len(levels[0]) > 1:
        levels.insert(0, pick(levels[0][::2], levels[0][1::2]))
    return np.concatenate([levels[0], *levels])


def index_of(sites: Sites, layout: Layout | None = None) -> Index:
    """An old layout is still right for places that have moved, if slower. An absent place is NaN."""
    layout, sites = layout or lay_out(sites.xyz_km), sites.compact()
    values = np.concatenate(sites, axis=1)[layout.order]
    low, high = (_of_nodes(pick, values, layout.start) for pick in (np.fmin, np.fmax))
    middle, half = (low + high) / 2, (high - low) / 2
    length = np.linalg.norm(middle[:, 3:], axis=1)
    up = np.where(length[:, None] > 1e-3, middle[:, 3:] / np.maximum(length, 1e-3)[:, None], [0.0, 0.0, 1.0])
    tilt = np.linalg.norm(half[:, 3:], axis=1) + np.linalg.norm(up - middle[:, 3:], axis=1)
    radius_km = np.linalg.norm(half[:, :3], axis=1) + _ROUNDING_KM
    return Index(layout, sites, Sites(middle[:, :3], up).compact(), radius_km, tilt + 1e-7)


@inner
def _clearance(satellites: Floats, row: int, sites: Sites, at: int, cosine: float, sine: float) -> tuple[float, float]:
    """With the range."""
    x, y = satellites[row, 0] - sites.xyz_km[at, 0], satellites[row, 1] - sites.xyz_km[at, 1]
    z = satellites[row, 2] - sites.xyz_km[at, 2]
    above, range2 = x * sites.up[at, 0] + y * sites.up[at, 1] + z * sites.up[at, 2], x * x + y * y + z * z
    return above * cosine - math.sqrt(abs(range2 - above * above)) * sine, math.sqrt(range2)


@inner
def _most_clearance(index: Index, satellites: Floats, row: int, node: int, cosine: float, sine: float) -> float:
    clearance, range_km = _clearance(satellites, row, index.balls, node, cosine, sine)
    return clearance + index.radius_km[node] + range_km * index.tilt[node]  # type: ignore[no-any-return]


@kernel
def _leaves_in_view(index: Index, satellites: Floats, mask_rad: float, start: Ints, found: Ints) -> None:
    """Counts on where `found` has no more room."""
    leaves, cosine, sine, used = len(index.tilt) // 2, math.cos(mask_rad), math.sin(mask_rad), 0
    for row in range(len(satellites)):
        node = 1
        while node:
            if _most_clearance(index, satellites, row, node, cosine, sine) >= 0:
                if node < leaves:
                    node *= 2
                    continue
                if used < len(found):
                    found[used] = node - leaves
                used += 1
            while node & 1:
                node >>= 1
            node += node > 0
        start[row + 1] = used


def leaves_in_view(index: Index, satellites_km: Floats, mask_deg: float) -> tuple[Ints, Ints]:
    """Satellite `i` can be seen only from the leaves `found[start[i]:start[i + 1]]`."""
    satellites_km, start = np.ascontiguousarray(satellites_km), np.zeros(len(satellites_km) + 1, np.int64)
    found = np.empty(128 * len(satellites_km), np.int64)
    while True:
        _leaves_in_view(index, satellites_km, math.radians(mask_deg), start, found)
        if start[-1] <= len(found):
            return start, found[: start[-1]]
        found = np.empty(start[-1], np.int64)


def places_near(index: Index, satellite_km: Floats, mask_deg: float) -> Ints:
    """Those that see one satellite, and some more."""
    order, start, _ = index.layout
    leaves = leaves_in_view(index, satellite_km[None], mask_deg)[1].tolist()
    return np.concatenate([order[:0], *(order[start[leaf] : start[leaf + 1]] for leaf in leaves)])


@inner
def _worth_finding(best: float) -> float:
    return best + _SHORTFALL * max(abs(best) - _EXACT_KM, 0.0) if best > -math.inf else best


@kernel
def _clearances(index: Index, satellites: Floats, mask_rad: float, slack_km: Floats, out: Floats, stack: Ints) -> None:
    leaves, cosine, sine = len(index.tilt) // 2, math.cos(mask_rad), math.sin(mask_rad)
    for row in range(len(satellites)):
        best, stack[0], depth = -math.inf, 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not _most_clearance(index, satellites, row, node, cosine, sine) + slack_km[row] > _worth_finding(best):
                continue
            if node < leaves:
                left = _clearance(satellites, row, index.balls, 2 * node, cosine, sine)[0]
                first = 2 * node + (_clearance(satellites, row, index.balls, 2 * node + 1, cosine, sine)[0] > left)
                stack[depth], stack[depth + 1] = first ^ 1, first
                depth += 2
                continue
            for at in range(index.layout.start[node - leaves], index.layout.start[node - leaves + 1]):
                value = _clearance(satellites, row, index.sites, index.layout.order[at], cosine, sine)[0]
                if value + slack_km[row] > best:
                    best = value + slack_km[row]
        out[row] = best if best >= 0 else _worth_finding(best)


def clearances_km(satellites_km: Floats, index: Index, mask_deg: float, slack_km: Floats | None = None) -> Floats:
    """How far each satellite is inside the cone of sky of its best place, plus the slack; negative outside them all.

    The true value changes no faster than the satellite moves, which lets a search skip time safely.
    This one has its sign, is never farther from zero, and is exact within a few kilometres of zero.
    """
    out = np.empty(len(satellites_km))
    slack_km = np.zeros(len(out)) if slack_km is None else slack_km
    _clearances(
        index, np.ascontiguousarray(satellites_km), math.radians(mask_deg), slack_km, out, np.empty(64, np.int64)
    )
    return out
