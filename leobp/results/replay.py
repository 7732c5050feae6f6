"""Going through a recorded run again, slot by slot."""

from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import groupby

import numpy as np

from leobp.common.arrays import Floats
from leobp.judging.axes import Aims
from leobp.judging.beams import Assignments, SlotBeams
from leobp.judging.user_states import UserStates
from leobp.results.folder import Folder, RecordedPlan
from leobp.world.visibility import see


def plans_by_slot(folder: Folder, slots: Iterable[int]) -> Iterator[tuple[int, dict[str, RecordedPlan]]]:
    """Every solver's plan, in the slots that have any and in the given ones. A plan without users is empty."""
    recorded = ((plan.slot, plan) for plan in folder.plans())
    wanted = ((slot, None) for slot in slots)

    for slot, entries in groupby(merge(recorded, wanted, key=lambda entry: entry[0]), key=lambda entry: entry[0]):
        plans = {
            solver: RecordedPlan(solver, slot, Assignments.empty(), np.empty(0, bool)) for solver in folder.solvers
        }
        plans |= {plan.solver: plan for _, plan in entries if plan}
        yield slot, plans


def user_states(folder: Folder) -> Iterator[tuple[RecordedPlan, UserStates]]:
    """Of each solver, in each slot with users in view."""
    world = folder.world
    every_satellite = np.arange(len(world.fleet.ids))

    for slot, plans in plans_by_slot(folder, folder.slots_in_view()):
        # Without hold, whoever is in view is in the record.
        in_view = np.zeros(len(world.users.ids), bool)
        if world.hold:
            in_view = see(world, every_satellite, world.start_s(slot), world.start_s(slot)).in_view
        for plan in plans.values():
            yield plan, UserStates.of(world, slot, plan.rows, plan.served, in_view)


def recorded_axes(folder: Folder, plan: RecordedPlan, beams: SlotBeams) -> Floats:
    """Only with a radio do they differ from those that the users give."""
    if not folder.has_radio or not len(beams.host):
        return beams.axes
    rows = folder.frame("beams", [plan.slot])
    rows = rows[rows["solver"] == plan.solver]
    return Aims(rows["lat_deg"].to_numpy(), rows["lon_deg"].to_numpy()).axes(beams)
