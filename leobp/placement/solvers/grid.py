"""The solver `grid`: each user takes the nearest beam of a fixed lattice, and a full beam gets a twin."""

import numpy as np

from leobp.common.arrays import NONE, Ints, groups
from leobp.geometry.lattice import nearest_cells
from leobp.placement.core.loads import ROOM, worth_of
from leobp.placement.problem import Problem, renumbered

_OPEN_TWINS = 50


def _first_fit(loads: list[int], seats: int) -> list[int]:
    carried: list[int] = []
    seated: list[int] = []
    twins = []
    for load in loads:
        recent = range(max(len(carried) - _OPEN_TWINS, 0), len(carried))
        twin = next((at for at in recent if seated[at] < seats and carried[at] + load <= ROOM), len(carried))
        if twin == len(carried):
            carried.append(0)
            seated.append(0)
        carried[twin], seated[twin] = carried[twin] + load, seated[twin] + 1
        twins.append(twin)
    return twins


def grid_assignment(problem: Problem) -> Ints:
    assert problem.directions is not None
    assert problem.attitude is not None
    cells = nearest_cells(problem.directions[0], problem.attitude, problem.cone_angle_deg)
    worth, beam, count = worth_of(problem.demand_mbps, problem.size), np.empty(problem.size, np.int64), 0
    for users in groups(np.unique((cells[:, 0] << 32) + cells[:, 1], return_inverse=True)[1]).values():
        users = users[np.argsort(-worth[users], kind="stable")]
        loads = problem.loads
        twins = (
            np.arange(len(users)) // problem.seats
            if loads is None
            else np.array(_first_fit(loads[users].tolist(), problem.seats))
        )
        beam[users], count = count + twins, count + int(twins.max()) + 1
    if problem.max_beams is not None:
        beam[np.isin(beam, np.argsort(-np.bincount(beam, worth), kind="stable")[problem.max_beams :])] = NONE
    return renumbered(beam)
