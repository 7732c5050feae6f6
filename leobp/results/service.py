"""What each user got over the whole window of a run."""

from collections.abc import Iterable, Iterator
from heapq import merge
from itertools import groupby

import numpy as np
import pandas as pd

from leobp.common.arrays import Bools, Floats
from leobp.geometry.earth import angle_deg
from leobp.results.accounting import Service
from leobp.results.folder import Folder, Recorded
from leobp.results.judgement import Assignments, Beams, judge
from leobp.users.motion import Spells
from leobp.world.passes import find_passes
from leobp.world.visibility import see
from leobp.world.world import World


def plans_by_slot(folder: Folder, slots: Iterable[int]) -> Iterator[tuple[int, dict[str, Recorded]]]:
    """Every solver's plans, in the slots that have any and in the given ones."""
    entries = merge(
        ((plan.slot, plan) for plan in folder.plans()), ((slot, None) for slot in slots), key=lambda e: e[0]
    )
    for slot, group in groupby(entries, lambda entry: entry[0]):
        nothing = {name: Recorded(name, slot, Assignments.empty(), np.empty(0, bool)) for name in folder.solvers}
        yield slot, nothing | {plan.solver: plan for _, plan in group if plan}


def services(folder: Folder) -> Iterator[tuple[Recorded, Service]]:
    """In each slot with users in view. What format 1 did not record is found from the geometry."""
    world, slots = folder.world, np.unique(folder.totals["slot"].to_numpy()).tolist()
    if world.hold and folder.version == 1:
        passes = find_passes(world.fleet, world.users, world.beams.min_elevation_deg, world.duration_s)
        slots = [slot for up in passes.stretches(world.slot_s, folder.slots_done) for slot in up]
    for slot, plans in plans_by_slot(folder, slots):
        start_s, end_s = world.window_s(slot)
        # Without hold, whoever is in view is in the record.
        in_view = np.zeros(len(world.users.ids), bool)
        if world.hold:
            in_view = see(world, np.arange(len(world.fleet.ids)), start_s, start_s).in_view
        for plan in plans.values():
            served = judge(world, plan.rows, start_s, end_s).served if plan.served is None else plan.served
            yield plan, Service.of(world, slot, plan.rows, served, in_view)


class _Totals:
    """One solver's running totals for every user."""

    def __init__(self, world: World, presence: Spells) -> None:
        users = len(world.users.ids)
        self._world, self._presence, self._before = world, presence, Service.nobody(users)
        self.in_view_s, self.served_s, self.dropped_s, self.gap_s, self._served_until_s = np.zeros((5, users))
        self.outages, self.reassignments, self.handovers = np.zeros((3, users), np.int64)
        self._off_axis_sum, self._off_axis_max = np.zeros((2, users))

    def end_gaps(self, users: Bools, time_s: float) -> None:
        """A gap lasts from a user's last service until now, while the user is present."""
        user, begin_s, end_s = self._presence
        own = np.flatnonzero(users[user])
        gap_s = np.minimum(end_s[own], time_s) - np.maximum(begin_s[own], self._served_until_s[user[own]])
        np.maximum.at(self.gap_s, user[own], gap_s)

    def add(self, service: Service) -> None:
        start_s, end_s = self._world.span_s(service.slot)
        before, (handed_over, reassigned) = self._before, service.moves(self._before)
        already_out = before.in_view & ~before.served & (before.slot == service.slot - 1)
        self.outages += service.in_view & ~service.served & ~already_out
        self.handovers += handed_over
        self.reassignments += reassigned
        self.in_view_s += (end_s - start_s) * service.in_view
        self.served_s += (end_s - start_s) * service.served
        self.dropped_s += (end_s - start_s) * service.dropped
        self.end_gaps(service.served & (self._served_until_s < start_s), start_s)
        self._served_until_s[service.served], self._before = end_s, service

    def add_angles(self, plan: Recorded, service: Service) -> None:
        start_s, end_s = self._world.span_s(plan.slot)
        beams, rows = Beams(self._world, plan.rows, start_s), service.served[plan.rows.user] & ~plan.rows.second
        users, off_deg = plan.rows.user[rows], angle_deg(beams.directions[rows], beams.axes[beams.of_row[rows]])
        self._off_axis_sum[users] += off_deg * (end_s - start_s)
        self._off_axis_max[users] = np.maximum(self._off_axis_max[users], off_deg)

    def frame(self) -> pd.DataFrame:
        def per(time_s: Floats) -> Floats:
            return np.where(time_s > 0, time_s, np.nan)

        user, begin_s, end_s = self._presence
        present_s: Floats = np.bincount(user, end_s - begin_s, len(self.gap_s)).astype(float)
        return pd.DataFrame(
            {
                "in_view_s": self.in_view_s,
                "served_s": self.served_s,
                "unserved_s": self.in_view_s - self.served_s,
                "outages": self.outages,
                "reassignments": self.reassignments,
                "handovers": self.handovers,
                "off_axis_mean_deg": self._off_axis_sum / per(self.served_s),
                "off_axis_max_deg": np.where(self.served_s > 0, self._off_axis_max, np.nan),
                "present_s": present_s,
                "dropped_s": self.dropped_s,
                "coverage": self.in_view_s / per(present_s),
                "availability": self.served_s / per(present_s),
                "longest_gap_s": self.gap_s,
            }
        )


def each_solvers_users(folder: Folder, angles: bool = True) -> dict[str, pd.DataFrame]:
    """A row for each user, in the order of the run's users. Without `angles`, which take longest, those are 0."""
    world = folder.world
    totals = {solver: _Totals(world, world.presence(folder.slots_done)) for solver in folder.solvers}
    for plan, service in services(folder):
        totals[plan.solver].add(service)
        if angles:
            totals[plan.solver].add_angles(plan, service)
    for own in totals.values():
        own.end_gaps(np.ones(len(world.users.ids), bool), np.inf)
    return {solver: own.frame() for solver, own in totals.items()}


def user_service(folder: Folder) -> pd.DataFrame:
    frames = {solver: frame.set_axis(folder.world.users.ids) for solver, frame in each_solvers_users(folder).items()}
    return pd.concat(frames, names=["solver", "user"])
