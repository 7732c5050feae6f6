"""The intervals in which users are out, each with its cause."""

import numpy as np
import pandas as pd

from leobp.analysis.moments import LIMITS, NO_SATELLITE, Moment, moments
from leobp.common.arrays import NONE, Floats, Ints
from leobp.results.folder import Folder


class OutageLog:
    """One solver's. A new cause begins a new interval."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._world = folder.world
        users = len(self._world.users.ids)
        self._cause = np.full(users, NONE)  # of the interval that each user is in
        self._since = np.zeros(users, np.int64)
        self._next_slot = 0
        self._ended = [np.empty((4, 0), np.int64)]  # the rows are user, first slot, end slot and cause

    def _change(self, slot: int, cause: Ints | int) -> None:
        is_changed = self._cause != cause
        users = np.flatnonzero(is_changed & (self._cause != NONE))
        self._ended.append(np.stack([users, self._since[users], np.full(len(users), slot), self._cause[users]]))
        self._since[is_changed] = slot
        self._cause[:] = cause

    def _skip_to(self, slot: int) -> None:
        if self._next_slot < slot:
            self._change(self._next_slot, NO_SATELLITE)

    def add(self, moment: Moment) -> None:
        self._skip_to(moment.plan.slot)
        self._change(moment.plan.slot, np.where(moment.is_out, moment.limit, NONE))
        self._next_slot = moment.plan.slot + 1

    def _while_present(self, intervals: pd.DataFrame) -> pd.DataFrame:
        """A moving user that is absent sees no satellite, but that is no outage."""
        presence = self._world.presence(self._folder.slots_done)
        spells = pd.DataFrame(presence._asdict()).rename(columns={"end_s": "leaves_s"})

        both = intervals.merge(spells, on="user")
        both["start_s"] = np.maximum(both["start_s"], both["begin_s"])
        both["end_s"] = np.minimum(both["end_s"], both["leaves_s"])
        return both.loc[both["end_s"] > both["start_s"], intervals.columns]

    def _start_s(self, slots: Ints) -> Floats:
        """The slot after the last one starts at the run's end, since the last one may be short."""
        run_end_us = self._world.slot_us(self._world.slots)
        start_us = np.minimum(slots * self._world.slot_us(1), run_end_us)
        start_s: Floats = start_us / 1e6
        return start_s

    def finish(self) -> pd.DataFrame:
        """With `user` and `cause` as numbers, and `start_s` and `end_s` since the run's start."""
        self._skip_to(self._folder.slots_done)
        self._change(self._folder.slots_done, NONE)
        user, first_slot, end_slot, cause = np.concatenate(self._ended, axis=1)

        start_s = self._start_s(first_slot)
        end_s = self._start_s(end_slot)
        intervals = pd.DataFrame({"user": user, "start_s": start_s, "end_s": end_s, "cause": cause})
        if self._world.users.moving:
            intervals = self._while_present(intervals)
        return intervals.sort_values(["user", "start_s"], ignore_index=True)


def _named(folder: Folder, solver: str, intervals: pd.DataFrame) -> pd.DataFrame:
    def time_of(column: str) -> "pd.Series[pd.Timestamp]":
        since_start = pd.to_timedelta((intervals[column] * 1e6).round().astype("int64"), unit="us")
        return (pd.Timestamp(folder.world.start) + since_start).dt.as_unit("us")

    columns = {
        "solver": solver,
        "user": pd.array(folder.world.users.ids, "str").take(intervals["user"].to_numpy()),
        "start": time_of("start_s"),
        "end": time_of("end_s"),
        "duration_s": (intervals["end_s"] - intervals["start_s"]).round(6),
        "cause": pd.array(list(LIMITS), "str").take(intervals["cause"].to_numpy()),
    }
    return pd.DataFrame(columns)


def outages(folder: Folder) -> pd.DataFrame:
    logs = {solver: OutageLog(folder) for solver in folder.solvers}
    for moment in moments(folder):
        logs[moment.plan.solver].add(moment)
    return pd.concat([_named(folder, solver, log.finish()) for solver, log in logs.items()], ignore_index=True)
