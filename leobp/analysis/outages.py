"""The intervals in which users are out, each with its cause."""

import numpy as np
import pandas as pd

from leobp.account.service import Service
from leobp.engine.causes import CAUSES
from leobp.results.folder import Folder
from leobp.results.replay import restored_slots
from leobp.runtime.arrays import NONE, Floats, Ints


class OutageLog:
    """The log collects one solver's outages from its service, slot by slot. A new cause begins a new interval."""

    def __init__(self, users: int) -> None:
        self._cause = np.full(users, NONE)  # of the interval that each user is in
        self._since_s = np.zeros(users)
        self._now_s = 0.0
        self._ended: list[Floats] = [np.empty((4, 0))]  # the rows are user, start, end and cause

    def _change(self, time_s: float, cause: Ints | int) -> None:
        is_changed = self._cause != cause
        users = np.flatnonzero(is_changed & (self._cause != NONE))
        if len(users):
            self._ended.append(np.stack([users, self._since_s[users], np.full(len(users), time_s), self._cause[users]]))
        self._since_s[is_changed] = time_s
        self._cause[:] = cause

    def add(self, service: Service) -> None:
        self._change(service.start_s, np.where(service.delivery.is_out, service.delivery.cause, NONE))
        self._now_s = service.end_s

    def finish(self) -> pd.DataFrame:
        """Return the intervals, with `user` and `cause` as indices, and `start_s` and `end_s` since the run's start."""
        self._change(self._now_s, NONE)
        intervals = pd.DataFrame(np.concatenate(self._ended, axis=1).T, columns=["user", "start_s", "end_s", "cause"])
        return intervals.astype({"user": "int64", "cause": "int64"}).sort_values(["user", "start_s"], ignore_index=True)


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
        "cause": pd.array(list(CAUSES), "str").take(intervals["cause"].to_numpy()),
    }
    return pd.DataFrame(columns)


def outages(folder: Folder) -> pd.DataFrame:
    logs = {solver: OutageLog(len(folder.world.users.ids)) for solver in folder.solvers}
    for slot in restored_slots(folder):
        logs[slot.solver].add(slot[Service])
    return pd.concat([_named(folder, solver, log.finish()) for solver, log in logs.items()], ignore_index=True)
