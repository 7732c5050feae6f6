"""The one checker of plans. It measures every angle from the directions, and takes no solver's word.

Under the rule "cone" it needs an axis for each beam, and finds it with `smallest_cones`, as some solvers do. That axis
is only a witness: the angles to it are measured here, so a wrong axis may fail a good beam, but passes no wide one.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from leobp.placement.problem import Problem
from leobp.runtime.arrays import NONE, Bools, Floats, Ints
from leobp.runtime.compiled import inner, kernel
from leobp.runtime.errors import InputError
from leobp.runtime.model import Rule
from leobp.world.geometry.cones import group_members, smallest_cones
from leobp.world.geometry.earth import chord_of
from leobp.world.geometry.vectors import row_of, squared_distance

# About a millimetre at 600 km: room for rounding, and nothing else.
TOLERANCE_DEG = 1e-7


@dataclass(frozen=True)
class Breaches:
    """The number of violations of each constraint."""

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
def _has_long_chord(points: Floats, members: Ints, chord: float, outer: Ints) -> bool:
    """Return whether two members are more than `chord` apart. Only those far from the middle can be."""
    x = y = z = 0.0
    for user in members:
        x += points[user, 0]
        y += points[user, 1]
        z += points[user, 2]
    middle = x / len(members), y / len(members), z / len(members)

    squared_radius = 0.0
    for user in members:
        squared_radius = max(squared_radius, squared_distance(row_of(points, user), middle))
    inner_radius = max(chord - math.sqrt(squared_radius) - 1e-12, 0.0)

    count = 0
    for user in members:
        if squared_distance(row_of(points, user), middle) < inner_radius**2:
            continue
        for other in outer[:count]:
            if squared_distance(row_of(points, other), row_of(points, user)) > chord * chord:
                return True
        outer[count] = user
        count += 1
    return False


@kernel
def _long_chords(points: Floats, members: Ints, start: Ints, chord: float, outer: Ints, wide: Bools) -> None:
    for beam in range(len(wide)):
        wide[beam] = _has_long_chord(points, members[start[beam] : start[beam + 1]], chord, outer)


def _reaches_beyond(directions: Floats, members: Ints, start: Ints, axes: Floats, limit_deg: float) -> Bools:
    """Return whether each beam has a user farther than the limit from its axis. `axes` is (beams, 3)."""
    beam = np.repeat(np.arange(len(axes)), np.diff(start))
    unit_axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
    offsets = directions[members] - unit_axes[beam]
    is_outside = np.einsum("ij,ij->i", offsets, offsets) > (2 * math.sin(math.radians(limit_deg) / 2)) ** 2
    return np.bincount(beam[is_outside], minlength=len(axes)) > 0


def too_wide(rule: Rule, cone_angle_deg: float, directions: Floats, members: Ints, start: Ints) -> Bools:
    """Return whether each beam, `members[start[i]:start[i + 1]]`, breaks the angle rule."""
    limit_deg = cone_angle_deg / 2 + TOLERANCE_DEG
    if rule == "cone":
        axes, _ = smallest_cones(directions, members, start)
        return _reaches_beyond(directions, members, start, axes, limit_deg)

    wide = np.empty(len(start) - 1, bool)
    scratch = np.empty(len(members), np.int64)
    _long_chords(np.ascontiguousarray(directions), members, start, chord_of(limit_deg), scratch, wide)
    return wide


def overloaded(demand_mbps: Floats, capacity_mbps: float, members: Ints, start: Ints) -> Bools:
    """Return whether each beam holds too much demand. A user that is alone may exceed the capacity."""
    sizes = np.diff(start)
    beam = np.repeat(np.arange(len(sizes)), sizes)
    total_mbps = np.bincount(beam, np.nan_to_num(demand_mbps[members]), len(sizes))
    rounding = 1e-9 + 1e-12 * sizes
    return (sizes > 1) & (total_mbps > capacity_mbps * (1 + rounding))


def _not_cliques(pairs: Ints, members: Ints, start: Ints) -> Bools:
    allowed = set(map(tuple, np.sort(pairs, axis=1).tolist()))
    beams = (sorted(members[first:end].tolist()) for first, end in pairwise(start))
    return np.array([not allowed.issuperset(combinations(users, 2)) for users in beams], bool)


def _breaks_the_angle_rule(problem: Problem, members: Ints, start: Ints) -> Bools:
    if problem.directions is None:
        assert problem.pairs is not None
        return _not_cliques(problem.pairs, members, start)

    wide = np.zeros(len(start) - 1, bool)
    for at_one_instant in problem.directions:
        wide |= too_wide(problem.rule, problem.cone_angle_deg, at_one_instant, members, start)
    return wide


def check(problem: Problem, assignment: Ints, extra: tuple[tuple[int, int], ...] = ()) -> Breaches:
    """Count what is wrong with giving user `i` the beam `assignment[i]`; -1 is no beam."""
    assignment = np.asarray(assignment)
    if assignment.shape != (problem.size,) or (problem.size and assignment.dtype.kind not in "iu"):
        raise InputError(f"An assignment needs a whole beam number for each of {problem.size} users.")

    extra_user, extra_beam = np.array(extra, np.int64).reshape(-1, 2).T
    user = np.concatenate([np.arange(problem.size), extra_user])
    beam = np.concatenate([assignment.astype(np.int64), extra_beam])
    numbers, indices, start = group_members(beam)
    members = user[indices]

    wide = _breaks_the_angle_rule(problem, members, start)
    overfull = np.diff(start) > problem.capacity
    if problem.demand_mbps is not None and problem.capacity_mbps is not None:
        overfull |= overloaded(problem.demand_mbps, problem.capacity_mbps, members, start)

    return Breaches(
        unserved=int(np.sum(assignment < 0)),
        doubled=len(extra),
        too_wide=int(np.sum(wide)),
        overfull=int(np.sum(overfull)),
        excess=0 if problem.max_beams is None else max(0, len(numbers) - problem.max_beams),
    )


def keeps_margins(problem: Problem, assignment: Ints) -> bool:
    """Return whether a plan is feasible with the problem's margins to spare."""

    def holds(half_angle_deg: float, beams: Ints) -> bool:
        breaches = check(replace(problem, cone_angle_deg=max(2 * half_angle_deg, 1e-9)), beams)
        return breaches.violations == breaches.unserved

    if assignment.min() < 0 or not holds(problem.half_angle_deg, assignment):
        return False

    own_deg = problem.user_margins_deg
    if own_deg is None:
        return True
    with_fast_users = np.where(np.isin(assignment, assignment[own_deg > 0]), assignment, NONE)
    return holds(problem.half_angle_deg - own_deg.max(), with_fast_users)
