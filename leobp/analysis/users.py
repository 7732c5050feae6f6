"""What each user got over the whole window of a run."""

import numpy as np
import pandas as pd

from leobp.analysis.moments import moments
from leobp.analysis.outages import OutageLog
from leobp.analysis.rates import Rates, per
from leobp.common.arrays import Bools
from leobp.geometry.earth import angle_deg
from leobp.judging.beams import SlotBeams
from leobp.judging.user_states import UserStates
from leobp.results.folder import Folder, RecordedPlan
from leobp.results.replay import recorded_axes
from leobp.users.motion import Spells
from leobp.world.world import World


class _RunningTotals:
    """One solver's, with an entry for every user."""

    def __init__(self, world: World, presence: Spells) -> None:
        users = len(world.users.ids)
        self._world = world
        self._presence = presence
        self._before = UserStates.before_the_run(users)

        self._in_view_s = np.zeros(users)
        self._served_s = np.zeros(users)
        self._dropped_s = np.zeros(users)
        self._longest_gap_s = np.zeros(users)
        self._served_until_s = np.zeros(users)
        self._outages = np.zeros(users, np.int64)
        self._reassignments = np.zeros(users, np.int64)
        self._handovers = np.zeros(users, np.int64)
        self._off_axis_deg_s = np.zeros(users)
        self._off_axis_max_deg = np.zeros(users)

    def end_gaps(self, users: Bools, time_s: float) -> None:
        """A gap lasts from a user's last service until now, while the user is present."""
        spells = np.flatnonzero(users[self._presence.user])
        user = self._presence.user[spells]
        begin_s = np.maximum(self._presence.begin_s[spells], self._served_until_s[user])
        end_s = np.minimum(self._presence.end_s[spells], time_s)
        np.maximum.at(self._longest_gap_s, user, end_s - begin_s)

    def add(self, now: UserStates) -> None:
        before = self._before
        self._before = now

        was_out = before.in_view & ~before.served & now.follows(before)
        self._outages += now.in_view & ~now.served & ~was_out
        moves = now.moves_since(before)
        self._handovers += moves.handed_over
        self._reassignments += moves.reassigned

        start_s, end_s = self._world.span_s(now.slot)
        self._in_view_s += (end_s - start_s) * now.in_view
        self._served_s += (end_s - start_s) * now.served
        self._dropped_s += (end_s - start_s) * now.dropped

        self.end_gaps(now.served & (self._served_until_s < start_s), start_s)
        self._served_until_s[now.served] = end_s

    def add_angles(self, folder: Folder, plan: RecordedPlan, now: UserStates) -> None:
        start_s, end_s = self._world.span_s(plan.slot)
        beams = SlotBeams(self._world, plan.rows, start_s)
        rows = now.served[plan.rows.user] & plan.rows.is_first
        users = plan.rows.user[rows]

        off_axis_deg = angle_deg(beams.directions[rows], recorded_axes(folder, plan, beams)[beams.of_row[rows]])
        self._off_axis_deg_s[users] += off_axis_deg * (end_s - start_s)
        self._off_axis_max_deg[users] = np.maximum(self._off_axis_max_deg[users], off_axis_deg)

    def frame(self) -> pd.DataFrame:
        presence = self._presence
        present_s = np.bincount(presence.user, presence.end_s - presence.begin_s, len(self._served_s)).astype(float)
        return pd.DataFrame(
            {
                "in_view_s": self._in_view_s,
                "served_s": self._served_s,
                "unserved_s": self._in_view_s - self._served_s,
                "outages": self._outages,
                "reassignments": self._reassignments,
                "handovers": self._handovers,
                "off_axis_mean_deg": per(self._off_axis_deg_s, self._served_s),
                "off_axis_max_deg": np.where(self._served_s > 0, self._off_axis_max_deg, np.nan),
                "present_s": present_s,
                "dropped_s": self._dropped_s,
                "coverage": per(self._in_view_s, present_s),
                "availability": per(self._served_s, present_s),
                "longest_gap_s": self._longest_gap_s,
            }
        )


def each_solvers_users(
    folder: Folder, angles: bool = True, logs: dict[str, OutageLog] | None = None
) -> dict[str, pd.DataFrame]:
    """A row for each user, in the order of the run's users. Without `angles`, which take longest, those are 0.

    `logs` of outages are filled on the way, which saves reading the run again.
    """
    world = folder.world
    presence = world.presence(folder.slots_done)
    totals = {solver: _RunningTotals(world, presence) for solver in folder.solvers}
    rates = {solver: Rates(world, folder.slots_done) for solver in folder.solvers if folder.has_radio}

    for moment in moments(folder):
        solver = moment.plan.solver
        totals[solver].add(moment.users)
        if angles:
            totals[solver].add_angles(folder, moment.plan, moment.users)
        if rates:
            rates[solver].add(moment)
        if logs:
            logs[solver].add(moment)

    frames = {}
    for solver, own in totals.items():
        own.end_gaps(np.ones(len(world.users.ids), bool), np.inf)
        frame = own.frame()
        frames[solver] = frame.join(rates[solver].frame(frame["present_s"].to_numpy())) if rates else frame
    return frames


def worst_first(users: pd.DataFrame) -> pd.DataFrame:
    """Of those who were ever present."""
    users = users[users["present_s"] > 0]
    order = [name for name in ("demand_met_share", "p5_mbps", "mean_mbps", "availability") if name in users]
    return users.sort_values([*order, "longest_gap_s"], ascending=[True] * len(order) + [False], kind="stable")


def user_service(folder: Folder) -> pd.DataFrame:
    frames = {solver: frame.set_axis(folder.world.users.ids) for solver, frame in each_solvers_users(folder).items()}
    return pd.concat(frames, names=["solver", "user"])
