"""What each user got over the whole window of a run: sums over the account of service."""

import numpy as np
import pandas as pd

from leobp.account.service import Service, has_rates
from leobp.analysis.outages import OutageLog
from leobp.analysis.rates import Rates, per
from leobp.engine.slot import Slot
from leobp.placement.parts import Moves
from leobp.placement.slot_beams import Assignments, SlotBeams
from leobp.results.folder import Folder
from leobp.results.replay import recorded_axes, restored_slots
from leobp.runtime.arrays import Bools
from leobp.world.geometry.earth import angle_deg

_OF_GEOMETRY = ["off_axis_mean_deg", "off_axis_max_deg", "held_availability"]


class _LongestSpell:
    """This finds each user's longest unbroken time in some state."""

    def __init__(self, users: int) -> None:
        self.longest_s = np.zeros(users)
        self._since_s = np.zeros(users)

    def add(self, is_in_it: Bools, service: Service) -> None:
        self._since_s[~is_in_it] = service.end_s
        np.maximum(self.longest_s, service.end_s - self._since_s, out=self.longest_s)


class UserTotals:
    """This sums one solver's service, slot by slot. Each array has an entry for every user."""

    def __init__(self, folder: Folder, has_geometry: bool) -> None:
        users = len(folder.world.users.ids)
        self._folder = folder
        self._has_geometry = has_geometry
        self._outages = OutageLog(users)
        self._rates = Rates(folder.world, folder.slots_done) if has_rates(folder.world) else None

        self._present_s = np.zeros(users)
        self._in_view_s = np.zeros(users)
        self._served_s = np.zeros(users)
        self._dropped_s = np.zeros(users)
        self._out_s = np.zeros(users)
        self._held_s = np.zeros(users)
        self._gap = _LongestSpell(users)
        self._outage = _LongestSpell(users)
        self._reassignments = np.zeros(users, np.int64)
        self._handovers = np.zeros(users, np.int64)
        self._off_axis_deg_s = np.zeros(users)
        self._off_axis_max_deg = np.zeros(users)

    def add(self, slot: Slot) -> None:
        service = slot[Service]
        moves = Moves.of(slot)
        self._handovers += moves.handed_over
        self._reassignments += moves.reassigned

        self._present_s += service.seconds * slot.coverage.present
        self._in_view_s += service.seconds * slot.coverage.in_view
        self._served_s += service.seconds * slot.delivery.served
        self._dropped_s += service.seconds * slot.coverage.dropped
        self._out_s += service.seconds * slot.delivery.is_out

        self._gap.add(slot.coverage.present & ~slot.delivery.served, service)
        self._outage.add(slot.delivery.is_out, service)
        self._outages.add(service)
        if self._rates:
            self._rates.add(service)

    def add_geometry(self, slot: Slot, assigned: Assignments) -> None:
        """Add the figures for which the satellites must be propagated again."""
        service = slot[Service]
        self._held_s += service.seconds * service.held_share

        beams = SlotBeams(self._folder.world, assigned, service.start_s)
        rows = slot.delivery.served[assigned.user] & assigned.is_first
        users = assigned.user[rows]
        axes = recorded_axes(self._folder, slot.slot, slot.solver, beams)

        off_axis_deg = angle_deg(beams.directions[rows], axes[beams.of_row[rows]])
        self._off_axis_deg_s[users] += off_axis_deg * service.seconds
        self._off_axis_max_deg[users] = np.maximum(self._off_axis_max_deg[users], off_axis_deg)

    def outages(self) -> pd.DataFrame:
        return self._outages.finish()

    def frame(self) -> pd.DataFrame:
        """Return a row for each user, in the order of the run's users."""
        present_s = self._present_s
        frame = pd.DataFrame(
            {
                "in_view_s": self._in_view_s,
                "served_s": self._served_s,
                "unserved_s": self._in_view_s - self._served_s,
                "outages": np.bincount(self.outages()["user"], minlength=len(present_s)),
                "reassignments": self._reassignments,
                "handovers": self._handovers,
                "off_axis_mean_deg": per(self._off_axis_deg_s, self._served_s),
                "off_axis_max_deg": np.where(self._served_s > 0, self._off_axis_max_deg, np.nan),
                "present_s": present_s,
                "dropped_s": self._dropped_s,
                "coverage": per(self._in_view_s, present_s),
                "availability": per(self._served_s, present_s),
                "longest_gap_s": self._gap.longest_s,
            }
        )
        if self._rates:
            frame = frame.join(self._rates.frame(present_s))
        frame = frame.assign(
            link_availability=1 - per(self._out_s, present_s),
            longest_outage_s=self._outage.longest_s,
            held_availability=per(self._held_s, present_s),
        )
        return frame if self._has_geometry else frame.drop(columns=_OF_GEOMETRY)


def user_totals(folder: Folder, geometry: bool) -> dict[str, UserTotals]:
    """Sum each solver's service. Without `geometry`, which takes longest, there are no angles and no held time."""
    totals = {solver: UserTotals(folder, geometry) for solver in folder.solvers}
    for slot in restored_slots(folder):
        totals[slot.solver].add(slot)
        assigned = slot.get(Assignments)
        if geometry and assigned and len(assigned.user):
            totals[slot.solver].add_geometry(slot, assigned)
    return totals


def each_solvers_users(folder: Folder, geometry: bool = False) -> dict[str, pd.DataFrame]:
    return {solver: totals.frame() for solver, totals in user_totals(folder, geometry).items()}


def worst_first(users: pd.DataFrame) -> pd.DataFrame:
    """Sort the users who were ever present, so that the one who fares worst comes first."""
    users = users[users["present_s"] > 0]
    if "mean_mbps" in users:
        asks_for_nothing = (users["mean_mbps"] == 0) & (users["link_availability"] > 0)
        users = users if asks_for_nothing.all() else users[~asks_for_nothing]
    order = [name for name in ("link_availability", "demand_met_share", "p5_mbps", "mean_mbps") if name in users]
    return users.sort_values([*order, "longest_outage_s"], ascending=[True] * len(order) + [False], kind="stable")


def user_service(folder: Folder) -> pd.DataFrame:
    frames = each_solvers_users(folder, geometry=True)
    named = {solver: frame.set_axis(folder.world.users.ids) for solver, frame in frames.items()}
    return pd.concat(named, names=["solver", "user"])
