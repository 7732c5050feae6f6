"""The solver `grid`: each user takes the nearest beam of a fixed lattice, and a full beam gets a twin."""

import numpy as np

from leobp.placement.core.loads import ROOM, worth_of, worthiest_beams
from leobp.placement.problem import Problem, renumbered
from leobp.runtime.arrays import Ints, groups
from leobp.world.geometry.lattice import nearest_cells

_OPEN_TWINS = 50  # only the latest are tried, which keeps a crowd quick


def _first_fit(loads: list[int], seats: int) -> Ints:
    carried: list[int] = []
    seated: list[int] = []
    twins = []
    for load in loads:
        recent = range(max(len(carried) - _OPEN_TWINS, 0), len(carried))
        with_room = (twin for twin in recent if seated[twin] < seats and carried[twin] + load <= ROOM)
        twin = next(with_room, len(carried))
        if twin == len(carried):
            carried.append(0)
            seated.append(0)

        carried[twin] += load
        seated[twin] += 1
        twins.append(twin)
    return np.array(twins)


def _twins(problem: Problem, users: Ints) -> Ints:
    """Return which of their cell's beams each of these users takes."""
    if problem.loads is None:
        return np.arange(len(users)) // problem.seats
    return _first_fit(problem.loads[users].tolist(), problem.seats)


def grid_assignment(problem: Problem) -> Ints:
    assert problem.directions is not None
    assert problem.attitude is not None
    column, row = nearest_cells(problem.directions[0], problem.attitude, problem.cone_angle_deg).T
    _, cell = np.unique((column << 32) + row, return_inverse=True)
    worth = worth_of(problem.demand_mbps, problem.size)

    beam = np.empty(problem.size, np.int64)
    count = 0
    for users in groups(cell).values():
        worthiest_first = users[np.argsort(-worth[users], kind="stable")]
        beam[worthiest_first] = count + _twins(problem, worthiest_first)
        count = int(beam[users].max()) + 1

    if problem.max_beams is not None:
        beam = worthiest_beams(beam, worth, problem.max_beams)
    return renumbered(beam)
