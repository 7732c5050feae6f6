"""The one judge of plans. It works from the directions and shares no logic with the solvers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints
from leobp.common.compiled import inner, kernel
from leobp.common.errors import InputError
from leobp.geometry.cones import group_members, smallest_cones
from leobp.placement.problem import Problem, Rule

# About a millimetre at 600 km: room for rounding, and nothing else.
TOLERANCE_DEG = 1e-7


@dataclass(frozen=True)
class Verdict:
    """The breaches of each constraint."""

    unserved: int  # C1: users without a beam
    doubled: int  # C1: places that users take in a second beam
    too_wide: int  # C3: beams that break the angle rule
    overfull: int  # C4: beams over either capacity
    excess: int  # beams over max_beams

    @property
    def violations(self) -> int:
        return self.unserved + self.doubled + self.too_wide + self.overfull + self.excess

    @property
    def feasible(self) -> bool:
        return self.violations == 0


@inner
def _gap2(points: Floats, user: int, x: float, y: float, z: float) -> float:
    return (points[user, 0] - x) ** 2 + (points[user, 1] - y) ** 2 + (points[user, 2] - z) ** 2  # type: ignore[no-any-return]


@inner
def _has_long_chord(points: Floats, members: Ints, chord: float, outer: Ints) -> bool:
    """Both ends of such a chord lie far from the middle, so only those users are paired."""
    x = y = z = radius2 = 0.0
    for user in members:
        x, y, z = x + points[user, 0], y + points[user, 1], z + points[user, 2]
    x, y, z, count = x / len(members), y / len(members), z / len(members), 0
    for user in members:
        radius2 = max(radius2, _gap2(points, user, x, y, z))
    near2 = max(chord - math.sqrt(radius2) - 1e-12, 0.0) ** 2
    for user in members:
        if _gap2(points, user, x, y, z) >= near2:
            for other in outer[:count]:
                if _gap2(points, other, points[user, 0], points[user, 1], points[user, 2]) > chord * chord:
                    return True
            outer[count], count = user, count + 1
    return False


@kernel
def _long_chords(points: Floats, members: Ints, start: Ints, chord: float, outer: Ints, wide: Bools) -> None:
    for beam in range(len(wide)):
        wide[beam] = _has_long_chord(points, members[start[beam] : start[beam + 1]], chord, outer)


def too_wide(rule: Rule, cone_angle_deg: float, directions: Floats, members: Ints, start: Ints) -> Bools:
    """Whether each beam, `members[start[i]:start[i + 1]]`, breaks the angle rule."""
    limit_deg, wide = cone_angle_deg / 2 + TOLERANCE_DEG, np.empty(len(start) - 1, bool)
    if rule == "cone":
        return smallest_cones(directions, members, start)[1] > limit_deg
    chord = 2 * math.sin(math.radians(limit_deg) / 2)
    _long_chords(np.ascontiguousarray(directions), members, start, chord, np.empty(len(members), np.int64), wide)
    return wide


def overloaded(demand_mbps: Floats, capacity_mbps: float, members: Ints, start: Ints) -> Bools:
    """Whether each beam holds too much demand. A user that is alone may exceed the capacity."""
    sizes = np.diff(start)
    total = np.bincount(np.repeat(np.arange(len(sizes)), sizes), np.nan_to_num(demand_mbps[members]), len(sizes))
    return (sizes > 1) & (total > capacity_mbps * (1 + 1e-9 + 1e-12 * sizes))


def _not_cliques(pairs: Ints, members: Ints, start: Ints) -> Bools:
    allowed = {(a, b) for a, b in np.sort(pairs, axis=1).tolist()}
    beams = [sorted(part.tolist()) for part in np.split(members, start[1:-1])][: len(start) - 1]
    return np.array([any((a, b) not in allowed for i, b in enumerate(u) for a in u[:i]) for u in beams], bool)


def check(problem: Problem, assignment: Ints, extra: tuple[tuple[int, int], ...] = ()) -> Verdict:
    """Count what is wrong with giving user `i` the beam `assignment[i]`; -1 is no beam."""
    assignment = np.asarray(assignment)
    if assignment.shape != (problem.size,) or (problem.size and assignment.dtype.kind not in "iu"):
        raise InputError(f"An assignment needs a whole beam number for each of {problem.size} users.")
    more = np.array(extra, np.int64).reshape(-1, 2)
    user = np.concatenate([np.arange(problem.size), more[:, 0]])
    numbers, places, start = group_members(np.concatenate([assignment.astype(np.int64), more[:, 1]]))
    members = user[places]
    if problem.directions is None:
        assert problem.pairs is not None
        wide = _not_cliques(problem.pairs, members, start)
    else:
        wide = np.any(
            [too_wide(problem.rule, problem.cone_angle_deg, d, members, start) for d in problem.directions], axis=0
        )
    overfull = np.diff(start) > problem.capacity
    if problem.demand_mbps is not None and problem.capacity_mbps is not None:
        overfull |= overloaded(problem.demand_mbps, problem.capacity_mbps, members, start)
    return Verdict(
        unserved=int(np.sum(assignment < 0)),
        doubled=len(more),
        too_wide=int(np.sum(wide)),
        overfull=int(np.sum(overfull)),
        excess=0 if problem.max_beams is None else max(0, len(numbers) - problem.max_beams),
    )


def keeps_margins(problem: Problem, assignment: Ints) -> bool:
    """Whether a plan is feasible with the problem's margins to spare."""

    def holds(half_angle_deg: float, beams: Ints) -> bool:
        verdict = check(replace(problem, cone_angle_deg=max(2 * half_angle_deg, 1e-9)), beams)
        return verdict.violations == verdict.unserved

    if assignment.min() < 0 or not holds(problem.half_angle_deg, assignment):
        return False
    if (own_deg := problem.user_margins_deg) is None:
        return True
    with_fast_users = np.where(np.isin(assignment, assignment[own_deg > 0]), assignment, -1)
    return holds(problem.half_angle_deg - own_deg.max(), with_fast_users)
