"""The one judge of plans. It works from the directions and shares no logic with the solvers."""

import math
from dataclasses import dataclass, replace

import numpy as np

from leobp.common.arrays import Bools, Floats, Ints
from leobp.common.compiled import kernel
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
    overfull: int  # C4: beams over the capacity
    excess: int  # beams over max_beams

    @property
    def violations(self) -> int:
        return self.unserved + self.doubled + self.too_wide + self.overfull + self.excess

    @property
    def feasible(self) -> bool:
        return self.violations == 0


@kernel
def _widest_chords(points: Floats, members: Ints, start: Ints) -> Floats:
    widest = np.zeros(len(start) - 1)
    for beam in range(len(start) - 1):
        most = 0.0
        for i in range(start[beam], start[beam + 1]):
            x, y, z = points[members[i], 0], points[members[i], 1], points[members[i], 2]
            for j in range(start[beam], i):
                k = members[j]
                gap = (points[k, 0] - x) ** 2 + (points[k, 1] - y) ** 2 + (points[k, 2] - z) ** 2
                most = max(most, gap)
        widest[beam] = math.sqrt(most)
    return widest


def too_wide(rule: Rule, cone_angle_deg: float, directions: Floats, members: Ints, start: Ints) -> Bools:
    """Whether each beam, `members[start[i]:start[i + 1]]`, breaks the angle rule."""
    if rule == "cone":
        _, angle_deg = smallest_cones(directions, members, start)
    else:
        chords = _widest_chords(np.ascontiguousarray(directions), members, start)
        angle_deg = np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))
    return angle_deg > cone_angle_deg / 2 + TOLERANCE_DEG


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
    return Verdict(
        unserved=int(np.sum(assignment < 0)),
        doubled=len(more),
        too_wide=int(np.sum(wide)),
        overfull=int(np.sum(np.diff(start) > problem.capacity)),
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
